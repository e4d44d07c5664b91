"""The closed current along each ramp, as a line in the voltage."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial

from neo_ai2._numerics.arrays import Floats
from neo_ai2._protocols.brief import AT_LEVEL
from neo_ai2._protocols.ramps.unitary import Cells, line_through

Overview = tuple[Floats, Floats]

# Within this share of the greatest driving force, the noise outweighs any opening.
NO_FORCE = 0.02
# The weight for the leak of a sample near the reversal potential, which may be open or closed.
UNDECIDED_WEIGHT = 0.25
# In samples: the weight of the other ramps' leak, at each end of a ramp.
OTHER_RAMPS_WEIGHT = 5.0


def sign_of_slope(overviews: Sequence[Overview]) -> float:
    """Leak and channel both conduct, so this is -1 only if current or voltage was inverted."""
    slopes = [_plain_line(*overview).coef[1] for overview in overviews]
    return -1.0 if np.quantile(slopes, 0.9) < 0 else 1.0


def first_leak(voltage: Floats, current: Floats, force: Polynomial) -> Polynomial:
    """Any line will do that meets the current at the reversal potential: the rest is an offset."""
    drive = np.abs(force(voltage))
    return line_through(voltage, current, 1 / (drive**2 + (NO_FORCE * drive.max()) ** 2))


def leaks_of(
    cells: Sequence[Cells],
    overviews: Sequence[Overview],
    shape: Floats,
    unitary: Polynomial,
    noise: float,
) -> list[Polynomial]:
    """From the bands with steps, and from where an opening is smaller than the noise.

    `shape` is the levels over the first open one.
    """
    evidence = []
    for own, (voltage, current) in zip(cells, overviews, strict=True):
        near = np.abs(unitary(voltage)) * shape[-1] < noise
        unseen = voltage[near], current[near], np.full(np.count_nonzero(near), UNDECIDED_WEIGHT)
        evidence.append(np.c_[np.array(own.leak(shape, unitary)), np.array(unseen)])
    closing = [x for x, own in zip(evidence, cells, strict=True) if own.counts[:, 0].any()]
    usual, leaks = line_through(*np.concatenate(closing or evidence, axis=1)), []
    for own, points, (voltage, current) in zip(cells, evidence, overviews, strict=True):
        ends = voltage[[0, -1]]
        line = _plain_line(voltage, current)
        if own.counts.any():
            line = line_through(*np.c_[points, [ends, usual(ends), [OTHER_RAMPS_WEIGHT] * 2]])
        if not own.counts[:, 0].any():
            # Never seen to close, it may lie whole openings from the others' leak.
            shifts = np.r_[shape, -shape[1:]]
            misses = np.abs((line - usual)(ends) - shifts[:, None] * unitary(ends)).max(axis=1)
            if misses.min() < AT_LEVEL * np.abs(unitary(ends)).max():
                line = line - shifts[misses.argmin()] * unitary
        leaks.append(line)
    return leaks


def _plain_line(voltage: Floats, current: Floats) -> Polynomial:
    return line_through(voltage, current, np.ones(len(voltage)))
