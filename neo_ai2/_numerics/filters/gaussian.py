"""The Gaussian filter that leaves a record oversampled by a given factor."""

import math

from neo_ai2._numerics.arrays import Floats

# In units of the factor. With this standard deviation, the means of so many samples are about one
# rise time apart, and the noise of higher frequencies is not folded into them.
WIDTH = 1 / 3
# The kernel ends at five standard deviations. Sooner, its cut edge would let that noise through.
REACH = 5 * WIDTH


def reach_of(factor: int) -> int:
    return math.ceil(REACH * factor)


def cutoff_of(factor: int) -> float:
    """The -3 dB frequency, in cycles per sample."""
    return math.sqrt(math.log(2)) / (2 * math.pi * WIDTH * factor)


def low_pass(samples: Floats, factor: int) -> Floats:
    """NaN within `reach_of(factor)` of a NaN."""
    from scipy.ndimage import gaussian_filter1d

    filtered: Floats = gaussian_filter1d(samples, WIDTH * factor, radius=reach_of(factor))
    return filtered
