"""Whether events keep time, as stimulus pulses and interference do and no channel does."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d

from neo_ai2._core.findings import Finding
from neo_ai2._methods.refined.estimate import Estimate
from neo_ai2._methods.refined.findings.of_gating import FEW
from neo_ai2._numerics.arrays import Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.numbers import time_text

# Random intervals have quartiles that are further apart than their median. Within this share of
# it, they are regular.
REGULAR = 0.15
# Each transition is compared with this many that follow it.
FOLLOWING = 24
# No more transitions than this are looked at.
MOST_TRANSITIONS = 20_000
# An interval is compared with those up to this many rise times longer and shorter.
NEIGHBOURS = 24
# Bursts, and rounding to samples, make an interval up to this much commoner than those.
UNEVEN = 1.6
# In nats. Among a million intervals, chance reaches about 14.
SURE_GRID = 25.0
# Fewer events on a grid than this share of all change no statistic.
SOME_ON_GRID = 0.05


def findings(estimate: Estimate) -> Iterator[Finding]:
    record, runs = estimate.model.record, estimate.runs
    known = np.minimum(runs.states[:-1], runs.states[1:]) != EXCLUDED
    for way in (1, -1):
        times = runs.edges[1:-1][known & (way * np.diff(runs.states) > 0)][:MOST_TRANSITIONS]
        if len(times) <= FEW:
            continue
        low, period, high = np.quantile(np.diff(times), [0.25, 0.5, 0.75])
        timed = times
        if high - low >= REGULAR * period:
            period, timed = _grid(times, record.stride, record.reach)
        if len(timed) > max(FEW, SOME_ON_GRID * len(times)):
            share = "the events" if timed is times else f"about {len(timed)} of {len(times)} events"
            message = (
                f"{share} come every {time_text(period / record.rate)}, as stimulus pulses or "
                "interference do and no channel does"
            )
            yield Finding("periodic", "check", message, None, timed[0], timed[-1])
            return


def _grid(times: Ints, stride: int, tolerance: int) -> tuple[float, Ints]:
    """The interval within a sweep that is far commoner than those beside it, and its start."""
    later = np.minimum(np.arange(len(times))[:, None] + np.arange(1, FOLLOWING + 1), len(times))
    ends = np.r_[times, -1][later]
    lags = (
        np.where(ends // stride == times[:, None] // stride, ends - times[:, None], 0) // tolerance
    )
    counts = np.bincount(lags[lags < 2**20], minlength=2 * NEIGHBOURS).astype(np.float64)
    # An interval may fall on the border of two bins.
    pairs, usual = counts[:-1] + counts[1:], 2 * uniform_filter1d(counts, 2 * NEIGHBOURS)[:-1] + 0.1
    usual = UNEVEN * np.maximum(usual - pairs / NEIGHBOURS, 0.1)
    odds = (pairs * np.log(np.maximum(pairs / usual, 1)) - np.maximum(pairs - usual, 0))[
        NEIGHBOURS:
    ]
    if odds.max() < SURE_GRID:
        return 0.0, times[:0]
    # Multiples of the period are as common as itself.
    first = NEIGHBOURS + int(np.argmax(odds >= max(SURE_GRID, 0.6 * odds.max())))
    return (first + 1.0) * tolerance, times[np.any((lags >= first) & (lags <= first + 1), axis=1)]
