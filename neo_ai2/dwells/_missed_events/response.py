"""What an idealization makes of an event of each true length."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from neo_ai2._core.detection import Detection
from neo_ai2._numerics.arrays import Floats, Ints

# True lengths are integrated over cells whose borders grow by this factor.
CELL_RATIO = 1.03
# In samples: the end of the first cell, far below any length that can be detected.
FIRST_CELL = 0.05
# Detected lengths are counted in bins that grow by this factor.
BIN_RATIO = 1.35
# Rounding both its edges to whole samples gives a length this standard deviation.
ROUNDING_SD = 6**-0.5
# The lengths of false events scatter by about this share of their mean.
FALSE_SPREAD = 0.5


@dataclass(frozen=True)
class Sensitivity:
    """One idealization's `detection` curve, if measured, and its `events` and analysed `samples`.

    `scale` is the length of one of its samples, in samples at the pooled rate.
    """

    detection: Detection | None
    scale: float
    events: int
    samples: int


@dataclass(frozen=True)
class Response:
    """For closures or for openings, with times in samples.

    A true length in cell `j`, between `cells[j]` and `cells[j + 1]`, is seen in bin `i`, from
    `bins[i]` on, with the chance `seen[i, j]`, and then appears `excess[j]` too long. `false[i]`
    events of that bin are expected from noise, and last `false_length` on average. `blind` is the
    length that is found half the time.
    """

    cells: Floats
    bins: Ints
    seen: Floats
    excess: Floats
    false: Floats
    false_length: float
    blind: float

    @classmethod
    def of(cls, sources: Sequence[Sensitivity], row: int, dead: int, longest: int) -> "Response":
        """Dwells under `dead` samples have been removed. Without a curve, all others are found."""
        cells = np.r_[0, _growing(FIRST_CELL, 30 * max(longest, dead), CELL_RATIO)]
        lengths = (cells[:-1] + cells[1:]) / 2
        weights = np.array([x.events for x in sources]) + 1e-9
        curves = np.array([_curves(x, row, lengths) for x in sources])
        found, mean, spread = np.average(curves, axis=0, weights=weights)
        kept = found * _at_least(np.array([dead]), mean, spread)[0]
        blind = max(float(lengths[np.argmax(kept >= kept.max() / 2)]), 0.5)
        # The briefest detected lengths say little of the true ones, so they share a bin.
        second = max(np.ceil(blind) + 1, dead + 1)
        later = np.unique(np.rint(_growing(second, longest, BIN_RATIO)))
        bins = np.r_[dead, later].astype(np.int64)
        seen = -np.diff(found * _at_least(bins, mean, spread), axis=0, append=0)
        false, time = np.zeros(len(bins)), 0.0
        for x in sources:
            if x.detection and (count := x.detection.false_rate[row] * x.samples):
                length = np.array([x.detection.false_length[row] * x.scale])
                own = count * _at_least(bins, length, FALSE_SPREAD * length)[:, 0]
                false, time = false - np.diff(own, append=0), time + own[0] * max(length[0], dead)
        excess = _mean_from(dead, mean, spread) - lengths
        return cls(cells, bins, seen, excess, false, time / max(false.sum(), 1e-9), blind)

    @property
    def lengths(self) -> Floats:
        return (self.cells[:-1] + self.cells[1:]) / 2

    def masses(self, time_constants: Floats) -> Floats:
        """The share of each exponential (columns) in each cell (rows); the last has no end.

        Several rows of time constants give as many such tables.
        """
        beyond = np.exp(-self.cells[:-1, None] / time_constants[..., None, :])
        return -np.diff(beyond, axis=-2, append=0)


def _growing(first: float, last: float, ratio: float) -> Floats:
    return np.asarray(first * ratio ** np.arange(max(np.log(last / first) / np.log(ratio), 0) + 1))


def _curves(source: Sensitivity, row: int, lengths: Floats) -> tuple[Floats, Floats, Floats]:
    """The share found, and the mean and the standard deviation of the detected length."""
    detection, scale = source.detection, source.scale
    if detection is None:
        found = np.minimum(lengths / scale, 1)
        return found, np.maximum(lengths, scale), ROUNDING_SD * scale * found**4
    tried = detection.lengths * scale
    # Far beyond the lengths that were tried, nothing is missed.
    found = np.interp(lengths, np.r_[0, tried, 2 * tried[-1]], np.r_[0, detection.found[row], 1])
    excess = np.interp(lengths, tried, detection.mean[row] * scale - tried)
    spread = np.interp(lengths, tried, detection.spread[row] * scale)
    return found, np.maximum(lengths + excess, scale), spread


def _log_normal(mean: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """The centre and the width of the logarithm. The bins add the rounding back."""
    variance = np.log1p(np.maximum(spread**2 - 1 / 12, 0.01) / mean**2)
    return np.log(mean) - variance / 2, np.sqrt(variance)


def _at_least(samples: Ints, mean: Floats, spread: Floats) -> Floats:
    """The chance that a detected length (columns) has so many whole samples or more (rows)."""
    centre, width = _log_normal(mean, spread)
    chance = ndtr((centre - np.log(samples[:, None] - 0.5)) / width)
    return np.where(samples[:, None] > 1, chance, 1)


def _mean_from(dead: int, mean: Floats, spread: Floats) -> Floats:
    """The mean of the detected lengths that have `dead` samples or more."""
    if dead == 1:
        return mean
    centre, width = _log_normal(mean, spread)
    score = np.maximum((centre - np.log(dead - 0.5)) / width, -5)
    return np.asarray(np.maximum(mean * ndtr(score + width) / ndtr(score), dead))
