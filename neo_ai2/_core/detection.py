"""What a method makes of events of known length in one recording."""

from dataclasses import dataclass

from neo_ai2._numerics.arrays import Floats

# The rows of a `Detection`: events that lead towards the closed level and back, and the others.
CLOSURES, OPENINGS = 0, 1


@dataclass(frozen=True)
class Detection:
    """Measured with test pulses in the recording's own noise. Times are in samples.

    A pulse of `lengths[i]` is detected with the chance `found[row, i]`. It then appears to last
    `mean[row, i]`, with the standard deviation `spread[row, i]`. Noise alone makes
    `false_rate[row]` events for each analysed sample, which last `false_length[row]` on average.

    From `dead_time` on, detection is complete and lengths are unbiased.
    """

    lengths: Floats
    found: Floats
    mean: Floats
    spread: Floats
    false_rate: Floats
    false_length: Floats
    dead_time: float
