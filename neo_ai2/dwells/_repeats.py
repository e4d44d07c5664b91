"""The sweeps of a recording that repeat one protocol, and their first latencies."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from neo_ai2._core.findings import Finding
from neo_ai2._core.result import Result
from neo_ai2._numerics.arrays import Ints
from neo_ai2._words.numbers import time_text
from neo_ai2.dwells._latency import FirstLatency, latency_of
from neo_ai2.dwells._pooling import voltages_of
from neo_ai2.dwells._time_limits import TimeLimits

# In samples: noise moves a step of the recorded voltage by less than this from sweep to sweep.
JITTER = 10


@dataclass(frozen=True)
class Latency:
    """One sweep's `wait` from the absolute time `start`, and its `blind` time, in seconds."""

    wait: float
    start: float
    blind: float
    blank: bool
    censored: bool
    findings: tuple[Finding, ...]


def repeats(results: list[Result]) -> list[list[int]]:
    """The indices of the sweeps with one sampling rate, and the same voltages at the same times."""
    groups: dict[tuple[Any, ...], list[tuple[Ints, list[int]]]] = defaultdict(list)
    for i, result in enumerate(results):
        known = [part for part in result.fit.parts if not np.isnan(part.voltage[0])]
        changes = np.array([b.start for a, b in pairwise(known) if a.voltage != b.voltage], int)
        alike = groups[f"{result.source.rate:.6g}", len(changes), *voltages_of(result)]
        for others, members in alike:
            if np.all(np.abs(others - changes) <= JITTER):
                members.append(i)
                break
        else:
            alike.append((changes, [i]))
    return [members for alike in groups.values() for _, members in alike]


def pooled_latency(sweeps: list[Result], limits: TimeLimits) -> FirstLatency | None:
    """The latencies of sweeps that repeat each other; None if they show no stimulus.

    A stimulus is the test step, or the start of several sweeps at one voltage.
    """
    at_one_voltage = len(sweeps) > 1 and len(voltages_of(sweeps[0])) < 2
    if at_one_voltage or all(any(part.is_test for part in x.fit.parts) for x in sweeps):
        return latency_of(sweeps, None, limits.dead_time)
    return None


def latencies_of(results: list[Result], limits: TimeLimits) -> dict[int, Latency]:
    """By index, for the sweeps that have a stimulus and were analysed after it."""
    each = {}
    for group in repeats(results):
        found = pooled_latency([results[i] for i in group], limits)
        for k, i in enumerate(group):
            if found and (found.blank[k] or not np.isnan(found.latencies[k])):
                start = results[i].source.t_start + float(found.starts[k])
                times = float(found.latencies[k]), start, float(found.blind_times[k])
                flags = bool(found.blank[k]), bool(found.censored[k])
                # Doubts about other sweeps, or about their pool, are none about this one.
                own = ["latencies", *["censored_latencies"] * flags[1]]
                doubts = tuple(x for x in found.findings if x.code in own)
                each[i] = Latency(*times, *flags, doubts)
    return each


def latency_text(found: FirstLatency) -> str:
    blank, active = int(found.blank.sum()), len(found.times)
    if not blank + active:
        return "Nothing was analysed after the stimulus."
    text = f"{blank} of {blank + active} sweeps ({blank / (blank + active):.0%}) are blank."
    if active:
        start, median = (float(np.median(x.magnitude)) for x in (found.starts, found.times))
        origin = "the test step" if start else "the start of the sweep"
        # A censored latency is an upper limit.
        limit = "at most " * bool(np.any(found.latencies.magnitude[found.censored] >= median))
        wait = limit + time_text(median)
        text += f" The median first latency of the others is {wait} from {origin}."
    if (blind := found.blind_times.magnitude).any():
        span = " to ".join(dict.fromkeys(map(time_text, (blind.min(), blind.max()))))
        text += f" The first {span} are excluded."
    if dead := float(found.dead_time):
        text += f" Openings of under {time_text(dead)} do not count."
    return text
