"""What the dwells' own amplitudes say of a record, and how its levels follow each other."""

import numpy as np

from neo_ai2._channels.ladder import times_of
from neo_ai2._core.result import Result
from neo_ai2._events.measurement import measurement_of
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.dwells._arguments import Results, as_list
from neo_ai2.dwells._pooling import top_level
from neo_ai2.dwells._single_events.blockades import MIN_EVENTS
from neo_ai2.dwells._single_events.departures import departures_of
from neo_ai2.dwells._single_events.resting_level import (
    commonest_levels,
    currents_of,
    least_pore_current,
    open_pore_levels,
)
from neo_ai2.dwells._time_limits import PORE

# A dwell is off its level only if it misses it by over 12 % of the largest step between levels.
OFF_LEVEL_STEP_SHARE = 0.12
# A dwell is off its level only if it misses it by over 2.5 standard errors, as noise seldom does.
OFF_LEVEL_ERRORS = 2.5
# The amplitudes are said to vary if at least 15 % of the events are off their level.
MIN_OFF_LEVEL_SHARE = 0.15
# Fewer events off their level than this may be outliers, whatever their share.
MIN_OFF_LEVEL_EVENTS = 5
# Unlike a channel's closures, a pore's blockades leave over 15 % of the current, or vary in depth.
MIN_PORE_RESIDUAL = 0.15
# A pore that is free for under 60 % of the time could be a channel in a leaky patch.
MIN_FREE_SHARE = 0.6
# A conducting level this many times noisier than the commonest level is an open channel's.
OPEN_CHANNEL_NOISE_RATIO = 1.3


def level_transitions(results: Results) -> Ints:
    r"""Count the transitions between levels, to see whether a sublevel leads on to another.

    A level that an edge merely passes through, in less than the filter's rise time, is skipped.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        The sweeps to pool.

    Returns
    -------
    ndarray of int
        Entry ``[i, j]`` counts the transitions from level i to level j.

    Notes
    -----
    For one channel that spends the time Tᵢ at level i, the counts estimate the rates of a Markov
    chain [1]_, apart from missed events:

    .. math:: q_{ij} \approx n_{ij} / T_i

    References
    ----------
    .. [1] SCALCS, ``scalcs/scsim.py``, https://github.com/DCPROGS/SCALCS

    Examples
    --------
    >>> from neo_ai2 import dwells, idealize, simulate
    >>> patch = simulate.recording(40, 80, n_channels=2, duration=2, snr=10)
    >>> counts = dwells.level_transitions(idealize(patch.signal))
    >>> bool(counts[0, 2] < 0.05 * counts[0, 1])  # independent channels open one at a time
    True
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


def _active_parts(results: list[Result]) -> list[Result]:
    """Those that visit several levels."""
    parts = [part for result in results for part in result.parts]
    return [x for x in parts if np.count_nonzero(times_of(x.fit)) > 1]


def share_off_level(results: list[Result], kind: str) -> float:
    """The share of the events that are off their level; 0 if too few to say that they vary."""
    parts = _active_parts(results)
    return _share_off(parts, (open_pore_levels if kind == PORE else commonest_levels)(parts))


def _share_off(parts: list[Result], rests: list[int]) -> float:
    off = total = 0
    for part, rest in zip(parts, rests, strict=True):
        states, own = part.fit.runs.states, measurement_of(part)
        events = (states != rest) & (states != EXCLUDED)
        step = np.abs(np.diff(part.fit.levels)).max()
        least = np.maximum(OFF_LEVEL_STEP_SHARE * step, OFF_LEVEL_ERRORS * own.amplitude_error)
        off += int(np.count_nonzero(events & (np.abs(own.amplitude - part.amplitudes) > least)))
        total += int(np.count_nonzero(events))
    return off / total if off >= max(MIN_OFF_LEVEL_EVENTS, MIN_OFF_LEVEL_SHARE * total) else 0.0


def is_pore(results: list[Result]) -> bool:
    """Whether the current has a level far from zero, and its events lead part of the way there."""
    parts = _active_parts(results)
    rests = open_pore_levels(parts)
    residuals: list[Floats] = [np.empty(0)]
    free = total = large = 0
    for part, rest in zip(parts, rests, strict=True):
        runs, least = part.fit.runs, least_pore_current(part)
        total += int(runs.lengths[runs.states != EXCLUDED].sum())
        if not currents_of(part)[rest] < least and part.source.samples is not None:
            events = departures_of(part, rest)
            free += int(runs.lengths[runs.states == rest].sum())
            usual_noise = part.fit.noise[times_of(part.fit).argmax()]
            if part.fit.noise[rest] < OPEN_CHANNEL_NOISE_RATIO * usual_noise:
                large += int(np.count_nonzero(events.depth > least))
            residuals.append(events.residual)
    residual = np.concatenate(residuals)
    blocking = residual[residual < 1]
    if len(blocking) < max(MIN_EVENTS, len(residual) / 2):
        return False
    partial = bool(np.median(blocking) > MIN_PORE_RESIDUAL)
    if free < MIN_FREE_SHARE * total:
        return partial and large > len(blocking) / 2
    return partial or bool(_share_off(parts, rests))
