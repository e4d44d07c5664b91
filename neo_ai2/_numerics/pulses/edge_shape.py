"""What becomes of a unit step in the amplifier's filter, and then in the whitening taps."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.filters.bessel import RISE_PERIODS, SETTLED, bessel_step

# Points to a sample in a table. Straight lines between them are exact to 1e-4 of the step.
PHASES = 32
# An edge has begun and ended where it is within this share of its level.
NEGLIGIBLE = 2e-3


@dataclass(frozen=True)
class EdgeShape:
    """`values[i]` lies `first + i / PHASES` samples after the step. They run from 0 to 1."""

    values: Floats
    first: int

    @property
    def last(self) -> int:
        return self.first + (len(self.values) - 1) // PHASES


@functools.cache
def _unit_step(poles: int) -> tuple[Floats, Floats]:
    periods = np.linspace(-SETTLED / 2, SETTLED, 2048)
    return periods / RISE_PERIODS, bessel_step(periods, poles)


def edge_shape(poles: int, rise: float, block: int, taps: Floats) -> EdgeShape:
    """Through a Bessel filter, the mean of each `block` recorded samples, and the causal `taps`.

    `rise` and the table are in blocks.
    """
    rises, step = _unit_step(poles)
    first, last = math.floor(rises[0] * rise) - 1, math.ceil(rises[-1] * rise) + len(taps)
    lags = np.arange(first * PHASES, last * PHASES) / PHASES
    # A few points stand for a block of any size, which is short beside the rise time.
    points = min(block, 4)
    offsets = (np.arange(points) + 0.5) / points - 0.5
    recorded = np.interp((lags + offsets[:, None]) / rise, rises, step).mean(axis=0)
    by_phase = recorded.reshape(-1, PHASES)
    whitened = np.zeros_like(by_phase)
    for lag, tap in enumerate(taps):
        whitened[lag:] += tap * by_phase[: len(by_phase) - lag]
    begun = np.flatnonzero(np.abs(whitened).max(axis=1) > NEGLIGIBLE)[0]
    ended = np.flatnonzero(np.abs(whitened - 1).max(axis=1) > NEGLIGIBLE)[-1]
    values = np.r_[0, whitened[begun : ended + 1].ravel()[1:], 1]
    return EdgeShape(values, first + int(begun))
