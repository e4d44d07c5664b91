"""The levels among the means of segments."""

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.mixtures.histogram import BINS

# A segment of fewer than this many minimum lengths may be an edge, a spike or part of an event.
PLATEAU = 3
# The histogram is smoothed over this share of the noise, which resolves levels one sd apart.
NOISE_BANDWIDTH = 0.25
# In a clean recording, the histogram is smoothed over at least this share of its range.
RANGE_BANDWIDTH = 0.01
# A level is a peak of that histogram from which it falls by at least this fraction on both sides.
MIN_DIP = 0.5
# A level holds at least this many minimum lengths, as lesser peaks arise by chance.
MIN_SUPPORT = 10
# A level holds at least this share of the time, as chance peaks grow with the record.
MIN_SHARE = 1e-4
# Even a small peak is a level this many standard deviations beyond the others, past all noise.
FAR_SDS = 5
# Unresolved flicker lies between the levels, in peaks below this fraction of those on either side.
MIN_BETWEEN = 0.02


def quantiles(values: Floats, weights: Ints, shares: Floats) -> Floats:
    """The values below which these shares of the weight lie."""
    order = np.argsort(values)
    ranks = np.searchsorted(np.cumsum(weights[order]), shares * weights.sum())
    return np.asarray(values[order[ranks]])


def peak_levels(means: Floats, lengths: Ints, noise: float, min_length: int) -> Floats:
    """The levels at which the segments spend their time, the most prominent first.

    `noise` is the standard deviation within the segments.
    """
    plateau = lengths >= min(PLATEAU * min_length, lengths.max())
    centres, sizes = _peaks(means[plateau], lengths[plateau], noise)
    support = min(max(MIN_SUPPORT * min_length, MIN_SHARE * lengths.sum()), sizes.max())
    flanks = np.minimum(np.maximum.accumulate(sizes), np.maximum.accumulate(sizes[::-1])[::-1])
    real = (sizes >= support) & (sizes >= MIN_BETWEEN * flanks)
    # Coloured noise also moves the means. Of a Gaussian, 68 % lies within one deviation.
    sure = centres[real]
    nearest = sure[np.searchsorted((sure[1:] + sure[:-1]) / 2, means)]
    spread = quantiles(np.abs(means - nearest), lengths, np.array([0.68]))
    real |= np.maximum(sure[0] - centres, centres - sure[-1]) > FAR_SDS * np.hypot(noise, spread)
    return centres[real][np.argsort(-sizes[real])]


def _peaks(means: Floats, lengths: Ints, noise: float) -> tuple[Floats, Floats]:
    """The position of each distinct peak of the histogram, and its prominence in samples."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import find_peaks

    bandwidth = max(NOISE_BANDWIDTH * noise, RANGE_BANDWIDTH * float(np.ptp(means)))
    limits = means.min() - 4 * bandwidth, means.max() + 4 * bandwidth
    time, edges = np.histogram(means, BINS, limits, weights=lengths.astype(np.float64))
    width = bandwidth / (edges[1] - edges[0])
    # In this scale, a level with no spread of its own peaks at the number of its samples.
    density = gaussian_filter1d(time, width, mode="constant") * width * np.sqrt(2 * np.pi)
    peaks, shape = find_peaks(density, prominence=0)
    distinct = shape["prominences"] >= MIN_DIP * density[peaks]
    near = (np.abs(means - centre) < 3 * bandwidth for centre in edges[peaks[distinct]])
    centres = np.array([np.average(means[kept], weights=lengths[kept]) for kept in near])
    return centres, shape["prominences"][distinct]


def clustered_levels(means: Floats, lengths: Ints, count: int) -> Floats:
    """That many levels by k-means, less those that get no segment."""
    from scipy.cluster.vq import kmeans

    typical = quantiles(means, lengths, np.linspace(0, 1, 1000))
    scale = np.ptp(typical) or 1.0
    start = np.linspace(typical[0], typical[-1], 2 * count + 1)[1::2]
    return np.asarray(scale * kmeans(typical[:, None] / scale, start[:, None] / scale)[0][:, 0])
