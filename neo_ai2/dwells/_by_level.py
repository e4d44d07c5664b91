"""The events at each level: their own amplitudes, and how long they last."""

from dataclasses import dataclass

import numpy as np
import quantities as pq

from neo_ai2._channels.ladder import times_of
from neo_ai2._core.result import Result
from neo_ai2._core.trace import PIECE
from neo_ai2._events.calibration import calibration_of
from neo_ai2._events.excerpts import IdealizedSweep
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.filters.amplifier import RESOLVED_RISES
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.dwells._lengths import Lengths, lengths_of
from neo_ai2.dwells._pooling import top_level

# An edge has settled this many rise times after its middle.
EDGE_RISES = 0.7


@dataclass(frozen=True)
class ResolvedEvents:
    """The own amplitude and the level of each event that outlasts `shortest` seconds.

    `places` has a row for each: the index of its part, and its start and stop in samples.
    """

    amplitudes: Floats
    levels: Ints
    places: Ints
    shortest: float


@dataclass(frozen=True)
class Level:
    """One level. `amplitudes` are its fitted values in the parts, and `measured` its events' own.

    `share` is of the analysed time.
    """

    amplitudes: Floats
    measured: Floats
    share: float
    dwells: Lengths


def resolved_events(parts: list[Result]) -> ResolvedEvents:
    """The long events of the parts that have an opening, and hold their samples.

    Each amplitude is the plain mean of the event's middle. `measured_amplitude` is drawn towards
    the event's level, and would show a peak there even if the record had none.
    """
    amplitudes: list[Floats] = [np.empty(0)]
    levels, rise = [np.empty(0, np.int64)], np.nan
    readable = [x for x in parts if x.n_openings and x.source.samples is not None]
    if readable:
        rise = _rise_time(max(readable, key=lambda x: x.n_openings))
    places, numbers = [np.empty((0, 3), np.int64)], {part: i for i, part in enumerate(parts)}
    for part in readable:
        runs, samples = part.fit.runs, max(rise * part.source.rate, 1)
        kept = (runs.states != EXCLUDED) & (runs.lengths > RESOLVED_RISES * samples)
        edge = int(EDGE_RISES * samples + 0.5)
        starts, stops = runs.edges[:-1][kept], runs.edges[1:][kept]
        amplitudes.append(_means(part, starts + edge, stops - edge))
        places.append(np.c_[np.full(len(starts), numbers[part]), starts, stops])
        levels.append(runs.states[kept].astype(np.int64))
    return ResolvedEvents(
        np.concatenate(amplitudes),
        np.concatenate(levels),
        np.concatenate(places),
        RESOLVED_RISES * rise,
    )


def _means(part: Result, starts: Ints, stops: Ints) -> Floats:
    """The mean of the corrected samples in each stretch."""
    totals = np.zeros(len(starts))
    for first in range(0, part.source.n, PIECE):
        samples = np.nan_to_num(part.corrected(first, min(first + PIECE, part.source.n)))
        sums = np.r_[0, np.cumsum(samples, dtype=np.float64)]
        totals += sums.take(stops - first, mode="clip") - sums.take(starts - first, mode="clip")
    return np.asarray(totals / (stops - starts))


def _rise_time(part: Result) -> float:
    """In seconds; at least one sample, as an unfiltered edge may lie anywhere within one."""
    calibration = part.fit.calibration or calibration_of(
        [IdealizedSweep(part.source.trace(), part.fit)]
    )
    return max(calibration.rise, 1) * calibration.block / part.source.rate


def by_level(
    parts: list[Result], events: ResolvedEvents, dead_time: pq.Quantity | None
) -> list[Level]:
    """The levels from closed upwards, for parts of which some time was analysed."""
    seconds = np.zeros(top_level(parts) + 1)
    for part in parts:
        seconds[: len(part.fit.levels)] += times_of(part.fit) / part.source.rate
    return [
        Level(
            np.unique([x.fit.levels[i] + 0.0 for x in parts if i < len(x.fit.levels)]),
            events.amplitudes[events.levels == i],
            float(time / seconds.sum()),
            lengths_of(parts, i, dead_time),
        )
        for i, time in enumerate(seconds)
    ]
