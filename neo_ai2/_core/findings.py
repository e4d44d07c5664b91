"""What a user should know about a result: the verdict that follows, and the measures it spoils."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import Flag, auto
from typing import Any, Literal

from neo_ai2._former_names import typed_finding
from neo_ai2._words.messages import Message, Option, Words, joined_by, options_in, worded
from neo_ai2._words.numbers import moment

Severity = Literal["note", "check", "unreliable"]
# From best to worst.
SEVERITIES: tuple[Severity, ...] = ("note", "check", "unreliable")
# The verdict on a result whose worst finding has each of those severities.
VERDICTS = ("good", "check", "unreliable")


class Basis(Flag):
    """What a measure rests on. Each measure declares its own."""

    NOTHING = 0
    # The samples' states and levels alone.
    IDEALIZATION = auto()
    AMPLITUDES = auto()
    # That all openings are of the one kind of channel that is meant.
    ONE_KIND = auto()
    # The fewest channels that explain the record; and that there are no more.
    CHANNEL_COUNT = auto()
    ALL_CHANNELS = auto()
    CORRECTION = auto()
    OPEN_FIT = auto()
    CLOSED_FIT = auto()
    BURSTS = auto()
    CLUSTERS = auto()
    CAPTURES = auto()
    LATENCIES = auto()
    # That these stay the same throughout: the share of the time open, the mean open and closed
    # time, and the usual closure, which a few long ones do not move.
    STEADY_ACTIVITY = auto()
    STEADY_OPENINGS = auto()
    STEADY_CLOSURES = auto()
    STEADY_GAPS = auto()


FITS = Basis.OPEN_FIT | Basis.CLOSED_FIT
GROUPING = Basis.BURSTS | Basis.CLUSTERS
# The codes of the doubts about one analysis. Any other warning spoils every measure.
SPOILS = {
    "amplitudes_vary": Basis.AMPLITUDES,
    "conductance": Basis.AMPLITUDES,
    "unlike_channels": Basis.ONE_KIND,
    "channel_count": Basis.CHANNEL_COUNT | Basis.CORRECTION,
    "more_channels": Basis.ALL_CHANNELS,
    "correction": Basis.CORRECTION,
    "open_times": Basis.OPEN_FIT,
    "closed_times": Basis.CLOSED_FIT,
    "burst_times": Basis.BURSTS,
    "bursts": GROUPING,
    "stacked_bursts": Basis.BURSTS,
    "clusters": Basis.CLUSTERS,
    "several_channels": FITS | GROUPING,
    "captures": Basis.CAPTURES,
    "latencies": Basis.LATENCIES,
    "censored_latencies": Basis.LATENCIES,
    "pooled_voltages": Basis.CORRECTION | FITS | Basis.CAPTURES | Basis.LATENCIES,
}


@dataclass(frozen=True)
class Finding:
    """One thing to know about a result.

    Attributes
    ----------
    code : str
        The kind of finding. Unlike the message, it stays the same in later releases.
    severity : {"note", "check", "unreliable"}
        A note raises no warning, and leaves the verdict good.
    message : str
    remedy : str or None
        The argument that mends or settles it, such as `polarity='negative'`. The value of a bare
        `exclude=`, `closed=` or `breaks=` is the finding's place.
    start, stop : Quantity or None
        Its place in absolute time, if it has one. A method gives it in samples of the sweep.

    Notes
    -----
    `message` and `remedy` are the records `words` and `option`, worded for Python.
    """

    code: str
    severity: Severity
    words: Words = field(repr=False, compare=False)
    option: Option | None = field(default=None, repr=False, compare=False)
    message: str = field(init=False)
    remedy: str | None = field(init=False)
    start: Any = None
    stop: Any = None

    def __post_init__(self) -> None:
        if self.severity not in SEVERITIES:
            raise ValueError(f"unknown severity {self.severity!r}; choose one of {SEVERITIES}")
        stop = self.start if self.stop is None else self.stop  # a moment
        remedy = self.option and worded(self.option)
        vars(self).update(message=worded(self.words), remedy=remedy, stop=stop)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "words" in state else state | typed_finding(state))

    @property
    def cause(self) -> Words:
        return self.words.cause if isinstance(self.words, Message) else self.words

    @property
    def advice(self) -> Words:
        return self.words.advice if isinstance(self.words, Message) else ""

    @property
    def spoils(self) -> Basis:
        return Basis.NOTHING if self.severity == "note" else SPOILS.get(self.code, ~Basis.NOTHING)

    def after(self, prefix: str) -> "Finding":
        """With these words before its cause."""
        return replace(self, words=Message((prefix, self.cause), self.advice))


@dataclass(frozen=True)
class Doubted:
    """The base of a statistic whose `warnings` are the messages of its findings."""

    findings: tuple[Finding, ...] = field(default=(), kw_only=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.findings:
            vars(self)["warnings"] = tuple(finding.message for finding in self.findings)


def doubt(code: str, cause: Words, advice: Words = "") -> Finding:
    """A finding that has no place, and calls for a check."""
    return Finding(code, "check", Message(cause, advice))


def verdict_of(findings: Iterable[Finding]) -> str:
    return VERDICTS[max((SEVERITIES.index(x.severity) for x in findings), default=0)]


def worst_verdict(verdicts: Iterable[str]) -> str:
    return max(verdicts, key=VERDICTS.index)


def warned(findings: Iterable[Finding]) -> list[Finding]:
    """Those that are more than a note."""
    return [finding for finding in findings if finding.severity != "note"]


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: -SEVERITIES.index(finding.severity))


def from_warnings(messages: Iterable[str]) -> tuple[Finding, ...]:
    """The findings of a result from version 0.1, which kept only the text of its warnings."""
    return tuple(Finding("stored_warning", "check", message) for message in messages)


def described(finding: Finding) -> Message:
    """The message, with the place in seconds, and the remedy unless the message names it."""
    extras: list[Words] = []
    if finding.start is not None:
        times = map(moment, (finding.start, finding.stop))
        extras.append(f"at {' to '.join(dict.fromkeys(times))} s")
    if finding.option and finding.option not in options_in(finding):
        extras.append(("remedy: ", finding.option))
    return Message((finding.words, " (", joined_by("; ", extras), ")") if extras else finding.words)


def verdict_items(findings: Sequence[Finding]) -> list[tuple[str, Words]]:
    """The verdict and then each finding, with the name of its row."""
    rows = (
        ("note" if x.severity == "note" else "warning", described(x)) for x in worst_first(findings)
    )
    return [("verdict", verdict_of(findings)), *rows]
