"""The cells of a text table, unless a stray quote has joined its rows."""

import csv
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from neo_ai2._words.errors import Unreadable
from neo_ai2.io.text.lines import passages_of
from neo_ai2.study._design.grid import MAX_ROWS_ABOVE_HEADER, Cell, Grid, cell_of, header_in
from neo_ai2.study._design.paths import found

SEPARATORS = ",;\t|"


def grids_in_text(path: Path) -> list[Grid]:
    """One, or none if no separator gives a header."""
    try:
        text = "".join(passage.text for passage in passages_of(path))
    except Unreadable:
        raise Unreadable("it is no text, so no design; name the table of the files") from None
    lines = [line + "\n" for line in text.split("\n")]
    for separator in SEPARATORS:
        whole = ([*map(cell_of, row)] for row in _reader(lines[:MAX_ROWS_ABOVE_HEADER], separator))
        # Or else line by line, as a stray quote above the header would swallow it.
        if header := header_in(whole) or header_in(_cells(line, separator) for line in lines):
            rows = enumerate(_rows(lines, separator, header[1], path.parent), 1)
            return [Grid([*rows], "" if separator == ";" else ".")]
    return []


def _reader(lines: Iterable[str], separator: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _cells(line: str, separator: str) -> list[Cell]:
    return [*map(cell_of, next(_reader([line], separator)))]


def _rows(lines: list[str], separator: str, place: int, folder: Path) -> Iterator[list[Cell]]:
    """`place` is that of the files."""
    reader, start = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    try:
        for row in reader:
            own = "".join(lines[start : reader.line_num]).rstrip().split("\n")
            quoted = next((i for i, cell in enumerate(row) if "\n" in cell), None)
            if quoted is not None and (own[1:] or separator in row[quoted]):
                # Raises unless each quote closes at the end of a cell.
                next(_reader((re.sub('" +', '"', x) for x in own), separator, strict=True))
                line_of_file = start + 1 + "".join(row[:place]).count("\n")
                for i, line in enumerate(own, start + 1):
                    cells = _cells(line.replace('"', ""), separator)
                    is_row = len(cells) > max(quoted, place) and found(folder, cells[place])
                    if is_row and i != line_of_file:
                        raise Unreadable(
                            f"a quote in line {start + 1} takes the row in line {i} into its cell; "
                            "remove the quote, or reword that line if it is part of a note"
                        )
            start = reader.line_num
            yield [*map(cell_of, row)]
    except csv.Error:
        raise Unreadable(
            f"a quote in line {start + 1} is not closed at the end of its cell, and swallows what "
            "follows; close it or remove it"
        ) from None
