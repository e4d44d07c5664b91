"""The analogue Bessel low-pass filter, as weights on samples."""

import functools
import math

import numpy as np

from neo_ai2._numerics.arrays import Complexes, Floats

# Periods of the cutoff after which the step response is within 1e-5 of its end, for 1 to 10 poles.
SETTLED = 2.5
# The 10 to 90 % rise time of a Bessel or Gaussian filter, in periods of its cutoff.
RISE_PERIODS = 0.34


@functools.cache
def _modes(poles: int) -> tuple[Complexes, Complexes, float]:
    """The roots and residues of the step response, and its delay in periods of the cutoff."""
    from scipy.optimize import brentq
    from scipy.signal import besselap

    _, roots, gain = besselap(poles, norm="mag")
    residues = gain / (roots * (roots[:, None] - roots + np.eye(poles)).prod(axis=1))
    delay = brentq(lambda t: 0.5 + (np.exp(2 * np.pi * t * roots) @ residues).real, 0, SETTLED)
    return roots, residues, delay


def bessel_step(periods: Floats, poles: int) -> Floats:
    """The step response, at these periods of the cutoff after it crosses half amplitude."""
    roots, residues, delay = _modes(poles)
    phase = 2 * np.pi * np.maximum(periods + delay, 0)
    # A matrix product would leave the threads of BLAS spinning beside ours.
    modes = np.exp(np.multiply.outer(phase, roots))
    return np.asarray(1 + np.einsum("...p,p->...", modes, residues).real)


def bessel_weights(cutoff: float, poles: int) -> tuple[Floats, int]:
    """The response to one sample, and the index of the weight that belongs at zero delay.

    `cutoff` is the -3 dB frequency in cycles per sample. With the delay taken out, a filtered step
    crosses half amplitude where the step itself lies.
    """
    centre = math.ceil(_modes(poles)[2] / cutoff)
    weights = np.diff(bessel_step(cutoff * (np.arange(SETTLED / cutoff + 3) - centre - 0.5), poles))
    return weights / weights.sum(), centre


def convolved(samples: Floats, weights: Floats) -> Floats:
    """The convolution, wherever all weights lie on samples."""
    from scipy.signal import oaconvolve

    # Up to about this many weights, the direct sum is faster than the FFT.
    convolve = np.convolve if len(weights) < 128 else oaconvolve
    return np.asarray(convolve(samples, weights, "valid"))
