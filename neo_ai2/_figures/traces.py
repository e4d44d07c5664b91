"""The recording over time, with its idealization."""

from typing import TYPE_CHECKING, Any

import numpy as np
import quantities as pq

from neo_ai2._core.result import Result, ResultFace, shown_unit
from neo_ai2._figures.checks import in_one_unit, single
from neo_ai2._figures.decimate import Reader, bin_width, decimate
from neo_ai2._figures.style import BASELINE, DATA, FIT, LEFT_OUT, axes, legend, signal_axis
from neo_ai2._figures.tags import mark_tags, tags_on
from neo_ai2._findings.sweeps import sweep_names
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.dwells._arguments import Results, measured

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

# The points of a decimated line: two for each dot across a full page at 300 dots per inch.
POINTS = 4000
# Artefacts that fill less than this share of a view may run off its scale; they would flatten it.
BRIEF_ARTEFACT_SHARE = 0.05


def trace(
    result: ResultFace | Result,
    *,
    start: pq.Quantity | None = None,
    stop: pq.Quantity | None = None,
    corrected: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the recording with its baseline and idealization. Excluded stretches are shaded.

    Look for missed or false events, and for a baseline that follows an opening. The file's tags are
    dashed lines.

    Parameters
    ----------
    result : Idealization
        One sweep.
    start, stop : Quantity, optional
        The absolute times to show, such as ``1.5 * pq.s``; by default, the whole sweep.
    corrected : bool, default False
        Whether to subtract the baseline and hum.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn in.

    Raises
    ------
    ValueError
        If the sweep has nothing between `start` and `stop`.

    Notes
    -----
    More than 4,000 samples are drawn from the least and the greatest of each of 2,000 bins, so an
    event of one sample stays visible. Zooming, or ``ax.set_xlim``, draws the visible part again in
    more detail. Excluded stretches do not set the vertical scale unless they fill over 5 % of the
    view.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import quantities as pq
    >>> from neo_ai2 import idealize, plots, simulate
    >>> result = idealize(simulate.recording(100, 200, duration=4, cutoff=2000).signal)
    >>> ax = plots.trace(result, start=1 * pq.s, stop=1.2 * pq.s)
    >>> plt.show()
    """
    result = single(result)
    source, baseline = result.source, result.fit.baseline
    whole = result.times(np.array([0, source.n]))
    begin = whole[0] if start is None else measured("start", start, pq.s)
    end = whole[1] if stop is None else measured("stop", stop, pq.s)
    if not max(begin, whole[0]) < min(end, whole[1]):
        raise ValueError(
            f"there is nothing between {begin:g} and {end:g} s; choose times from "
            f"{whole[0]:g} to {whole[1]:g} s"
        )
    ax = axes(ax, (9, 3))
    lines = _Lines(ax, result, source.t_start, (begin, end))
    if source.samples is not None:
        read = result.corrected if corrected else source.trace().read
        lines.add(read, color=DATA, label="corrected" if corrected else "recording")
    if corrected:
        lines.add_steps(result.steps, label="idealization")
    else:
        lines.add_steps(lambda i, j: baseline.render(i, j) + result.steps(i, j), "idealization")
        lines.add(baseline.render, color=BASELINE, linewidth=0.8, label="baseline")
    _shade_excluded(ax, result, lines.window)
    mark_tags(ax, [tag for tag in tags_on(source) if begin <= tag[0] <= end])
    if np.ptp(heights := lines.heights()) > 0:
        ax.set_ylim(heights + np.array([-0.05, 0.05]) * np.ptp(heights))
    ax.set(xlim=(begin, end), xlabel="Time (s)")
    signal_axis(ax.yaxis, [result])
    ax.ticklabel_format(axis="x", useOffset=False)
    lines.follow_zoom()
    legend(ax)
    return ax


def sweeps(results: Results, *, ax: "Axes | None" = None) -> "Axes":
    """Stack the corrected sweeps with their idealizations, the first on top, with a scale bar.

    Look for blank sweeps, and for what remains of a transient.

    Parameters
    ----------
    results : sequence of Idealization
        In one unit, as `annotate` returns them. Pass a slice to show fewer.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn in.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from neo_ai2 import idealize, plots, simulate
    >>> patches = [simulate.recording(50, 200, duration=0.2, snr=8, seed=i) for i in range(4)]
    >>> ax = plots.sweeps([idealize(patch.signal) for patch in patches])
    >>> plt.show()
    """
    from matplotlib.ticker import MaxNLocator

    results = in_one_unit(results)
    ax = axes(ax, (6, min(1.5 + 0.45 * len(results), 12)))
    extents = np.array([_bulk(result) for result in results])
    low, high = extents[:, 0].min(), extents[:, 1].max()
    spacing = 1.1 * (high - low)
    offsets = -spacing * np.arange(len(results))
    duration = max(result.source.duration for result in results)
    for result, offset in zip(results, offsets, strict=True):
        lines = _Lines(ax, result, 0.0, (0, duration), offset)
        if result.source.samples is not None:
            lines.add(result.corrected, color=DATA)
        lines.add_steps(result.steps)
        lines.follow_zoom()
        tags = [(time - result.source.t_start, text) for time, text in tags_on(result.source)]
        mark_tags(ax, tags, (offset + low, offset + high))
    # More labels than this would overlap.
    every = -(-len(results) // 25)
    ax.set_yticks(offsets[::every], sweep_names(results)[::every])
    ax.set(xlim=(0, duration), xlabel="Time from the start of the sweep (s)", ylabel="Sweep")
    ax.set_ylim(offsets[-1] + low - 0.2 * spacing, high + 0.2 * spacing)
    ax.spines["left"].set_visible(False)

    height = float(np.asarray(MaxNLocator(2, steps=[1, 2, 5, 10]).tick_values(0, spacing))[1])
    edge, foot = ax.get_yaxis_transform(), offsets[-1] + low
    ax.plot([1.02, 1.02], [foot, foot + height], "k", transform=edge, clip_on=False)
    ax.text(1.03, foot + height / 2, shown_unit(results).text(height), transform=edge, va="center")
    return ax


def extent(result: Result) -> tuple[float, float]:
    """The range of the levels and their noise."""
    levels, noise = result.fit.levels, np.nan_to_num(result.fit.noise)
    low, high = float(np.min(levels - 4 * noise)), float(np.max(levels + 4 * noise))
    if result.fit.parts:
        low = float(np.fmin.reduce(result.amplitudes, initial=np.inf) - 4 * noise.max())
        high = float(np.fmax.reduce(result.amplitudes, initial=-np.inf) + 4 * noise.max())
    return (low, high) if low < high else (-0.5, 0.5)


def _bulk(result: Result) -> tuple[float, float]:
    """The `extent`, widened to hold the corrected samples but for brief artefacts."""
    low, high = extent(result)
    if result.source.samples is None:
        return low, high
    _, values = decimate(result.corrected, 0, result.source.n, POINTS)
    bottom, top = np.nanquantile(np.r_[values, 0], [BRIEF_ARTEFACT_SHARE, 1 - BRIEF_ARTEFACT_SHARE])
    return min(low, bottom), max(high, top)


class _Lines:
    """Decimated lines of one sweep, whose first sample lies at `origin` on the time axis."""

    def __init__(
        self,
        ax: "Axes",
        result: Result,
        origin: float,
        limits: tuple[float, float],
        offset: float = 0.0,
    ) -> None:
        self.ax, self.source, self.origin, self.offset = ax, result.source, origin, offset
        self.runs, self.window = result.fit.runs, self._samples_within(limits)
        self.readers: dict[Line2D, Reader] = {}

    def add(self, read: Reader, **style: Any) -> None:
        style.setdefault("linewidth", 0.5)
        (line,) = self.ax.plot(*self._points(read), **style)
        self.readers[line] = read

    def add_steps(self, read: Reader, label: str | None = None) -> None:
        self.add(read, color=FIT, linewidth=0.8, drawstyle="steps-post", label=label)

    def heights(self) -> Floats:
        """The lowest and the highest point drawn, short of brief excluded stretches."""
        runs = self.runs.window(*self.window)
        left_out = np.r_[0, np.cumsum(runs.lengths * (runs.states == EXCLUDED))]
        n = self.window[1] - self.window[0]
        time, values = np.concatenate([line.get_xydata() for line in self.readers]).T
        position, reach = (time - self.origin) * self.source.rate, bin_width(n, POINTS)
        before, after = (np.interp(position + x, runs.edges, left_out) for x in (-reach, reach))
        much_left_out = left_out[-1] > BRIEF_ARTEFACT_SHARE * n
        shown = values[np.isfinite(values) & ((before == after) | much_left_out)]
        return np.array([shown.min(), shown.max()] if len(shown) else [0.0, 0.0])

    def follow_zoom(self) -> None:
        # matplotlib holds a bound method only weakly.
        self.ax.callbacks.connect("xlim_changed", lambda ax: self._redraw(ax.get_xlim()))

    def _redraw(self, limits: tuple[float, float]) -> None:
        if (window := self._samples_within(limits)) != self.window:
            self.window = window
            for line, read in self.readers.items():
                line.set_data(*self._points(read))

    def _samples_within(self, limits: tuple[float, float]) -> tuple[int, int]:
        first, last = (np.sort(limits) - self.origin) * self.source.rate
        start = int(np.clip(first, 0, max(self.source.n - 1, 0)))
        return start, int(np.clip(last + 2, start + 1, self.source.n))

    def _points(self, read: Reader) -> tuple[Floats, Floats]:
        positions, values = decimate(read, *self.window, POINTS)
        return self.origin + positions / self.source.rate, values + self.offset


def _shade_excluded(ax: "Axes", result: Result, window: tuple[int, int]) -> None:
    from matplotlib.collections import PolyCollection

    runs = result.fit.runs
    left_out = runs.states == EXCLUDED
    if left_out.any():
        spans = np.c_[result.times(runs.edges[:-1]), runs.lengths / result.source.rate][left_out]
        boxes = [[(t, 0), (t, 1), (t + d, 1), (t + d, 0)] for t, d in spans]
        shade = PolyCollection(boxes, transform=ax.get_xaxis_transform(), color=LEFT_OUT)
        in_view = EXCLUDED in runs.window(*window).states
        shade.set(alpha=0.5, zorder=0, label="excluded" if in_view else None)
        ax.add_collection(shade, autolim=False)
