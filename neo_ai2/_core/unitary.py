"""The current through one open channel, as a fit's levels give it."""

import numpy as np

from neo_ai2._core.fit import Fit
from neo_ai2._numerics.arrays import Floats

# The steps of stacked channels, as estimated, differ by less than this share. A sublevel at 40 %
# of the full amplitude gives 0.4.
STEP_TOLERANCE = 0.3


def times_of(fit: Fit) -> Floats:
    """The number of samples at each level."""
    times = np.bincount(fit.runs.states + 1, fit.runs.lengths, len(fit.levels) + 1)
    return times[1:].astype(np.float64)


def evenly_spaced(levels: Floats) -> bool:
    """Whether there are several open levels, spaced like those of identical channels."""
    steps = np.abs(np.diff(levels))
    return len(steps) > 1 and bool(np.ptp(steps) < STEP_TOLERANCE * steps.mean())


def unitary_current(levels: Floats, times: Floats) -> tuple[float, float]:
    """The step between stacked levels, or else the commonest open level; and the time behind it."""
    if not times[1:].any():
        return 0.0, 0.0
    if evenly_spaced(levels):
        steps = levels[1:] / np.arange(1, len(levels))
        return float(np.average(steps, weights=times[1:])), float(times[1:].sum())
    return float(levels[1 + times[1:].argmax()]), float(times[1:].max())
