"""How a table is written: its separator, its decimal mark, and which columns hold numbers."""

import csv
import itertools
import math
import re
from collections import Counter
from dataclasses import dataclass

from neo_ai2._words.errors import Unreadable

# In order of preference. None stands for any run of spaces.
SEPARATORS = ("\t", ";", "|", ",", None)
SWAP_MARKS = str.maketrans(".,", ",.")
MISSING = frozenset(["", "-", "--", "na", "n/a", "#n/a", "#nv", "null", "none", "#num!", "#div/0!"])
_NUMBER = re.compile(
    r"[-+]?((\d([\d.,']| (?=\d{3}\b)){0,99}|[.,]\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.I
)
# With no decimals after it, a comma may be a decimal mark that strayed among the points.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}((,\d{3})+\.\d*|([' ]\d{3})+(\.\d*)?)")


class NoTable(Unreadable):
    """Of a sheet or a section, this need not be a fault."""


def is_filled(line: str) -> bool:
    """Neither blank nor a comment. A spreadsheet's "#N/A" and "#DIV/0!" are missing samples."""
    comment = line.startswith("#") and not line.startswith(("#N/A", "#NV", "#NUM!", "#DIV/0!"))
    return not comment and bool(line.strip(" \t,;|"))


def cells_of(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    if separator is None:
        line, separator = line.replace("\t", " ").strip(), " "
    (cells,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
    return [cell.strip() for cell in cells]


@dataclass(frozen=True)
class Dialect:
    """`numeric` has the indices of the columns of numbers. Cells beyond `width` are empty.

    Only the first `filled` columns hold anything. `numbered` says that the first counts the rows.
    """

    separator: str | None
    decimal_comma: bool
    numeric: list[int]
    width: int
    filled: int
    numbered: bool = False

    def number(self, cell: str) -> float:
        if cell.lower() in MISSING:
            return math.nan
        text = cell.translate(SWAP_MARKS) if self.decimal_comma else cell
        try:
            return float(text)
        except ValueError:
            return float(re.sub("[,' ]", "", text) if _GROUPED.fullmatch(text) else text)

    def row(self, line: str) -> list[float]:
        """The numbers of a line; a ValueError says what is wrong with it."""
        cells = cells_of(line, self.separator)
        if len(cells) <= self.numeric[-1] or any(cells[self.width :]):
            raise ValueError(f"has {len(cells)} columns instead of {self.width}")
        numbers = []
        for i in self.numeric:
            try:
                numbers.append(self.number(cells[i]))
            except ValueError:
                raise ValueError(f"has {cells[i][:40]!r} in column {i + 1}, not a number") from None
        return numbers

    def is_row(self, line: str) -> bool:
        try:
            self.row(line)
        except ValueError:
            return False
        return bool(line.strip(" \t,;|-"))

    def is_prose(self, line: str) -> bool:
        """Whether the line starts with a word where a row has a number."""
        if line[:1].isdigit():
            return False
        first = "".join(cells_of(line, self.separator)[:1])
        return first[:1].isalpha() and first.lower() not in MISSING and not self.is_row(line)


def dialect_of(sample: list[str]) -> Dialect:
    """The dialect in which most of these lines are rows."""
    found = [dialect for separator in SEPARATORS if (dialect := _under(separator, sample))]
    if not found:
        raise NoTable("it holds no table of numbers; check that it is a recording")

    def merit(dialect: Dialect) -> tuple[int, bool, bool]:
        rows = sum(map(dialect.is_row, sample))
        return rows, len(dialect.numeric) == dialect.width, dialect.width > 1

    return max(found, key=merit)


def _under(separator: str | None, sample: list[str]) -> Dialect | None:
    rows = [cells_of(line, separator) for line in sample]
    rows = [row for row in rows if any(map(_NUMBER.fullmatch, row))]
    if not rows or (separator == "," and _commas_are_decimal(rows)):
        return None
    # In a short file the sample includes the header, so the later rows decide a tie.
    ((width, _),) = Counter(len(row) for row in reversed(rows)).most_common(1)
    numeric, commas = [], 0
    for i, column in enumerate(zip(*(row for row in rows if len(row) == width), strict=True)):
        filled = [cell for cell in column if cell.lower() not in MISSING]
        numbers = [cell for cell in filled if _NUMBER.fullmatch(cell)]
        if 2 * len(numbers) >= len(filled):
            numeric.append(i)
            commas += sum(
                (c.rfind(",") > c.rfind(".")) - (c.rfind(".") > c.rfind(",")) for c in numbers
            )
    used = max(i + 1 for row in rows for i, cell in enumerate(row[:width]) if cell or not i)
    firsts = [int(row[0]) for row in rows if re.fullmatch("[0-9]{1,18}", row[0])]
    numbered = len(firsts) > 2 and all(b - a == 1 for a, b in itertools.pairwise(firsts))
    return Dialect(separator, commas > 0, numeric, width, used, numbered) if numeric else None


def _commas_are_decimal(rows: list[list[str]]) -> bool:
    """Whether each row is the two halves of one number, since no integer reads 07 or -0."""
    lines = [",".join(row) for row in rows]
    # A spreadsheet writes a whole number without its comma.
    halves = all(re.fullmatch(r"[-+]?\d+(,\d+)?(e[-+]?\d+)?", line, re.I) for line in lines)
    return halves and any(re.search(r",0\d|^-0,|,\d+e|^[^,]*$", line, re.I) for line in lines)
