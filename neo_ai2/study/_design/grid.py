"""The cells of a table as they are stored, and where its header is."""

import itertools
import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

from neo_ai2._core.findings import Finding

Cell = str | float
FILE_TITLE = re.compile(r"file([ _]?name)?", re.I)
NOTES = re.compile(r"(note|comment|remark)s?", re.I)
# The header is sought no further down than this.
MAX_ROWS_ABOVE_HEADER = 100
# The text of a cell in a workbook that was written by a script, and never calculated.
NO_VALUE = "a formula with no stored value"


class Percentage(float):
    """A fraction that a workbook shows as a percentage."""


@dataclass(frozen=True)
class Grid:
    """Each of the `rows` has the number that its editor shows. An empty cell is "".

    `decimal_mark` is that which the separator suggests, or "" if it could be either.
    """

    rows: list[tuple[Any, list[Cell]]]
    decimal_mark: str = "."
    name: str = ""
    is_hidden: bool = False
    hidden_rows: Collection[int] = ()
    hidden_places: Collection[int] = ()
    doubts: Sequence[Finding] = ()

    @cached_property
    def header(self) -> tuple[int, int] | None:
        return header_in(cells for _, cells in self.rows)


def header_in(rows: Iterable[list[Cell]]) -> tuple[int, int] | None:
    """The index of the first row with the title "file", and the place of that title."""
    for i, cells in enumerate(itertools.islice(rows, MAX_ROWS_ABOVE_HEADER + 1)):
        for place, cell in enumerate(cells):
            if FILE_TITLE.fullmatch(str(cell)) and not is_comment(cells):
                return i, place
    return None


def is_comment(cells: list[Cell]) -> bool:
    return str(cells[0]).startswith("# ")


def cell_of(value: Any) -> Cell:
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value) if math.isfinite(value) else ""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]", " ", "" if value is None else str(value))
    # The apostrophe with which a table keeps a spreadsheet from running the text.
    return re.sub(r"^'(?=[-+=@])", "", text.strip())


def text_of(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else cell
