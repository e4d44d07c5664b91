"""What sums up an output folder: summary.csv, by_voltage.csv, failed.csv and index.html."""

import csv
import io
import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from neo_ai2._safe_writing import atomic_write, csv_text
from neo_ai2._store.content import checksum
from neo_ai2._store.folder import (
    BY_VOLTAGE,
    CORRECTIONS,
    FAILED,
    INDEX,
    RECORDS,
    REPORT,
    SUMMARY,
    Folder,
    Record,
    Row,
)
from neo_ai2._store.names import whereabouts
from neo_ai2._store.reviews import read_review
from neo_ai2._store.status import PENDING, REJECTED, Status, status_of
from neo_ai2._web.index import Entry, index_page
from neo_ai2._words.messages import for_command_line
from neo_ai2._work.problems import explain

# Results of version 0.1 have no verdict.
DOUBTFUL_FIRST = ("unreliable", "check", "unknown", "good", REJECTED)
OUT_OF_REACH = "out of reach"
NAMING = ("file", "channel", "outputs")


@dataclass(frozen=True)
class LastRun:
    """What the records of single recordings do not tell.

    `failures` has the file and the error under each name, and `attempts` the `places`, `endings`
    and `settings` with which the review can try it again. `summary` and `by_voltage` are the
    checksums of those tables as last written, by which a user's edit shows.
    """

    failures: dict[str, Row] = field(default_factory=dict)
    passed_over: list[str] = field(default_factory=list)
    summary: str = ""
    by_voltage: str = ""
    attempts: dict[str, Row] = field(default_factory=dict)


def last_run(folder: Folder) -> LastRun:
    try:
        return LastRun(**json.loads(_last_run_file(folder).read_text("utf-8")))
    except (FileNotFoundError, ValueError, TypeError):
        return LastRun()


def write_tables(folder: Folder, run: LastRun) -> None:
    """Summarize all finished recordings in the folder, but for those that failed in this run.

    A table that would lose lines is kept, unless it is the one that `run` has the checksum of.
    """
    records = finished(folder, run)
    statuses = file_statuses(folder, records)
    entries = [entry_of(folder, name, record, statuses[name]) for name, record in records.items()]
    rows = [row for entry in entries for row in entry.rows]
    text = as_csv(rows, ["file", "sweep", "verdict", "n_openings", "p_open"])
    summary = _replace(folder, SUMMARY, text, run.summary)
    rows = [
        row | {"review": entry.review, "file_status": entry.file_status}
        for entry in entries
        for row in records[entry.name].voltage_rows
    ]
    by_voltage = _replace(folder, BY_VOLTAGE, as_csv(rows, []) if rows else b"", run.by_voltage)
    failures = [x | {"error": for_command_line(x["error"])} for x in run.failures.values()]
    if failures:
        _write(folder.path / FAILED, as_csv(failures, []))
    else:
        (folder.path / FAILED).unlink(missing_ok=True)
    page = index_page(folder.path.name, doubtful_first(entries), failures, run.passed_over)
    _write(folder.path / INDEX, page.encode(errors="replace"))
    state = asdict(replace(run, summary=summary, by_voltage=by_voltage))
    _write(_last_run_file(folder), json.dumps(state).encode())


def _replace(folder: Folder, name: str, text: bytes, last_written: str) -> str:
    """Write a table, or remove it if there is no `text`; return the checksum."""
    path = folder.path / name
    before = path.read_bytes() if path.exists() else b""
    # A line that would be lost belongs to an outdated result, or is the user's own edit.
    if checksum(before) != last_written and set(before.splitlines()[1:]) - set(text.splitlines()):
        folder.retire(path)
    if text:
        _write(path, text)
    else:
        path.unlink(missing_ok=True)
    return checksum(text)


def finished(folder: Folder, run: LastRun) -> dict[str, Record]:
    return {
        name: record
        for name, record in folder.records().items()
        if record.rows and name not in run.failures and not folder.was_deleted(name, record)
    }


def doubtful_first(entries: list[Entry]) -> list[Entry]:
    """Within one verdict, those with a warning from reading the file come first."""
    return sorted(entries, key=lambda x: (DOUBTFUL_FIRST.index(x.verdict), not x.warnings))


def file_statuses(folder: Folder, records: dict[str, Record]) -> dict[str, str]:
    """Empty, unless the file is out of reach, or another row is of the same samples."""
    statuses, first = {}, dict[str, str]()
    for name, path in whereabouts(folder, records).items():
        content = records[name].content
        original = (
            first.setdefault(content + records[name].selection, name) if path and content else name
        )
        statuses[name] = f"copy of {original}" * (original != name) if path else OUT_OF_REACH
    return statuses


def entry_of(folder: Folder, name: str, record: Record, file_status: str = "") -> Entry:
    try:
        review = read_review(folder.output(name, CORRECTIONS))
        status, note = status_of(review, record), review.note
    except (ValueError, OSError) as error:
        status, note = Status(PENDING, dict.fromkeys(record.sweeps, PENDING), True), explain(error)
    own = {row["sweep"]: row for row in record.rows}
    # A rejected sweep has a row without values.
    blank = {key: x if key in NAMING else None for key, x in record.rows[0].items()}
    rows = [
        own.get(i, blank | {"sweep": i})
        | {"review": status.sweeps[i], "review_note": note, "file_status": file_status}
        for i in record.sweeps
    ]
    return Entry(
        name=name,
        rows=rows,
        warnings=record.warnings,
        review=status.whole,
        pending=status.pending,
        note=note,
        file_status=file_status,
        report=name + REPORT if folder.holds(name, [REPORT]) else "",
        thumbnails=record.thumbnails,
    )


def _last_run_file(folder: Folder) -> Path:
    return folder.path / RECORDS / ".last_run.json"


def as_csv(rows: list[Row], columns_without_rows: list[str]) -> bytes:
    columns = list(dict.fromkeys(key for row in rows for key in row)) or columns_without_rows
    writer = csv.DictWriter(text := io.StringIO(), columns)
    writer.writerow({name: csv_text(name) for name in columns})
    for row in rows:
        writer.writerow({key: csv_text(x) if isinstance(x, str) else x for key, x in row.items()})
    return text.getvalue().encode(errors="backslashreplace")


def _write(path: Path, content: bytes) -> None:
    if not path.exists() or path.read_bytes() != content:
        with atomic_write(path, overwrite=True) as temporary:
            temporary.write_bytes(content)
