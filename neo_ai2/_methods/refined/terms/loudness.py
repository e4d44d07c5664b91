"""Spells of louder noise. They are analysed like the rest, with less trust in each sample."""

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.chains.viterbi import cheapest_path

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
    ladder = RUNGS[:, None]
    costs = WEIGHT / 2 * counts * (squares / (expected + 1e-30) / ladder + np.log(ladder))
    costs[1:, 0] += CHANGE_PRICE
    rungs, _ = cheapest_path(costs.T, CHANGE_PRICE)
    firsts = np.flatnonzero(np.diff(rungs, prepend=-1))
    excess, held = (np.add.reduceat(x, firsts) for x in (squares - expected, counts))
    added = np.maximum(excess, 0) / np.maximum(held, 1) * (rungs[firsts] > 0)
    return np.repeat(added, np.diff(firsts, append=len(rungs)))
