"""Faultless idealizations of a scheme's gating."""

import numpy as np
from dwell_support import stays

from neo_ai2 import simulate
from neo_ai2._numerics.runs import Runs

BURSTING = "C-O-B; C_O = 20; O_C = 50; O_B = 300; B_O = 3000"
BLOCK = "C-O: beta, alpha; O-B: k_on * c, k_off"
BLOCK_VALUES = "; beta = 100; alpha = 100; k_on = 1e7; k_off = 4000"


def exact(scheme, duration, rate=1e5, **options):
    """Each transition is moved to the nearest sample."""
    patch = simulate.recording(
        scheme=scheme, duration=duration, sampling_rate=2 / duration, snr=np.inf, **options
    )
    edges = np.rint(np.r_[patch.stays.times.magnitude, duration] * rate).astype(int)
    runs = Runs.merged(edges, patch.stays.array_annotations["level"])
    return stays(runs.lengths, runs.states, patch.levels.magnitude[: runs.states.max() + 1], rate)


def codes(fit):
    return {finding.code for finding in fit.findings}
