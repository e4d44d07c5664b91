"""A matched filter for pulses of several lengths, within the stays that are known."""

from typing import NamedTuple

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.jit import kernel
from neo_ai2._numerics.pulses.staircase import Staircase

# In samples. A pulse between two of these keeps 90 % of its score.
WIDTHS = np.array([1, 2, 3, 5, 8, 13, 21])
# Taps below this share of the largest add less than a per cent to the score.
NEGLIGIBLE_TAP = 0.05


class Pulses(NamedTuple):
    """In order of time: the stay that each lies in, its first sample, its width, its signed
    height and its score in standard deviations."""

    stay: Ints
    start: Ints
    width: Ints
    height: Floats
    score: Floats


def pulses_in(stairs: Staircase, noise: Floats, least: float) -> Pulses:
    """Those that score `least` or more, and more than any other within a rise time.

    `noise[stay, i]` is the variance for `WIDTHS[i]`. None lies within a rise time of an edge.
    """
    shape, guard = stairs.shape, int(np.ceil(stairs.rise))
    response = shape.pulse(1)
    first, last = np.flatnonzero(np.abs(response) > NEGLIGIBLE_TAP * response.max())[[0, -1]]
    taps = response[first : last + 1]
    energy = np.array([np.sum(np.convolve(taps, np.ones(width)) ** 2) for width in WIDTHS])
    residual = stairs.residual()
    padded = np.pad(residual, len(response) + abs(shape.first))
    lag = len(response) + abs(shape.first) + shape.first + first
    matched = np.correlate(padded[lag : lag + len(residual) + len(taps) - 1], taps, "valid")
    starts = np.ceil(stairs.edges).astype(np.int64)
    found = np.empty((len(residual) // (guard + 1) + 1, 4))
    sizes = np.sqrt(noise * energy)
    n = _scan(np.r_[0, np.cumsum(matched)], starts, sizes, WIDTHS, least, guard, found)
    stay, start, which = found[:n, :3].T.astype(np.int64)
    score = found[:n, 3]
    height = score * sizes[stay, which] / energy[which]
    return Pulses(stay, start, WIDTHS[which], height, np.abs(score))


@kernel
def _scan(
    sums: Floats, edges: Ints, sizes: Floats, widths: Ints, least: float, guard: int, found: Floats
) -> int:
    n = 0
    for stay in range(len(sizes)):
        if not sizes[stay, 0] > 0:
            continue
        stop, own = min(edges[stay + 1], len(sums) - 1) - guard, n
        limits = least * sizes[stay]
        for t in range(edges[stay] + guard, stop):
            for i in range(len(widths)):
                if t + widths[i] > stop:
                    break
                total = sums[t + widths[i]] - sums[t]
                if abs(total) < limits[i]:
                    continue
                score = total / sizes[stay, i]
                if n > own and t < found[n - 1, 1] + widths[int(found[n - 1, 2])] + guard:
                    if abs(score) <= abs(found[n - 1, 3]):
                        continue
                    n -= 1
                found[n, 0], found[n, 1], found[n, 2], found[n, 3] = stay, t, i, score
                n += 1
    return n
