"""A Gaussian filter for the eye, of any cutoff, that goes round missing samples."""

import math

import numpy as np

from neo_ai2._numerics.arrays import Floats

# A Gaussian's standard deviation times its -3 dB frequency.
WIDTH_TIMES_CUTOFF = math.sqrt(math.log(2)) / (2 * math.pi)
# Its rise time from 10 to 90 % times that frequency.
RISE_TIMES_CUTOFF = 0.34
# Beyond five standard deviations lies less than a millionth of the weight.
REACH = 5


def gaussian_taps(cutoff: float) -> Floats:
    """Their gain is -3 dB at `cutoff`, in cycles per sample up to 0.5.

    The width is solved for, as the formula fails for a Gaussian narrower than a sample.
    """
    from scipy.optimize import brentq

    nominal = WIDTH_TIMES_CUTOFF / cutoff
    reach = math.ceil(REACH * nominal)
    lags = np.arange(-reach, reach + 1)

    def taps(width: float) -> Floats:
        bell = np.exp(-0.5 * (lags / width) ** 2)
        return np.asarray(bell / bell.sum())

    wave = np.cos(2 * np.pi * cutoff * lags)
    return taps(brentq(lambda x: taps(x) @ wave - math.sqrt(0.5), nominal / 2, 2 * nominal))


def smoothed(samples: Floats, taps: Floats) -> Floats:
    """The weighted mean of the known samples: a NaN stays one, and no end is pulled to zero."""
    from scipy.signal import convolve

    known = np.isfinite(samples)
    total, weight = (convolve(x, taps, "same") for x in (np.where(known, samples, 0), 1.0 * known))
    return np.asarray(total / np.where(known, weight, np.nan))
