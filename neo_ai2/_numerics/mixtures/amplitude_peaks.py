"""The peaks of a histogram of event amplitudes, on whatever scale each of them shows."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.mixtures.plateau_levels import PEAK_SIGNIFICANCE

# Two peaks are parted where the histogram falls below this share of the lower one.
DIP = 0.3
# Each bandwidth is this many times the next finer one.
BANDWIDTH_RATIO = 1.5
# This many bins to a bandwidth sample the smoothed histogram without loss.
BINS_PER_BANDWIDTH = 2
# As a share of two peaks' distance: a bandwidth that also counts brief, imprecise events.
WIDE_BANDWIDTH = 1 / 8
# As a share of two peaks' distance: parts a rare peak from a tall one; any finer shows scatter.
FINE_BANDWIDTH = 1 / 11
# As a share of the range, which bounds the bins. Finer peaks show once wider gaps have cut it.
LEAST_BANDWIDTH = 1 / 2000


@dataclass(frozen=True)
class Peak:
    """Its `members` are indices of events, which gather at `place`.

    The rest is of its less distinct side: `significance` is the depth of the dip there in standard
    errors, and `sharpness` the distance to the next peak over the sd of the wider of the two.
    """

    members: Ints
    place: float
    significance: float
    sharpness: float


def amplitude_peaks(amplitudes: Floats, errors: Floats) -> list[Peak]:
    """In rising order. A histogram counts only the events whose errors are within its bandwidth."""
    if not len(amplitudes):
        return []
    order = np.argsort(amplitudes)
    values, errors = amplitudes[order], errors[order]
    borders = [0, *_dips(values, errors), len(values)]
    while True:
        parts = [slice(*pair) for pair in pairwise(borders)]
        places = [_median(values[part], 1 / errors[part]) for part in parts]
        gaps = [
            _gap(values, errors, parts[i : i + 2], places[i : i + 2]) for i in range(len(parts) - 1)
        ]
        if not gaps or min(gaps)[0] > PEAK_SIGNIFICANCE:
            break
        del borders[1 + gaps.index(min(gaps))]
    sides = np.array([(np.inf, np.inf), *gaps, (np.inf, np.inf)])
    worse = np.minimum(sides[:-1], sides[1:])
    return [Peak(order[x], place, *row) for x, place, row in zip(parts, places, worse, strict=True)]


def _dips(values: Floats, errors: Floats) -> list[int]:
    """Where sorted values part: at the clearest dip at any bandwidth, and each part again."""
    span, best, cut = np.ptp(values), PEAK_SIGNIFICANCE, 0
    # The bandwidths are the same whatever the range, so that an outlier changes nothing.
    finest = max(errors.min(), LEAST_BANDWIDTH * span)
    widest = BANDWIDTH_RATIO * WIDE_BANDWIDTH * span + 1e-30
    low, high = np.log([finest, widest]) / np.log(BANDWIDTH_RATIO)
    for bandwidth in BANDWIDTH_RATIO ** np.arange(np.ceil(low), high):
        density = _density(values[errors <= bandwidth] - values[0], bandwidth)
        tops = np.minimum(*(np.maximum.accumulate(density[::way])[::way] for way in (1, -1)))
        depth = _depth(tops, density)
        if depth.max() > best:
            place = values[0] + depth.argmax() * bandwidth / BINS_PER_BANDWIDTH
            best, cut = depth.max(), int(np.searchsorted(values, place))
    if not 0 < cut < len(values):
        return []
    above = _dips(values[cut:], errors[cut:])
    return [*_dips(values[:cut], errors[:cut]), cut, *(cut + x for x in above)]


def _gap(
    values: Floats, errors: Floats, parts: list[slice], places: list[float]
) -> tuple[float, float]:
    """The significance and the sharpness of two neighbouring peaks."""
    distance = places[1] - places[0]
    significance, sharpness = 0.0, 0.0
    for share in (FINE_BANDWIDTH, WIDE_BANDWIDTH):
        bandwidth = share * distance
        sides = [values[part][errors[part] <= bandwidth] for part in parts]
        if all(map(len, sides)):
            grid = np.linspace(places[0], places[1], int(BINS_PER_BANDWIDTH / share) + 1)
            kernels = np.exp(-0.5 * ((np.concatenate(sides) - grid[:, None]) / bandwidth) ** 2)
            density = np.sqrt(2) * kernels.sum(axis=1)
            significance = max(significance, float(_depth(density[[0, -1]].min(), density.min())))
            sharpness = distance / max(*map(_width, sides), 1e-30)
    return significance, sharpness


def _density(values: Floats, bandwidth: float) -> Floats:
    """From 0 up, and scaled so that a count is its own variance."""
    counts = np.bincount(np.rint(values * BINS_PER_BANDWIDTH / bandwidth).astype(np.int64))
    smooth = gaussian_filter1d(counts.astype(np.float64), BINS_PER_BANDWIDTH, mode="constant")
    return np.asarray(2 * np.sqrt(np.pi) * BINS_PER_BANDWIDTH * smooth)


def _depth(top: Floats, dip: Floats) -> Floats:
    """In standard errors: the root of a count has one of 1/2."""
    return np.asarray(2 * (np.sqrt(top) - np.sqrt(dip)) * (dip < DIP * top))


def _median(values: Floats, weights: Floats) -> float:
    return float(values[np.searchsorted(np.cumsum(weights), weights.sum() / 2)])


def _width(values: Floats) -> float:
    """The sd of a Gaussian whose middle half is as wide as the densest half of sorted values."""
    half = len(values) // 2
    return float(np.min(values[half:] - values[: len(values) - half]) / 1.349)
