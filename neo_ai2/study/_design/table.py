"""What a design says: its factors, and each row's file, patch, group and period."""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from operator import attrgetter
from pathlib import Path
from typing import Any

import quantities as pq

from neo_ai2._arguments import MAX_CHANNELS
from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.source import factor
from neo_ai2._words.errors import BadInput
from neo_ai2._words.messages import Words, joined_by
from neo_ai2.io._units import unit_named
from neo_ai2.study._design.factors import Factor, Group, Level, dose_unit, key_of, split_title
from neo_ai2.study._design.grid import FILE_TITLE, NO_VALUE, NOTES, Cell, Percentage, text_of
from neo_ai2.study._design.numbers import decimal_mark, number_in
from neo_ai2.study._design.paths import path_of, relative
from neo_ai2.study._design.sheet import Sheet, rows_text

# The columns of times, by the key of their title without its unit.
START, STOP, DEAD, CRITICAL = "start", "stop", "deadtime", "criticaltime"
SYNONYMS = {"begin": START, "starttime": START, "tcrit": CRITICAL}
SYNONYMS |= dict.fromkeys(["end", "endtime", "stoptime"], STOP)
CHANNELS = "nchannels"
# A message lists no more faults than this, since so many usually share one cause.
MAX_FAULTS = 20
# A prefix that stands apart, as in "GABA u M", may belong to the unit or to the name.
_PARTED_UNIT = re.compile(r"[\s_]([pnuµm])[\s_]([MVs])$", re.I)
# What a spreadsheet shows for a formula that failed, or for a number too wide for its column.
_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|##+)|Err:5\d\d")
# What it makes of a name or a number such as SEPT2, 1-2 or 1:10, in a workbook and in its export.
_MONTH = "(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_DATE = re.compile(rf"(.+ )?\d\d?:\d\d:\d\d|\d\d?-{_MONTH}|{_MONTH}-\d\d")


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
    """The `doubts` name what its table holds, but was not used as it is shown."""

    name: str
    factors: list[Factor]
    rows: list[Row]
    doubts: Sequence[Finding] = ()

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
    doubts = [*sheet.doubts, *columns.doubts(sheet)]
    return Design(name, list(columns.factors.values()), _with_channels_shared(name, rows), doubts)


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
    """`roles` has the place of each column that has a role, and `seconds` the unit of a time."""

    titles: list[str]
    roles: dict[str, int] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    factors: dict[int, Factor] = field(default_factory=dict)
    notes: list[int] = field(default_factory=list)
    mark: str = "."
    spellings: dict[tuple[int, str], str] = field(default_factory=dict)

    @classmethod
    def of(cls, sheet: Sheet, reserved: set[str]) -> "_Columns":
        columns = cls(sheet.titles)
        for place, title in enumerate(sheet.titles):
            filled = [cells[place] for cells in sheet.rows.values() if cells[place] != ""]
            if not title and place and filled:
                raise ValueError(f"column {place + 1} has no title; name it or remove it")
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

    def doubts(self, sheet: Sheet) -> Iterator[Finding]:
        # A first column without a title may number the rows, as pandas and R write them.
        first = [text_of(cells[0]) for cells in sheet.rows.values() if cells[0] != ""]
        if not self.titles[0] and not all(x.isdigit() for x in first):
            yield doubt("design", "column 1 was not used, as it has no title", "name it")
        for place in [*self.factors, *(x for role, x in self.roles.items() if role == "patch")]:
            filled = {n: str(cells[place]) for n, cells in sheet.rows.items() if cells[place] != ""}
            dates = [n for n, text in filled.items() if _DATE.fullmatch(text)]
            if 0 < len(dates) < len(filled):
                yield doubt(
                    "design",
                    f"{self.titles[place]} is a date or a time only in {rows_text(dates)}",
                    "if a spreadsheet made that of a name or a number, type it again as text",
                )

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
        role = "file" if FILE_TITLE.fullmatch(title) else SYNONYMS.get(role, role)
        _check(title, f"the title of column {place + 1}")
        if role in self.roles or key_of(title) in (key_of(x.name) for x in self.factors.values()):
            raise ValueError(f"it has two columns for {title!r}; remove one")
        if match := _PARTED_UNIT.search(title):
            raise ValueError(
                f"the unit of {title!r} has two readings; end it with ({match[1]}{match[2]}) "
                f"or with ({match[2]})"
            )
        if role in (DEAD, CRITICAL) and not seconds:
            raise ValueError(f"the title {title!r} has no unit; end it with _ms")
        if role in (START, STOP, DEAD, CRITICAL):
            self.roles[role], self.seconds[role] = place, seconds or 1.0
        elif role in ("file", "patch", CHANNELS):
            self.roles[role] = place
        elif NOTES.fullmatch(role):
            self.notes.append(place)
        elif title in reserved:
            raise ValueError(f"the results have a column {title!r} of their own; rename yours")
        else:
            self.factors[place] = Factor.titled(title)

    def row(self, number: Any, cells: list[Cell], folder: Path) -> Row:
        for place in [*self.roles.values(), *self.factors]:
            _check(cells[place], self.titles[place])
        own = {role: cells[place] for role, place in self.roles.items() if cells[place] != ""}
        if "file" not in own:
            raise ValueError("it names no file")
        file = text_of(own["file"])
        path = path_of(folder, file)
        patch = self._spelt(-1, own["patch"]) if "patch" in own else relative(path, folder)
        group = tuple(self._level(place, cells[place]) for place in self.factors)
        start, stop = (self._time(role, own.get(role)) for role in (START, STOP))
        dead, critical = (self._length(role, own.get(role)) for role in (DEAD, CRITICAL))
        note = "; ".join(text_of(cells[place]) for place in self.notes if cells[place] != "")
        channels = self._channels(own[CHANNELS]) if CHANNELS in own else None
        return Row(number, file, path, patch, group, start, stop, dead, critical, note, channels)

    def _channels(self, cell: Cell) -> int:
        value = self._number(place := self.roles[CHANNELS], cell, lambda unit: None)
        if value is None or value % 1 or not 1 <= value <= MAX_CHANNELS:
            raise ValueError(
                f"{self.titles[place]} is {text_of(cell)!r}, not a whole number from 1 to "
                f"{MAX_CHANNELS}; leave it blank if it is unknown"
            )
        return int(value)

    def _spelt(self, place: int, cell: Cell) -> str:
        """As it was first spelt in this column."""
        return self.spellings.setdefault((place, key_of(text_of(cell))), text_of(cell))

    def _level(self, place: int, cell: Cell) -> Level:
        column = self.factors[place]
        if not column.is_dose:
            return self._spelt(place, cell)
        if cell == "" and column.kind != "concentration":
            return None
        value = self._number(place, cell, partial(_size_in, column))
        if value is None or (value < 0 and column.kind == "concentration"):
            raise ValueError(
                f"{column.name} is {text_of(cell)!r}, not a {column.kind} in {column.unit}"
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
        if isinstance(cell, Percentage) and re.search("%|percent", self.titles[place], re.I):
            return float(f"{100 * cell:.12g}")
        try:
            return number_in(cell, self.mark, size_of)
        except ValueError as fault:
            raise ValueError(f"under {self.titles[place]}, {fault}") from None


def _check(cell: Cell, what: str) -> None:
    """Refuse a cell for which a spreadsheet has no value."""
    if cell == NO_VALUE:
        raise ValueError(f"{what} is {cell}; open the workbook in a spreadsheet and save it")
    if _ERROR.fullmatch(str(cell)):
        raise ValueError(f"{what} is {cell}, a spreadsheet's error; type its value, or clear it")


def _size_in(column: Factor, unit: str) -> float | None:
    """Of a cell's unit in that of its column; None if it does not fit."""
    if column.kind == "quantity":
        return 1.0 if key_of(unit).lstrip("°") == key_of(column.unit).lstrip("°") else None
    found = dose_unit(unit)
    return found[2] / column.size if found and found[0] == column.kind else None


def _seconds_in(unit: str) -> float | None:
    return factor(unit_named(key_of(unit)), pq.s) if unit else None
