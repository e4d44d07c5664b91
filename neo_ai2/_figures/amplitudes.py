"""The all-points amplitude histogram."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from neo_ai2._channels.ladder import times_of
from neo_ai2._core.result import Result
from neo_ai2._core.trace import PIECE
from neo_ai2._figures.checks import in_one_unit
from neo_ai2._figures.style import FILL, FIT, axes, legend, say, signal_axis
from neo_ai2._figures.traces import extent
from neo_ai2._numerics.arrays import Floats
from neo_ai2.dwells._arguments import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A level with a smaller share of the time cannot be seen on a linear scale.
RARE_LEVEL_SHARE = 0.02


def amplitude_histogram(
    results: Results, *, log: bool | None = None, ax: "Axes | None" = None
) -> "Axes":
    r"""Draw the histogram of all corrected samples, with a Gaussian for each level.

    The Gaussians are the idealization's own levels, noise and occupancies, not a second fit, so a
    peak that they miss is a level that the idealization missed.

    Parameters
    ----------
    results : Idealization or several
        The sweeps to pool.
    log : bool, optional
        Whether the counts are on a logarithmic scale. By default, when a level is rare.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn in.

    Notes
    -----
    In bins of the width Δ, a level with n samples, the amplitude μ and the noise σ has the curve
    [1]_

    .. math:: \frac{n \, \Delta}{\sigma \sqrt{2 \pi}} \, e^{-(I - \mu)^2 / 2 \sigma^2}

    References
    ----------
    .. [1] Dempster, the WinEDR user guide, "Fitting Gaussian Functions to Histograms".

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from neo_ai2 import idealize, plots, simulate
    >>> result = idealize(simulate.recording(100, 200, duration=4, cutoff=2000).signal)
    >>> ax = plots.amplitude_histogram(result)
    >>> plt.show()
    """
    results = [part for result in in_one_unit(results) for part in result.parts]
    ax = axes(ax)
    ax.set(ylabel="Samples per bin")
    signal_axis(ax.xaxis, results, " from the baseline")
    if any(result.source.samples is None for result in results):
        say(ax, "the result holds no copy\nof the recording")
        return ax
    n_levels = max(len(result.fit.levels) for result in results)
    occupancy = np.array([result.fit.runs.time_in(n_levels) for result in results])
    if not occupancy.any():
        say(ax, "every sample is excluded")
        return ax

    edges, counts = all_points(results)
    limits = edges[0], edges[-1]
    ax.stairs(counts, edges, fill=True, color=FILL, label="samples")

    x = np.linspace(*limits, 800)
    curves = np.zeros((n_levels, len(x)))
    for row, result in zip(occupancy, results, strict=True):
        for i, (level, sd) in enumerate(zip(result.fit.levels, result.fit.noise, strict=True)):
            # In a ramp, only the closed level stays put.
            if sd > 0 and not (i and result.fit.parts):
                density = np.exp(-0.5 * ((x - level) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
                curves[i] += row[i] * (edges[1] - edges[0]) * density
    ax.plot(x, curves.T, color=FIT, linewidth=0.7, linestyle="--")
    ax.plot(x, curves.sum(axis=0), color=FIT, linewidth=1.3, label="levels and noise")

    shares = occupancy.sum(axis=0) / occupancy.sum()
    if shares.min() < RARE_LEVEL_SHARE if log is None else log:
        ax.set(yscale="log", ylim=(0.5, 2 * counts.max()))
    else:
        ax.set_ylim(0, 1.05 * max(counts.max(), curves.sum(axis=0).max()))
    ax.set_xlim(limits)
    legend(ax)
    return ax


def all_points(parts: list[Result]) -> tuple[Floats, Floats]:
    """The edges and the counts of the histogram, for parts of which some samples were analysed."""
    edges = _edges(parts, int(sum(times_of(part.fit).sum() for part in parts)))
    bins, limits = len(edges) - 1, (edges[0], edges[-1])
    return edges, np.sum([np.histogram(x, bins, limits)[0] for x in _analysed(parts)], axis=0)


def _analysed(results: list[Result]) -> Iterator[Floats]:
    """The corrected samples that are not excluded, in pieces."""
    for result in results:
        for start in range(0, result.source.n, PIECE):
            stop = min(start + PIECE, result.source.n)
            samples = result.corrected(start, stop)
            yield samples[np.isfinite(samples + result.steps(start, stop))]


def _edges(results: list[Result], n: int) -> Floats:
    """Equal bins over the levels and the samples, short of outliers that would squeeze them."""
    extents = np.array([extent(result) for result in results])
    low, high = extents[:, 0].min(), extents[:, 1].max()
    seen = np.array([(x.min(initial=low), x.max(initial=high)) for x in _analysed(results)])
    span = high - low
    low, high = max(seen[:, 0].min(), low - span), min(seen[:, 1].max(), high + span)
    # More bins with more samples, and enough to resolve the narrowest peak.
    noise = min((sd for result in results for sd in result.fit.noise if sd > 0), default=np.inf)
    width = (high - low) / np.clip(max(3 * n ** (1 / 3), 2 * (high - low) / noise), 30, 300)

    # Unless each bin holds as many of the digitizer's values as the next, the histogram is a comb.
    source = results[0].source
    recorded = source.trace().read(0, min(source.n, PIECE))
    gaps = np.diff(np.unique(recorded[np.isfinite(recorded)]))
    step = float(np.median(gaps)) if len(gaps) > 10 else 0.0
    if step > width / 20:
        low, width = low - step / 2, step * max(round(width / step), 1)
    return np.asarray(low + width * np.arange(np.ceil((high - low) / width) + 1))
