"""What is true of a recording's stored values in the light of its review."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from neo_ai2._core.result import Result
from neo_ai2._store.corrections import LIMITS, without
from neo_ai2._store.folder import Record, Row
from neo_ai2._store.reviews import Review
from neo_ai2._web.index import levels_in

ACCEPTED, REJECTED = "accepted", "rejected"
PENDING, CHANGED = "corrections not applied yet", "changed since the review"
# Corrected sweeps are fitted together, so a correction of one moves the others a little. Nobody who
# has accepted a sweep by eye would see a change of its values by this share.
UNSEEN = 0.02


@dataclass(frozen=True)
class Status:
    """Of the whole recording, and of each sweep by its number, as summary.csv says it."""

    whole: str
    sweeps: dict[int, str]
    pending: bool


def status_of(review: Review, record: Record) -> Status:
    pending = review.effect != record.corrections
    rows = {row["sweep"]: row for row in record.rows}
    sweeps = {}
    for sweep in record.sweeps:
        own = review.of(sweep)
        words = ["corrected"] * bool(without(review.corrections, *LIMITS) or own.corrections)
        words += [acceptance(review, record.digest, sweep, rows.get(sweep, {}))]
        sweeps[sweep] = PENDING if pending else ", ".join(filter(None, words))
        if REJECTED in (review.decision, own.decision):
            sweeps[sweep] = REJECTED
    kept = [status for status in sweeps.values() if status != REJECTED]
    if review.decision == REJECTED or (sweeps and not kept):
        return Status(REJECTED, sweeps, False)
    words = [
        x
        for x in (PENDING, "corrected", CHANGED)
        if any(x in status.split(", ") for status in kept)
    ]
    accepted = sum(status.endswith(ACCEPTED) for status in kept)
    if 0 < accepted < len(kept):
        words.append(f"{accepted} of {len(sweeps)} sweeps {ACCEPTED}")
    words += [ACCEPTED] * (0 < accepted == len(kept))
    if len(kept) < len(sweeps):
        words.append(f"{len(sweeps) - len(kept)} of {len(sweeps)} sweeps {REJECTED}")
    return Status(", ".join(words), sweeps, pending)


def acceptance(review: Review, digest: str, sweep: int, row: Row) -> str:
    """`ACCEPTED` or `CHANGED` for a sweep with this row; empty if nobody has accepted it."""
    own = review.of(sweep)
    holding = [review.accepted_result == digest] * (review.decision == ACCEPTED)
    if own.decision == ACCEPTED:
        holding.append(_looks_the_same(own.accepted_result, main_values(row)))
    return "" if not holding else ACCEPTED if any(holding) else CHANGED


def digest(results: Iterable[Result]) -> str:
    """Equal for results with the same dwells at the same levels."""
    found = hashlib.sha256()
    for result in results:
        runs = result.fit.runs
        found.update(np.r_[runs.edges, runs.states].astype("<i8").tobytes())
        found.update(" ".join(f"{level:.4g}" for level in result.fit.levels).encode())
    return found.hexdigest()[:16]


def main_values(row: Row) -> list[float]:
    """The number of openings, the open probability and the levels of a sweep."""
    if not row:
        return []
    return [row["n_openings"], row["p_open"] or 0.0, *levels_in(row)]


def _looks_the_same(accepted: Any, values: list[float]) -> bool:
    alike = isinstance(accepted, list) and len(accepted) == len(values) > 0
    return alike and all(
        isinstance(then, int | float) and abs(then - now) <= UNSEEN * abs(now)
        for then, now in zip(accepted, values, strict=True)
    )
