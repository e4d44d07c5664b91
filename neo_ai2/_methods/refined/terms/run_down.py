"""Steps that shrink or grow steadily over the record."""

import numpy as np

from neo_ai2._numerics.arrays import Floats

# The levels are compared within this many parts of the record, in which drift moves them alike.
PARTS = 32
# With fewer transitions in each part, the scatter of the dwells is not known well enough.
TRANSITIONS_PER_PART = 3
# Chance exceeds this many standard errors about once in 1,000.
SIGNIFICANT_SLOPE = 3.5


def growth_left(block_moments: Floats, levels: Floats, transitions: float) -> float:
    """By what share of themselves the steps grow over the record, beyond what the model has."""
    if transitions < TRANSITIONS_PER_PART * PARTS:
        return 0.0
    firsts = np.unique(np.arange(PARTS) * len(block_moments) // PARTS)
    weights, deviations = (np.add.reduceat(block_moments[:, :, i], firsts) for i in (0, 1))
    heights = levels - (weights @ levels / np.maximum(weights.sum(axis=1), 1))[:, None]
    information = np.sum(weights * heights**2, axis=1)
    # Each dwell has an amplitude of its own, so no part counts for more than the usual one.
    trust = np.minimum(information, max(np.median(information), information.mean() / 2))
    if (freedom := trust.sum() ** 2 / (trust @ trust + 1e-300) - 2) < PARTS / 4:
        return 0.0
    gains = np.sum(deviations * heights, axis=1) / (information + 1e-30)
    times, gains = (x - np.average(x, weights=trust) for x in (firsts / len(block_moments), gains))
    slope = trust @ (times * gains) / (trust @ times**2)
    variance = trust @ (gains - slope * times) ** 2 / freedom / (trust @ times**2)
    return float(slope) if slope**2 > SIGNIFICANT_SLOPE**2 * variance else 0.0
