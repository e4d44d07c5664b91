"""The rows of a table that make its design, and a doubt for each that does not."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._words.errors import BadInput, Unreadable
from neo_ai2.io._formats import FORMATS, TEXT
from neo_ai2.io._read import explained
from neo_ai2.study._design.factors import key_of
from neo_ai2.study._design.grid import NOTES, Cell, Grid, cell_of, is_comment, text_of
from neo_ai2.study._design.paths import found
from neo_ai2.study._design.text import grids_in_text
from neo_ai2.study._design.workbook import grids_in_workbook

# Far above any design, and low enough that a recording named by mistake is refused at once.
MAX_BYTES = 2**24
# Far more periods than any study has.
MAX_ROWS = 20_000
NO_HEADER = "no row has the title 'file'; a design has that column, and a row for each recording"
# The code of a doubt about rows that name recordings, but were not used.
UNUSED = "unused_rows"


@dataclass(frozen=True)
class Sheet:
    """The `rows` have a cell for each title, and are under the numbers that their editor shows."""

    titles: list[str]
    rows: dict[Any, list[Cell]]
    decimal_mark: str
    doubts: Sequence[Finding]


def grids_in(path: Path) -> list[Grid]:
    is_workbook = path.suffix.lower() in (".xlsx", ".xlsm")
    with explained(path, FORMATS[".xlsx"] if is_workbook else TEXT):
        if path.suffix.lower() in (".xls", ".ods", ".numbers"):
            raise Unreadable("save the design as .xlsx or .csv")
        if path.stat().st_size > MAX_BYTES:
            raise Unreadable("it is too large for a design; name the table that lists the files")
        return grids_in_workbook(path) if is_workbook else grids_in_text(path)


def sheet_in(path: Path) -> Sheet:
    try:
        return _sheet(grids_in(path), path)
    except Unreadable as fault:
        raise BadInput(fault.words, file=path) from None


def sheet_of(frame: Any) -> Sheet:
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    numbers = frame.index if frame.index.is_unique else range(len(frame))
    rows = zip([None, *numbers], [frame.columns, *cells], strict=True)
    doubts = [
        doubt("design", f"the index {name!r} was not used", "reset_index() makes it a column")
        for name in frame.index.names
        if name is not None and name not in frame.columns
    ]
    grid = Grid([(number, [*map(cell_of, row)]) for number, row in rows], doubts=doubts)
    try:
        return _sheet([grid], Path("the design"))
    except Unreadable as fault:
        raise ValueError(f"the design: {fault}") from None


def rows_text(numbers: Sequence[Any]) -> str:
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def _sheet(grids: list[Grid], path: Path) -> Sheet:
    """The first table that is visible and names a recording, or else the nearest to that."""
    tables = [_Table(grid, *grid.header, path) for grid in grids if grid.header]
    if not tables:
        raise Unreadable(NO_HEADER)
    own = min(tables, key=lambda x: (x.grid.is_hidden, not x.files))
    sheet = own.sheet()
    doubts = [*sheet.doubts]
    for grid in (x for x in grids if x is not own.grid):
        other = next((x for x in tables if x.grid is grid and not grid.is_hidden), None)
        if other and other.continues(own):
            raise Unreadable(
                f"the sheets {own.grid.name!r} and {grid.name!r} both list recordings; put all "
                "rows on one sheet, or hide the sheet that is no part of the study"
            )
        named = {x for _, cells in grid.rows for x in own.named_in(cells)}
        if named - own.files or (other and other.adds_to(own)):
            cause = f"the sheet {grid.name!r} names recordings, but only {own.grid.name!r} was used"
            doubts.append(doubt(UNUSED, cause, "move there what belongs to the study"))
    return replace(sheet, doubts=doubts)


class _Table:
    """A grid whose row `top` has the titles, with that of the files at `place`."""

    def __init__(self, grid: Grid, top: int, place: int, path: Path) -> None:
        self.grid, self.place, self.folder = grid, place, path.parent
        self.titles = [*map(text_of, grid.rows[top][1])]
        self.keys = [*map(key_of, self.titles)]
        self.lengths = {number: len(cells) for number, cells in grid.rows[top + 1 :]}
        below = {
            number: cells + [""] * (len(self.titles) - len(cells))
            for number, cells in grid.rows[top + 1 :]
            if any(x != "" for x in cells) and _trimmed(cells) != _trimmed(self.titles)
        }
        self.itself = found(self.folder, path.name)
        self.endings = {_ending(cells[place]) for cells in below.values()} - {""}
        # With a file in a later cell, a first one such as "# 4" may be a name.
        self.marked = {
            n: x
            for n, x in below.items()
            if place and is_comment(x) and (_ending(x[place]) or found(self.folder, x[place]))
        }
        self.rows = {n: x for n, x in below.items() if not is_comment(x)}
        if all(str(x[0]).startswith("#") for x in self.rows.values()):
            names = {n for n, x in self.marked.items() if str(x[0]).count("#") == 1}
            self.rows = {n: x for n, x in below.items() if n in names or n in self.rows}
        self.skipped = dict(grid.rows[:top]), {n: below[n] for n in below if n not in self.rows}
        # A file that is missing counts too, so that a wrong folder hides no sheet.
        listed = {x: found(self.folder, x) for x in {cells[place] for cells in self.rows.values()}}
        self.files = {y or Path(str(x)) for x, y in listed.items() if y or _ending(x)}

    def sheet(self) -> Sheet:
        width = len(self.titles)
        if len(self.rows) >= MAX_ROWS:
            raise Unreadable(f"it has {MAX_ROWS:,} rows or more; split the study")
        for number, cells in self.marked.items():
            if number not in self.rows and re.fullmatch(r"# +\d+", str(cells[0])):
                raise Unreadable(
                    f"row {number} starts with {cells[0]!r}, which may be a name or a comment; "
                    "remove the space to use the row, or start with '# #' to leave it out"
                )
        for number, cells in self.rows.items():
            if any(x != "" for x in cells[width:]):
                raise Unreadable(
                    f"row {number} has more cells than the header; put quotes around a cell that "
                    "holds the separator, as a decimal comma may be"
                )
        rows = {number: cells[:width] for number, cells in self.rows.items()}
        doubts = [*self.grid.doubts, *self._unused(), *self._unsure()]
        return Sheet(self.titles, rows, self.grid.decimal_mark, doubts)

    def named_in(self, cells: list[Cell]) -> set[Path]:
        """The recordings with which any of these cells end."""
        texts = (str(x).lstrip("# ") for x in cells if _ending(x) in self.endings)
        names = (name for x in texts for name in (x, x.split()[-1]))
        return {x for name in names if (x := found(self.folder, name)) and x != self.itself}

    def continues(self, first: "_Table") -> bool:
        """Whether it has most of the same titles, and other recordings."""
        ours, theirs = {*self.keys} - {""}, {*first.keys} - {""}
        is_alike = len(ours & theirs) > len(ours ^ theirs)
        return is_alike and bool(self.files) and not self.files & first.files

    def adds_to(self, first: "_Table") -> bool:
        """Whether it says more of its recordings than notes, or than a copy of the first."""
        known = {_trimmed(x) for x in first.rows.values()}
        is_copy = all(_trimmed(x) in known for x in self.rows.values())
        return bool(self.files and self._telling() != [self.place] and not is_copy)

    def _telling(self) -> list[int]:
        """The places of the columns that hold anything but notes."""
        titled = (i for i, key in enumerate(self.keys) if key and not NOTES.fullmatch(key))
        return [i for i in titled if any(cells[i] != "" for cells in self.rows.values())]

    def _unused(self) -> Iterator[Finding]:
        usual = {x.suffix.lower() for x in self.files} - {""}
        reasons = "lies above the header", "starts with '# '"
        for rows, reason in zip(self.skipped, reasons, strict=True):
            for number, cells in rows.items():
                files = [x.name for x in sorted(self.named_in(cells) - self.files)]
                # A whole row counts also if its file is gone, or is used for another period.
                if (
                    len(_trimmed(cells)) > max(1, self.place)
                    and _ending(cells[self.place]) in usual
                ):
                    files = files or [str(cells[self.place]).lstrip("# ")]
                if files:
                    yield doubt(UNUSED, f"row {number} ({files[0]}) was left out, as it {reason}")

    def _unsure(self) -> Iterator[Finding]:
        """What was used, but perhaps not as it was meant."""
        grid, width, telling = self.grid, len(self.titles), self._telling()
        if hidden := [n for n in self.rows if grid.is_hidden or n in grid.hidden_rows]:
            cause = f"what is hidden or struck through in {rows_text(hidden)} was used"
            yield doubt("design", cause, "delete a row to leave it out")
        for i in (i for i in telling if i in grid.hidden_places):
            cause = f"the hidden column {self.titles[i]!r} was used"
            yield doubt("design", cause, "show it or delete it")
        marked = [n for n, cells in self.rows.items() if str(cells[0]).startswith("#")]
        if 0 < len(marked) < len(self.rows):
            cause = f"the '#' that starts {rows_text(marked)} was taken as part of a name"
            yield doubt("design", cause, "start a row with '# #' to leave it out")
        # A separator too many pushes a cell into the last column, and one too few empties that.
        # If every row has one more, it only ends them, unless the last column's notes are digits.
        shortest = min((self.lengths[n] for n in self.rows), default=0)
        last = {n: str(cells[width - 1]) for n, cells in self.rows.items()}
        if shifted := [
            n
            for n in self.rows
            if self.lengths[n] <= max(telling, default=0)
            or (self.lengths[n] > max(width, shortest) and last[n])
            or (self.lengths[n] > width and width - 1 not in telling and last[n].isdigit())
        ]:
            cause = f"the cells of {rows_text(shifted)} are not as many as the titles"
            yield doubt("design", cause, "see that each is in its column, and count the separators")


def _trimmed(cells: Sequence[Cell]) -> tuple[str, ...]:
    """Equal for rows that differ in spelling, or in empty cells at their end."""
    return tuple("\n".join(key_of(text_of(x)) for x in cells).rstrip().split("\n"))


def _ending(cell: Cell) -> str:
    match = re.search(r"\.[a-z]\w*$", str(cell).lower())
    return match[0] if match else ""
