"""Bursts of noise. They are analysed like the rest, with less trust in each sample."""

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.chains.viterbi import cheapest_path

# A burst is first sought with its variance at one of these multiples of the usual one.
VARIANCE_FACTORS = 2.0 ** np.arange(7)
# In nats, for each change of a burst's variance: about what it takes to name one block of all.
CHANGE_PENALTY = 15.0
# Real noise has heavy tails, so a sample says only half as much of its variance as a Gaussian one.
SAMPLE_WEIGHT = 0.5


def added_variances(block_moments: Floats, variances: Floats, boost: float) -> Floats:
    """The variance that each block adds to its levels' own.

    `block_moments` are as in `Iterate`, and their squared deviations count `boost` times.
    """
    counts = np.einsum("tk->t", block_moments[:, :, 0], dtype=np.float64)
    squares = boost * np.einsum("tk->t", block_moments[:, :, 2], dtype=np.float64)
    expected = np.einsum("tk,k->t", block_moments[:, :, 0], variances)
    factors = VARIANCE_FACTORS[:, None]
    costs = SAMPLE_WEIGHT / 2 * counts * (squares / (expected + 1e-30) / factors + np.log(factors))
    costs[1:, 0] += CHANGE_PENALTY
    path, _ = cheapest_path(costs.T, CHANGE_PENALTY)
    firsts = np.flatnonzero(np.diff(path, prepend=-1))
    excess, held = (np.add.reduceat(x, firsts) for x in (squares - expected, counts))
    added = np.maximum(excess, 0) / np.maximum(held, 1) * (path[firsts] > 0)
    return np.repeat(added, np.diff(firsts, append=len(path)))
