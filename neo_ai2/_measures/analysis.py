"""The analyses that the measures are taken from. Each is made on first use, and never raises for
want of data: it is then `Missing`, with the reason."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeVar
from weakref import WeakKeyDictionary

import neo
import numpy as np

from neo_ai2._core.findings import Finding, doubt, worst_first
from neo_ai2._core.levels import Levels
from neo_ai2._core.protocol import RESOLVED_MV
from neo_ai2._core.result import Result, ResultFace, record_of, with_face
from neo_ai2._words.errors import CannotEstimate
from neo_ai2._words.messages import Term, Words
from neo_ai2._words.numbers import figure, time_text
from neo_ai2.dwells._dead_time import dead_time_of, impose_dead_time, in_samples
from neo_ai2.dwells._distributions.bursts import bursts_of, critical_time_of
from neo_ai2.dwells._distributions.exponentials import ExponentialFit, exponentials_of
from neo_ai2.dwells._kinetics import Kinetics, kinetics_of
from neo_ai2.dwells._lengths import MIN_DWELLS, require_enough
from neo_ai2.dwells._occupancy import Occupancy, occupancy_of
from neo_ai2.dwells._pooling import command_voltage, stacking_doubts
from neo_ai2.dwells._single_events.amplitudes import is_pore, share_off_level
from neo_ai2.dwells._single_events.blockades import blockades_of, quartiles
from neo_ai2.dwells._sweep_levels import main_levels
from neo_ai2.dwells._time_limits import AUTOMATIC, TimeLimits

T = TypeVar("T")


@dataclass(frozen=True)
class Missing:
    """In place of a value. Without `findings`, there was no call for one."""

    findings: tuple[Finding, ...] = ()

    @classmethod
    def because(cls, cause: Words) -> "Missing":
        return cls((Finding("no_estimate", "note", cause),))

    def __bool__(self) -> Literal[False]:
        return False

    def __str__(self) -> str:
        return "".join(finding.message for finding in self.findings)


def attempt(analyse: Callable[..., T], *arguments: Any) -> T | Missing:
    """Its answer, or why the data give none. Any other error is a fault, and is raised."""
    try:
        return analyse(*arguments)
    except CannotEstimate as error:
        return Missing.because(error.words.cause)


@dataclass(frozen=True)
class Bursts:
    """The means of the `n` uncensored bursts, with times in seconds."""

    critical_time: float
    n: int
    length: float = math.nan
    openings: float = math.nan
    p_open: float = math.nan
    findings: tuple[Finding, ...] = ()

    @classmethod
    def of(cls, bursts: neo.Epoch, fewest: int, findings: Iterable[Finding] = ()) -> "Bursts":
        columns = bursts.array_annotations
        whole = ~columns["censored"]
        require_enough(int(whole.sum()), "complete bursts", "average", fewest)
        lengths, openings = bursts.durations.magnitude[whole], columns["n_openings"][whole].mean()
        p_open = np.average(columns["p_open"][whole], weights=lengths)
        critical = float(bursts.annotations["critical_time"])
        return cls(critical, len(lengths), lengths.mean(), openings, p_open, tuple(findings))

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
    def blockades(self) -> Blockades | Missing:
        if any(len(x.parts) > 1 for x in self.parts) or not is_pore(self.parts):
            return Missing()
        events, findings = blockades_of(self.parts)
        rate, medians = float(events.annotations["capture_rate"]), quartiles(events)[:, 1]
        return Blockades(events, len(events), rate, medians[0], medians[1], tuple(findings))

    def _bursts(self, parts: list[Result]) -> Bursts | Missing:
        if (critical := self.limits.critical) is not None:
            findings = stacking_doubts(parts, "the bursts")
            if critical <= (dead := dead_time_in_force(parts, self.limits)):
                raise CannotEstimate(
                    f"the critical time of {time_text(critical)} is not above the dead time of "
                    f"{time_text(dead)}, so every closure would end a burst"
                )
        elif isinstance(fit := self.closed_fit, Missing):
            return fit
        else:
            critical, findings = critical_time_of(fit)
        return Bursts.of(bursts_of(parts, critical, self.limits.dead_time), MIN_DWELLS, findings)


# The text, the row and the report of a sweep all want the same analyses.
_made: "WeakKeyDictionary[Result, dict[TimeLimits, dict[str, Any]]]" = WeakKeyDictionary()


class Sweep(Analysis):
    """Its analyses are kept for as long as the result is."""

    def __init__(self, result: Result, limits: TimeLimits = AUTOMATIC) -> None:
        super().__init__([result], limits)
        self.__dict__ = _made.setdefault(result, {}).setdefault(limits, {})

    @property
    def result(self) -> Result:
        return self.parts[0]

    @cached_property
    def levels(self) -> Levels:
        amplitudes, voltage = main_levels(self.result)
        unit = str(self.result.source.units.dimensionality)
        return Levels(tuple(amplitudes.tolist()), unit, voltage)

    @cached_property
    def findings(self) -> list[Finding]:
        """The doubts about the analyses, and then the reasons for the missing ones."""
        analyses = self.occupancy, self.kinetics, self.open_fit, self.closed_fit, self.bursts
        found = [x for analysis in (*analyses, self.blockades) for x in analysis.findings]
        if len(self.result.parts) == 1 and (share := share_off_level(self.parts)):
            cause = f"the amplitudes vary: {share:.0%} of the events lie off their level, so take "
            table = Term("measured_amplitude, or from dwells.blockades", "the table of dwells")
            found.append(doubt("amplitudes_vary", (cause, "each one's own from ", table)))
        return worst_first(dict.fromkeys(found))

    @property
    def notes(self) -> list[Finding]:
        """All that does not count for the verdict."""
        notes = [x for x in self.result.quality.findings if x.severity == "note"]
        at, command = self.levels.voltage, command_voltage(self.result)
        if at is not None and command is not None and abs(at - command) >= RESOLVED_MV:
            cause = f"the levels are those at {at:g} mV, as no opening is seen at {command:g} mV"
            notes.append(Finding("levels_elsewhere", "note", cause))
        return notes + self.findings


def kinetics_within(results: list[Result], limits: TimeLimits) -> Kinetics:
    """Of the results with the user's dead time imposed, if there is one."""
    if limits.dead is None:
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
