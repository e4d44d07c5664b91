"""The noise between the edges: taps that make it white, and its size at each time scale."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from neo_ai2._numerics.arrays import Floats, Ints

# The orders of autoregression that are tried. The first spans about three rise times.
ORDERS = (10, 4, 1)
# An order of autoregression needs this many rows of noise for each coefficient.
ROWS_PER_TAP = 30
# More rows than this would improve the taps by less than a per cent.
MAX_ROWS = 8192
# The noise is measured in means of these many samples.
SCALES = 2 ** np.arange(10)
# Fewer means fix a variance to no better than a quarter.
FEWEST_MEANS = 30
# A mean beyond this many standard deviations holds an event, and no noise.
CUT_SDS = 3.0
# A Gaussian that is cut at CUT_SDS keeps this share of its variance.
VARIANCE_WITHIN_CUT = 0.9733


def lagged_covariance(quiet: Floats) -> Floats:
    """The covariance of a sample and those before it, in noise with NaN between its stretches."""
    gaps = np.r_[0, np.cumsum(np.isnan(quiet))]
    for order in ORDERS:
        whole = np.flatnonzero(gaps[order + 1 :] == gaps[: -order - 1])
        if len(whole) >= ROWS_PER_TAP * order:
            rows = sliding_window_view(quiet, order + 1)[whole[:: len(whole) // MAX_ROWS + 1]]
            covariance = rows.T @ rows / len(rows)
            return np.asarray(covariance + covariance[::-1, ::-1]) / 2
    return np.ones((1, 1))


def whitening_taps(covariance: Floats, floor: float) -> Floats:
    """The causal taps that whiten this noise plus white noise of sd `floor`. They sum to 1."""
    padded = covariance + floor**2 * np.eye(len(covariance))
    taps = np.linalg.solve(padded, np.eye(len(padded))[0])
    # Noise that only wanders has no mean to pass on.
    return np.asarray(taps / taps.sum()) if taps.sum() > 1e-3 * taps[0] else np.ones(1)


def whitened(samples: Floats, taps: Floats) -> Floats:
    """NaN where the taps reach a gap or the start."""
    return np.convolve(np.r_[np.full(len(taps) - 1, np.nan), samples], taps, "valid")


def variance_by_scale(noise: Floats, starts: Ints, stops: Ints) -> Floats:
    """For each of `SCALES`, the variance of the white noise whose means would scatter as much.

    Only these stretches count, each about its own mean. A scale for which they are too short has
    the value of the last one measured, and all are NaN if none is.
    """
    sums = np.r_[0, np.cumsum(np.nan_to_num(noise))]
    lengths, variances = stops - starts, np.full(len(SCALES), np.nan)
    for i, width in enumerate(SCALES):
        counts = np.where(lengths >= 3 * width, lengths // width, 0)
        if counts.sum() < FEWEST_MEANS:
            break
        chosen = np.arange(0, counts.sum(), counts.sum() // MAX_ROWS + 1)
        own = np.searchsorted(np.cumsum(counts), chosen, "right")
        first = starts[own] + (chosen - (np.cumsum(counts) - counts)[own]) * width
        centre = (sums[stops[own]] - sums[starts[own]]) / lengths[own]
        squares = ((sums[first + width] - sums[first]) / width - centre) ** 2
        squares *= width / (1 - width / lengths[own])
        # The median of a squared Gaussian is 0.455 of its variance.
        usual = squares[squares <= CUT_SDS**2 * np.median(squares) / 0.455]
        variances[i:] = usual.mean() / VARIANCE_WITHIN_CUT
    return variances
