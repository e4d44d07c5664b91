"""The cells of a design, from text, a workbook or a data frame, and the numbers typed in them."""

import csv
import io
import math
import re
import zipfile
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from neo_ai2._words.errors import Unreadable
from neo_ai2.io._formats import FORMATS, TEXT
from neo_ai2.io._limits import check_unpacked
from neo_ai2.io._read import explained
from neo_ai2.io.text.lines import passages_of

Cell = str | float
FILE_TITLE = re.compile(r"file([ _]?name)?", re.I)
SEPARATORS = ",;\t|"
# Far above any design, and low enough that a recording named by mistake is refused at once.
MAX_BYTES = 2**24
# Far more periods than any study has.
MAX_ROWS = 20_000
# Columns of a workbook beyond these are not read, as stray formatting can make thousands.
MAX_COLUMNS = 100
# The header is sought no further down than this.
MAX_ROWS_ABOVE_HEADER = 100
NO_HEADER = "no row has the title 'file'; a design has that column, and a row for each recording"
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*(\S*)", re.I)
# "1,500" is over a thousand in one country, and one and a half in the next.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")


@dataclass(frozen=True)
class Sheet:
    """The `rows` are under the numbers that their editor shows. An empty cell is "".

    `decimal_mark` is that which the separator suggests, or "" if it could be either.
    """

    titles: list[str]
    rows: dict[Any, list[Cell]]
    decimal_mark: str = "."


def sheet_in(path: Path) -> Sheet:
    is_workbook = path.suffix.lower() in (".xlsx", ".xlsm")
    with explained(path, FORMATS[".xlsx"] if is_workbook else TEXT):
        if path.suffix.lower() in (".xls", ".ods", ".numbers"):
            raise Unreadable("save the design as .xlsx or .csv")
        if path.stat().st_size > MAX_BYTES:
            raise Unreadable("it is too large for a design; name the table that lists the files")
        return _from_workbook(path) if is_workbook else _from_text(path)


def sheet_of(frame: Any) -> Sheet:
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    numbers = frame.index if frame.index.is_unique else range(len(frame))
    try:
        if sheet := _below_header(zip([None, *numbers], [frame.columns, *cells], strict=True)):
            return sheet
        raise Unreadable(NO_HEADER)
    except Unreadable as fault:
        raise ValueError(f"the design: {fault}") from None


def _from_text(path: Path) -> Sheet:
    try:
        text = "".join(passage.text for passage in passages_of(path))
    except Unreadable:
        raise Unreadable("it is no text, so no design; name the table of the files") from None
    for separator in SEPARATORS:
        lines = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        if sheet := _below_header(enumerate(lines, 1)):
            return Sheet(sheet.titles, sheet.rows, "" if separator == ";" else ".")
    raise Unreadable(NO_HEADER)


def _from_workbook(path: Path) -> Sheet:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        check_unpacked(path, sum(x.file_size for x in archive.infolist()), packing=1)
    with closing(openpyxl.load_workbook(path, data_only=True)) as book:
        for page in book.worksheets:
            size = min(page.max_row, MAX_ROWS + 1), min(page.max_column, MAX_COLUMNS)
            rows = [list(x) for x in page.iter_rows(1, size[0], 1, size[1], values_only=True)]
            # Merged cells show one value, which only the first of them holds.
            for left, top, _, bottom in (x.bounds for x in page.merged_cells.ranges):
                for row in rows[top:bottom] if left <= size[1] else ():
                    row[left - 1] = rows[top - 1][left - 1]
            if sheet := _below_header(enumerate(rows, 1)):
                return sheet
    raise Unreadable(NO_HEADER)


def _below_header(numbered: Iterable[tuple[Any, Iterable[Any]]]) -> Sheet | None:
    """None if no row has the title "file". Rows that start with # are comments."""
    titles: list[str] = []
    rows = {}
    for i, (number, stored) in enumerate(numbered):
        if not titles and i > MAX_ROWS_ABOVE_HEADER:
            break
        cells = list(map(_cell, stored))
        if all(x == "" for x in cells) or str(cells[0]).startswith("# "):
            continue
        if not titles:
            if any(FILE_TITLE.fullmatch(str(x)) for x in cells):
                titles = list(map(str, cells))
        elif any(x != "" for x in cells[len(titles) :]):
            raise Unreadable(
                f"row {number} has more cells than the header; put quotes around a cell that "
                "holds the separator, as a decimal comma may be"
            )
        elif cells != titles:
            rows[number] = (cells + [""] * len(titles))[: len(titles)]
        if len(rows) >= MAX_ROWS:
            raise Unreadable(f"it has {MAX_ROWS:,} rows or more; split the study")
    return Sheet(titles, rows) if titles else None


def _cell(value: Any) -> Cell:
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value) if math.isfinite(value) else ""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]", " ", "" if value is None else str(value))
    # The apostrophe with which a table keeps a spreadsheet from running the text.
    return re.sub(r"^'(?=[-+=@])", "", text.strip())


def decimal_mark(cells: Iterable[Cell], otherwise: str) -> str:
    """The decimal mark of the cells that leave no doubt; "" if they have both."""
    numbers = (x[1] for cell in cells if isinstance(cell, str) and (x := _NUMBER.fullmatch(cell)))
    marks = {mark for x in numbers if not _GROUPED.fullmatch(x) for mark in ".," if mark in x}
    return otherwise if not marks else marks.pop() * (not marks)


def number_in(cell: Cell, mark: str, size_of: Callable[[str], float | None]) -> float | None:
    """None if it is no number. `size_of` gives a unit's size in that of the column, if it fits."""
    if isinstance(cell, float):
        return cell
    match = _NUMBER.fullmatch(re.sub("[−–]", "-", cell))
    if not match or (size := size_of(match[2]) if match[2] else 1.0) is None:
        return None
    if (grouped := _GROUPED.fullmatch(match[1])) and grouped[1] != mark:
        raise ValueError(
            f"{cell!r} has two readings; write {match[1].replace(grouped[1], '')}, or "
            f"{match[1]}0 if the mark is decimal"
        )
    value = float(f"{float(match[1].replace(',', '.')) * size:.12g}")
    return value + 0.0 if math.isfinite(value) else None
