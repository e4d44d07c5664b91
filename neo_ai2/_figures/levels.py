"""The histogram in which levels are judged: that of the events that reach their full amplitude."""

from typing import TYPE_CHECKING

import numpy as np

from neo_ai2._core.result import Result
from neo_ai2._figures.style import DATA, FIT, axes, say, signal_axis
from neo_ai2._numerics.arrays import Floats
from neo_ai2.dwells._by_level import Level

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A peak and the valley beside it take this many bins between the two closest levels.
BINS_PER_STEP = 8
# Fewer bins across a page-wide figure would look coarse.
MIN_BINS = 80
# With more bins, each would be too thin to see.
MAX_BINS = 500
# The axis ends within twice the levels' range of them, so that an artefact cannot squeeze them.
MAX_MARGIN = 2


def level_histogram(levels: list[Level], parts: list[Result], ax: "Axes | None" = None) -> "Axes":
    """With a numbered line for each level. The counts are logarithmic, so that a rare one shows."""
    ax = axes(ax)
    ax.set(ylabel="Events per bin")
    signal_axis(ax.xaxis, parts, " from the baseline")
    values = np.concatenate([level.measured for level in levels])
    if not len(values):
        say(ax, "no event is long enough to measure")
        return ax
    # If the sweeps open both ways, a level has a place on each side of the baseline.
    numbered = {
        float(np.median(side)): str(i)
        for i, own in enumerate(level.amplitudes for level in levels)
        for side in (own[own < 0], own[own >= 0])
        if len(side)
    }
    places = np.array([*numbered])
    edges = _edges(values, places)
    counts = np.histogram(values, edges)[0]
    if beyond := len(values) - counts.sum():
        ax.set_xlabel(f"{ax.get_xlabel()}; events beyond this range: {beyond}")
    ax.stairs(counts, edges, fill=True, color=DATA)
    for amplitude in np.concatenate([level.amplitudes for level in levels]):
        ax.axvline(amplitude, color=FIT, linewidth=0.9, zorder=0)
    numbers = ax.secondary_xaxis("top")
    numbers.set_xticks(places, [*numbered.values()], color=FIT, size="small")
    numbers.tick_params(color=FIT)
    numbers.spines["top"].set_visible(False)
    ax.set(yscale="log", ylim=(0.5, max(2 * counts.max(), 12)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.tick_params(axis="y", which="minor", labelleft=False)
    ax.margins(x=0.02)
    return ax


def _edges(values: Floats, levels: Floats) -> Floats:
    reach = MAX_MARGIN * np.ptp(levels)
    shown = np.r_[levels, np.clip(values, levels.min() - reach, levels.max() + reach)]
    step = max(np.abs(np.diff(levels)).min(), np.ptp(shown) / MAX_BINS)
    count = max(BINS_PER_STEP * np.ptp(shown) / step, 3 * np.sqrt(len(values)))
    return np.histogram_bin_edges(shown, int(np.clip(count, MIN_BINS, MAX_BINS)))
