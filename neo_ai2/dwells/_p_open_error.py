"""The standard error of an open probability, by batch means, which hold for any gating."""

import math
from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.runs import EXCLUDED, Runs

# Enough to know a standard error within 16 %, and few enough that each outlasts slow gating.
TIME_BATCHES = 20
# This many sweeps give a standard error within 27 %. They are then kept whole, because a time
# course that they share, such as inactivation, differs between their pieces and is no error.
MIN_SWEEPS_AS_BATCHES = 8


@dataclass(frozen=True)
class Observed:
    """The closed and open dwells of one sweep at one voltage, from `t_start` seconds on."""

    dwells: Runs
    rate: float
    t_start: float

    def times(self, pieces: int = 1) -> Floats:
        """Rows of the seconds open and analysed, in pieces of equal analysed time."""
        kept = self.dwells.states != EXCLUDED
        lengths = self.dwells.lengths[kept] / self.rate
        analysed, opened = (np.r_[0, np.cumsum(lengths * x)] for x in (1, self.dwells.states[kept]))
        edges = np.linspace(0, analysed[-1], pieces + 1)
        return np.asarray(np.diff(np.c_[np.interp(edges, analysed, opened), edges], axis=0))


def p_open_error(sweeps: list[Observed]) -> float | None:
    """None if the channel neither opens nor closes."""
    pairs = (x.dwells.states[1:] + x.dwells.states[:-1] for x in sweeps)
    if not (transitions := sum(np.count_nonzero(pair == 1) for pair in pairs)):
        return None
    sweeps = [x for x in sweeps if x.dwells.states.max() > EXCLUDED]
    times = np.concatenate([x.times() for x in sweeps])
    opened, analysed = times.sum(axis=0)
    p, least = opened / analysed, 0.0
    if len(sweeps) >= MIN_SWEEPS_AS_BATCHES:
        batches = _of_neighbours(times, np.array([x.t_start for x in sweeps]))
    else:
        counts = np.maximum(np.rint(TIME_BATCHES * times[:, 1] / analysed), 1)
        batches = np.concatenate([x.times(int(n)) for x, n in zip(sweeps, counts, strict=True)])
        # With few transitions, a dwell outlasts a batch. The error of two states then stands in.
        least = 2 * p * (1 - p) / math.sqrt(transitions)
    residuals, n = (batches[:, 0] - p * batches[:, 1]) / analysed, len(batches)
    return float(max(math.sqrt(residuals @ residuals * n / (n - 1)), least))


def _of_neighbours(times: Floats, starts: Floats) -> Floats:
    """Slow gating can outlast a sweep, so sweeps whose order in time is known are joined."""
    order = np.argsort(starts)
    if len(times) <= TIME_BATCHES or np.any(np.diff(starts[order]) < times[order[:-1], 1] / 2):
        return times
    return np.add.reduceat(times[order], np.arange(TIME_BATCHES) * len(times) // TIME_BATCHES)
