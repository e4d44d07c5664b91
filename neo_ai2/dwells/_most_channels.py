"""The most like, independent channels that a record allows.

With m of N such channels open on average, the number open has the variance m (1 - m / N). More
channels overlap more often, and so scatter more. Over a time T, the estimate of the difference
between the two sides has the variance 2 (1 - 1 / N) / T times the integral of C(t)², where C is the
autocovariance of the number open. That holds for any gating, so bursts and clusters, which make
overlaps a matter of a few chances, widen the bound by themselves.
"""

import math

import numpy as np

from neo_ai2._arguments import MAX_CHANNELS
from neo_ai2.dwells._missed_events.batches import Timeline

# The standard errors of a one-sided bound at 95 %.
Z_ONE_SIDED = 1.645
# Missed events may take this share from the overlaps or from the variance, whichever is smaller.
MISSED_SHARE = 0.05
# The autocovariance is that of this many bins for each dwell, so that they blur next to none.
BINS_PER_DWELL = 8
# Beyond this many bins, the blur hides only flicker that is far briefer than the record.
MAX_BINS = 2**20


def most_channels(line: Timeline, fewest: int) -> float:
    """At 95 %; infinite if the record sets no bound. Its levels are numbers of open channels."""
    n_open, total = line.n_open(fewest), line.total
    mean = float(n_open @ line.durations / total)
    variance = float((n_open - mean) ** 2 @ line.durations / total)
    if not line.openings(fewest).any():
        return math.inf
    bins = min(2 ** math.ceil(math.log2(BINS_PER_DWELL * len(n_open))), MAX_BINS)
    clock, charge = (np.r_[0, np.cumsum(x * line.durations)] for x in (1, n_open - mean))
    binned = np.diff(np.interp(np.linspace(0, total, bins + 1), clock, charge)) * bins / total
    power = np.abs(np.fft.rfft(binned) / bins) ** 2
    # Each frequency stands for two, and the square of a periodogram is twice too large on average.
    squared_covariance = float(power @ power)
    # The bins may hide flicker, which is taken to last as long as they do.
    squared_covariance += (variance**2 - binned.var() ** 2) / bins
    counts = np.arange(fewest + 1, MAX_CHANNELS + 1)
    overlaps = max(variance + mean**2 - mean, 0)
    # The record's own mean has taken up the slowest scatter, about that of the next frequencies.
    unseen = MISSED_SHARE * min(overlaps, variance) + power[1:3].mean() * (1 - 1 / counts)
    expected = mean * (1 - mean / counts)
    errors = np.sqrt(2 * (1 - 1 / counts) * squared_covariance) * expected / variance
    allowed = expected - variance - unseen <= Z_ONE_SIDED * errors
    return math.inf if allowed.all() else fewest + int(allowed.sum())
