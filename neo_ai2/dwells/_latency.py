"""The wait from a stimulus to the first opening, and the sweeps that stay blank."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._core.detection import OPENINGS
from neo_ai2._core.findings import Doubted, doubt
from neo_ai2._core.result import Result
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.arrays import Bools, Floats
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.messages import Term
from neo_ai2._words.notebook import known, table
from neo_ai2._words.numbers import time_text
from neo_ai2.dwells._arguments import Results, as_list, duration
from neo_ai2.dwells._dead_time import dead_time_of, in_samples, resolved
from neo_ai2.dwells._pooling import pooling_doubts

# Per sweep. False openings that are rarer change the share of blanks by less than its standard
# error in 200 sweeps, while a dead time would make blanks of all sweeps with only brief openings.
HARMLESS_FALSE_OPENINGS = 0.03
# In samples: what is cut off before a change of voltage. It hides no more than the filter does.
NEGLIGIBLE_GAP = 2
# A blind time that takes more than this share of the time searched is no transient.
MAX_BLIND_SHARE = 0.2
# Warn of too long latencies if the blind time probably hides an opening in 25 % of active sweeps.
HIDDEN_SHARE_TO_WARN = 0.25
# If it probably hides one in half of them, most latencies are those of a later opening: censor all.
HIDDEN_SHARE_TO_CENSOR = 0.5


@dataclass(frozen=True)
class FirstLatency(Doubted):
    """The wait for each sweep's first opening; made by `first_latency`.

    Attributes
    ----------
    latencies : Quantity
        In s, as are all times here. One for each sweep; NaN if no opening was seen.
    blank : ndarray of bool
        The sweeps that were analysed and have no opening.
    censored : ndarray of bool
        The sweeps whose first opening may have been earlier than seen: they were open when first
        seen, or an excluded stretch other than a brief blind time came first.
    times, cumulative : Quantity, ndarray
        The sorted latencies, and the share of the sweeps that has opened by each. Blank sweeps
        count in the total, so the curve ends below 1. Wholly excluded sweeps do not.
    starts : Quantity
        For each sweep, the time of the stimulus from its beginning.
    blind_times : Quantity
        For each sweep, how long is excluded at the stimulus, as for a capacitive transient.
    dead_time : Quantity
        Briefer openings did not count. It is 0 if all did.
    warnings : tuple of str
        The doubts that were raised.
    """

    latencies: pq.Quantity
    blank: Bools
    censored: Bools
    times: pq.Quantity
    cumulative: Floats
    starts: pq.Quantity = field(default_factory=lambda: np.empty(0) * pq.s)
    blind_times: pq.Quantity = field(default_factory=lambda: np.empty(0) * pq.s)
    dead_time: pq.Quantity = field(default_factory=lambda: np.nan * pq.s)
    warnings: tuple[str, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(FirstLatency(**state)))  # versions before 0.4 pickled fewer fields

    def _repr_html_(self) -> str:
        def reached(share: float) -> str:
            times = self.times.magnitude[self.cumulative >= share - 1e-9]
            return time_text(times[0]) if len(times) else "not reached"

        counts = len(self.latencies), self.blank.sum(), self.censored.sum()
        rows = [
            ("sweeps", "{}, of which {} blank and {} censored".format(*counts)),
            *((f"{x} % have opened by", reached(x / 100)) for x in (25, 50, 75)),
            ("longest blind time", time_text(self.blind_times.magnitude.max(initial=0))),
            ("dead time", known(self.dead_time, time_text)),
        ]
        return table("First latency", rows, self.warnings)


def first_latency(
    results: Results, *, start: pq.Quantity | None = None, dead_time: pq.Quantity | None = None
) -> FirstLatency:
    """The time from a stimulus to the first opening of each sweep.

    In a sweep with a test step of voltage, the search ends with that step.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        The sweeps of one protocol.
    start : Quantity, optional
        The time of the stimulus from the beginning of each sweep; by default 0.
    dead_time : Quantity, optional
        Briefer openings do not count. By default all do if the method has measured that noise makes
        hardly any; otherwise it is as for `impose_dead_time`.

    Returns
    -------
    FirstLatency
        Each sweep's latency in s, the blank sweeps, and the distribution.

    Raises
    ------
    ValueError
        If `start` lies beyond the end of a sweep.

    Warns
    -----
    AI2Warning
        If some sweeps are censored, the blind time is likely to hide many openings, or `start` is
        left out though the test step comes later.

    Notes
    -----
    With n(t) of M sweeps having opened by the time t after the stimulus [1]_, the distribution is

    .. math:: F(t) = n(t) / M

    Blank sweeps count in M. What is excluded at the stimulus is the blind time, which :ref:`may
    censor a sweep <protocols:First latency and blank sweeps>`.

    References
    ----------
    .. [1] SCALCS, ``scalcs/firstlatency.py``, https://github.com/DCPROGS/SCALCS

    Examples
    --------
    >>> import neo
    >>> from neo_ai2 import annotate, dwells, simulate
    >>> scheme = {"rates": [[0, 300, 100], [0, 0, 200], [0, 0, 0]], "conductances": [0, 1, 0]}
    >>> block = neo.Block()
    >>> for seed in range(20):  # a channel that opens once, or inactivates first
    ...     sweep = simulate.recording(**scheme, initial_state=0, duration=0.04, snr=10, seed=seed)
    ...     block.segments.append(neo.Segment())
    ...     block.segments[-1].analogsignals.append(sweep.signal)
    >>> latency = dwells.first_latency(annotate(block))
    >>> int(latency.blank.sum()), float(latency.cumulative[-1])
    (5, 0.75)
    """
    results = as_list(results)
    found = latency_of(results, 0.0 if start is None else duration("start", start), dead_time)
    if start is None and (onset := max(_searched(x, None)[0] / x.source.rate for x in results)):
        advice = Term(f"to count from the test step, pass start={1000.0 * onset:g} * pq.ms")
        origin = doubt("latencies", "the latencies count from the beginning of the sweep", advice)
        found = replace(found, findings=(*found.findings, origin))
    warn(*found.findings)
    return found


def latency_of(
    results: list[Result], start: float | None, dead_time: pq.Quantity | None
) -> FirstLatency:
    """`first_latency`, with its doubts recorded and not raised.

    `start` is in seconds. None stands for the start of each sweep's test step, if it has one.
    """
    windows = [_searched(result, start) for result in results]
    seen = [_parts_within(x, *window) for x, window in zip(results, windows, strict=True)]
    if dead_time is None and _false_openings(seen) < HARMLESS_FALSE_OPENINGS * len(results):
        dead_time = 0 * pq.s
    dead = dead_time_of([x for parts in seen for x in parts] or results, dead_time)
    waits = [_wait(x, *window, dead) for x, window in zip(results, windows, strict=True)]
    latencies = np.array([x.latency for x in waits])
    blind = np.array([x.blind for x in waits])
    analysed, active = np.array([x.analysed for x in waits]), ~np.isnan(latencies)
    # Whole openings are taken to be as common in the blind time as in an equal time after it.
    hidden = sum(x.brief_and_early for x in waits) / max(active.sum(), 1)
    unseen = (blind > 0) & (hidden > HIDDEN_SHARE_TO_CENSOR)
    censored = analysed & (np.array([x.censored for x in waits]) | unseen)
    doubts = pooling_doubts([part for parts in seen for part in parts])
    usual = time_text(float(np.median(blind[blind > 0]))) if blind.any() else None
    if censored.any():
        after = f", after a blind time of {usual}," if usual else ""
        cause = (
            f"{censored.sum()} of {len(results)} sweeps are censored: they are open when first "
            f"seen{after} or have an excluded stretch before any opening, so their first may be "
            "earlier than seen"
        )
        doubts.append(doubt("censored_latencies", cause))
    if hidden > HIDDEN_SHARE_TO_WARN:
        cause = (
            f"nothing is seen for {usual} after the stimulus, and {hidden:.0%} of the active "
            "sweeps open and close within as long again"
        )
        advice = (
            "openings that were over by then are missed, which lengthens latencies and adds blanks"
        )
        doubts.append(doubt("latencies", cause, advice))
    times = np.sort(latencies[active])
    return FirstLatency(
        latencies=latencies * pq.s,
        blank=analysed & ~active,
        censored=censored,
        times=times * pq.s,
        cumulative=np.arange(1, len(times) + 1) / max(analysed.sum(), 1),
        starts=[at / x.source.rate for x, (at, _) in zip(results, windows, strict=True)] * pq.s,
        blind_times=blind * pq.s,
        dead_time=dead * pq.s,
        findings=tuple(doubts),
    )


def _searched(result: Result, start: float | None) -> tuple[int, int]:
    """The sample of the stimulus, and the end of the test step or else of the sweep."""
    n, rate = result.source.n, result.source.rate
    test = [part for part in result.fit.parts if part.is_test]
    begin, end = (test[0].start, test[-1].stop) if test else (0, n)
    if start is None or _is_short(result):
        return begin, end
    if (first := round(start * rate)) >= n:
        raise ValueError(
            f"start is {start:g} s, but a sweep lasts {n / rate:g} s; count it from the beginning "
            "of the sweep, without t_start"
        )
    return first, end if first < end - NEGLIGIBLE_GAP else n


def _is_short(result: Result) -> bool:
    """Whether the sweep ends at once, and so has no latency and is no blank."""
    return not result.source.n or any(x.code == "short_sweep" for x in result.fit.findings)


def _parts_within(result: Result, first: int, stop: int) -> list[Result]:
    if len(result.parts) == 1:
        return [result]
    places = zip(result.parts, result.fit.parts, strict=True)
    return [x for x, at in places if at.start < stop and at.stop - NEGLIGIBLE_GAP > first]


def _false_openings(seen: list[list[Result]]) -> float:
    """The openings that noise is expected to make in these parts; NaN if that is not measured."""
    return sum(
        x.fit.detection.false_rate[OPENINGS] * x.source.n if x.fit.detection else np.nan
        for parts in seen
        for x in parts
        if len(x.fit.levels) > 1
    )


@dataclass(frozen=True)
class _Wait:
    """One sweep's wait for its first opening, in seconds.

    `brief_and_early`: an opening begins and ends within one further `blind` time after the first.
    """

    latency: float
    blind: float
    analysed: bool
    censored: bool
    brief_and_early: bool


def _wait(result: Result, first: int, stop: int, dead: float) -> _Wait:
    if _is_short(result):
        return _Wait(np.nan, 0.0, False, False, False)
    rate = result.source.rate
    runs = resolved(result.fit.runs, in_samples(dead, rate)).open_or_closed().window(first, stop)
    starts, stops, excluded = runs.edges[:-1], runs.edges[1:], runs.states == EXCLUDED
    openings = np.flatnonzero(runs.states > 0)
    before = int(openings[0]) if len(openings) else len(starts)
    gaps = np.flatnonzero((excluded & (runs.lengths > NEGLIGIBLE_GAP))[:before])
    # A stimulus that is given by its nominal time may lie just before the recorded step.
    onsets = np.array([first, *(part.start for part in result.fit.parts)])
    blind, early = 0, False
    if len(gaps) and np.any((starts[gaps[0]] <= onsets) & (onsets < stops[gaps[0]])):
        blind, seen_from = int(runs.lengths[gaps[0]]), stops[gaps[0]]
        soon_over = (starts[openings] > seen_from) & (stops[openings] <= seen_from + blind)
        early = bool(soon_over.any())
        gaps = gaps[int(blind <= MAX_BLIND_SHARE * (stop - first)) :]
    if not len(openings):
        return _Wait(np.nan, blind / rate, not excluded.all(), len(gaps) > 0, False)
    censored = len(gaps) > 0 or before == 0 or bool(excluded[before - 1])
    return _Wait((starts[before] - first) / rate, blind / rate, True, censored, early)
