"""How much to leave out after a change of voltage, while the current charges the capacitance."""

import numpy as np

from neo_ai2._core.trace import Trace
from neo_ai2._numerics.noise import core_sd

# In samples: a filter at a fifth of the sampling rate, the usual upper limit, needs this long.
LEAST_SETTLING = 6
# A capacitive spike peaks within this long after a change of voltage.
SPIKE_SECONDS = 0.003
# A spike is compared with the current up to this long after the change.
COMPARED_SECONDS = 0.2
# At a low sampling rate, a spike is sought in at least this many samples.
SPIKE_SAMPLES = 30
# At a low sampling rate, a spike is compared with at least this many samples.
COMPARED_SAMPLES = 2000
# Beyond this many deviations of the noise, a current is outside the range of the later one.
OUTSIDE_SDS = 3
# An amplifier that has saturated stays within this share of its peak.
SATURATED = 0.02
# A decay is known to some per cent. Of one that exceeds the range of the later current by more
# than this factor, what is left would pass for an opening.
MAX_DECAY_RATIO = 2


def settling(trace: Trace) -> int:
    """The samples until the spike has passed the filter, and is a smooth decay of modest size."""
    compared = max(round(COMPARED_SECONDS * trace.rate), COMPARED_SAMPLES)
    samples = trace.read(0, min(trace.n, compared))
    later = samples[len(samples) // 2 :]
    if np.count_nonzero(~np.isnan(later)) < LEAST_SETTLING:
        return LEAST_SETTLING
    low, high = np.nanquantile(later, [0.005, 0.995])
    beyond = np.nan_to_num(np.maximum(low - samples, samples - high))
    noise = core_sd(np.diff(later)) / np.sqrt(2)
    early = beyond[: max(round(SPIKE_SECONDS * trace.rate), SPIKE_SAMPLES)]
    if early.max() <= OUTSIDE_SDS * noise:
        return LEAST_SETTLING
    peak = int(early.argmax())
    top = np.flatnonzero(beyond[: len(beyond) // 2 + peak + 1] >= (1 - SATURATED) * early[peak])
    # The filter needs as long again as the spike took to rise, and then it rings a little.
    last = top[np.flatnonzero(np.diff(top, append=np.inf) > LEAST_SETTLING)[0]]
    end = int(last + top[0]) + LEAST_SETTLING
    return max(end, peak + int(np.argmax(beyond[peak:] <= MAX_DECAY_RATIO * (high - low))))
