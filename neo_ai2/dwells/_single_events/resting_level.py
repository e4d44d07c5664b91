"""The level from which events depart: a channel's commonest, or the open pore."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import quantities as pq

from neo_ai2._core.result import Result
from neo_ai2._core.source import dimensions_of
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.runs import EXCLUDED

# The two longest dwells may be clogs, so in the time at a level they count as the third longest.
MAX_CLOGS = 2
# An open pore passes at least this current, which few channels do.
MIN_PORE_CURRENT = 30 * pq.pA
# A level above the commonest that takes over 10 % of the time is the open pore, not an enhancement.
MAX_ENHANCED_TIME = 0.1
# A much visited level with over 1.5 times the commonest one's current is the open pore too.
MAX_ENHANCEMENT = 1.5


def currents_of(part: Result) -> Floats:
    """The size of the whole current at each level, in the signal's unit."""
    return np.asarray(np.abs(np.median(part.fit.baseline.values) + part.fit.levels))


def least_pore_current(part: Result) -> float:
    """In the signal's unit; NaN if that is no current, so that it compares as neither."""
    if dimensions_of(part.source.units) != dimensions_of(pq.pA):
        return np.nan
    return float((MIN_PORE_CURRENT / part.source.units).simplified)


def commonest_levels(parts: list[Result]) -> list[int]:
    """The commonest level of each part. Parts with equal levels share it, even if one is stuck."""
    return _shared(parts, lambda alike: int(_times(alike).argmax()))


def open_pore_levels(parts: list[Result]) -> list[int]:
    """Each part's conducting level, however much it is blocked; of a channel, the commonest."""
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
    busy = (dwells > dwells.sum() / 4) & (currents > MAX_ENHANCEMENT * currents[usual])
    possible = (busy | (times > MAX_ENHANCED_TIME * times.sum())) & (currents > currents[usual])
    possible &= ~(currents < least_pore_current(parts[0]))
    return int(np.argmax(currents * possible)) if possible.any() else usual


def _times(parts: list[Result]) -> Floats:
    """The samples at each level, but for clogs."""
    all_runs = [part.fit.runs for part in parts]
    states, lengths, censored = map(
        np.concatenate, zip(*((x.states, x.lengths, x.censored) for x in all_runs), strict=True)
    )
    counted = states != EXCLUDED
    if np.count_nonzero(counted & ~censored) > 4 * MAX_CLOGS:
        longest = np.partition(lengths[counted & ~censored], -MAX_CLOGS - 1)[-MAX_CLOGS - 1]
        lengths = np.minimum(lengths, longest)
        # A sweep with no transition at all may be clogged throughout.
        counted &= ~(np.r_[True, censored[:-1]] & censored & np.r_[censored[1:], True])
    times = np.bincount(states[counted], lengths[counted], len(parts[0].fit.levels))
    return times.astype(np.float64)
