"""The output folder: what its files are called, what is finished, and what may be replaced."""

import contextlib
import itertools
import json
import os
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from neo_ai2._safe_writing import atomic_write
from neo_ai2._web.index import SIGNATURE
from neo_ai2.dwells._time_limits import AUTOMATIC

# A recording's outputs are its name with these endings.
FORMATS = {
    "nix": "_idealized.nix",
    "csv": "_dwells.csv",
    "dwt": "_idealized.dwt",
    "scn": "_idealized.scn",
    "atf": "_idealized.atf",
}
FIGURE, REPORT = "_overview.png", "_report.html"
# The user's own work, which a run reads and never writes.
CORRECTIONS = "_corrections.json"
ENDINGS = (*FORMATS.values(), FIGURE, REPORT, CORRECTIONS)
SUMMARY, FAILED, INDEX = "summary.csv", "failed.csv", "index.html"
BY_VOLTAGE = "by_voltage.csv"
PREVIOUS, RECORDS, STUDY = "previous_results", ".neo_ai2", "study"
# Among the records: the checksum of each file that the last study wrote.
STUDY_FILES = ".study.json"

Row = dict[str, Any]


@dataclass(frozen=True)
class Record:
    """What was done under one name.

    `places` are the recording's absolute path and that from the output folder, so that it is
    known again after either folder has moved, or both together. `rows` is empty until all is done.
    `read_warnings` are those of the `warnings` that are no finding. `settings` are the run's,
    `corrections` is the `effect` of the review that was applied, and `seconds` the fit's time.
    `voltage_rows` are those of by_voltage.csv. `limits` are the dead time and the critical time
    that the user set for the rows, the figure and the report.

    `content` identifies the recording, and `stamp` its file. `fits` has, under the key of each
    fit, the sweeps whose results come from it. Those in `rejected` have no result and no row.
    """

    places: list[str]
    fingerprint: str
    endings: list[str]
    rows: list[Row] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    read_warnings: list[str] = field(default_factory=list)
    settings: str = ""
    corrections: str = ""
    digest: str = ""
    seconds: float = 0.0
    thumbnails: list[dict[str, str]] = field(default_factory=list)
    voltage_rows: list[Row] = field(default_factory=list)
    limits: dict[str, float | None] = field(default_factory=lambda: asdict(AUTOMATIC))
    content: str = ""
    stamp: str = ""
    fits: dict[str, list[int]] = field(default_factory=dict)
    rejected: list[int] = field(default_factory=list)

    @property
    def selection(self) -> str:
        return selection_of(self.settings)

    @property
    def sweeps(self) -> list[int]:
        """Their numbers in the file."""
        return sorted([*(row["sweep"] for row in self.rows), *self.rejected])


def selection_of(settings: str) -> str:
    """Equal for settings that take the same samples from a file."""
    stored = json.loads(settings or "{}")
    return json.dumps([stored.get(name) for name in ("channel", "sweeps", "start", "stop")])


def is_result(path: Path) -> bool:
    """Whether this is one of the things that a run writes to its output folder."""
    records = path.parent / RECORDS
    if name := output_of(path):
        return (records / f"{name}.json").exists()
    if path.name == INDEX and records.is_dir() and path.is_file():
        with path.open("rb") as file:
            return SIGNATURE.encode() in file.read(1000)
    if path.name == BY_VOLTAGE and records.is_dir() and path.is_file():
        with path.open("rb") as file:
            return b"voltage_mv,protocol" in file.readline(1000)
    if path.name == STUDY:
        return (records / STUDY_FILES).exists()
    return path.name in (SUMMARY, FAILED, PREVIOUS) and records.is_dir()


def output_of(path: Path) -> str:
    """The name under which a run would write this file; empty if there is none."""
    return next((path.name.removesuffix(x) for x in ENDINGS if path.name.endswith(x)), "")


class Folder:
    """One run's view of the output folder. Outdated results go to `attic`, unless `overwrite`."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self.path, self.overwrite = path.expanduser().resolve(), overwrite
        attics = (self.path / PREVIOUS / str(i) for i in itertools.count(1))
        self.attic = next(attic for attic in attics if not attic.exists())

    def create(self, inputs: list[Path]) -> None:
        if self.path.is_file():
            raise NotADirectoryError(f"{self.path} is a file; name a folder for the results")
        for table in (self.path / name for name in (SUMMARY, BY_VOLTAGE, FAILED, INDEX)):
            if table.exists() and not is_result(table):
                if table in inputs:
                    raise ValueError(f"{table} is a recording; choose another output folder")
                self._refuse_to_replace(table)
        (self.path / RECORDS).mkdir(parents=True, exist_ok=True)
        if not os.access(self.path, os.W_OK):
            raise PermissionError(f"the folder {self.path} is read-only; choose another")

    def places(self, recording: Path) -> list[str]:
        """The relative one has slashes, so that it holds when the folders go to another system."""
        try:
            return [str(recording), Path(os.path.relpath(recording, self.path)).as_posix()]
        except ValueError:  # on another drive
            return [str(recording)]

    def paths(self, record: Record) -> list[Path]:
        """Where its recording was last seen."""
        return [Path(os.path.normpath(self.path / place)) for place in record.places]

    def found(self, record: Record) -> Path | None:
        return next(filter(os.path.isfile, self.paths(record)), None)

    def output(self, name: str, ending: str) -> Path:
        return self.path / (name + ending)

    def holds(self, name: str, endings: list[str]) -> bool:
        return all(self.output(name, ending).exists() for ending in endings)

    def record(self, name: str) -> Record | None:
        try:
            return Record(**json.loads((self.path / RECORDS / f"{name}.json").read_text("utf-8")))
        except (FileNotFoundError, ValueError, TypeError):  # a damaged record vouches for nothing
            return None

    def records(self) -> dict[str, Record]:
        names = sorted(path.stem for path in (self.path / RECORDS).glob("[!.]*.json"))
        return {name: record for name in names if (record := self.record(name))}

    def note(self, name: str, record: Record) -> None:
        with atomic_write(self.path / RECORDS / f"{name}.json", overwrite=True) as temporary:
            temporary.write_text(json.dumps(asdict(record)), "utf-8")

    def check_free(self, name: str, endings: list[str]) -> None:
        """Refuse to replace a file that no run is known to have written."""
        own = record.endings if (record := self.record(name)) else []
        for ending in endings:
            if ending not in own and self.output(name, ending).exists():
                self._refuse_to_replace(self.output(name, ending))

    def claim(self, name: str, planned: Record) -> Record:
        """Clear the way, so that whichever of the record's outputs exist from now on are valid."""
        record = self.record(name)
        kept = record.endings if record else []
        outdated = []
        if record and record.fingerprint != planned.fingerprint:
            outdated = kept
        elif record and record.limits != planned.limits:
            outdated = [ending for ending in kept if ending in (FIGURE, REPORT)]
        for ending in outdated:
            self.retire(self.output(name, ending))
        for ending in planned.endings if self.overwrite else ():
            self.output(name, ending).unlink(missing_ok=True)
        claimed = replace(planned, endings=sorted({*kept} - {*outdated} | {*planned.endings}))
        self.note(name, claimed)
        return claimed

    def remove_partial_files(self, older_than: float) -> None:
        """Those that a killed process was writing."""
        for path in self.path.glob(".partial-*"):
            with contextlib.suppress(OSError):
                if path.stat().st_mtime < older_than:
                    path.unlink()

    def was_deleted(self, name: str, record: Record) -> bool:
        """Emptying the folder by hand tends to leave the hidden records behind."""
        return bool(record.endings) and not any(self.holds(name, [x]) for x in record.endings)

    def retire(self, path: Path) -> None:
        if self.overwrite:
            path.unlink(missing_ok=True)
        elif path.exists():
            self.attic.mkdir(parents=True, exist_ok=True)
            path.replace(self.attic / path.name)

    def _refuse_to_replace(self, path: Path) -> None:
        if not self.overwrite:
            raise FileExistsError(
                f"{path} exists and is not from an earlier run; choose another output folder, or "
                "pass overwrite=True"
            )
