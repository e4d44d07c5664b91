"""Groups of nearly equal values, with no fixed bins whose edges could part two neighbours."""

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints


def linked(values: Floats, reach: float) -> Ints:
    """Each value's group by single linkage: the next begins after a gap of more than `reach`."""
    ascending = np.sort(values)
    return np.searchsorted(ascending[1:][np.diff(ascending) > reach], values, "right")
