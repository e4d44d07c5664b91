"""The decay that sweeps have in common after a known change of voltage, beneath their gating.

Each sweep is that decay plus a staircase of its own. The decay is a sum of exponentials of one
sign, fitted to the slopes within the stairs, so it is the same however many channels are open.
A row holds the means of one sweep's windows, which outlast the filter, and NaN at gaps.
"""

import numpy as np

from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.chains.viterbi import cheapest_path
from neo_ai2._numerics.curves.decay import non_negative
from neo_ai2._numerics.noise import core_sd

# In windows: a decay is fitted over this long.
SPAN = 512
# In windows. A decay must have run its course within the span; a slower one is drift.
TIME_CONSTANTS = 2.0 ** np.arange(0, 7.5, 0.5)
# This many sweeps show the shape of a decay well enough, and more would only take longer.
MAX_ROWS = 16
# In nats for each stair: about what BIC charges for its time and height.
STAIR_PENALTY = 6.0
# The stairs take this many heights, and finer detail than their spacing counts as noise.
HEIGHTS = 48
# The most rounds of finding the stairs and the decay in turn.
MAX_ROUNDS = 8
# In nats: the rounds end when one gains less than this.
SETTLED = 0.5
# In windows: the stairs of each start. Brief ones suit clear gating, and a long one a faint decay.
FIRST_STAIRS = (6, SPAN)
# A capacitance changes with the level of the bath, so a sweep's decay may have any of these sizes.
SIZES = np.array([1, 0.9, 1.1, 0.8, 1.2, 0.65, 1.4, 0.4, 0])


def exponentials(times: Floats) -> Floats:
    """A column for each time constant, at these times in windows."""
    return np.exp(-times[:, None] / TIME_CONSTANTS)


def noise_of(rows: Floats) -> float:
    """The standard deviation of a window, once the steepest of a decay is over."""
    later = rows[:, rows.shape[1] // 4 :]
    return core_sd((later[:, 2:] - later[:, :-2]).ravel()) / 2**0.5


def shared_decay(rows: Floats) -> Floats | None:
    """For each row, the amplitudes of the `exponentials`; None if stairs alone do about as well."""
    some = rows[:: -(-len(rows) // MAX_ROWS)]
    design = exponentials(np.arange(rows.shape[1], dtype=np.float64))
    if not (noise := noise_of(some)):
        return None
    sd = max(noise, float(np.median(np.nanmax(some, 1) - np.nanmin(some, 1))) / HEIGHTS)
    # Unresolved gating that relaxes looks like a faint decay. A real one saves each row a stair.
    best, least = None, _stairs(some / sd)[1].sum() - STAIR_PENALTY * len(some)
    for length in FIRST_STAIRS:
        stairs, last = np.indices(some.shape)[1] // length, np.inf
        for _ in range(MAX_ROUNDS):
            amplitudes = _within_stairs(some, stairs, design)
            stairs, costs = _stairs((some - design @ amplitudes) / sd)
            if (cost := costs.sum()) < least:
                best, least = amplitudes, cost
            if cost > last - SETTLED:
                break
            last = cost
    return None if best is None else np.outer(_sizes(rows / sd, design @ best / sd), best)


def _sizes(rows: Floats, decay: Floats) -> Floats:
    """The factor on the decay in each row. Any but 1 costs as much as a stair."""
    # The size shows only where the decay is above the noise.
    n = 2 * np.count_nonzero(np.abs(decay) > 1) + FIRST_STAIRS[0]
    costs = [_stairs(rows[:, :n] - x * decay[:n])[1] + STAIR_PENALTY * (x != 1) for x in SIZES]
    return np.asarray(SIZES[np.argmin(costs, axis=0)])


def _stairs(rows: Floats) -> tuple[Ints, Floats]:
    """For rows in units of the noise: the number of each window's height, and each row's cost in
    nats for its stairs and their misfit."""
    paths, costs = np.zeros(rows.shape, np.int64), np.zeros(len(rows))
    for i in np.flatnonzero(~np.isnan(rows).all(axis=1)):
        seen = ~np.isnan(rows[i])
        row = rows[i, seen]
        misfits = (row[:, None] - np.linspace(row.min(), row.max(), HEIGHTS)) ** 2 / 2
        paths[i, seen] = path = cheapest_path(misfits, STAIR_PENALTY)[0]
        begins = np.r_[True, path[1:] != path[:-1]]
        costs[i] = np.sum(_less_means(row, begins) ** 2) / 2 + STAIR_PENALTY * begins.sum()
    return paths, costs


def _within_stairs(rows: Floats, stairs: Ints, design: Floats) -> Floats:
    """The amplitudes by least squares, with a free height for each stair."""
    seen = row, column = np.nonzero(~np.isnan(rows))
    begins = np.r_[True, (np.diff(row) != 0) | (np.diff(stairs[seen]) != 0)]
    design, values = _less_means(design[column], begins), _less_means(rows[seen], begins)
    both = (sign * non_negative(design, sign * values) for sign in (1, -1))
    return min(both, key=lambda x: float(np.sum((values - design @ x) ** 2)))


def _less_means(values: Floats, begins: Bools) -> Floats:
    """Less the mean of each run, whose first row is marked by `begins`."""
    starts = np.flatnonzero(begins)
    lengths = np.diff(starts, append=len(values))
    means = (np.add.reduceat(values, starts).T / lengths).T
    return np.asarray(values - np.repeat(means, lengths, axis=0))
