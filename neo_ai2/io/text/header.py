"""Where the header of a table ends, and which of its lines are the titles of the columns."""

import re
from dataclasses import dataclass

import numpy as np

from neo_ai2._words.errors import Unreadable
from neo_ai2.io.text.dialect import SEPARATORS, Dialect, cells_of, dialect_of, is_filled
from neo_ai2.io.text.titles import is_time, names_and_units, split_title

# The dialect is judged on this many rows from the middle, away from headers and footers.
SAMPLE_ROWS = 200
# In a wide table, fewer rows with this many characters tell as much.
SAMPLE_CHARACTERS = 200_000
# Names, units and comments, as Origin writes them.
TITLE_ROWS = 3
# So many rows of numbers in succession are the table, and not a part of its header.
MIN_TABLE_ROWS = 3
_NUMBER = r"[-+]?\d[\d.,]{0,30}(e[-+]?\d+)?"
# Numbers that would pass for text: a pattern that finds them, what is wrong, and the remedy.
DECORATED_NUMBERS = (
    (
        re.compile(
            rf"(?<![\w.])[(\[{{]\s*{_NUMBER}[^()\[\]{{}}a-z]{{0,200}}[)\]}}]|^\[\s*{_NUMBER}", re.I
        ),
        "are in brackets",
        "save them without, and with a minus for a negative one",
    ),
    (
        re.compile(rf"(?<![\w.]){_NUMBER} ?[fpnuµμm]?[AVSs](?![\w(\[])"),
        "have their unit beside them",
        "remove it, and put it in the title of the column, as in 'I (pA)'",
    ),
)


@dataclass(frozen=True)
class Header:
    """`lines` come before the first row. `titles` are those with a cell for each column."""

    dialect: Dialect
    lines: list[str]
    titles: list[list[str]]


def header_of(lines: list[str]) -> Header:
    """The header that these first lines of a table show."""
    body = [i for i, line in enumerate(lines) if is_filled(line)]
    longest = len(lines[body[len(body) // 2]]) if body else 1
    size = int(np.clip(SAMPLE_CHARACTERS // longest, MIN_TABLE_ROWS, SAMPLE_ROWS))
    middle = max(len(body) - size, 0) // 2
    sample = [lines[i] for i in body[middle : middle + size]]
    _check_plain(sample)
    dialect = dialect_of(sample)
    body = body[_first_row([lines[i] for i in body[: middle + size]], dialect) :]
    rows = [lines[i] for i in body[:size]]
    titles = _titles(lines[: body[0]], dialect)
    if len(rows) > MIN_TABLE_ROWS and not titles and _numbers_columns(rows, dialect):
        return Header(dialect, lines[: body[1]], [])
    if len(rows) > MIN_TABLE_ROWS and titles and _holds_comments(rows[0], titles, dialect):
        return Header(dialect, lines[: body[1]], titles)
    if dialect.separator == "," and not titles and _ambiguous(rows):
        # One title with a unit says that there is one column.
        halves, dialect = dialect.width == 2, Dialect(None, True, [0], 1, 1)
        titles = _titles(lines[: body[0]], dialect)
        if not (halves and titles and split_title(titles[-1][0])[1]):
            raise Unreadable(
                f"the commas in {rows[0][:40]!r} are ambiguous, as they may be separators "
                "or decimal marks; title each column like 'I (pA)', or save it with decimal points"
            )
    return Header(dialect, lines[: body[0]], titles)


def _check_plain(sample: list[str]) -> None:
    """Samples with brackets or a unit would pass for a column of text. Labels would repeat."""
    for pattern, fault, remedy in DECORATED_NUMBERS:
        found = [match[0].strip() for line in sample if (match := pattern.search(line))]
        if len(found) > 0.8 * len(sample) and len(set(found)) > max(
            len(found) / 10, MIN_TABLE_ROWS
        ):
            raise Unreadable(f"its numbers {fault}, as in {found[0][:40]!r}; {remedy}")


def _numbers_columns(rows: list[str], dialect: Dialect) -> bool:
    """Whether the first row is pandas' 0, 1, 2, … for columns that have no names."""
    cells = cells_of(rows[0], dialect.separator)
    numbers = cells if cells[0] else cells[1:]
    if not numbers or numbers != list(map(str, range(len(numbers)))):
        return False
    if not cells[0] or len(numbers) > 2:
        return True
    if len(numbers) == 1 or not all(map(dialect.is_row, rows[:3])):
        return False
    # "0,1" is a sample if time goes on from it, or if other samples are whole numbers too.
    _, (first, value), (second, _) = (dialect.row(row)[:2] for row in rows[:3])
    return not (value.is_integer() or (first and np.isclose(second, 2 * first, rtol=0.5)))


def _holds_comments(row: str, titles: list[list[str]], dialect: Dialect) -> bool:
    """Origin's comments, below the names and the units, may be numbers. They have no time."""
    cells = cells_of(row, dialect.separator)
    clocks = [i for i, title in enumerate(names_and_units(titles)) if is_time(*title)]
    return len(titles) > 1 and bool(clocks) and not any(any(cells[i : i + 1]) for i in clocks)


def _first_row(lines: list[str], dialect: Dialect) -> int:
    first, run = 0, 0
    for at, line in enumerate(lines):
        # A row that is spoilt must be reported, and not taken for the titles.
        fractions = [re.search(r"\d[.,]\d", cell) for cell in cells_of(line, dialect.separator)]
        if dialect.is_row(line) or (len(fractions) == dialect.width > 1 and all(fractions)):
            first, run = first if run else at, run + 1
            if run == MIN_TABLE_ROWS:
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
            if any(cells[dialect.filled > 1 :]) and not any(cells[dialect.width :])
            if len(cells) >= dialect.width
        ]
        if not spanning:
            break
        rows.insert(0, spanning[0])
    return rows


def _splits(line: str, dialect: Dialect) -> list[list[str]]:
    """The ways to read a line of titles, the likeliest first."""
    if dialect.filled == 1:
        return [[line.strip(' \t,;"')] + [""] * dialect.width]
    splits = [cells_of(line, mark) for mark in (dialect.separator, *SEPARATORS) if mark]
    if not dialect.separator:
        # Among spaces, a unit in brackets belongs to the word before it.
        words = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)
        spaced = re.split(r"\s{2,}", line.strip())
        splits += [[word.strip('"') for word in split] for split in (spaced, words)]
    own = cells_of(line, dialect.separator)
    if dialect.numbered and dialect.filled == dialect.width and (len(own) > 1 or '"' in line):
        # R gives its row numbers no title.
        splits.append(["", *own])
    elif dialect.separator and len(own) > 1:
        # Rows may end in a separator that the titles lack.
        splits.append([*own, ""])
    return splits
