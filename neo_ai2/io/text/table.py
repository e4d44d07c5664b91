"""Passages of text as a table: its titles, and its numbers column by column."""

import bisect
import itertools
import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import Unreadable
from neo_ai2.io.text.bulk import Labels, parse_all
from neo_ai2.io.text.dialect import Dialect, cells_of, is_filled
from neo_ai2.io.text.header import SAMPLE_ROWS, Header, header_of
from neo_ai2.io.text.lines import Passage, opening
from neo_ai2.io.text.titles import SWEEP_COLUMN

# So many numbers with the same count of decimals show that the count is fixed.
ROWS_TO_FIX_DECIMALS = 50


@dataclass(frozen=True)
class Table:
    """`columns` has the numbers of each column that holds some, by its index among all `width`.

    A column of sweeps' names is among them, as indices into `labels`. `restarts` are the rows
    before which the header is repeated. `lines` has a first row, and the line of it and of those
    that follow, for each passage.
    """

    columns: dict[int, Floats]
    width: int
    titles: list[list[str]]
    labels: list[str]
    restarts: list[int]
    lines: list[tuple[int, Sequence[int]]]
    doubts: list[Finding]

    def where(self, row: int) -> str:
        first, lines = self.lines[bisect.bisect(self.lines, row, key=lambda pair: pair[0]) - 1]
        return f"line {lines[row - first]}"

    def row_at(self, line: int) -> int:
        at = max(bisect.bisect(self.lines, line, key=lambda pair: pair[1][0]) - 1, 0)
        return self.lines[at][0] + bisect.bisect_left(self.lines[at][1], line)


def parse(passages: Iterable[Passage]) -> Table:
    first, rest = opening(passages, SAMPLE_ROWS)
    header = header_of(first.lines())
    body = _Body(header)
    for passage in itertools.chain([first.after(len(header.lines))], rest):
        if passage.text:
            body.add(passage)
    return body.table()


class _Body:
    """The rows so far. `prose` has the lines of text since the last of them, with their numbers."""

    def __init__(self, header: Header) -> None:
        self.header, self.dialect = header, header.dialect
        named = (
            i
            for row in header.titles
            for i, title in enumerate(row)
            if i not in self.dialect.numeric and SWEEP_COLUMN.fullmatch(title)
        )
        self.labels = Labels(next(named, None))
        indices = self.dialect.numeric + self.labels.columns
        # These grow in place, where joining arrays would need the memory twice.
        self.columns = {i: array("d") for i in indices}
        self.n = 0
        self.lines: list[tuple[int, Sequence[int]]] = []
        self.prose: list[tuple[int, str]] = []
        self.restarts: list[int] = []
        self.unfinished: list[str] = []

    def add(self, passage: Passage) -> None:
        lines = passage.lines()
        if not passage.text.endswith("\n") and self.dialect.is_row(lines[-1]):
            self.unfinished = list(filter(is_filled, lines[-ROWS_TO_FIX_DECIMALS:]))
        numbers = range(passage.line, passage.line + len(lines))
        if (values := parse_all(lines, self.dialect, self.labels, self.n)) is not None:
            self._append(values, numbers)
            return
        filled = (pair for pair in zip(numbers, lines, strict=True) if is_filled(pair[1]))
        for prose, group in itertools.groupby(filled, lambda pair: self.dialect.is_prose(pair[1])):
            if prose:
                self.prose += group
                continue
            kept, rows = zip(*group, strict=True)
            values = parse_all(list(rows), self.dialect, self.labels)
            if values is None:
                values = np.array(list(map(self._row, kept, rows)))
            self._append(values, array("q", kept))

    def _row(self, number: int, line: str) -> list[float]:
        try:
            return self.dialect.row(line) + self.labels.of_line(line, self.dialect)
        except ValueError as fault:
            cut = len(cells_of(line, self.dialect.separator)) < self.dialect.width
            raise Unreadable(
                f"line {number} {fault}{', as if truncated' * cut}; mend or remove it"
            ) from None

    def _append(self, values: Floats, lines: Sequence[int]) -> None:
        if self.prose:
            repeated = set(map(_wording, self.header.lines))
            if repeated.isdisjoint(_wording(text) for _, text in self.prose):
                self._row(*self.prose[0])
            self.restarts.append(self.n)
            self.prose = []
        for column, numbers in zip(self.columns.values(), values.T, strict=True):
            column.frombytes(numbers.tobytes())
        self.lines.append((self.n, lines))
        self.n += len(values)

    def table(self) -> Table:
        if self.unfinished:
            _check_ending(self.unfinished, self.dialect)
        ignored = (
            f"the text after the table, from line {at}, was ignored" for at, _ in self.prose[:1]
        )
        return Table(
            {i: np.frombuffer(self.columns[i]) for i in sorted(self.columns)},
            self.dialect.width,
            self.header.titles,
            list(self.labels.codes),
            self.restarts,
            self.lines,
            [doubt("data_ignored", cause) for cause in ignored],
        )


def _wording(line: str) -> str:
    return re.sub(r"[-+]?\d+", "", line).strip()


def _check_ending(rows: list[str], dialect: Dialect) -> None:
    """A last line without a line break may have been cut short."""
    *before, last = (cells_of(row, dialect.separator)[-1] for row in rows)
    *usual, decimals = (len("".join(re.findall(r"[.,].*", cell))) for cell in (*before, last))
    fixed = len(rows) == ROWS_TO_FIX_DECIMALS and len(set(usual)) == 1
    if (fixed and decimals < usual[0] and not last.isalpha()) or (last in "-" and all(before)):
        raise Unreadable(
            f"the file is truncated in its last line, {rows[-1].strip()[-40:]!r}; copy it again, "
            "or delete that line"
        )
