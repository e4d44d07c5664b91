"""What has to be known of a recording before one of its dwells can be measured."""

from dataclasses import dataclass

from neo_ai2._numerics.arrays import Floats


@dataclass(frozen=True)
class Calibration:
    """The filter, the noise and the usual amplitudes of a fit with these `levels`.

    Dwells are measured in the means of `block` samples, which are also the unit of time here. The
    filter is a Bessel filter of these `poles` and this `rise` time, and `taps` whiten the noise.
    `noise[level, i]` is the whitened variance, as it shows in means of `2**i` blocks.

    The dwells at each level have amplitudes from a mixture of Gaussians, with a row of `means`,
    `spreads` and `weights`. The last is wide, for a dwell like no other.

    `misfit` is what a typical dwell adds to the chi-square of the noise. It is large where the
    edges are not a filter's.
    """

    levels: Floats
    block: int
    poles: int
    rise: float
    taps: Floats
    noise: Floats
    means: Floats
    spreads: Floats
    weights: Floats
    misfit: float = 0.0
