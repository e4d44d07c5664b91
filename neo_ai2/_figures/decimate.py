"""Few points that look like many: the least and the greatest sample of each bin."""

from collections.abc import Callable

import numpy as np

from neo_ai2._core.trace import PIECE
from neo_ai2._numerics.arrays import Floats

Reader = Callable[[int, int], Floats]


def bin_width(n: int, points: int) -> int:
    """The samples in each bin, so that `n` of them give about `points` at most."""
    return 1 if n <= points else -(-2 * n // points)


def decimate(read: Reader, start: int, stop: int, points: int) -> tuple[Floats, Floats]:
    """Positions in samples, and values: every sample if they fit, else two for each bin."""
    width = bin_width(stop - start, points)
    if width == 1:
        return np.arange(start, stop, dtype=np.float64), read(start, stop)
    step = width * max(PIECE // width, 1)
    extremes = []
    for begin in range(start, stop, step):
        samples = read(begin, min(begin + step, stop))
        firsts = np.arange(0, len(samples), width)
        extremes.append(np.c_[np.fmin.reduceat(samples, firsts), np.fmax.reduceat(samples, firsts)])
    firsts = np.arange(start, stop, width)
    middles = (firsts + np.minimum(firsts + width, stop) - 1) / 2
    return np.repeat(middles, 2), np.concatenate(extremes).ravel()
