"""From results, or from open and closed times, to the dwells that a scheme is fitted to."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._arguments import magnitudes
from neo_ai2._core.result import Result
from neo_ai2._measures.patch import of_one_channel
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2._words.errors import BadInput, CannotEstimate
from neo_ai2._words.messages import Option
from neo_ai2.dwells._dead_time import at_rate, in_samples, resolved
from neo_ai2.dwells._pooling import by_channels_open
from neo_ai2.dwells._time_limits import TimeLimits
from neo_ai2.schemes._dwells import Dwells, Start

# Lengths that are given as times are counted in ticks of this rate, in Hz, which are far too fine
# to matter.
TICK_RATE = 1e11
# Without a dead time, one of this share of the briefest dwell loses no event that matters.
NO_DEAD_TIME = 1e-3
# A level of stacked sublevels is the sum that it is within this share of a full opening from.
SUM_TOLERANCE = 0.1


def from_results(results: list[Result], own: Floats, limits: TimeLimits, clusters: bool) -> Dwells:
    """For a scheme with its `own` levels, in order from 0."""
    if limits.critical:
        results = of_one_channel(results, limits)
    if len(own) > 2:
        levels = _sublevels(results, own)
    else:
        lone = [replace(x, fit=replace(x.fit, runs=x.dwells)) for x in results]
        results = lone if limits.critical else by_channels_open(results)
        levels = own[1] * np.arange(1 + max(1, *(int(x.fit.runs.states.max()) for x in results)))
    rate = min(x.source.rate for x in results)
    sweeps = [resolved(at_rate(x, rate), in_samples(limits.dead or 0, rate)) for x in results]
    return _joined(sweeps, EXCLUDED, levels, rate, limits, clusters)


def _sublevels(results: list[Result], own: Floats) -> Floats:
    """The level in the scheme of each level of the results: one of its `own`, or a sum of them."""
    counts = sorted({len(x.fit.levels) - 1 for x in results if x.n_openings})
    if counts in ([], [len(own) - 1]):
        return own
    amplitudes = np.abs(max((x.fit.levels for x in results), key=len))
    sums, found = own, own[1] * amplitudes / amplitudes[1]
    for _ in amplitudes:
        sums = np.unique(np.add.outer(sums, own).round(9))
    nearest = sums[np.abs(sums - found[:, None]).argmin(axis=1)]
    are_sums = np.abs(nearest - found).max() < SUM_TOLERANCE * own[-1] and np.diff(nearest).all()
    if len(counts) > 1 or counts[0] < len(own) or not are_sums:
        raise CannotEstimate(
            f"the scheme has {len(own) - 1} open levels and the idealization "
            f"{' or '.join(map(str, counts))}, which are not their sums",
            ("idealize it with ", Option("n_levels", len(own))),
        )
    return np.asarray(nearest)


def seconds_in(times: Any, number: int) -> Floats:
    if not isinstance(times, pq.Quantity):
        raise TypeError(f"group {number} has no unit; pass Quantities, such as [1, 2, 1] * pq.ms")
    seconds = magnitudes(f"group {number}", times, pq.s)
    if seconds.ndim != 1 or len(seconds) % 2 == 0:
        raise BadInput(f"group {number} is no odd number of times, from an opening to an opening")
    if not np.all((seconds > 0) & (seconds.sum() * TICK_RATE < np.iinfo(np.int64).max / 2)):
        raise BadInput(f"group {number} has a time that is not above 0, or not finite")
    return seconds


def from_times(groups: list[Floats], own: Floats, limits: TimeLimits, clusters: bool) -> Dwells:
    if len(own) > 2:
        raise BadInput("open and closed times have no sublevels, but the scheme has")
    limits = replace(limits, dead=limits.dead or NO_DEAD_TIME * min(x.min() for x in groups))
    dead, pieces = in_samples(limits.dead or 0, TICK_RATE), []
    for times in groups:
        # The closures around a group are resolved, and take in the brief events at its ends.
        edges = np.cumsum(np.r_[0, dead, np.ceil(times * TICK_RATE).astype(np.int64), dead])
        runs = resolved(Runs(edges, np.arange(len(times) + 2) % 2), dead)
        if len(runs.states) > 1:
            pieces.append(Runs(runs.edges[1:-1], runs.states[1:-1]))
    return _joined(pieces, 0, own, TICK_RATE, limits, clusters)


def _joined(
    pieces: list[Runs],
    between: int,
    levels: Floats,
    rate: float,
    limits: TimeLimits,
    clusters: bool,
) -> Dwells:
    """An endless run in the state `between` stands before and after each piece."""
    states = np.concatenate([[between], *(np.r_[x.states, between] for x in pieces)])
    lengths = np.concatenate([[np.inf], *(np.r_[x.lengths, np.inf] for x in pieces)])
    onsets = np.concatenate([[0], *(x.edges for x in pieces)])
    dead, cut = in_samples(limits.dead or 0, rate), limits.critical is not None
    critical = in_samples(limits.critical, rate) if limits.critical else math.inf
    unseen, long = np.r_[True, states[:-1] == EXCLUDED], (states == 0) & (lengths >= critical)
    # In a record that is cut, a closure whose start was not seen may have been a long one.
    parting = long | (cut & (states == 0) & unseen)
    # Only between bursts does the scheme account for a closure's being long.
    gaps = long & cut & (not clusters)
    if not (kept := np.flatnonzero((states != EXCLUDED) & ~parting)).size:
        raise CannotEstimate("it has no resolved dwell")
    starts = np.select(
        [unseen[kept], gaps[kept - 1], parting[kept - 1]],
        [Start.UNSEEN, Start.AFTER_GAP, Start.AS_USUAL],
        Start.IN_TURN,
    )
    times = onsets[kept] / rate, lengths[kept] / rate
    true = (dead - 0.5) / rate, (critical - 0.5) / rate
    return Dwells(
        levels, states[kept], states[kept + 1], *times, starts, gaps[kept + 1], *true, 1 / rate
    )
