"""What sums up a run's folder: summary.csv, by_voltage.csv, failed.csv and index.html; and the
review's notice in each report."""

from functools import partial

from neo_ai2._measures.columns import OF_SWEEP, OF_TRUST
from neo_ai2._measures.measure import Row, as_cells
from neo_ai2._store.corrections import without
from neo_ai2._store.layout import BY_VOLTAGE, FAILED, INDEX, REPORT, SUMMARY
from neo_ai2._store.status import Entry
from neo_ai2._store.store import Store
from neo_ai2._store.writer import Writer
from neo_ai2._web.index import index_page
from neo_ai2._web.notice import with_notice
from neo_ai2._words.messages import for_command_line
from neo_ai2.io.writers.csv import as_csv

NAMING = ("file", "channel", "outputs")


def renew_tables(writer: Writer, after_run: bool = False) -> None:
    store = Store(writer.path)
    entries, failures = store.entries(), [*store.failures().values()]
    rows = [row for entry in entries for row in summary_cells(entry)]
    by_voltage = [
        as_cells(row | {"review": entry.review, "file_status": entry.file_status}, OF_SWEEP)
        for entry in entries
        for row in entry.record.voltage_rows
    ]
    failed = [{"file": x.file, "error": for_command_line(x.error)} for x in failures]
    tables = {
        SUMMARY: as_csv(rows, ["file", "sweep", "verdict", "n_openings", "p_open"]),
        BY_VOLTAGE: as_csv(by_voltage, []) if by_voltage else b"",
        FAILED: as_csv(failed, []) if failed else b"",
        INDEX: index_page(store.path.name, entries, failures).encode(errors="replace"),
    }
    writer.set_tables(tables, after_run)
    for entry in entries:
        if entry.report and REPORT in entry.record.endings:
            writer.amend_report(entry.name, partial(with_notice, entry=entry))


def summary_cells(entry: Entry) -> list[Row]:
    """Its rows of summary.csv. A rejected sweep has one without values."""
    own = {row["sweep"]: row for row in entry.record.rows}
    blank = {key: x if key in NAMING else None for key, x in entry.record.rows[0].items()}
    remarks = {"review_note": entry.note, "file_status": entry.file_status}
    rows = [
        as_cells(own.get(i, blank | {"sweep": i}) | {"review": str(status)} | remarks, OF_SWEEP)
        for i, status in entry.sweeps.items()
    ]
    last = [*OF_TRUST, "doubtful"]
    return [without(row, *last) | {name: row.get(name) for name in last} for row in rows]
