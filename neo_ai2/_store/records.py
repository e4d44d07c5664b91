"""What a run notes of each recording, and how the notes of earlier releases are read."""

import json
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from neo_ai2._core.findings import Finding, from_warnings
from neo_ai2._core.levels import Levels
from neo_ai2._measures.measure import Row
from neo_ai2._words.messages import Message
from neo_ai2.dwells._time_limits import AUTOMATIC


@dataclass(frozen=True)
class Record:
    """What was done under one name.

    `places` are the recording's absolute path and that from the output folder, so that it is
    known again after either folder has moved, or both together. `rows` is empty until all is done.
    `read_warnings` are those of the `warnings` that came from reading and writing. `settings` are
    the run's, `corrections` is the `effect` of the review that was applied, and `seconds` the fit's
    time. `voltage_rows` are those of by_voltage.csv. `limits` are what the user set for the rows,
    the figure and the report.

    `content` identifies the recording, and `stamp` its file. `fits` has, under the key of each
    fit, the sweeps whose results come from it. Those in `rejected` have no result and no row.
    `since` is the time at which the folder first got a record under this name.
    """

    places: list[str]
    fingerprint: str
    endings: list[str]
    rows: list[Row] = field(default_factory=list)
    warnings: list[Finding | Message] = field(default_factory=list)
    read_warnings: list[Finding] = field(default_factory=list)
    settings: str = ""
    corrections: str = ""
    digest: str = ""
    seconds: float = 0.0
    thumbnails: list[dict[str, str]] = field(default_factory=list)
    voltage_rows: list[Row] = field(default_factory=list)
    limits: dict[str, Any] = field(default_factory=lambda: asdict(AUTOMATIC))
    content: str = ""
    stamp: str = ""
    fits: dict[str, list[int]] = field(default_factory=dict)
    rejected: list[int] = field(default_factory=list)
    since: float = 0.0

    @property
    def selection(self) -> str:
        return selection_of(self.settings)

    @property
    def sweeps(self) -> list[int]:
        """Their numbers in the file."""
        return sorted([*(row["sweep"] for row in self.rows), *self.rejected])


@dataclass(frozen=True)
class Failure:
    """Why the `file` could not be done. With the `attempt`, the review can try it again."""

    file: str
    error: Message
    attempt: Record


def record_from(stored: dict[str, Any]) -> Record:
    record = Record(**stored)
    if not record.rows or isinstance(record.rows[0]["levels"], Levels):
        return record
    # Before version 0.6, the levels and the warnings were text.
    for row in record.rows:
        amplitudes = tuple(map(float, row["levels"].split("; ")))
        row["levels"] = Levels(amplitudes, row["units"], row.get("levels_at_mv"))
    warnings, read = (from_warnings(stored.get(x, ())) for x in ("warnings", "read_warnings"))
    return replace(record, warnings=[*warnings], read_warnings=[*read])


def failures_from(stored: dict[str, Any]) -> dict[str, Failure]:
    """Version 0.2 noted no attempts, and until 0.6 the error was text."""
    attempts = stored.get("attempts", {})
    return {
        name: Failure(
            x["file"],
            _message(x["error"]),
            Record(fingerprint="", **attempts[name]) if name in attempts else Record([], "", []),
        )
        for name, x in stored.get("failures", {}).items()
    }


def _message(error: Message | str) -> Message:
    return Message(error) if isinstance(error, str) else error


def stored_failures(failures: dict[str, Failure]) -> dict[str, Any]:
    tried = ("places", "endings", "settings")
    return {
        "failures": {name: {"file": x.file, "error": x.error} for name, x in failures.items()},
        "attempts": {
            name: {k: getattr(x.attempt, k) for k in tried} for name, x in failures.items()
        },
    }


def selection_of(settings: str) -> str:
    """Equal for settings that take the same samples from a file."""
    stored = json.loads(settings or "{}")
    return json.dumps([stored.get(name) for name in ("channel", "sweeps", "start", "stop")])
