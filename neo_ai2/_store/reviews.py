"""What a user has corrected and decided about one recording, and the file that keeps it."""

import json
import os
import re
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from neo_ai2._safe_writing import atomic_write
from neo_ai2._store.corrections import LIMITS, Corrections, check_corrections, without

# Raise this when an earlier version would misread the file. Format 1 has no `sweeps`.
FORMAT = 2
MAX_BYTES = 2**22
DECISIONS = (None, "accepted", "rejected")


@dataclass(frozen=True)
class SweepReview:
    """What holds for one sweep alone. `accepted_result` is as `_status.main_values` gives it."""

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
    what was accepted.
    """

    corrections: Corrections = field(default_factory=dict)
    decision: str | None = None
    note: str = ""
    made_for: dict[str, Any] = field(default_factory=dict)
    accepted_result: str = ""
    sweeps: dict[int, SweepReview] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _check_decision(self.decision)
        for name, kind in (("note", str), ("made_for", dict)):
            if not isinstance(getattr(self, name), kind):
                raise TypeError(f"{name} must be a {kind.__name__}")
        if self.corrections != {}:
            check_corrections(self.corrections)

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
        return [i for i in sweeps if self.of(i).decision != "rejected"] or sweeps

    @property
    def of_results(self) -> str:
        """Equal for reviews that lead to equal idealizations."""
        shared = without(self.corrections, *LIMITS)
        own = [
            [i, x.corrections, x.decision == "rejected"]
            for i, x in sorted(self.sweeps.items())
            if x.corrections or x.decision == "rejected"
        ]
        return json.dumps([shared, self.made_for, *own], sort_keys=True) if shared or own else ""

    @property
    def effect(self) -> str:
        """Equal for reviews that lead to equal tables and reports as well."""
        limits = (
            f" {name} {self.corrections[name]}" for name in LIMITS if name in self.corrections
        )
        return self.of_results + "".join(limits)


def _check_decision(decision: Any) -> None:
    if decision not in DECISIONS:
        raise ValueError(f"decision is {decision!r}, not 'accepted' or 'rejected'")


def read_review(path: Path) -> Review:
    """An empty one if there is no file. A damaged file is an error, and is never passed over."""
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise ValueError(f"it has {size:,} bytes, above the limit of {MAX_BYTES:,}")
        stored = json.loads(path.read_text("utf-8-sig"))
        if not isinstance(stored, dict) or not isinstance(stored.get("format"), int):
            raise ValueError('it lacks its "format"')
        if (version := stored.pop("format")) <= FORMAT:
            sweeps = _sweeps(stored.pop("sweeps", {}))
            return Review(**stored, sweeps=sweeps)
    except FileNotFoundError:
        return Review()
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(f"{path.name} cannot be used ({error}); mend it or delete it") from None
    raise ValueError(
        f"{path.name} has format {version}, and this neo_ai2 reads up to {FORMAT}; upgrade neo_ai2"
    )


def _sweeps(stored: Any) -> dict[int, SweepReview]:
    if not isinstance(stored, dict) or not all(
        key.isdecimal() and isinstance(own, dict) for key, own in stored.items()
    ):
        raise ValueError('sweeps must be by number, as in {"3": {"decision": "rejected"}}')
    return {int(key): SweepReview(**own) for key, own in stored.items()}


def write_review(path: Path, review: Review) -> None:
    stored = {"format": FORMAT, **asdict(review)}
    stored["sweeps"] = {i: {k: v for k, v in x.items() if v} for i, x in stored["sweeps"].items()}
    text = json.dumps(stored, indent=2, ensure_ascii=False)
    # A list of numbers reads better on one line. JSON has no line break within a string.
    text = re.sub(r"\[\n[-+\d.e,\s]*\]", lambda match: json.dumps(json.loads(match[0])), text)
    content = f"{text}\n".encode(errors="backslashreplace")
    if len(content) > MAX_BYTES:
        raise ValueError(f"{path.name} would be above the limit of {MAX_BYTES:,} bytes")
    with atomic_write(path, overwrite=True) as temporary, temporary.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
