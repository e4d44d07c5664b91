"""What a design says: its factors, and each row's file, patch, group and period."""

import contextlib
import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from operator import attrgetter
from pathlib import Path
from typing import Any

import quantities as pq

from neo_ai2._arguments import MAX_CHANNELS
from neo_ai2._core.source import factor
from neo_ai2._words.errors import BadInput
from neo_ai2._words.messages import Words, joined_by
from neo_ai2.io._units import unit_named
from neo_ai2.study._design.factors import Factor, Group, Level, dose_unit, key_of, split_title
from neo_ai2.study._design.sheet import FILE_TITLE, Cell, Sheet, decimal_mark, number_in

# The columns of times, by the key of their title without its unit.
START, STOP, DEAD, CRITICAL = "start", "stop", "deadtime", "criticaltime"
SYNONYMS = {"begin": START, "starttime": START, "tcrit": CRITICAL}
SYNONYMS |= dict.fromkeys(["end", "endtime", "stoptime"], STOP)
CHANNELS = "nchannels"
NOTES = re.compile(r"(note|comment|remark)s?", re.I)
# A message lists no more faults than this, since so many usually share one cause.
MAX_FAULTS = 20


@dataclass(frozen=True)
class Row:
    """Times are in seconds. `start` and `stop` may be the text of a tag, until they are placed."""

    number: Any
    file: str
    path: Path
    patch: str
    group: Group
    start: float | str | None = None
    stop: float | str | None = None
    dead: float | None = None
    critical: float | None = None
    note: str = ""
    n_channels: int | None = None


@dataclass(frozen=True)
class Design:
    name: str
    factors: list[Factor]
    rows: list[Row]

    @cached_property
    def by_file(self) -> dict[Path, list[Row]]:
        found: dict[Path, list[Row]] = {}
        for row in self.rows:
            found.setdefault(row.path, []).append(row)
        return found


def refuse(name: str, faults: Sequence[Words]) -> None:
    """Name all faults at once, if there are any."""
    if faults:
        more = [f"and {len(faults) - MAX_FAULTS} more"] * (len(faults) > MAX_FAULTS)
        raise BadInput((f"{name}: ", joined_by("\n", [*faults[:MAX_FAULTS], *more])))


def design_of(sheet: Sheet, name: str, folder: Path, reserved: Iterable[str]) -> Design:
    """Files are sought from `folder`. No factor may have one of the `reserved` names."""
    try:
        columns = _Columns.of(sheet, set(reserved))
    except ValueError as fault:
        raise ValueError(f"{name}: {fault}") from None
    rows, faults = [], []
    for number, cells in sheet.rows.items():
        try:
            rows.append(columns.row(number, cells, folder))
        except ValueError as fault:
            faults.append(f"row {number}: {fault}")
    refuse(name, faults if sheet.rows else ["it has no rows; add one for each recording"])
    return Design(name, list(columns.factors.values()), _with_channels_shared(name, rows))


def _with_channels_shared(name: str, rows: list[Row]) -> list[Row]:
    """A number of channels in one row holds for all rows of its patch, and then of their files."""
    for what, key in ("patch", attrgetter("patch")), ("file", attrgetter("path")):
        first = {key(row): row for row in reversed(rows) if row.n_channels}
        pairs = [(row, first.get(key(row), row)) for row in rows]
        faults = [
            f"row {row.number}: it has {row.n_channels} channels, but the same {what} has "
            f"{other.n_channels} in row {other.number}; give one number"
            for row, other in pairs
            if row.n_channels not in (None, other.n_channels)
        ]
        refuse(name, faults)
        rows = [replace(row, n_channels=other.n_channels) for row, other in pairs]
    return rows


@dataclass
class _Columns:
    """`roles` has the place of each column that is no factor, and `seconds` the unit of a time."""

    titles: list[str]
    roles: dict[str, int] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    factors: dict[int, Factor] = field(default_factory=dict)
    mark: str = "."
    spellings: dict[tuple[int, str], str] = field(default_factory=dict)

    @classmethod
    def of(cls, sheet: Sheet, reserved: set[str]) -> "_Columns":
        columns = cls(sheet.titles)
        for place, title in enumerate(sheet.titles):
            filled = [cells[place] for cells in sheet.rows.values() if cells[place] != ""]
            if not title and place and filled:
                raise ValueError(f"column {place + 1} has no title; name it or remove it")
            # A first column without a title numbers the rows, as pandas writes them.
            if title and filled:
                columns._add(place, title, reserved)
        if "file" not in columns.roles and sheet.rows:
            raise ValueError("its column 'file' is empty; name a recording in each row")
        numeric = [columns.roles[role] for role in columns.seconds]
        numeric += [place for place, x in columns.factors.items() if x.is_dose]
        cells = (row[place] for row in sheet.rows.values() for place in numeric)
        columns.mark = decimal_mark(cells, sheet.decimal_mark)
        for place in [place for place, x in columns.factors.items() if not x.is_dose]:
            columns._find_quantity(place, [row[place] for row in sheet.rows.values()])
        return columns

    def _find_quantity(self, place: int, cells: list[Cell]) -> None:
        """A condition whose cells are a series of numbers is a dose."""
        found = Factor.quantity(self.titles[place])
        with contextlib.suppress(ValueError):  # a number with two readings stays a name
            levels = [self._number(place, x, partial(_size_in, found)) for x in cells if x != ""]
            numbers = [x for x in levels if x is not None]
            if len(numbers) == len(levels) and found.is_series({*numbers}):
                self.factors[place] = replace(found, reference=numbers[0])

    def _add(self, place: int, title: str, reserved: set[str]) -> None:
        stem, unit = split_title(title)
        seconds = _seconds_in(unit)
        role = key_of(stem if seconds else title).replace("_", "").replace("-", "")
        role = "file" if FILE_TITLE.fullmatch(title) else "note" if NOTES.fullmatch(role) else role
        role = SYNONYMS.get(role, role)
        if role in self.roles or key_of(title) in (key_of(x.name) for x in self.factors.values()):
            raise ValueError(f"it has two columns for {title!r}; remove one")
        if role in (DEAD, CRITICAL) and not seconds:
            raise ValueError(f"the title {title!r} has no unit; end it with _ms")
        if role in (START, STOP, DEAD, CRITICAL):
            self.roles[role], self.seconds[role] = place, seconds or 1.0
        elif role in ("file", "patch", "note", CHANNELS):
            self.roles[role] = place
        elif title in reserved:
            raise ValueError(f"the results have a column {title!r} of their own; rename yours")
        else:
            self.factors[place] = Factor.titled(title)

    def row(self, number: Any, cells: list[Cell], folder: Path) -> Row:
        own = {role: cells[place] for role, place in self.roles.items() if cells[place] != ""}
        if "file" not in own:
            raise ValueError("it names no file")
        file = _text(own["file"])
        path = _path(folder, file)
        patch = self._spelt(-1, own["patch"]) if "patch" in own else _relative(path, folder)
        group = tuple(self._level(place, cells[place]) for place in self.factors)
        start, stop = (self._time(role, own.get(role)) for role in (START, STOP))
        dead, critical = (self._length(role, own.get(role)) for role in (DEAD, CRITICAL))
        note = _text(own.get("note", ""))
        channels = self._channels(own[CHANNELS]) if CHANNELS in own else None
        return Row(number, file, path, patch, group, start, stop, dead, critical, note, channels)

    def _channels(self, cell: Cell) -> int:
        value = self._number(place := self.roles[CHANNELS], cell, lambda unit: None)
        if value is None or value % 1 or not 1 <= value <= MAX_CHANNELS:
            raise ValueError(
                f"{self.titles[place]} is {_text(cell)!r}, not a whole number from 1 to "
                f"{MAX_CHANNELS}; leave it blank if it is unknown"
            )
        return int(value)

    def _spelt(self, place: int, cell: Cell) -> str:
        """As it was first spelt in this column."""
        return self.spellings.setdefault((place, key_of(_text(cell))), _text(cell))

    def _level(self, place: int, cell: Cell) -> Level:
        column = self.factors[place]
        if not column.is_dose:
            return self._spelt(place, cell)
        if cell == "" and column.kind != "concentration":
            return None
        value = self._number(place, cell, partial(_size_in, column))
        if value is None or (value < 0 and column.kind == "concentration"):
            raise ValueError(
                f"{column.name} is {_text(cell)!r}, not a {column.kind} in {column.unit}"
                + "; write 0 for none" * (column.kind == "concentration")
            )
        return value

    def _time(self, role: str, cell: Cell | None) -> float | str | None:
        if cell is None:
            return None
        own = self.seconds[role]
        value = self._number(self.roles[role], cell, lambda x: (s := _seconds_in(x)) and s / own)
        return str(cell) if value is None else float(f"{value * own:.12g}")

    def _length(self, role: str, cell: Cell | None) -> float | None:
        value = self._time(role, cell)
        if isinstance(value, str) or (value is not None and value <= 0):
            raise ValueError(f"{self.titles[self.roles[role]]} is {cell!r}, not a time above 0")
        return value

    def _number(
        self, place: int, cell: Cell, size_of: Callable[[str], float | None]
    ) -> float | None:
        try:
            return number_in(cell, self.mark, size_of)
        except ValueError as fault:
            raise ValueError(f"under {self.titles[place]}, {fault}") from None


def _size_in(column: Factor, unit: str) -> float | None:
    """Of a cell's unit in that of its column; None if it does not fit."""
    if column.kind == "quantity":
        return 1.0 if key_of(unit).lstrip("°") == key_of(column.unit).lstrip("°") else None
    found = dose_unit(unit)
    return found[2] / column.size if found and found[0] == column.kind else None


def _seconds_in(unit: str) -> float | None:
    return factor(unit_named(key_of(unit)), pq.s) if unit else None


def _text(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else cell


def _path(folder: Path, file: str) -> Path:
    """Also as it was typed on Windows: with backslashes, and in any case."""
    path = folder / (file := os.path.expanduser(file))
    # Where the disk ignores case, two spellings must still be known for one file.
    if not os.path.exists(path) or os.path.exists(str(path).swapcase()):
        path = reduce(_entry, Path(file.replace("\\", "/")).parts, folder)
    if not os.path.isfile(path):
        raise ValueError(f"there is no file {file!r} in {folder}")
    # As a run knows it: a link keeps its own name.
    return Path(os.path.realpath(path.parent), path.name)


def _entry(folder: Path, name: str) -> Path:
    """As it is spelt on the disk."""
    with contextlib.suppress(OSError):
        alike = [x for x in folder.iterdir() if x.name.casefold() == name.casefold()]
        if len(alike) == 1:
            return alike[0]
    return folder / name


def _relative(path: Path, folder: Path) -> str:
    inside = path.is_relative_to(base := folder.resolve())
    return (path.relative_to(base) if inside else path).as_posix()
