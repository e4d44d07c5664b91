"""What is true of a recording's stored values in the light of its review."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from neo_ai2._core.findings import worst_verdict
from neo_ai2._core.result import Result
from neo_ai2._measures.columns import OF_SWEEP
from neo_ai2._measures.measure import Row, row_of
from neo_ai2._measures.sweep import Sweep
from neo_ai2._store.records import Record
from neo_ai2._store.reviews import ACCEPTED, REJECTED, Examples, Review

PENDING, CHANGED = "corrections not applied yet", "changed since the review"
OUT_OF_REACH = "out of reach"
# Corrected sweeps are fitted together, so a correction of one moves the others a little. Nobody who
# has accepted a sweep by eye would see a change of its values by this share.
UNNOTICED_CHANGE = 0.02


@dataclass(frozen=True)
class SweepStatus:
    """`decision` is the one that holds; if an earlier one no longer does, the sweep has `changed`.

    Its values are `pending` while they lag behind its corrections.
    """

    decision: str | None = None
    corrected: bool = False
    pending: bool = False
    changed: bool = False

    def __str__(self) -> str:
        words = PENDING * self.pending, "corrected" * self.corrected, CHANGED * self.changed
        return ", ".join(filter(None, [*words, self.decision]))


@dataclass(frozen=True)
class Entry:
    """One finished recording, with the status of each of its `sweeps` by their numbers in the file.

    `report` is a file's name or empty, and `copy_of` the name of an entry with the same samples.
    """

    name: str
    record: Record
    sweeps: dict[int, SweepStatus]
    note: str = ""
    report: str = ""
    reachable: bool = True
    copy_of: str = ""
    examples: Examples = field(default_factory=list)

    def decided(self, decision: str) -> list[int]:
        return [i for i, status in self.sweeps.items() if status.decision == decision]

    def is_wholly(self, decision: str) -> bool:
        """Whether each sweep has this decision, or is rejected."""
        decisions = {status.decision for status in self.sweeps.values()}
        return decision in decisions and decisions <= {decision, REJECTED}

    @property
    def pending(self) -> bool:
        return any(status.pending for status in self.sweeps.values())

    @property
    def kept(self) -> list[Row]:
        """The rows of the sweeps that are not rejected; for a rejected recording, all."""
        rows = self.record.rows
        return [x for x in rows if self.sweeps[x["sweep"]].decision != REJECTED] or rows

    @property
    def verdict(self) -> str:
        """The worst, unless the user has rejected them all. Rows of version 0.1 have none."""
        verdicts = [row["verdict"] for row in self.kept if "verdict" in row]
        if self.is_wholly(REJECTED):
            return REJECTED
        return worst_verdict(verdicts) if verdicts else "unknown"

    @property
    def review(self) -> str:
        """The status of all sweeps, in words."""
        own = self.sweeps.values()
        whole = next((x for x in (REJECTED, ACCEPTED) if self.is_wholly(x)), None)
        corrected, changed = any(x.corrected for x in own), any(x.changed for x in own)
        words = [str(SweepStatus(whole, corrected, self.pending, changed))]
        for decision in (ACCEPTED, REJECTED):
            if (count := len(self.decided(decision))) and decision != whole:
                words.append(f"{count} of {len(own)} sweeps {decision}")
        return ", ".join(filter(None, words))

    @property
    def file_status(self) -> str:
        return f"copy of {self.copy_of}" if self.copy_of else OUT_OF_REACH * (not self.reachable)


def statuses_of(review: Review, record: Record, pending: bool) -> dict[int, SweepStatus]:
    rows = {row["sweep"]: row for row in record.rows}
    return {i: status_of(review, record.digest, i, rows.get(i, {}), pending) for i in record.sweeps}


def status_of(
    review: Review, digest: str, sweep: int, row: Row, pending: bool = False
) -> SweepStatus:
    """Of a sweep with this row, among results with this digest."""
    own = review.of(sweep)
    if REJECTED in (review.decision, own.decision):
        return SweepStatus(REJECTED)
    if pending:
        return SweepStatus(pending=True)
    holding = [review.accepted_result == digest] * (review.decision == ACCEPTED)
    if own.decision == ACCEPTED:
        holding.append(_looks_the_same(own.accepted_result, main_values(row)))
    decision, corrected = ACCEPTED if any(holding) else None, bool(review.given(sweep))
    return SweepStatus(decision, corrected, changed=not decision and bool(holding or review.lapsed))


def digest(results: Iterable[Result]) -> str:
    """Equal for results with the same dwells at the same levels."""
    found = hashlib.sha256()
    for result in results:
        runs = result.fit.runs
        found.update(np.r_[runs.edges, runs.states].astype("<i8").tobytes())
        found.update(" ".join(f"{level:.4g}" for level in result.fit.levels).encode())
    return found.hexdigest()[:16]


def main_row(result: Result) -> Row:
    """The cells that `main_values` needs."""
    return row_of({x: OF_SWEEP[x] for x in ("n_openings", "p_open", "levels")}, Sweep(result))


def main_values(row: Row) -> list[float]:
    """What an acceptance of one sweep is for: its openings, open probability and levels."""
    return [row["n_openings"], row["p_open"] or 0.0, *row["levels"].amplitudes] if row else []


def _looks_the_same(accepted: Any, values: list[float]) -> bool:
    alike = isinstance(accepted, list) and len(accepted) == len(values) > 0
    return alike and all(
        isinstance(then, int | float) and abs(then - now) <= UNNOTICED_CHANGE * abs(now)
        for then, now in zip(accepted, values, strict=True)
    )
