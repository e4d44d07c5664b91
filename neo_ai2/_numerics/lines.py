"""A sampled waveform as straight stretches: steps, ramps, and the brief pieces of an edge."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.padding import padding_starts

# The search for corners is quadratic at worst, so it is done in chunks of this many samples.
CHUNK = 2**15
# Noise stays within this many of its standard deviations of a line.
NOISE_REACH = 6
# The noise is measured in this many windows from all over the waveform.
NOISE_WINDOWS = 32
# The tolerance is at most this multiple of the least one; more is a fast waveform, not noise.
MAX_TOLERANCE_RATIO = 15
# A median of this many samples removes glitches and keeps corners.
MEDIAN_SAMPLES = 5


class _Line(NamedTuple):
    """The least-squares line of the samples from `start` up to `stop`."""

    start: int
    stop: int
    mean: float
    slope: float

    @classmethod
    def of(cls, values: Floats, start: int) -> "_Line":
        times = np.arange(len(values)) - (len(values) - 1) / 2
        slope = times @ values / (times @ times) if len(values) > 1 else 0.0
        return cls(start, start + len(values), float(values.mean()), float(slope))

    @property
    def middle(self) -> float:
        return (self.start + self.stop - 1) / 2

    def at(self, time: float) -> float:
        return self.mean + self.slope * (time - self.middle)

    def extended(self, other: "_Line") -> "_Line":
        n, middle = other.stop - self.start, (self.start + other.stop - 1) / 2
        sizes = [(x, x.stop - x.start) for x in (self, other)]
        mean = sum(x.mean * k for x, k in sizes) / n
        moment = sum(
            x.slope * (k**3 - k) / 12 + k * (x.middle - middle) * (x.mean - mean) for x, k in sizes
        )
        return _Line(self.start, other.stop, mean, moment / ((n**3 - n) / 12))

    def distance(self, other: "_Line") -> float:
        """The furthest that `other` gets from this line, within this one's samples."""
        return max(abs(self.at(time) - other.at(time)) for time in (self.start, self.stop - 1))


def straight_stretches(
    read: Callable[[int, int], Floats], n: int, least: float, window: int
) -> Floats:
    """Rows of (start, stop, first value, last value) that cover `n` samples; NaN where all are.

    A departure from a line counts if it exceeds both `least` and the noise, which is taken within
    `window` samples.
    """
    noise = _noise(read, padding_starts([(read, n)])[0] or n, window)
    tolerance = min(max(least, NOISE_REACH * noise), MAX_TOLERANCE_RATIO * least)
    lines: list[_Line] = []
    for start in range(0, n, CHUNK):
        for line in _lines(read(start, min(start + CHUNK, n)), start, tolerance):
            while lines:
                both = lines[-1].extended(line)
                if not max(lines[-1].distance(both), line.distance(both)) < tolerance / 2:
                    break
                line = both
                lines.pop()
            lines.append(line)
    return np.array([(x.start, x.stop, x.at(x.start), x.at(x.stop - 1)) for x in lines])


def _noise(read: Callable[[int, int], Floats], n: int, window: int) -> float:
    """From the calmer windows, in which the waveform has no corner."""
    window = max(min(window, n // NOISE_WINDOWS), min(n, 8))
    spreads = []
    for start in np.linspace(0, n - window, NOISE_WINDOWS).astype(int).tolist():
        values = read(start, start + window)
        line = _Line.of(values, 0)
        spreads.append(np.std(values - line.slope * np.arange(window)))
    known = np.array(spreads)[np.isfinite(spreads)]
    return float(np.quantile(known, 0.25)) if len(known) else 0.0


def _lines(values: Floats, start: int, tolerance: float) -> Iterator[_Line]:
    known = np.flatnonzero(np.isfinite(values))
    if 0 < len(known) < len(values):
        values = np.interp(np.arange(len(values)), known, values[known])
    if not np.ptp(values) > 2 * tolerance:
        yield _Line.of(values, start)
        return
    from scipy.ndimage import median_filter

    values = median_filter(values, MEDIAN_SAMPLES, mode="nearest")
    edges = [0, *(corner + 1 for corner in _corners(values, tolerance)), len(values)]
    for first, last in pairwise(edges):
        yield _Line.of(values[first:last], start + first)


def _corners(values: Floats, tolerance: float) -> list[int]:
    """By the rule of Ramer, Douglas and Peucker: split where the chord is furthest off."""
    corners, waiting = [], [(0, len(values) - 1)]
    while waiting:
        first, last = waiting.pop()
        chord = np.linspace(values[first], values[last], last - first + 1)
        misses = np.abs(values[first : last + 1] - chord)
        if misses.max() > tolerance:
            corners.append(first + int(misses.argmax()))
            waiting += [(first, corners[-1]), (corners[-1], last)]
    return sorted(corners)
