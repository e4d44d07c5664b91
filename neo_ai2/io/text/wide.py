"""Tables whose rows are too long to be anything but traces, as when MATLAB writes a row vector."""

import re
from collections.abc import Iterable

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2.io._recording import Channel, Unreadable
from neo_ai2.io.text.columns import column_name
from neo_ai2.io.text.dialect import SEPARATORS, Dialect, dialect_of, is_filled
from neo_ai2.io.text.lines import PASSAGE, Passage
from neo_ai2.io.text.titles import split_title

# More than a spreadsheet has.
MAX_COLUMNS = 20_000
# So many characters of a row show how it is written.
GLANCE = 2000


def is_wide(lines: list[str]) -> bool:
    long = (line for line in lines if len(line) > MAX_COLUMNS)
    return any(_count_cells(line) > MAX_COLUMNS for line in long)


def _count_cells(line: str) -> int:
    marks = (line.count(mark) for mark in SEPARATORS if mark)
    return next(filter(None, marks), 0) + 1 if re.search("[\t;|,]", line) else _count_words(line)


def _count_words(line: str) -> int:
    return len(line.split(maxsplit=MAX_COLUMNS))


def traces_in(passages: Iterable[Passage]) -> list[Channel]:
    """Each row, which may start with its title. Short lines before the first are a header."""
    rows: list[tuple[str, Floats]] = []
    for passage in passages:
        for number, line in enumerate(passage.lines(), passage.line):
            if is_filled(line) and (rows or len(line) > GLANCE):
                try:
                    rows.append(_trace(line))
                except ValueError as fault:
                    raise Unreadable(
                        f"it has more than the limit of {MAX_COLUMNS:,} columns, so each row must "
                        f"be a trace, but line {number} is not ({str(fault)[:80]}); split the table"
                    ) from None
    return [
        Channel(values, *(split_title(title) if title else [column_name(i, len(rows))]))
        for i, (title, values) in enumerate(rows)
    ]


def _trace(line: str) -> tuple[str, Floats]:
    start = re.sub(r"[^\s;|,]*$", "", line[:GLANCE]) if len(line) > GLANCE else line
    dialect = dialect_of([start.rstrip(" \t;|,")])
    title, pieces, at = "", [], 0
    if 0 not in dialect.numeric:
        title, line = line.split(dialect.separator, 1)
    line, mark = line.rstrip(" \t;|,"), dialect.separator or " "
    while at < len(line):
        end = line.find(mark, at + PASSAGE) % (len(line) + 1)
        pieces.append(_numbers(line[at:end], dialect))
        at = end + 1
    return title.strip(' "'), np.concatenate(pieces)


def _numbers(text: str, dialect: Dialect) -> Floats:
    return np.array([dialect.number(cell.strip(' "')) for cell in text.split(dialect.separator)])
