"""Levels, as the peaks of a histogram of the current where it holds still."""

from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.jit import kernel

# This many bins to a standard deviation of the noise resolve the peak of a level.
BINS_PER_SD = 3
# Values further out go to this bin, so that an artefact cannot exhaust the memory.
MAX_BIN = 2**15
# A peak must stand this many standard errors above the dip beside it.
PEAK_SIGNIFICANCE = 4.5


def plateaus(means: Floats, sd: float) -> Floats:
    """The mean of each pair of windows with noise `sd`; NaN where they differ, as at an edge."""
    first, second = means[0:-1:2], means[1::2]
    return np.where(np.abs(first - second) < float(2 * sd), (first + second) / 2, np.nan)


@dataclass(frozen=True)
class Histogram:
    """Bin `i` is centred on `(first + i) * width`."""

    width: float
    first: int
    counts: Ints

    @classmethod
    def of(cls, values: Floats, sd: float) -> "Histogram":
        width, values = sd / BINS_PER_SD, np.ascontiguousarray(values, np.float32)
        ends = np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)
        first, last = (round(min(max(x / width, -MAX_BIN), MAX_BIN)) if x == x else 0 for x in ends)
        counts = np.zeros(last - first + 2, np.int64)
        _count(values, 1 / float(width), 0.5 - first, counts)
        return cls(width, first, counts[:-1])

    def __add__(self, other: "Histogram") -> "Histogram":
        first = min(self.first, other.first)
        counts = np.zeros(max(h.first + len(h.counts) for h in (self, other)) - first, np.int64)
        for part in (self, other):
            counts[part.first - first :][: len(part.counts)] += part.counts
        return Histogram(self.width, first, counts)

    @property
    def centres(self) -> Floats:
        return (self.first + np.arange(len(self.counts))) * self.width

    def mirrored(self) -> "Histogram":
        """Each value counted with both signs."""
        return self + Histogram(self.width, 1 - self.first - len(self.counts), self.counts[::-1])

    def peaks(self, blur: float = 1.0, repeats: float = 1.0) -> tuple[Floats, Floats]:
        """The place of each significant peak, and the count around it."""
        if (factor := int(blur)) > 1:
            bins = (self.first + np.arange(len(self.counts)) + factor // 2) // factor
            counts = np.bincount(bins - bins[0], self.counts).astype(np.int64)
            coarse = Histogram(self.width * factor, int(bins[0]), counts)
            places, heights = coarse.peaks(blur / factor, repeats)
            return places + self.width * ((factor - 1) / 2 - factor // 2), heights
        sd = 0.5 * BINS_PER_SD * blur
        reach = int(4 * sd) + 1
        window = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sd) ** 2)
        # Scaled so that the smoothed count is its own variance, and its root has an sd of 1/2.
        smooth = np.convolve(self.counts, window) * window.sum() / (window @ window) / repeats
        smooth = np.r_[0, smooth, 0]
        tops = np.flatnonzero((smooth[1:-1] > smooth[:-2]) & (smooth[1:-1] >= smooth[2:])) + 1
        tops = tops[smooth[tops] > PEAK_SIGNIFICANCE**2 / 4]
        kept = []
        for top in tops:
            dip = 0.0
            for side in (smooth[top::-1], smooth[top:]):
                if len(higher := np.flatnonzero(side > smooth[top])):
                    dip = max(dip, side[: higher[0]].min())
            significance = 2 * (np.sqrt(smooth[top]) - np.sqrt(dip))
            if significance > PEAK_SIGNIFICANCE and dip < 0.8 * smooth[top]:
                kept.append(top)
        at = np.array(kept, np.int64)
        left, middle, right = smooth[at - 1], smooth[at], smooth[at + 1]
        place = at + 0.5 * (right - left) / (2 * middle - left - right) - 1 - reach
        return (self.first + place) * self.width, middle


@kernel
def _count(values: Floats, scale: float, offset: float, counts: Ints) -> None:
    """Values beyond the bins go to the outermost, and NaN to the last of the `counts`."""
    top = len(counts) - 2.0
    for t in range(len(values)):
        place = values[t] * scale + offset
        place = 0.0 if place < 0 else top if place > top else place
        counts[np.uint32(place if place == place else top + 1)] += 1
