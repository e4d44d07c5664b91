"""What the stays' own amplitudes say of a record, and how its levels follow each other."""

from collections.abc import Iterator

import numpy as np
import quantities as pq

from neo_ai2._core.result import Result
from neo_ai2._core.source import dimensions_of
from neo_ai2._events.measurement import measurement_of
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.dwells._arguments import Results, as_list
from neo_ai2.dwells._pooling import top_level
from neo_ai2.dwells._single_events.blockades import FEWEST_EVENTS
from neo_ai2.dwells._single_events.departures import departures_of, resting_levels

# A stay is off its level by more than this share of the whole step and this many standard errors.
OFF_STEP, OFF_ERRORS = 0.12, 2.5
# The amplitudes vary if more than this share of the events, and at least this many, are off.
OFF_SHARE, FEWEST_OFF = 0.15, 5
# A pore is free for this share of the time and passes at least this current, which few channels
# do. Unlike a channel's closures, its events leave this share of it, or vary.
FREE_SHARE, LEAST_PORE_CURRENT, LEAST_RESIDUAL = 0.6, 30 * pq.pA, 0.15


def level_transitions(results: Results) -> Ints:
    """Count the moves between levels, which shows whether a sublevel lies on the way to another.

    A level that an edge merely passes through, in less than the filter's rise time, is skipped.

    Parameters
    ----------
    results : Idealization or several

    Returns
    -------
    ndarray of int
        Entry ``[i, j]`` counts the moves from level i to level j.
    """
    results = as_list(results)
    counts = np.zeros((top_level(results) + 1,) * 2, np.int64)
    for result in results:
        states = result.fit.runs.states.astype(np.int64)
        before, after = np.r_[EXCLUDED, states[:-1]], np.r_[states[1:], EXCLUDED]
        passing = ((states - before) * (after - states) > 0) & (np.minimum(before, after) >= 0)
        if passing.any():
            states = states[~passing | measurement_of(result).settled]
        seen = np.minimum(states[:-1], states[1:]) != EXCLUDED
        np.add.at(counts, (states[:-1][seen], states[1:][seen]), 1)
    return counts


def _active_parts(results: list[Result]) -> Iterator[tuple[Result, int]]:
    """Those that visit several levels, and the level at which each rests."""
    parts = [part for result in results for part in result.parts]
    parts = [x for x in parts if np.count_nonzero(np.bincount(x.fit.runs.states + 1)[1:]) > 1]
    return zip(parts, resting_levels(parts), strict=True)


def share_off_level(results: list[Result]) -> float:
    """Of the stays away from rest, if that is enough to say that the amplitudes vary; else 0."""
    off = total = 0
    for part, rest in _active_parts(results):
        states, own = part.fit.runs.states, measurement_of(part)
        events = (states != rest) & (states != EXCLUDED)
        least = np.maximum(
            OFF_STEP * np.abs(np.diff(part.fit.levels)).max(), OFF_ERRORS * own.amplitude_error
        )
        off += int(np.count_nonzero(events & (np.abs(own.amplitude - part.amplitudes) > least)))
        total += int(np.count_nonzero(events))
    return off / total if off >= max(FEWEST_OFF, OFF_SHARE * total) else 0.0


def is_pore(results: list[Result]) -> bool:
    """Whether the current mostly rests far from zero, and its events lead part of the way there."""
    residuals: list[Floats] = [np.empty(0)]
    free = total = 0
    for part, rest in _active_parts(results):
        fit, units = part.fit, part.source.units
        current = abs(np.median(fit.baseline.values) + fit.levels[rest]) * units
        weak = dimensions_of(units) == dimensions_of(pq.pA) and current < LEAST_PORE_CURRENT
        total += int(fit.runs.lengths[fit.runs.states != EXCLUDED].sum())
        if not weak and part.source.samples is not None:
            free += int(fit.runs.lengths[fit.runs.states == rest].sum())
            residuals.append(departures_of(part, rest).residual)
    residual = np.concatenate(residuals)
    blocking = residual[residual < 1]
    if free < FREE_SHARE * total or len(blocking) < max(FEWEST_EVENTS, len(residual) / 2):
        return False
    return bool(np.median(blocking) > LEAST_RESIDUAL or share_off_level(results))
