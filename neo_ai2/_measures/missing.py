"""Why the data give no value. Any other failure is a fault, and is raised."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from neo_ai2._core.findings import Finding
from neo_ai2._words.errors import CannotEstimate, TooFew
from neo_ai2._words.messages import Words

T = TypeVar("T")


@dataclass(frozen=True)
class Missing:
    """In place of a value. Without `findings`, there was no call for one."""

    findings: tuple[Finding, ...] = ()

    @classmethod
    def because(cls, cause: Words, code: str = "no_estimate") -> "Missing":
        return cls((Finding(code, "note", cause),))

    def __bool__(self) -> Literal[False]:
        return False

    def __str__(self) -> str:
        return "".join(finding.message for finding in self.findings)


def attempt(analyse: Callable[..., T], *arguments: Any) -> T | Missing:
    """Its answer, or why the data give none. Any other error is a fault, and is raised."""
    try:
        return analyse(*arguments)
    except CannotEstimate as error:
        code = "too_few" if isinstance(error, TooFew) else "no_estimate"
        return Missing.because(error.words.cause, code)


def reasons_for(analyses: Iterable[object]) -> list[Finding]:
    """Why values are missing. A want of events is told once, and a want of bursts is no fault."""
    found = [x for one in analyses for x in getattr(one, "findings", ())]
    few = [x for x in found if x.code == "too_few"]
    return [*dict.fromkeys(x for x in found if x.code == "no_estimate"), *few[:1]]
