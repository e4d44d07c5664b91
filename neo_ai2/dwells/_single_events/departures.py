"""The departures of one part from the level at which it rests, as plain arrays."""

import math
from dataclasses import dataclass

import numpy as np

from neo_ai2._core.result import Result
from neo_ai2._events.measurement import Measurement, measurement_of
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED

# In resolutions: the open-pore current is taken from at least this much rest on either side.
SURROUNDING_REST = 100
# A resting current within three noise SDs of zero is too small to divide by for a residual.
MIN_CURRENT_SDS = 3.0
# An event deeper than five times the resting current is a channel's opening, and has no residual.
MAX_RELATIVE_DEPTH = 5.0


@dataclass(frozen=True)
class Departures:
    """Each takes the runs from `first` up to `last`. Lengths are in samples.

    `depth` is positive towards zero current. `rest` is the resting level. `free` has, for each
    run, the samples of it in which a new departure would have been told from the last. One that
    has `started` was seen to leave, and one that has `ended` to return.
    """

    rest: int
    free: Ints
    first: Ints
    last: Ints
    n_steps: Ints
    started: Bools
    ended: Bools
    length: Floats
    length_error: Floats
    open_current: Floats
    depth: Floats
    depth_error: Floats
    residual: Floats
    residual_error: Floats

    @property
    def censored(self) -> Bools:
        return ~(self.started & self.ended)


def departures_of(result: Result, rest: int) -> Departures:
    runs, own = result.fit.runs, measurement_of(result)
    # A return that is briefer than the dead time may be a spike within an event, and ends none.
    dead = math.ceil(np.fmax(result.fit.dead_time, 1))
    unresolved = np.where(runs.censored, 0, dead - 1)
    free = np.where(runs.states == rest, np.maximum(runs.lengths - unresolved, 0), 0)
    away = (free == 0) & (runs.states != EXCLUDED)
    first, last = np.flatnonzero(np.diff(np.r_[False, away, False])).reshape(-1, 2).T
    group = np.repeat(np.arange(len(first)), last - first)

    def summed(values: Floats) -> Floats:
        return np.bincount(group, values[away], len(first)).astype(np.float64)

    length, weights = summed(own.length), own.length * (runs.states != rest)
    amplitude = summed(own.amplitude * weights) / summed(weights)
    error = np.sqrt(summed((own.amplitude_error * weights) ** 2)) / summed(weights)
    middle = (runs.edges[first] + runs.edges[last]) / 2
    around, around_error = _surrounding(result, own, rest, np.flatnonzero(free), first, middle)
    current = result.fit.baseline.at(middle) + around
    depth = (around - amplitude) * np.where(current < 0, -1, 1)
    least = np.fmax(MIN_CURRENT_SDS * result.fit.noise[rest], np.abs(depth) / MAX_RELATIVE_DEPTH)
    size = np.where(np.abs(current) > least, np.abs(current), np.nan)
    settled = (own.settled & (runs.states != rest))[away]
    groups, states = group[settled], runs.states[away][settled]
    new = (np.diff(groups, prepend=-1) != 0) | (np.diff(states, prepend=EXCLUDED) != 0)
    # Of a departure in several steps, only the outer edges count, and each dwell has two.
    outer = np.sqrt((own.length_error[first] ** 2 + own.length_error[last - 1] ** 2) / 2)
    blind = np.r_[True, runs.states == EXCLUDED, True]
    return Departures(
        rest=rest,
        free=free,
        first=first,
        last=last,
        n_steps=np.maximum(np.bincount(groups[new], minlength=len(first)), 1),
        started=~blind[first],
        ended=~blind[last + 1],
        length=length,
        length_error=outer,
        open_current=current,
        depth=depth,
        depth_error=np.hypot(error, around_error),
        residual=1 - depth / size,
        residual_error=np.hypot(error, around_error * (1 - depth / size)) / size,
    )


def _surrounding(
    result: Result, own: Measurement, rest: int, dwells: Ints, first: Ints, middle: Floats
) -> tuple[Floats, Floats]:
    """The resting amplitude at these places and its error, from the `dwells` on both sides."""
    runs = result.fit.runs
    if not len(first) or not len(dwells):
        return np.full(len(first), result.fit.levels[rest]), np.full(len(first), np.nan)
    lengths = runs.lengths[dwells].astype(np.float64)
    centres, errors = runs.edges[dwells] + lengths / 2, own.amplitude_error[dwells]
    # The rows accumulate the time at rest, its charge, its moment in time, the charge's variance.
    terms = [lengths, lengths * own.amplitude[dwells], lengths * centres, (lengths * errors) ** 2]
    sums = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))
    at = np.searchsorted(dwells, first)
    reach = SURROUNDING_REST * np.fmax(result.fit.resolution, 1)
    low = np.maximum(np.searchsorted(sums[0], sums[0, at] - reach, "right") - 1, 0)
    high = np.minimum(np.searchsorted(sums[0], sums[0, at] + reach), len(dwells))
    before, after = sums[:, at] - sums[:, low], sums[:, high] - sums[:, at]
    # At an end of the record, the one side stands for both.
    alone = (before[0] == 0) | (after[0] == 0)
    before, after = (np.where(alone, before + after, side) for side in (before, after))
    early, late = before[2] / before[0], after[2] / after[0]
    share = np.where(alone, 1, (middle - early) / np.where(alone, 1, late - early))
    # A side that is much too short is noisy, however near it is.
    trust = np.array([1 - share, share]) * np.minimum(np.array([before[0], after[0]]) / reach, 1)
    weights = trust / trust.sum(axis=0) / [before[0], after[0]]
    variance = np.sum(weights**2 * np.maximum([before[3], after[3]], 0), axis=0)
    return np.sum(weights * [before[1], after[1]], axis=0), np.sqrt(variance)
