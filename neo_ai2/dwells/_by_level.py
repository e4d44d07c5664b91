"""The events at each level: their own amplitudes, and how long they last."""

from dataclasses import dataclass

import numpy as np
import quantities as pq

from neo_ai2._core.result import Result
from neo_ai2._core.unitary import times_of
from neo_ai2._events.excerpts import Sweep
from neo_ai2._events.gauging import gauge_of
from neo_ai2._events.measurement import measurement_of
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.dwells._lengths import dwell_times
from neo_ai2.dwells._pooling import top_level

# An event of this many rise times reaches its full amplitude, whatever the filter's shape.
RESOLVED_RISES = 2


@dataclass(frozen=True)
class ResolvedEvents:
    """The measured amplitude and the level of each event that outlasts `shortest` seconds."""

    amplitudes: Floats
    levels: Ints
    shortest: float


@dataclass(frozen=True)
class Level:
    """`amplitudes` has each value that the pooled parts give it, and `measured` its events' own.

    `share` is of the analysed time. `durations` are those of `dwell_times`, in seconds.
    """

    amplitudes: Floats
    measured: Floats
    share: float
    durations: Floats


def resolved_events(parts: list[Result]) -> ResolvedEvents:
    """Of the parts that have an opening, and hold their samples."""
    amplitudes, levels, shortest = [np.empty(0)], [np.empty(0, np.int64)], np.nan
    measured = [
        x for x in parts if x.n_openings and np.isfinite(measurement_of(x).amplitude_error).any()
    ]
    if measured:
        shortest = RESOLVED_RISES * _rise_time(max(measured, key=lambda x: x.n_openings))
    for part in measured:
        own, states = measurement_of(part), part.fit.runs.states
        kept = (states != EXCLUDED) & (own.length > shortest * part.source.rate)
        kept &= np.isfinite(own.amplitude)
        amplitudes.append(own.amplitude[kept])
        levels.append(states[kept].astype(np.int64))
    return ResolvedEvents(np.concatenate(amplitudes), np.concatenate(levels), shortest)


def _rise_time(part: Result) -> float:
    """In seconds; at least one sample, as an unfiltered edge may lie anywhere within one."""
    gauge = part.fit.gauge or gauge_of([Sweep(part.source.trace(), part.fit)])
    return max(gauge.rise, 1) * gauge.block / part.source.rate


def by_level(
    parts: list[Result], events: ResolvedEvents, dead_time: pq.Quantity | None
) -> list[Level]:
    """From closed on, for parts of which some time was analysed."""
    seconds = np.zeros(top_level(parts) + 1)
    for part in parts:
        seconds[: len(part.fit.levels)] += times_of(part.fit) / part.source.rate
    return [
        Level(
            np.unique([x.fit.levels[i] + 0.0 for x in parts if i < len(x.fit.levels)]),
            events.amplitudes[events.levels == i],
            float(time / seconds.sum()),
            dwell_times(parts, i, dead_time=dead_time).magnitude,
        )
        for i, time in enumerate(seconds)
    ]
