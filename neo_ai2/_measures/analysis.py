"""The analyses that the measures are taken from. Each is made on first use, and never raises for
want of data: it is then `Missing`, with the reason."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import neo
import numpy as np

from neo_ai2._core.findings import Basis, Finding
from neo_ai2._core.result import IMPORTED, Result, ResultFace, record_of, with_face
from neo_ai2._measures.doubts import change_doubts, count_doubts
from neo_ai2._measures.missing import Missing, attempt
from neo_ai2._words.errors import CannotEstimate
from neo_ai2._words.numbers import figure, time_text
from neo_ai2.dwells._dead_time import dead_time_of, impose_dead_time, in_samples
from neo_ai2.dwells._distributions.bursts import BurstTable, bursts_of
from neo_ai2.dwells._distributions.critical_times import critical_time_of
from neo_ai2.dwells._distributions.exponentials import ExponentialFit, exponentials_of
from neo_ai2.dwells._kinetics import Kinetics, kinetics_of
from neo_ai2.dwells._lengths import MIN_DWELLS, Lengths, lengths_of, require_enough
from neo_ai2.dwells._missed_events.batches import relative_variance
from neo_ai2.dwells._modes import Stretches, modes_of
from neo_ai2.dwells._occupancy import Occupancy, occupancy_of
from neo_ai2.dwells._pooling import channels_in, stacking_doubts
from neo_ai2.dwells._single_events.amplitudes import is_pore
from neo_ai2.dwells._single_events.blockades import blockades_of, quartiles
from neo_ai2.dwells._time_limits import CHANNEL, PORE, TimeLimits

T = TypeVar("T")


@dataclass(frozen=True)
class Bursts:
    """The means of all bursts, of which `n` are complete, with times in seconds. `error` is the
    relative one of the length."""

    critical_time: float
    n: int
    length: float = math.nan
    openings: float = math.nan
    p_open: float = math.nan
    error: float = math.nan
    findings: tuple[Finding, ...] = ()

    @classmethod
    def of(
        cls, bursts: BurstTable, critical: float, fewest: int, findings: Iterable[Finding] = ()
    ) -> "Bursts":
        require_enough(ends := int(bursts.ends.sum()), "bursts", "average", fewest)
        error = math.sqrt(max(relative_variance(bursts.followed, 1.0 * bursts.ends), 1 / ends))
        means = bursts.mean_length, bursts.mean_openings, bursts.mean_p_open()
        return cls(critical, int(bursts.complete.sum()), *means, error, tuple(findings))

    def __str__(self) -> str:
        return (
            f"{self.n}, at a critical time of {time_text(self.critical_time)}\n"
            f"mean length {time_text(self.length)}, {figure(self.openings)} openings, "
            f"open probability {figure(self.p_open)}"
        )


@dataclass(frozen=True)
class Blockades:
    """`n` of the `events` count. Their capture `rate` is in Hz, and their median `length` in ms."""

    events: neo.Epoch
    n: int
    rate: float
    residual: float
    length: float
    findings: tuple[Finding, ...]


class Analysis:
    """Of `parts` that may be pooled."""

    __slots__ = ("__dict__", "limits", "parts")

    def __init__(self, parts: list[Result], limits: TimeLimits) -> None:
        self.parts, self.limits = parts, limits

    def _of_dwells(self, analyse: Callable[..., T], *arguments: Any) -> T | Missing:
        if any(len(x.parts) > 1 for x in self.parts):
            cause = "the levels change within the sweep, so its dwell times are analysed by part"
            return Missing.because(cause)
        return attempt(analyse, self.parts, *arguments)

    @cached_property
    def occupancy(self) -> Occupancy | Missing:
        return attempt(occupancy_of, self.parts)

    @property
    def channel_range(self) -> tuple[int, float]:
        """The fewest and the most channels."""
        found = self.occupancy
        return (found.n_channels, found.n_channels_high) if found else (1, math.inf)

    @cached_property
    def stretches(self) -> Stretches | Missing:
        return self._of_dwells(modes_of)

    @cached_property
    def open_times(self) -> Lengths | Missing:
        """Of a lone channel, with the dead time imposed."""
        if channels_in(self.parts) > 1:
            return Missing()
        return self._of_dwells(_enough_dwells, "open", self.limits)

    @cached_property
    def closed_times(self) -> Lengths | Missing:
        return self._of_dwells(_enough_dwells, "closed", self.limits)

    @cached_property
    def kinetics(self) -> Kinetics | Missing:
        return self._of_dwells(kinetics_within, self.limits)

    @cached_property
    def open_fit(self) -> ExponentialFit | Missing:
        return self._of_dwells(exponentials_of, "open", self.limits.dead_time)

    @cached_property
    def closed_fit(self) -> ExponentialFit | Missing:
        return self._of_dwells(exponentials_of, "closed", self.limits.dead_time)

    @cached_property
    def bursts(self) -> Bursts | Missing:
        return self._of_dwells(self._bursts)

    @cached_property
    def kind(self) -> str:
        return kind_of(self.parts, self.limits)

    @cached_property
    def blockades(self) -> Blockades | Missing:
        if any(len(x.parts) > 1 for x in self.parts) or self.kind != PORE:
            return Missing()
        events, findings = blockades_of(self.parts)
        rate, medians = float(events.annotations["capture_rate"]), quartiles(events)[:, 1]
        return Blockades(events, len(events), rate, medians[0], medians[1], tuple(findings))

    def doubts(self, basis: Basis) -> list[Finding]:
        """Those that spoil what rests on this. Only the analyses that it needs are made."""
        found = [*self._general_doubts]
        for needs, analysis in (
            (Basis.CORRECTION, lambda: self.kinetics),
            (Basis.OPEN_FIT, lambda: self.open_fit),
            (Basis.CLOSED_FIT, lambda: self.closed_fit),
            (Basis.BURSTS, lambda: self.bursts),
            (Basis.CAPTURES, lambda: self.blockades),
        ):
            found += analysis().findings if basis & needs else ()
        return [x for x in dict.fromkeys(found) if x.spoils & basis]

    @cached_property
    def _general_doubts(self) -> list[Finding]:
        # The blockades of a pore may well be of several kinds. A guess is no reason to be silent.
        found = [
            x
            for x in self.occupancy.findings
            if x.spoils != Basis.ONE_KIND or self.limits.kind != PORE
        ]
        found += change_doubts(self.stretches) if self.stretches else ()
        return [*found, *count_doubts(*self.channel_range)]

    def _bursts(self, parts: list[Result]) -> Bursts | Missing:
        if (critical := self.limits.critical) is not None:
            findings = list[Finding]()
            if critical <= (dead := dead_time_in_force(parts, self.limits)):
                raise CannotEstimate(
                    f"the critical time of {time_text(critical)} is not above the dead time of "
                    f"{time_text(dead)}, so every closure would end a burst"
                )
        elif isinstance(fit := self.closed_fit, Missing):
            return fit
        elif len(fit.areas) == 1:
            return Missing.because("the closed times have one component", "no_bursts")
        else:
            critical, findings = critical_time_of(fit)
        findings += stacking_doubts(parts, "the bursts")
        bursts = bursts_of(parts, critical, self.limits.dead_time)
        return Bursts.of(bursts, critical, MIN_DWELLS, findings)


def _enough_dwells(parts: list[Result], state: str, limits: TimeLimits) -> Lengths:
    dwells = lengths_of(parts, state, limits.dead_time)
    require_enough(dwells.n_ends, f"resolved {state} times", "average")
    return dwells


def kind_of(parts: list[Result], limits: TimeLimits) -> str:
    return limits.kind or (PORE if is_pore(parts) else CHANNEL)


def kinetics_within(results: list[Result], limits: TimeLimits) -> Kinetics:
    """The user's dead time says what an imported record lacks. Of any other, that is known."""
    if limits.dead is None or all(x.method != IMPORTED for x in results):
        return kinetics_of(results)
    if all(x.fit.runs.lengths.max() < in_samples(limits.dead, x.source.rate) for x in results):
        raise CannotEstimate(
            f"the dead time of {time_text(limits.dead)} is longer than every dwell"
        )
    imposed = impose_dead_time([with_face(ResultFace, x) for x in results], limits.dead_time)
    return kinetics_of(list(map(record_of, imposed)))


def dead_time_in_force(results: list[Result], limits: TimeLimits) -> float:
    """In seconds, rounded up to whole samples; NaN if there is no open level."""
    seconds, rate = dead_time_of(results, limits.dead_time), min(x.source.rate for x in results)
    gates = any(len(x.fit.levels) > 1 for x in results)
    return in_samples(seconds, rate) / rate if gates else np.nan
