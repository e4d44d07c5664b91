"""The analogue Bessel low-pass filter, as weights on samples."""

import math

import numpy as np

from neo_ai2._numerics.arrays import Floats

# Periods of the cutoff after which the step response is within 1e-5 of its end, for 1 to 10 poles.
SETTLED = 2.5


def bessel_weights(cutoff: float, poles: int) -> tuple[Floats, int]:
    """The response to one sample, and the index of the weight that belongs at zero delay.

    `cutoff` is the -3 dB frequency in cycles per sample. With the delay taken out, a filtered step
    crosses half amplitude where the step itself lies.
    """
    from scipy.optimize import brentq
    from scipy.signal import besselap

    _, roots, gain = besselap(poles, norm="mag")
    residues = gain / (roots * (roots[:, None] - roots + np.eye(poles)).prod(axis=1))

    def step(t: Floats) -> Floats:
        phase = 2 * np.pi * cutoff * np.maximum(t, 0)
        return np.asarray(1 + (np.exp(np.multiply.outer(phase, roots)) @ residues).real)

    delay = brentq(lambda t: step(t) - 0.5, 0, SETTLED / cutoff)
    centre = math.ceil(delay)
    weights = np.diff(step(np.arange(SETTLED / cutoff + 3) - centre + delay - 0.5))
    return weights / weights.sum(), centre


def convolved(samples: Floats, weights: Floats) -> Floats:
    """The convolution, wherever all weights lie on samples."""
    from scipy.signal import oaconvolve

    # Up to about this many weights, the direct sum is faster than the FFT.
    convolve = np.convolve if len(weights) < 128 else oaconvolve
    return np.asarray(convolve(samples, weights, "valid"))
