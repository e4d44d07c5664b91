"""The pattern in which noise turns up and down, by which samples can be recognised.

Unit, sign and offset do not change it.
"""

import numpy as np
from numpy.typing import NDArray

from neo_ai2._numerics.arrays import Floats

# A pattern has one bit for each of 64 samples, and needs their two neighbours.
PATTERN_SAMPLES = 66


def turn_patterns(samples: Floats) -> NDArray[np.uint64]:
    """The pattern that starts at each sample. There is at least one."""
    slopes = np.sign(np.diff(samples))
    missing = max(PATTERN_SAMPLES - 1 - len(slopes), 0)
    patterns = np.pad(slopes[1:] != slopes[:-1], (0, missing)).astype(np.uint64)
    for width in (1, 2, 4, 8, 16, 32):
        patterns = patterns[:-width] | patterns[width:] << np.uint64(width)
    return patterns
