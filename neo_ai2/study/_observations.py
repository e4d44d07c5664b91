"""What was seen of each patch in each group: the rows of a design, cut out and pooled."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from neo_ai2._core.findings import Finding, warned, worst_first, worst_verdict
from neo_ai2._core.result import Result
from neo_ai2._words.messages import Message, Words, worded
from neo_ai2.dwells._pooling import SAME_VOLTAGE
from neo_ai2.study._design.factors import Factor, Group, in_order, indices_of
from neo_ai2.study._design.periods import period_of
from neo_ai2.study._design.sheet import rows_text
from neo_ai2.study._design.table import Design, Row
from neo_ai2.study._recordings import Idealized

VOLTAGE = Factor.titled("voltage_mV")


@dataclass(eq=False)
class Observation:
    """One patch in one group. Each of its `parts` has one set of levels and one voltage.

    `unsettled` are the warnings of those that the user has not accepted, and `paths` has the file
    of each.
    """

    patch: str
    group: Group
    rows: list[Row] = field(default_factory=list)
    parts: list[Result] = field(default_factory=list)
    unsettled: list[Finding] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)

    @property
    def warnings(self) -> list[Words]:
        """Each once, worst first."""
        findings = worst_first(x for part in self.parts for x in part.fit.findings)
        return [*dict.fromkeys(x.words for x in warned(findings))]

    @property
    def seconds(self) -> tuple[float, float]:
        """Those that were analysed, and those that were excluded."""
        excluded = sum(x.source.duration * x.quality.excluded for x in self.parts)
        return sum(x.source.duration for x in self.parts) - excluded, excluded

    @property
    def verdict(self) -> str:
        return worst_verdict(part.quality.verdict for part in self.parts)


@dataclass(frozen=True)
class LeftOut:
    """A row of the design, or the `share` of its time that was not used. Its file may have
    failed with an `error`."""

    row: Row
    reason: Message
    share: float = 1.0
    error: Words = ""

    @property
    def words(self) -> Words:
        return (self.reason, ": ", self.error) if self.error else self.reason


def omissions(left_out: list[LeftOut]) -> list[tuple[str, LeftOut]]:
    """What was left out, with the rows of one file and one reason together."""
    alike = defaultdict(list)
    for x in left_out:
        share = f"{100 * x.share:.2g} % of " * (x.share < 0.995)
        alike[share, x.row.path, worded(x)].append(x)
    found = []
    for (share, *_), some in alike.items():
        rows = rows_text([x.row.number for x in some])
        found.append((f"{share}{some[0].row.file} ({rows})", some[0]))
    return found


def observations_of(
    design: Design, recordings: Mapping[Path, Idealized]
) -> tuple[list[Factor], list[Observation], list[LeftOut]]:
    """The factors get one for the voltage if a file changes it and the design does not say so."""
    cut = {row: list(_within(row, recordings[row.path])) for row in design.rows}
    factors = list(design.factors)
    if not indices_of(factors, "voltage") and any(map(_has_several_voltages, cut.values())):
        factors.append(VOLTAGE)
        cut = {replace(row, group=(*row.group, None)): parts for row, parts in cut.items()}
    found: dict[tuple[str, Group], Observation] = {}
    left_out, voltages = [], list[float]()
    for row, parts in cut.items():
        recording, reasons = recordings[row.path], defaultdict[Message, float](float)
        wanted = list(_grouped(row, parts, factors, voltages))
        seconds = sum(part.source.duration for part, _ in wanted)
        for part, group in wanted:
            if reason := _why_unfit(part, recording):
                reasons[reason] += part.source.duration / seconds
                continue
            observation = found.setdefault((row.patch, group), Observation(row.patch, group))
            observation.rows += [row] * (row not in observation.rows)
            observation.parts.append(part)
            observation.paths.append(row.path)
            observation.unsettled += [] if recording.accepts(part) else warned(part.fit.findings)
        left_out += [LeftOut(row, reason, share) for reason, share in reasons.items()]
        if not wanted:
            what = "at its voltage" if parts else "in its period"
            cause = recording.reason or f"nothing was analysed {what}"
            left_out.append(LeftOut(row, Message(cause), error=recording.error))
    for observation in found.values():
        observation.parts = _without_unreached_levels(observation.parts)
    groups = in_order(factors, (group for _, group in found))
    return factors, sorted(found.values(), key=lambda x: groups.index(x.group)), left_out


def _without_unreached_levels(parts: list[Result]) -> list[Result]:
    """A level that only another period of the file reaches would pass for a further channel."""
    count = max(2, *(int(part.fit.runs.states.max()) + 1 for part in parts))
    return [
        replace(x, fit=replace(x.fit, levels=x.fit.levels[:count], noise=x.fit.noise[:count]))
        for x in parts
    ]


def _within(row: Row, recording: Idealized) -> Iterator[Result]:
    for part in (part for result in recording.results for part in result.parts):
        source = part.source
        start, stop = (
            round(min(max((time - source.t_start) * source.rate, 0), source.n))
            for time in period_of(row)
        )
        if start < stop:
            window = part if _is_ramp(part) else part.window(start, stop)
            if window.quality.excluded < 1 or window.quality.verdict == "unreliable":
                yield window


def _is_ramp(part: Result) -> bool:
    return any(own.is_ramp for own in part.fit.parts)


def _has_several_voltages(parts: list[Result]) -> bool:
    known = [part.voltage for part in parts if part.voltage is not None]
    return bool(known) and max(known) - min(known) > SAME_VOLTAGE


def _grouped(
    row: Row, parts: list[Result], factors: list[Factor], voltages: list[float]
) -> Iterator[tuple[Result, Group]]:
    """A row's voltage chooses among several in its file, and only labels a single one.

    Without one, each part goes to its own, or to the near one among the `voltages` met so far.
    """
    place = indices_of(factors, "voltage")[-1:]
    if not place:
        yield from ((part, row.group) for part in parts)
        return
    level, size = row.group[i := place[0]], factors[place[0]].size
    several = _has_several_voltages(parts)
    for part in parts:
        own = math.nan if part.voltage is None else part.voltage
        if isinstance(level, float):
            if not several or abs(own - level * size) <= SAME_VOLTAGE:
                yield part, row.group
        elif math.isnan(own):
            yield part, row.group
        else:
            if all(abs(x - own) > SAME_VOLTAGE for x in voltages):
                voltages.append(float(round(own)))
            near = min(voltages, key=lambda x: abs(x - own))
            yield part, (*row.group[:i], near / size, *row.group[i + 1 :])


def _why_unfit(part: Result, recording: Idealized) -> Message | None:
    if _is_ramp(part):
        return Message("a ramp holds no one voltage")
    if part.quality.verdict == "unreliable" and not recording.accepts(part):
        worst = worst_first(part.quality.findings)[0]
        return Message(("it is unreliable: ", worst.cause), worst.advice)
    return None
