"""Spells of louder noise. They are analysed like the rest, with less trust in each sample."""

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.jit import kernel

# A spell's variance is first placed on this ladder, in multiples of the usual one.
RUNGS = 2.0 ** np.arange(7)
# In nats, for each change of rung: about what it takes to name one block among all.
CHANGE_PRICE = 15.0
# Real noise has heavy tails, so a sample says only half as much of its variance as a Gaussian one.
WEIGHT = 0.5


def loudness_of(tallies: Floats, variances: Floats, boost: float) -> Floats:
    """The variance that each block adds to its levels' own.

    `tallies` are as in `Evidence`, and their squared deviations count `boost` times.
    """
    counts = np.einsum("tk->t", tallies[:, :, 0], dtype=np.float64)
    squares = boost * np.einsum("tk->t", tallies[:, :, 2], dtype=np.float64)
    expected = np.einsum("tk,k->t", tallies[:, :, 0], variances)
    rungs = np.empty(len(counts), np.int8)
    _cheapest_rungs(squares / (expected + 1e-30), WEIGHT * counts / 2, RUNGS, rungs)
    firsts = np.flatnonzero(np.diff(rungs, prepend=-1))
    excess, held = (np.add.reduceat(x, firsts) for x in (squares - expected, counts))
    added = np.maximum(excess, 0) / np.maximum(held, 1) * (rungs[firsts] > 0)
    return np.repeat(added, np.diff(firsts, append=len(rungs)))


@kernel
def _cheapest_rungs(ratios: Floats, weights: Floats, ladder: Floats, rungs: Ints) -> None:
    """Viterbi's algorithm."""
    n, size = len(ratios), len(ladder)
    cost, origin = np.full(size, CHANGE_PRICE), np.empty((n, size), np.int8)
    cost[0], logs, best = 0, np.log(ladder), 0
    for t in range(n):
        changed, leader = cost[best] + CHANGE_PRICE, best
        for r in range(size):
            origin[t, r] = r if cost[r] <= changed else leader
            cost[r] = min(cost[r], changed) + weights[t] * (ratios[t] / ladder[r] + logs[r])
        for r in range(size):
            best = r if cost[r] < cost[best] else best
    for t in range(n - 1, -1, -1):
        rungs[t], best = best, origin[t, best]
