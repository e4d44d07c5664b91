"""Whether events keep time, as stimulus pulses and interference do and no channel does."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d

from neo_ai2._core.findings import Finding
from neo_ai2._methods.refined.estimate import Estimate
from neo_ai2._methods.refined.findings.of_gating import FEWEST_CASES
from neo_ai2._numerics.arrays import Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.numbers import time_text

# Intervals are regular if their interquartile range is under this share of their median.
REGULAR_IQR = 0.15
# Each transition is compared with this many that follow it.
FOLLOWING_TRANSITIONS = 24
# The most transitions that are searched for a period, which bounds the time.
MAX_TRANSITIONS = 20_000
# An interval is compared with those up to this many rise times longer and shorter.
NEIGHBOUR_BINS = 24
# Bursts, and rounding to samples, make an interval up to this much commoner than its neighbours.
CHANCE_EXCESS = 1.6
# In nats: the evidence that a period needs. Among a million intervals, chance reaches about 14.
SURE_PERIOD = 25.0
# Periodic events that are under this share of all events change no statistic.
LEAST_PERIODIC_SHARE = 0.05


def findings(estimate: Estimate) -> Iterator[Finding]:
    record, runs = estimate.model.record, estimate.runs
    known = np.minimum(runs.states[:-1], runs.states[1:]) != EXCLUDED
    for way in (1, -1):
        times = runs.edges[1:-1][known & (way * np.diff(runs.states) > 0)][:MAX_TRANSITIONS]
        if len(times) <= FEWEST_CASES:
            continue
        low, period, high = np.quantile(np.diff(times), [0.25, 0.5, 0.75])
        timed = times
        if high - low >= REGULAR_IQR * period:
            period, timed = _common_interval(times, record.stride, record.reach)
        if len(timed) > max(FEWEST_CASES, LEAST_PERIODIC_SHARE * len(times)):
            share = "the events" if timed is times else f"about {len(timed)} of {len(times)} events"
            message = (
                f"{share} come every {time_text(period / record.rate)}, as stimulus pulses or "
                "interference do and no channel does"
            )
            yield Finding("periodic", "check", message, None, timed[0], timed[-1])
            return


def _common_interval(times: Ints, stride: int, tolerance: int) -> tuple[float, Ints]:
    """The interval within a sweep that is far commoner than those beside it, and its start."""
    ahead = np.arange(1, FOLLOWING_TRANSITIONS + 1)
    later = np.minimum(np.arange(len(times))[:, None] + ahead, len(times))
    ends = np.r_[times, -1][later]
    same_sweep = ends // stride == times[:, None] // stride
    lags = np.where(same_sweep, ends - times[:, None], 0) // tolerance
    counts = np.bincount(lags[lags < 2**20], minlength=2 * NEIGHBOUR_BINS).astype(np.float64)
    # An interval may fall on the border of two bins.
    pairs = counts[:-1] + counts[1:]
    usual = 2 * uniform_filter1d(counts, 2 * NEIGHBOUR_BINS)[:-1] + 0.1
    usual = CHANCE_EXCESS * np.maximum(usual - pairs / NEIGHBOUR_BINS, 0.1)
    odds = pairs * np.log(np.maximum(pairs / usual, 1)) - np.maximum(pairs - usual, 0)
    odds = odds[NEIGHBOUR_BINS:]
    if odds.max() < SURE_PERIOD:
        return 0.0, times[:0]
    # Multiples of the period are as common as itself.
    first = NEIGHBOUR_BINS + int(np.argmax(odds >= max(SURE_PERIOD, 0.6 * odds.max())))
    return (first + 1.0) * tolerance, times[np.any((lags >= first) & (lags <= first + 1), axis=1)]
