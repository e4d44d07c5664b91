"""What the stays' own amplitudes say of a record, and how its levels follow each other."""

import numpy as np
import quantities as pq

from neo_ai2._core.result import Result
from neo_ai2._core.source import dimensions_of
from neo_ai2._events.measurement import measurement_of
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.dwells._arguments import Results, as_list
from neo_ai2.dwells._blockades import FEWEST_EVENTS
from neo_ai2.dwells._departures import departures_of, resting_level
from neo_ai2.dwells._pooling import top_level

# A stay is off its level by more than this share of the whole step and this many standard errors.
OFF_STEP, OFF_ERRORS = 0.12, 2.5
# The amplitudes vary if more than this share of the events, and at least this many, are off.
OFF_SHARE, FEWEST_OFF = 0.15, 5
# A pore is free for this share of the time and passes at least this current, which few channels
# do. Unlike a channel's closures, its events leave this share of it, or vary.
FREE_SHARE, LEAST_PORE_CURRENT, LEAST_RESIDUAL = 0.6, 30 * pq.pA, 0.15


def level_transitions(results: Results) -> Ints:
    """Count the moves between levels, which shows whether a sublevel lies on the way to another.

    Parameters
    ----------
    results : Idealization or several
        Impose a dead time first, to leave out the stays that are only flanks of an edge.

    Returns
    -------
    ndarray of int
        Entry ``[i, j]`` counts the moves from level i to level j.
    """
    results = as_list(results)
    counts = np.zeros((top_level(results) + 1,) * 2, np.int64)
    for states in (result.fit.runs.states for result in results):
        seen = np.minimum(states[:-1], states[1:]) != EXCLUDED
        np.add.at(counts, (states[:-1][seen], states[1:][seen]), 1)
    return counts


def share_off_level(results: list[Result]) -> float:
    """Of the stays away from rest, if that is enough to say that the amplitudes vary; else 0."""
    off = total = 0
    for part in (part for result in results for part in result.parts if len(part.fit.levels) > 1):
        states, own = part.fit.runs.states, measurement_of(part)
        events = (states != resting_level(part)) & (states != EXCLUDED)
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
    for part in (part for result in results for part in result.parts if len(part.fit.levels) > 1):
        fit, rest, units = part.fit, resting_level(part), part.source.units
        current = abs(np.median(fit.baseline.values) + fit.levels[rest]) * units
        weak = dimensions_of(units) == dimensions_of(pq.pA) and current < LEAST_PORE_CURRENT
        total += int(fit.runs.lengths[fit.runs.states != EXCLUDED].sum())
        if not weak and part.source.samples is not None:
            free += int(fit.runs.lengths[fit.runs.states == rest].sum())
            residuals.append(departures_of(part).residual)
    residual = np.concatenate(residuals)
    blocking = residual[residual < 1]
    if free < FREE_SHARE * total or len(blocking) < max(FEWEST_EVENTS, len(residual) / 2):
        return False
    return bool(np.median(blocking) > LEAST_RESIDUAL or share_off_level(results))
