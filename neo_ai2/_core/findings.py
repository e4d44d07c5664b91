"""What a user should know about a result, and the verdict that follows from it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

Severity = Literal["note", "check", "unreliable"]
# From best to worst, and the verdict on a result whose worst finding has each severity.
SEVERITIES: tuple[Severity, ...] = ("note", "check", "unreliable")
VERDICTS = ("good", "check", "unreliable")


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
    """

    code: str
    severity: Severity
    message: str
    remedy: str | None = None
    start: Any = None
    stop: Any = None

    def __post_init__(self) -> None:
        if self.severity not in SEVERITIES:
            raise ValueError(f"unknown severity {self.severity!r}; choose one of {SEVERITIES}")
        if self.stop is None:  # a moment
            object.__setattr__(self, "stop", self.start)


def verdict_of(findings: Iterable[Finding]) -> str:
    return VERDICTS[max((SEVERITIES.index(x.severity) for x in findings), default=0)]


def worst_verdict(verdicts: Iterable[str]) -> str:
    return max(verdicts, key=VERDICTS.index)


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: -SEVERITIES.index(finding.severity))


def from_warnings(messages: Iterable[str]) -> tuple[Finding, ...]:
    """The findings of a result from version 0.1, which kept only the text of its warnings."""
    return tuple(Finding("stored_warning", "check", message) for message in messages)


def described(finding: Finding) -> str:
    """The message, with the place in seconds, and the remedy unless the message names it."""
    extras = []
    if finding.start is not None:
        times = (f"{round(float(time), 4):.10g}" for time in (finding.start, finding.stop))
        extras.append(f"at {' to '.join(dict.fromkeys(times))} s")
    if finding.remedy and finding.remedy not in finding.message:
        extras.append(f"remedy: {finding.remedy}")
    return f"{finding.message} ({'; '.join(extras)})" if extras else finding.message
