"""Mean times of bursting or stacked channels, by extrapolating the stays below the dead time.

A missed stay hides an opening and a closing if it returns to the level that it came from.
"""

from dataclasses import dataclass, replace

import numpy as np
import quantities as pq

from neo_ai2._core.result import Result
from neo_ai2._numerics.arrays import Floats
from neo_ai2.dwells._dead_time import dead_time_of, in_samples, resolved
from neo_ai2.dwells._distributions.exponentials import exponentials_of
from neo_ai2.dwells._missed_events.batches import Timeline
from neo_ai2.dwells._missed_events.correction import Correction

# The dead time is not sharp, and missed stays lengthen those of the other levels. In simulations
# the error stayed within about twice this share of the correction.
MODEL_ERROR = 0.3
# With more of the openings inferred than this, the figures say more of the fit than of the data.
TOLERABLE_MISSED = 2 / 3


@dataclass(frozen=True)
class Unseen:
    """For each resolved stay at a level: the `number` of missed ones, its variance, and their
    `time` in seconds."""

    number: float
    variance: float
    time: float


def from_components(results: list[Result], n_channels: int, seen: int) -> Correction:
    """`seen` is the number of openings in the idealizations."""
    dead = dead_time_of(results, None)
    results = [_resolved(result, dead, n_channels) for result in results]
    line = Timeline.of(results)
    found = float(line.openings(n_channels).sum())
    if not found:
        raise ValueError("no opening outlasts the dead time; record with a wider bandwidth")
    after = np.r_[line.levels[1:], -1]
    hidden, variance, time_open = 0.0, 0.0, float(line.levels @ line.durations)
    for level in np.unique(line.levels):
        own = (line.levels == level) & (line.before != level)
        unseen = _unseen(results, int(level), line.durations[line.levels == level], dead)
        returning = np.count_nonzero(own & ((line.before < level) == (after < level)))
        hidden += returning * unseen.number
        variance += returning**2 * unseen.variance
        # The dead time has given each missed stay to the level before it.
        time_open += unseen.time * np.sum(level - line.before[own])
    total = found + hidden
    times = np.array([time_open, n_channels * line.total - time_open])
    missed = max(0.0, 1 - seen / total)
    doubt = (
        f"an estimated {missed:.0%} of the openings were not detected, so the corrected times rest "
        "on extrapolation and cannot be trusted; record with less noise or a wider bandwidth"
    )
    if times.min() <= 0:
        raise ValueError("too many events are missed to correct for; record with less noise")
    return Correction(
        means=times / total,
        variances=np.full(2, 1 / found + variance / total**2),
        missed=missed,
        model_errors=np.full(2, MODEL_ERROR * np.log(total / found)),
        doubts=[doubt] if missed > TOLERABLE_MISSED else [],
    )


def _resolved(result: Result, dead: float, n_channels: int) -> Result:
    """With the number of open channels as the level."""
    runs = result.fit.runs.relabelled(np.minimum(result.fit.runs.states, n_channels))
    runs = resolved(runs, in_samples(dead, result.source.rate))
    return replace(result, fit=replace(result.fit, runs=runs))


def _unseen(results: list[Result], level: int, durations: Floats, dead: float) -> Unseen:
    rate = min(result.source.rate for result in results)
    # Dwells are rounded to whole samples, so the true cut lies half a sample below the shortest.
    cut = (in_samples(dead, rate) - 0.5) / rate
    try:
        fit = exponentials_of(results, level, dead * pq.s)
        taus, areas = fit.time_constants.magnitude, fit.areas
        # A time constant at its bound is known to no better than a factor of e.
        errors = np.nan_to_num(fit.time_constant_errors.magnitude / taus, nan=1.0)
    except ValueError:  # too few stays to tell components apart
        taus, areas = np.array([max(durations.mean() - cut, cut)]), np.ones(1)
        errors = np.full(1, len(durations) ** -0.5)
    reach = cut / taus
    shares = areas / (areas @ np.exp(-reach))
    below = shares * -np.expm1(-reach)
    counting = below**2 / np.maximum(len(durations) * shares * np.exp(-reach), 1)
    variance = np.sum((shares * reach * np.minimum(errors, 1)) ** 2 + counting)
    time = shares @ (taus - (taus + cut) * np.exp(-reach))
    return Unseen(float(below.sum()), float(variance), float(time))
