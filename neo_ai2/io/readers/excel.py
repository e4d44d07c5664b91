"""Excel workbooks. Each sheet is read like a text table, and their sweeps follow each other."""

import itertools
import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import openpyxl

from neo_ai2._core.source import MIN_SAMPLES
from neo_ai2.io._recording import Recording, Request, Unreadable, annotated, joined
from neo_ai2.io.text.channels import from_table
from neo_ai2.io.text.dialect import NoTable
from neo_ai2.io.text.header import SAMPLE
from neo_ai2.io.text.lines import Passage, plain_digits
from neo_ai2.io.text.table import parse
from neo_ai2.io.text.titles import voltage_in

# Rows at a time. The first so many settle which columns belong to the table.
ROWS = 10 * SAMPLE


def read(request: Request) -> Recording:
    with request.path.open("rb") as file, warnings.catch_warnings():
        if file.read(4) == b"\xd0\xcf\x11\xe0":
            raise Unreadable(
                "it has a password, or is in the old .xls format; save it as a plain .xlsx"
            )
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
    others = [title for title, sheet in found.items() if not sheet.sweeps]
    doubts = [f"the sheet {title!r} holds no recording, and was ignored" for title in others]
    return replace(recording, doubts=recording.doubts + doubts)


def _recording(sheet: Any, request: Request) -> Recording | None:
    """None for an empty sheet, and no sweeps for one of notes."""
    passages = _passages(sheet)
    if (first := next(passages, None)) is None:
        return None
    try:
        passages = itertools.chain([first], passages)
        table = parse(passages)
        if max(table.width, *map(len, table.columns.values())) < MIN_SAMPLES:
            return Recording([])
        recording = annotated(from_table(table, request), sheet=sheet.title)
    except NoTable:
        return Recording([])
    except Unreadable as fault:
        if first.text.count("\n") < MIN_SAMPLES > first.text.count("\t") / first.text.count("\n"):
            return Recording([])
        raise Unreadable(f"in the sheet {sheet.title!r}, {fault}") from None
    voltage = voltage_in(plain_digits(sheet.title))
    if voltage is None or "command_voltage" in recording.sweeps[0][0].annotations:
        return recording
    return annotated(recording, command_voltage=voltage)


def _passages(sheet: Any) -> Iterator[Passage]:
    # Some programs state a wrong size, and the rows beyond it would be lost.
    sheet.reset_dimensions()
    rows, line, used = sheet.iter_rows(values_only=True), 1, None
    while some := [list(map(_text, row)) for row in itertools.islice(rows, ROWS)]:
        if used is None and (filled := {i for row in some for i, x in enumerate(row) if x}):
            used = range(min(filled), max(filled) + 1)
        if used:
            cells = (row[used.start : used.stop] for row in some)
            padded = (row + [""] * (len(used) - len(row)) for row in cells)
            yield Passage(line, plain_digits("".join("\t".join(row) + "\n" for row in padded)))
        line += len(some)


def _text(cell: Any) -> str:
    return "" if cell is None else " ".join(str(cell).split())
