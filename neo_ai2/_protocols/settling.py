"""How much to leave out after a change of voltage, while the current charges the capacitance."""

import numpy as np

from neo_ai2._core.trace import Trace
from neo_ai2._numerics.noise import core_sd

# In samples: a filter at a fifth of the sampling rate, the usual upper limit, needs this long.
LEAST_SETTLING = 6
# A spike is sought within the first time, in seconds, and is compared with the current up to the
# second. Both are raised at a low sampling rate.
SPIKE, COMPARED = 0.003, 0.2
SPIKE_SAMPLES, COMPARED_SAMPLES = 30, 2000
# Beyond this many deviations of the noise, a current is outside the range of the later one.
OUTSIDE = 3
# An amplifier that has saturated stays within this share of its peak.
SATURATED = 0.02
# A decay is known to some per cent. Of one that exceeds the range of the later current by more
# than this factor, what is left would pass for an opening.
FOLLOWED = 2


def settling(trace: Trace, whole_decay: bool) -> int:
    """The samples until the spike has passed the filter, and is a smooth decay of modest size.

    With `whole_decay`, until that too has sunk into the range of the later current.
    """
    samples = trace.read(0, min(trace.n, max(round(COMPARED * trace.rate), COMPARED_SAMPLES)))
    later = samples[len(samples) // 2 :]
    if np.count_nonzero(~np.isnan(later)) < LEAST_SETTLING:
        return LEAST_SETTLING
    low, high = np.nanquantile(later, [0.005, 0.995])
    beyond = np.nan_to_num(np.maximum(low - samples, samples - high))
    noise = core_sd(np.diff(later)) / np.sqrt(2)
    early = beyond[: max(round(SPIKE * trace.rate), SPIKE_SAMPLES)]
    if early.max() <= OUTSIDE * noise:
        return LEAST_SETTLING
    peak = int(early.argmax())
    top = np.flatnonzero(beyond[: len(beyond) // 2 + peak + 1] >= (1 - SATURATED) * early[peak])
    # The filter needs as long again as the spike took to rise, and then it rings a little.
    end = (
        int(top[np.flatnonzero(np.diff(top, append=np.inf) > LEAST_SETTLING)[0]] + top[0])
        + LEAST_SETTLING
    )
    if not whole_decay:
        return max(end, peak + int(np.argmax(beyond[peak:] <= FOLLOWED * (high - low))))
    # From the range's edge to a level within it takes about as long again as from thrice as far.
    inside, near = (int(np.argmax(beyond[peak:] <= x * noise)) for x in (0, 3 * OUTSIDE))
    return max(end, peak + 2 * inside - near)


def decay_of(trace: Trace) -> int:
    """The samples for which a piece still begins with a decay; 0 if it has none."""
    length = settling(trace, whole_decay=True)
    return length if length > LEAST_SETTLING else 0
