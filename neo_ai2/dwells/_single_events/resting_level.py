"""The level from which events depart: a channel's commonest, or the open pore."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import quantities as pq

from neo_ai2._core.result import Result
from neo_ai2._core.source import dimensions_of
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.runs import EXCLUDED

# A clog is one dwell, however long. In the time at a level, this many count no more than the next
# longest.
CLOGS = 2
# An open pore passes at least this current, which few channels do.
LEAST_PORE_CURRENT = 30 * pq.pA
# Events that raise a pore's current take less than this share of the time, and raise it by less
# than this factor. A higher level that does more is the open pore, and the usual one a blockade.
ENHANCED_TIME, ENHANCEMENT = 0.1, 1.5


def currents_of(part: Result) -> Floats:
    """The size of the whole current at each level, in the signal's unit."""
    return np.asarray(np.abs(np.median(part.fit.baseline.values) + part.fit.levels))


def least_pore_current(part: Result) -> float:
    """In the signal's unit; NaN if that is no current, so that it compares as neither."""
    if dimensions_of(part.source.units) != dimensions_of(pq.pA):
        return np.nan
    return float((LEAST_PORE_CURRENT / part.source.units).simplified)


def commonest_levels(parts: list[Result]) -> list[int]:
    """For each part. Those with the same levels rest at the same one, even if one is stuck."""
    return _shared(parts, lambda alike: int(_times(alike).argmax()))


def open_pore_levels(parts: list[Result]) -> list[int]:
    """Likewise the conducting level, however much it is blocked; of a channel, the commonest."""
    return _shared(parts, _open_pore)


def _shared(parts: list[Result], choose: Callable[[list[Result]], int]) -> list[int]:
    alike: dict[bytes, list[Result]] = defaultdict(list)
    for part in parts:
        alike[part.fit.levels.tobytes()].append(part)
    chosen = {levels: choose(group) for levels, group in alike.items()}
    return [chosen[part.fit.levels.tobytes()] for part in parts]


def _open_pore(parts: list[Result]) -> int:
    times, currents = _times(parts), np.median([currents_of(x) for x in parts], axis=0)
    usual = int(times.argmax())
    fits = [part.fit for part in parts]
    states = np.concatenate(
        [x.runs.states[(x.runs.lengths >= x.dead_time) & ~x.runs.censored] for x in fits]
    )
    dwells = np.bincount(states + 1, minlength=len(times) + 1)[1:]
    # Unlike a rare spike, an open pore has half the dwells, or a quarter if blockades have steps.
    busy = (dwells > dwells.sum() / 4) & (currents > ENHANCEMENT * currents[usual])
    possible = (busy | (times > ENHANCED_TIME * times.sum())) & (currents > currents[usual])
    possible &= ~(currents < least_pore_current(parts[0]))
    return int(np.argmax(currents * possible)) if possible.any() else usual


def _times(parts: list[Result]) -> Floats:
    """The samples at each level, but for clogs."""
    all_runs = [part.fit.runs for part in parts]
    states, lengths, censored = map(
        np.concatenate, zip(*((x.states, x.lengths, x.censored) for x in all_runs), strict=True)
    )
    counted = states != EXCLUDED
    if np.count_nonzero(counted & ~censored) > 4 * CLOGS:
        longest = np.partition(lengths[counted & ~censored], -CLOGS - 1)[-CLOGS - 1]
        lengths = np.minimum(lengths, longest)
        # A sweep with no transition at all may be clogged throughout.
        counted &= ~(np.r_[True, censored[:-1]] & censored & np.r_[censored[1:], True])
    times = np.bincount(states[counted], lengths[counted], len(parts[0].fit.levels))
    return times.astype(np.float64)
