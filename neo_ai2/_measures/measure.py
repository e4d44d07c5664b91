"""One column of a table: its name, unit, definition and computation."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from neo_ai2._core.findings import Basis, Finding
from neo_ai2._core.levels import Levels
from neo_ai2._measures.analysis import Analysis
from neo_ai2._measures.doubts import MAX_SPAN, too_wide
from neo_ai2._measures.missing import Missing

Subject = TypeVar("Subject", contravariant=True)
Analysed = TypeVar("Analysed", bound=Analysis)
Row = dict[str, Any]
# Why each of the measures that are named is not to be published as it is.
Doubts = dict[str, list[Finding]]
# The unit of a current that stays as the recording has it.
OWN_UNIT = "as in units"


@dataclass(frozen=True)
class Measure(Generic[Subject]):
    """`compute` gives the value in `unit`.

    Where two tables have released one `name` with two meanings, each has the same value again
    under an `explicit` name. A share cannot exceed 1, and only a bound can be infinite. `span`
    gives the factor between the ends of the value's 95 % interval. Records that are made in unlike
    ways may differ by the share `leeway` of the value, though their channels are the same.
    """

    name: str
    label: str
    unit: str
    compute: Callable[[Subject], Any]
    definition: str
    basis: Basis = Basis.IDEALIZATION
    explicit: str = ""
    is_share: bool = False
    span: Callable[[Subject], Any] | None = None
    leeway: float = 0.0
    is_bound: bool = False

    @property
    def title(self) -> str:
        """Of an axis, or of a column on a page."""
        return self.label if self.unit in ("", OWN_UNIT) else f"{self.label} ({self.unit})"

    @property
    def label_in_text(self) -> str:
        """An abbreviation keeps its capital."""
        return self.label if self.label[1:2].isupper() else self.label[0].lower() + self.label[1:]

    @property
    def sentence(self) -> str:
        return f"{self.label} is {self.definition}."

    def of(self, subject: Subject) -> Any:
        """A plain value or `Levels`; None where there is none."""
        value = self.compute(subject)
        value = value.item() if isinstance(value, np.generic) else value
        lacking = isinstance(value, float) and not math.isfinite(value)
        lacking &= not (self.is_bound and value == math.inf)
        return None if lacking or isinstance(value, Missing) else value


def by_name(*measures: Measure[Subject]) -> dict[str, Measure[Subject]]:
    return {measure.name: measure for measure in measures}


def row_of(measures: Mapping[str, Measure[Subject]], subject: Subject) -> Row:
    return {name: measure.of(subject) for name, measure in measures.items()}


def doubts_of(measures: Iterable[Measure[Analysed]], subject: Analysed) -> Doubts:
    """Of the measures that have a value."""
    known = [x for x in measures if x.basis and x.of(subject) is not None]
    found = {x.name: subject.doubts(x.basis) for x in known}
    if vague := [x for x in known if not found[x.name] and x.span and x.span(subject) > MAX_SPAN]:
        labels = ", ".join(dict.fromkeys(x.label.lower() for x in vague))
        wide = too_wide(labels)
        found |= {x.name: [wide] for x in vague}
    return {name: findings for name, findings in found.items() if findings}


def reasons_in(doubts: Doubts) -> list[Finding]:
    """The first of each kind."""
    first: dict[str, Finding] = {}
    for finding in (x for findings in doubts.values() for x in findings):
        first.setdefault(finding.code, finding)
    return list(first.values())


def as_cells(row: Row, measures: Mapping[str, Measure[Any]]) -> Row:
    """As a table has it: with the lists as text, and the explicit names at its end."""
    cells = {name: listed(x.amplitudes) if isinstance(x, Levels) else x for name, x in row.items()}
    twice = [x for x in measures.values() if x.explicit and x.name in row]
    if (names := row.get("doubtful")) is not None:
        cells["doubtful"] = "; ".join([*names, *(x.explicit for x in twice if x.name in names)])
    return cells | {x.explicit: row[x.name] for x in twice}


def listed(values: Iterable[float]) -> str | None:
    return "; ".join(f"{value + 0.0:.5g}" for value in values) or None


def ms(seconds: Any) -> Any:
    return 1e3 * np.asarray(seconds)
