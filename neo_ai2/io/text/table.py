"""Lines of text as a table: where its header ends, its titles, and its numbers."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2.io._recording import Unreadable
from neo_ai2.io.text.dialect import SEPARATORS, SWAP_MARKS, Dialect, cells_of, dialect_of
from neo_ai2.io.text.titles import split_title

# The dialect is judged on this many rows from the middle, away from headers and footers.
SAMPLE = 200
# Names, units and comments, as Origin writes them.
TITLE_ROWS = 3
# So many rows of numbers in succession are the table, and not a part of its header.
RUN = 3
# So many numbers with the same count of decimals show that the count is fixed.
FIXED_DECIMALS = 50


@dataclass(frozen=True)
class Table:
    """`values` has a column for each index in `numeric`; `titles` has cells for all `width`.

    `lines` gives the line number of each row.
    """

    values: Floats
    numeric: list[int]
    width: int
    titles: list[list[str]]
    lines: list[int]
    doubts: list[str]


def parse(lines: list[str], skip: int = 0) -> Table:
    """The table in the lines after the first `skip`."""
    body = [
        i for i in range(skip, len(lines)) if lines[i].strip(" \t,;|") and not _is_comment(lines[i])
    ]
    middle = max(len(body) - SAMPLE, 0) // 2
    dialect = dialect_of([lines[i] for i in body[middle : middle + SAMPLE]])
    first, last = _first_row([lines[i] for i in body[: middle + SAMPLE]], dialect), len(body) - 1
    while last > first and dialect.is_prose(lines[body[last]]):
        last -= 1
    rows, doubts = body[first : last + 1], []
    if last < len(body) - 1:
        doubts.append(f"the text after the table, from line {body[last + 1] + 1}, was ignored")
    if rows[-1] == len(lines) - 1:
        _check_ending([lines[i] for i in rows[-FIXED_DECIMALS:]], dialect)
    titles = _titles(lines[skip : rows[0]], dialect)
    if dialect.separator == "," and not titles and _ambiguous([lines[i] for i in rows[:SAMPLE]]):
        # One title with a unit says that there is one column.
        halves, dialect = dialect.width == 2, Dialect(None, True, [0], 1, True)
        titles = _titles(lines[skip : rows[0]], dialect)
        if not (halves and titles and split_title(titles[-1][0])[1]):
            raise Unreadable(
                f"the commas in {lines[rows[0]][:40]!r} are ambiguous, as they may be separators "
                "or decimal marks; title each column like 'I (pA)', or save it with decimal points"
            )
    values = _values(lines, rows, dialect)
    return Table(values, dialect.numeric, dialect.width, titles, [i + 1 for i in rows], doubts)


def _is_comment(line: str) -> bool:
    """A spreadsheet's "#N/A" and "#DIV/0!" are missing samples instead."""
    return line.startswith("#") and not line.startswith(("#N/A", "#NV", "#NUM!", "#DIV/0!"))


def _first_row(lines: list[str], dialect: Dialect) -> int:
    first, run = 0, 0
    for at, line in enumerate(lines):
        # A row that is spoilt must be reported, and not taken for the titles.
        fractions = [re.search(r"\d[.,]\d", cell) for cell in cells_of(line, dialect.separator)]
        if dialect.is_row(line) or (len(fractions) == dialect.width > 1 and all(fractions)):
            first, run = first if run else at, run + 1
            if run == RUN:
                break
        elif dialect.is_prose(line) or not any(map(str.isdigit, line)):
            run = 0
    return first


def _ambiguous(rows: list[str]) -> bool:
    """Whether rows of bare digits and commas can be either integers or decimal fractions."""
    if not all(re.fullmatch(r"[-+]?\d+,\d+(,[-+]?\d+,\d+)*", row.strip()) for row in rows):
        return False
    counter = np.diff([int(row.partition(",")[0]) for row in rows]) > 0
    return len(rows) == 1 or not counter.all()


def _check_ending(rows: list[str], dialect: Dialect) -> None:
    """A last line without a line break may have been cut short."""
    *before, last = (cells_of(row, dialect.separator)[-1] for row in rows)
    *usual, decimals = (len("".join(re.findall(r"[.,].*", cell))) for cell in (*before, last))
    fixed = len(rows) == FIXED_DECIMALS and len(set(usual)) == 1
    if (fixed and decimals < usual[0] and not last.isalpha()) or (last in "-" and all(before)):
        raise Unreadable(
            f"the file is truncated in its last line, {rows[-1].strip()[-40:]!r}; copy it again, "
            "or delete that line"
        )


def _titles(header: list[str], dialect: Dialect) -> list[list[str]]:
    """The last rows of the header that have a cell for each column."""
    filled = [line for line in header if line.strip(" \t,;|-=_+#")]
    rows: list[list[str]] = []
    for line in reversed(filled[-TITLE_ROWS:]):
        splits = _splits(re.sub(r"^[#%] ?(?=[^,;\t|])", "", line), dialect)
        # A spreadsheet pads a heading to the table's width, with empty cells.
        spanning = [
            cells[: dialect.width]
            for cells in splits
            if any(cells[not dialect.single :]) and not any(cells[dialect.width :])
            if len(cells) >= dialect.width
        ]
        if not spanning:
            break
        rows.insert(0, spanning[0])
    return rows


def _splits(line: str, dialect: Dialect) -> list[list[str]]:
    """The ways to read a line of titles, the likeliest first."""
    if dialect.single:
        return [[line.strip(' \t,;"')] + [""] * dialect.width]
    splits = [cells_of(line, mark) for mark in (dialect.separator, *SEPARATORS) if mark]
    if not dialect.separator:
        # Among spaces, a unit in brackets belongs to the word before it.
        words = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)
        splits += [re.split(r"\s{2,}", line.strip()), [word.strip('"') for word in words]]
    elif len(splits[0]) > 1:
        # Rows may end in a separator that the titles lack.
        splits.append([*splits[0], ""])
    return splits


def _values(lines: list[str], rows: list[int], dialect: Dialect) -> Floats:
    body = [lines[i] for i in rows]
    if len(dialect.numeric) == dialect.width:
        # NumPy reads a clean table ten times as fast, and refuses any other.
        with suppress(ValueError):
            plain = (line.translate(SWAP_MARKS) for line in body) if dialect.decimal_comma else body
            return np.loadtxt(plain, delimiter=dialect.separator, comments=None, ndmin=2)
    values = np.empty((len(body), len(dialect.numeric)))
    for at, line in enumerate(body):
        try:
            values[at] = dialect.row(line)
        except ValueError as fault:
            cause = "the file is truncated or damaged: " * (at == len(body) - 1)
            raise Unreadable(f"{cause}line {rows[at] + 1} {fault}; mend or remove it") from None
    return values
