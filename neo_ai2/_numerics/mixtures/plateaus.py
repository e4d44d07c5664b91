"""The stretches in which a record holds still, found without knowing its levels."""

from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.jit import kernel

# Neighbouring stretches are one if their means differ by less than this many standard errors.
SAME_MEAN = 4.0
# The first and the last value of a stretch may hold part of an edge. It takes two more to show
# that the current rests.
SHORTEST = 4


@dataclass(frozen=True)
class Plateaus:
    """Each holds `size` values from `start` on. Their mean `amplitude` has this `error`."""

    start: Ints
    size: Ints
    amplitude: Floats
    error: Floats

    @classmethod
    def of(cls, values: Floats, levels: Floats, sds: Floats) -> "Plateaus":
        """The noise is `sds` at these rising `levels`, and linear between them. NaN marks a gap."""
        variances, edges = np.interp(values, levels, sds) ** 2, np.arange(len(values) + 1)
        count = _merge(values.astype(np.float64), variances, edges, np.empty(len(edges)))
        edges = edges[: count + 1]
        long = np.diff(edges) >= SHORTEST
        start, stop = edges[:-1][long] + 1, edges[1:][long] - 1
        sums = np.append(0, np.cumsum(np.where(np.isnan(values), 0, values), dtype=np.float64))
        amplitude = (sums[stop] - sums[start]) / (stop - start)
        error = np.interp(amplitude, levels, sds) / np.sqrt(stop - start)
        return cls(start, stop - start, amplitude, error)


@kernel
def _merge(means: Floats, variances: Floats, edges: Ints, costs: Floats) -> int:
    """Join the most alike neighbours, in place, until none are alike. Return how many are left."""
    count = total = len(means)
    while True:
        costs[0] = costs[count] = np.inf
        for i in range(1, count):
            cost = (means[i] - means[i - 1]) ** 2 / (variances[i] + variances[i - 1])
            costs[i] = cost if cost < SAME_MEAN**2 else np.inf
        kept = i = 0
        while i < count:
            mean, variance, edges[kept] = means[i], variances[i], edges[i]
            if i + 1 < count and costs[i] > costs[i + 1] <= costs[i + 2]:
                share = variance / (variance + variances[i + 1])
                mean, variance = mean + share * (means[i + 1] - mean), (1 - share) * variance
                i += 1
            means[kept], variances[kept] = mean, variance
            kept, i = kept + 1, i + 1
        edges[kept] = total
        if kept == count:
            return count
        count = kept
