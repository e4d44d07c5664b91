"""Excel workbooks. Each sheet is read like a text table, and their sweeps follow each other."""

import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import openpyxl
from openpyxl.utils import get_column_letter

from neo_ai2._core.findings import doubt
from neo_ai2._core.source import MIN_SAMPLES
from neo_ai2._words.errors import Unreadable
from neo_ai2.io._limits import check_unpacked
from neo_ai2.io._recording import Contents, Request, annotated, joined
from neo_ai2.io.text.channels import from_table
from neo_ai2.io.text.dialect import NoTable
from neo_ai2.io.text.header import SAMPLE_ROWS
from neo_ai2.io.text.lines import Passage, plain_digits
from neo_ai2.io.text.table import parse
from neo_ai2.io.text.titles import voltage_in

# Rows are read in batches of this many. The first batch settles which columns belong to the table.
BATCH_ROWS = 10 * SAMPLE_ROWS
# The XML of a sheet of numbers packs about tenfold.
XML_PACKING = 100
# A sheet may span this many empty cells in any case, which are quickly read.
SPARE_CELLS = 1_000_000
# Beyond its spare cells, a sheet that spans more than this many for each filled one is refused.
CELLS_PER_FILLED = 50
EXCEL_ROWS = 2**20


class _Scattered(Unreadable):
    """A sheet whose empty cells would take too long to read, even if it only holds notes."""


def read(request: Request) -> Contents:
    with request.path.open("rb") as file, warnings.catch_warnings():
        if file.read(4) == b"\xd0\xcf\x11\xe0":
            raise Unreadable(
                "it has a password, or is in the old .xls format; save it as a plain .xlsx"
            )
        with zipfile.ZipFile(file) as archive:
            check_unpacked(request.path, sum(x.file_size for x in archive.infolist()), XML_PACKING)
        # These are about styles and other things that are not read.
        warnings.filterwarnings("ignore", module="openpyxl")
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            sheets = {sheet.title: _recording(sheet, request) for sheet in book.worksheets}
    found = {title: recording for title, recording in sheets.items() if recording is not None}
    recording = joined(found.values())
    if not recording.sweeps:
        raise Unreadable(
            f"no sheet holds {MIN_SAMPLES} samples or more; check that it is a recording"
        )
    for title in (title for title, sheet in found.items() if not sheet.sweeps):
        cause = f"the sheet {title!r} holds no recording, and was ignored"
        recording.doubts.append(doubt("data_ignored", cause))
    return recording


def _recording(sheet: Any, request: Request) -> Contents | None:
    """None for an empty sheet, and no sweeps for one of notes."""
    passages = _passages(sheet)
    if (first := next(passages, None)) is None:
        return None
    try:
        passages = itertools.chain([first], passages)
        table = parse(passages)
        if max(table.width, *map(len, table.columns.values())) < MIN_SAMPLES:
            return Contents([])
        recording = annotated(from_table(table, request), sheet=sheet.title)
    except NoTable:
        return Contents([])
    except _Scattered:
        raise
    except Unreadable as fault:
        if first.text.count("\n") < MIN_SAMPLES > first.text.count("\t") / first.text.count("\n"):
            return Contents([])
        raise Unreadable((f"in the sheet {sheet.title!r}, ", fault.words)) from None
    voltage = voltage_in(plain_digits(sheet.title))
    if voltage is None or "command_voltage" in recording.sweeps[0][0].annotations:
        return recording
    return annotated(recording, command_voltage=voltage)


def _passages(sheet: Any) -> Iterator[Passage]:
    # Some programs state a wrong size, and the rows beyond it would be lost.
    sheet.reset_dimensions()
    rows, line, used = sheet.iter_rows(values_only=True), 1, None
    n_filled = 0
    while some := list(itertools.islice(rows, BATCH_ROWS)):
        if line > EXCEL_ROWS:
            raise _Scattered(f"{sheet.title!r} has more rows than Excel allows; save it as text")
        if (count := sum(len(row) - row.count(None) for row in some)) and used is None:
            filled = {i for row in some for i, x in enumerate(row) if x is not None and _text(x)}
            used = range(min(filled), max(filled) + 1) if filled else None
        if count and used:
            n_filled += count
            last = line + max(i for i, row in enumerate(some) if row.count(None) < len(row))
            width = max(used.stop, *map(len, some))
            if last * width > SPARE_CELLS + CELLS_PER_FILLED * n_filled:
                raise _Scattered(
                    f"the sheet {sheet.title!r} reaches to row {last:,} and column "
                    f"{get_column_letter(width)}, but has only {n_filled:,} filled cells; clear "
                    "those that lie far from the table"
                )
            cells = (list(map(_text, row[used.start : used.stop])) for row in some)
            padded = (row + [""] * (len(used) - len(row)) for row in cells)
            yield Passage(line, plain_digits("".join("\t".join(row) + "\n" for row in padded)))
        line += len(some)


def _text(cell: Any) -> str:
    return "" if cell is None else " ".join(str(cell).split())
