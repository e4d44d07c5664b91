"""What a user has corrected and decided about one recording."""

import json
import math
from dataclasses import dataclass, field, replace
from typing import Any

from neo_ai2._core.marks import MARKS
from neo_ai2._store.corrections import LIMITS, Corrections, check_corrections, without

ACCEPTED, REJECTED = "accepted", "rejected"
# Stretches to show in a study's figure, the latest last: a sweep, and from and to in seconds.
Examples = list[list[float]]


@dataclass(frozen=True)
class SweepReview:
    """What holds for one sweep alone. `accepted_result` is as `status.main_values` gives it."""

    corrections: Corrections = field(default_factory=dict)
    decision: str | None = None
    accepted_result: Any = ""

    def __post_init__(self) -> None:
        _check_decision(self.decision)
        if self.corrections != {}:
            check_corrections(self.corrections, of_sweep=True)


@dataclass(frozen=True)
class Review:
    """What holds for all sweeps, and by their numbers in the file for single `sweeps`.

    `made_for` identifies the recording that was corrected, and `accepted_result` is the `digest` of
    what was accepted. It has `lapsed` if its rejections were of other samples, and are gone.
    """

    corrections: Corrections = field(default_factory=dict)
    decision: str | None = None
    note: str = ""
    made_for: dict[str, Any] = field(default_factory=dict)
    accepted_result: str = ""
    sweeps: dict[int, SweepReview] = field(default_factory=dict)
    lapsed: bool = False
    examples: Examples = field(default_factory=list)

    def __post_init__(self) -> None:
        _check_decision(self.decision)
        for name, kind in (("note", str), ("made_for", dict)):
            if not isinstance(getattr(self, name), kind):
                raise TypeError(f"{name} must be a {kind.__name__}")
        if self.corrections != {}:
            check_corrections(self.corrections)
        if not isinstance(self.examples, list) or not all(map(_is_example, self.examples)):
            raise ValueError("examples must be a list of [sweep, from, to], such as [[0, 1, 1.5]]")

    def of(self, sweep: int) -> SweepReview:
        return self.sweeps.get(sweep, SweepReview())

    def corrections_of(self, sweep: int | None) -> Corrections:
        """Those of this sweep alone; for None, those of all."""
        return self.corrections if sweep is None else self.of(sweep).corrections

    def changed(self, sweep: int | None, **fields: Any) -> "Review":
        """For this sweep; for None, for all."""
        if sweep is None:
            return replace(self, **fields)
        sweeps = self.sweeps | {sweep: replace(self.of(sweep), **fields)}
        return replace(self, sweeps={i: x for i, x in sorted(sweeps.items()) if x != SweepReview()})

    def kept(self, sweeps: list[int]) -> list[int]:
        """Those that are analysed. With all rejected, they stay, as a rejected recording does."""
        return [i for i in sweeps if self.of(i).decision != REJECTED] or sweeps

    def given(self, sweep: int) -> Corrections:
        """All that corrects the result of this sweep."""
        given = without(self.corrections, *LIMITS)
        for name, value in self.of(sweep).corrections.items():
            given[name] = given.get(name, []) + value if name in MARKS else value
        return given

    @property
    def rejects_any(self) -> bool:
        return REJECTED in (self.decision, *(own.decision for own in self.sweeps.values()))

    def without_rejections(self) -> "Review":
        review = replace(self, lapsed=True)
        for sweep in (None, *self.sweeps):
            if (self if sweep is None else self.of(sweep)).decision == REJECTED:
                review = review.changed(sweep, decision=None)
        return review

    @property
    def of_results(self) -> str:
        """Equal for reviews that lead to equal idealizations."""
        shared = without(self.corrections, *LIMITS)
        own = [
            [i, x.corrections, x.decision == REJECTED]
            for i, x in sorted(self.sweeps.items())
            if x.corrections or x.decision == REJECTED
        ]
        text = json.dumps([shared, self.made_for, *own, *["lapsed"] * self.lapsed], sort_keys=True)
        return text if shared or own or self.lapsed else ""

    @property
    def effect(self) -> str:
        """Equal for reviews that lead to equal tables and reports as well."""
        limits = (
            f" {name} {self.corrections[name]}" for name in LIMITS if name in self.corrections
        )
        return self.of_results + "".join(limits)


def _is_example(given: Any) -> bool:
    match given:
        case [int(sweep), int() | float() as start, int() | float() as stop]:
            return sweep >= 0 and 0 < float(stop) - float(start) < math.inf
    return False


def _check_decision(decision: Any) -> None:
    if decision not in (None, ACCEPTED, REJECTED):
        raise ValueError(f"decision is {decision!r}, not 'accepted' or 'rejected'")
