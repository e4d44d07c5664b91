"""How many channels are open at each level, and the current through one of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from neo_ai2._channels.skips import CERTAIN_P, Transitions
from neo_ai2._core.fit import Fit
from neo_ai2._numerics.arrays import Bools, Floats, Ints

# The steps of stacked channels, as estimated, differ by less than this share. A sublevel at 40 %
# of the full amplitude gives 0.4.
STEP_TOLERANCE = 0.3
# Fits have the same levels, as at another voltage, if these agree within this share of the highest.
SAME_LADDER = 0.05
# In dead times: dwells this brief may be part of an edge. The longer serves an imported record,
# whose dead time is its briefest dwell and may be less than an edge takes to pass a level.
WINDOWS = (1, 4)
# One channel that skips a level one time in three passes it this often in a row once in 60.
FEWEST_PASSAGES = 10
# The occupancies of independent channels have a single peak. With a common gate, a trough falls
# below this share of both its sides only if each is open for over 95 % of the time.
TROUGH = 0.1
# A level with less than this share of the time of the commonest one is not the full opening.
RARE_LEVEL = 0.1


@dataclass(frozen=True)
class Ladder:
    """What the levels of a patch stand for. `n_open` is the number of channels open at each.

    The channels are `alike` if the levels of one open channel lead into each other, and a stack
    has twice the usual one. `doubt` says why the transitions do not prove `n_open`, and is empty if
    they do. The levels are `additive` if their amplitudes alone would suggest several channels.
    """

    n_open: Ints
    alike: bool = True
    doubt: str = ""
    additive: bool = False

    @property
    def n_channels(self) -> int:
        return max(int(self.n_open.max()), 1)


def times_of(fit: Fit) -> Floats:
    """The number of samples at each level."""
    return fit.runs.time_in(len(fit.levels))


def full_level(fit: Fit, ladder: Ladder, count: int = 1) -> int:
    """With this many channels open, the highest level that is not rare; 0 if there is none."""
    times, own = times_of(fit), ladder.n_open == count
    usual = own & (times >= RARE_LEVEL * times[own].max(initial=0))
    return int(np.flatnonzero(usual).max(initial=0))


def unitary_current(fit: Fit, ladder: Ladder) -> tuple[float, float]:
    """The step of a stack, or else one channel's commonest open level; and the time behind it."""
    levels, times = fit.levels[1:], times_of(fit)[1:]
    if not times.any():
        return 0.0, 0.0
    if ladder.n_channels == len(levels):
        return float(np.average(levels / ladder.n_open[1:], weights=times)), float(times.sum())
    single = np.where(ladder.n_open[1:] == 1, times, -1).argmax()
    return float(levels[single]), float(times[single])


def ladders_of(fits: Sequence[Fit]) -> list[Ladder]:
    """One for each fit. Fits with the same levels share one, as a sweep has few transitions."""
    shapes: list[Floats] = []
    groups = []
    for fit in fits:
        shape = fit.levels / (fit.levels[-1] or 1)
        same = (len(x) == len(shape) and np.abs(x - shape).max() < SAME_LADDER for x in shapes)
        groups.append(next((i for i, found in enumerate(same) if found), len(shapes)))
        if groups[-1] == len(shapes):
            shapes.append(shape)
    ladders = [
        _ladder(shape, [fit for fit, group in zip(fits, groups, strict=True) if group == i])
        for i, shape in enumerate(shapes)
    ]
    return [ladders[group] for group in groups]


def _ladder(levels: Floats, fits: list[Fit]) -> Ladder:
    if len(levels) < 3:
        return Ladder(np.arange(len(levels)))
    windows = [Transitions.of(fits, window) for window in WINDOWS]
    skips = np.logical_or.reduce([x.usual_skips for x in windows])
    finest, certain = windows[0], np.min([x.chance for x in windows], axis=0) < CERTAIN_P
    n_open = _channels_open(levels, skips, finest.exchanges)
    times = np.sum([times_of(fit) for fit in fits], axis=0)
    if has_trough(np.bincount(n_open, times).astype(np.float64)):
        n_open = np.minimum(n_open, 1)
    single = np.flatnonzero((n_open == 1) & (finest.dwells > 0))
    alike, doubt = _connected(finest.exchanges[np.ix_(single, single)]), ""
    if len(single) > 1 and n_open.max() > 1:
        # Like channels that overlap at all do so at their usual level.
        twice = 2 * levels[single[times[single].argmax()]]
        alike &= bool(np.any(np.abs(levels[n_open == 2] / twice - 1) < STEP_TOLERANCE))
    if n_open.max() == 1:
        if not certain[:, -1].any():
            doubt = "too few transitions to the highest level skip another to prove it"
    elif np.any(certain & (n_open - n_open[:, None] > 1)):
        doubt = "more transitions skip a level than independent channels make"
    elif finest.passages().sum() < FEWEST_PASSAGES:
        doubt = "there are too few transitions to tell"
    none = np.zeros_like(skips)
    return Ladder(n_open, alike, doubt, bool(_channels_open(levels, none, none).max() > 1))


def _channels_open(levels: Floats, skips: Bools, exchanges: Bools) -> Ints:
    """The fewest channels that make these levels, given that channels move one at a time.

    A further channel adds a step that is also seen from the closed level. A skip of any other size
    is a transition within one channel.
    """
    n_open, openings = np.minimum(np.arange(len(levels)), 1), [levels[1]]
    for k in range(2, len(levels)):
        if skips[0, k]:
            openings.append(levels[k])
            n_open[k] = 1
        else:
            steps, lower = levels[k] - levels[1:k, None], n_open[1:k]
            further = np.abs(steps - openings) < STEP_TOLERANCE * (steps + openings) / 2
            adds = further.any(axis=1)
            n_open[k] = min((lower + adds)[adds | skips[1:k, k]], default=lower[-1])
        # What looked like a sum is a sublevel, if it leads on to a level with fewer channels.
        for j in range(k - 1, 0, -1):
            if exchanges[j, j + 1]:
                n_open[j] = min(n_open[j], n_open[j + 1])
    return n_open


def has_trough(times: Floats) -> bool:
    below, above = np.maximum.accumulate(times), np.maximum.accumulate(times[::-1])[::-1]
    return bool(np.any(times < TROUGH * np.minimum(below, above)))


def _connected(links: Bools) -> bool:
    reached = np.arange(len(links)) == 0
    for _ in links:
        reached |= links[reached].any(axis=0)
    return bool(reached.all())
