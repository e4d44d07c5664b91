"""The evidence for the choice of κ, for the limits of detection, and for a steady recording."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import quantities as pq

from neo_ai2._core.detection import CLOSURES, OPENINGS
from neo_ai2._core.result import Result, ResultFace
from neo_ai2._figures.checks import single
from neo_ai2._figures.events import COLOURS, clock_label
from neo_ai2._figures.style import BASELINE, DATA, FILL, FIT, axes, legend, mark_dead_time, say
from neo_ai2._measures.sweep import analysis_of
from neo_ai2._words.numbers import time_text
from neo_ai2.dwells._arguments import Results, as_list
from neo_ai2.dwells._pooling import channels_of_patch
from neo_ai2.dwells._time_courses import activity_lines
from neo_ai2.dwells._time_limits import AUTOMATIC

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# S2 is a ratio of densities, and reaches 1e-300 for a clean recording. Below this it is just small.
SMALLEST_SCORE = 1e-12
# The share of the events that are detected at the resolution, by its definition.
FOUND_AT_RESOLUTION = 0.9
# A legend of three rows holds this many voltages. Of more, it names evenly spaced ones.
MAX_LEGEND_VOLTAGES = 12


def kappa_sweep(result: ResultFace | Result, *, ax: "Axes | None" = None) -> "Axes":
    r"""Draw the separation scores S1 and S2 against κ, and mark the chosen κ. Lower is better.

    The minimum should lie inside the range.

    Parameters
    ----------
    result : Idealization
        One sweep.
    ax : matplotlib.axes.Axes, optional
        S1 is drawn in these, and S2 in a twin with its axis on the right. By default, in a new
        pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those of S1.

    Notes
    -----
    Two Gaussians are fitted to the output of the Kalman filter at each κ. With their mixture's
    density p, the threshold θ between them and the lower peak at μ [1]_,

    .. math:: S_1 = \frac{\sigma_1 + \sigma_2}{|\mu_1 - \mu_2|}, \qquad
        S_2 = \frac{p(\theta)}{p(\mu)}

    References
    ----------
    .. [1] Sato et al., "Model-Free Idealization", arXiv:2302.06792.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from neo_ai2 import idealize, plots, simulate
    >>> patch = simulate.recording(100, 10, duration=4, cutoff=2000)
    >>> ax = plots.kappa_sweep(idealize(patch.signal, method="paper"))
    >>> plt.show()
    """
    result = single(result)
    ax = axes(ax)
    ax.set_xlabel("κ")
    if (sweep := result.fit.sweep) is None or not np.isfinite(sweep.s1).any():
        say(ax, "this result has no κ sweep")
        return ax
    ax.set_xscale("log")
    right = ax.twinx()
    right.spines[["top", "left", "bottom"]].set_visible(False)
    s2 = np.maximum(sweep.s2, SMALLEST_SCORE)
    for side, scores, name, colour in ((ax, sweep.s1, "S1", BASELINE), (right, s2, "S2", FIT)):
        side.plot(sweep.kappa, scores, "o-", color=colour, markersize=2.5, linewidth=1, label=name)
        side.set_ylabel(name, color=colour)
        side.tick_params(axis="y", which="both", labelcolor=colour)
        finite = scores[np.isfinite(scores) & (scores > 0)]
        if len(finite) and finite.max() > 30 * finite.min():
            side.set_yscale("log")
    if result.fit.kappa is not None:
        label = f"chosen: κ = {result.fit.kappa:.2g}"
        legend(ax, [ax.axvline(result.fit.kappa, color=DATA, linewidth=0.8, ls="--", label=label)])
    return ax


def detection_curve(result: Result, dead_time: float, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the share of test pulses found against their length. `dead_time` is in seconds."""
    from matplotlib.ticker import LogLocator, NullFormatter

    ax, rate = axes(ax), result.source.rate
    if (detection := result.fit.detection) is None:
        say(ax, "this result has no detection curve")
        return ax
    ax.set(xscale="log", xlabel="True length (ms)", ylabel="Share found", ylim=(-0.03, 1.03))
    ax.axhline(FOUND_AT_RESOLUTION, color=FILL, linewidth=0.8)
    kinds = (CLOSURES, "closures", "o-", BASELINE), (OPENINGS, "openings", "s--", FIT)
    for row, name, style, colour in kinds:
        points = 1e3 * detection.lengths / rate, detection.found[row]
        ax.plot(*points, style, color=colour, markersize=2.5, linewidth=1, label=name)
    resolution = result.fit.resolution / rate
    label = f"resolution {time_text(resolution)}"
    ax.axvline(1e3 * resolution, color=DATA, linewidth=1, linestyle=":", label=label)
    mark_dead_time(ax, dead_time)
    legend(ax, columns=2)
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    return ax


def stability(
    results: Results, *, window: pq.Quantity | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw the open probability over time, to show rundown or a change of mode.

    With stacked channels it is NPo, the mean number that are open. Each voltage has its own
    colour, and a window with under half the usual analysed time is left out. If the activity at a
    single voltage changes, a line gives the mean of each stretch of `dwells.modes`.

    Parameters
    ----------
    results : Idealization or several
        The sweeps, which follow each other on the axis.
    window : Quantity, optional
        A time. By default about a fiftieth of all the time recorded.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn in.

    See Also
    --------
    neo_ai2.dwells.p_open_over_time : The values and their formula.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from neo_ai2 import idealize, plots, simulate
    >>> result = idealize(simulate.recording(100, 200, duration=4, cutoff=2000).signal)
    >>> ax = plots.stability(result)
    >>> plt.show()
    """
    results = as_list(results)
    stacked = channels_of_patch(results) > 1
    lines = activity_lines(results, window, stacked)
    ax = axes(ax)
    values = np.concatenate([values for _, values in lines.values()])
    style = "o-" if np.isfinite(values).sum() <= 100 else "o"  # a line through more would hide them
    colours = COLOURS[1:] if len(lines) < len(COLOURS) else _shades(len(lines))
    for (voltage, line), colour in zip(lines.items(), colours, strict=False):
        label = f"{voltage} mV" if voltage else "unknown voltage"
        ax.plot(*line, style, color=colour, markersize=2.5, linewidth=1, label=label)
    if len(lines) > 1:
        legend(ax, [*ax.lines[-len(lines) :: math.ceil(len(lines) / MAX_LEGEND_VOLTAGES)]])
    elif (found := analysis_of(results, AUTOMATIC).stretches) and len(found.start) > 1:
        ax.hlines(found.n_channels * found.p_open, found.start, found.stop, color=FIT, zorder=3)
    ax.set(xlabel=clock_label(results), ylabel="NPo" if stacked else "Open probability")
    ax.ticklabel_format(axis="x", useOffset=False)
    top = np.fmax.reduce(values, initial=0) or 1
    ax.set_ylim(-0.03 * top, 1.05 * top)
    return ax


def _shades(count: int) -> list[Any]:
    from matplotlib import colormaps

    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))
