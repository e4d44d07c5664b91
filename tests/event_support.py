"""Filtered recordings with a perfect idealization, for the tests of measured events."""

import numpy as np
from support import result_of, with_samples

from neo_ai2 import simulate

RATE = 1e4
# A rise time of 3.4 samples, in which an event of one sample reaches 30 % of its amplitude.
FILTERED = {"sampling_rate": RATE, "cutoff": 1000, "duration": 3, "amplitude": 20, "snr": 14}


def flickering(**options):
    """Always open, but for closures of 0.3 ms."""
    flicker = {"partial_rate": 40, "partial_duration": 3e-4, "partial_depth": 1}
    return simulate.recording(1, 0, **(FILTERED | flicker | options))


def with_true_states(patch, states=None, levels=None):
    """What a method would give that knew each sample's level, and nothing more."""
    levels = patch.levels.magnitude if levels is None else levels
    states = patch.states if states is None else states
    rate = float(patch.signal.sampling_rate)
    result = result_of(states, levels, rate, resolution=2.0, noise=abs(levels[-1]) / 14)
    return with_samples(result, patch.signal.magnitude[:, 0])


def beside_truth(result, patch):
    """The columns of dwells that match a true one, with `true_amplitude` and `true_duration`."""
    found, true = result.level_epochs, patch.stays
    period = float(patch.signal.sampling_period)
    starts, lengths = found.times.magnitude, found.durations.magnitude
    i = np.searchsorted(true.times.magnitude, starts + (lengths - period) / 2, "right") - 1
    columns = {name: np.asarray(x) for name, x in found.array_annotations.items()}
    columns["duration"] = lengths
    columns["true_amplitude"] = true.array_annotations["amplitude"].magnitude[i]
    columns["true_duration"] = true.durations.magnitude[i]
    same = (np.abs(columns["true_duration"] - lengths) < 2 * period) & ~columns["censored"]
    return {name: x[same] for name, x in columns.items()}
