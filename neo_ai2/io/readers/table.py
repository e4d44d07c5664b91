"""Text tables, as people, spreadsheets and acquisition programs save them."""

import itertools
import re
from collections.abc import Iterable
from contextlib import closing

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import Unreadable
from neo_ai2.io._recording import Channel, Contents, Request
from neo_ai2.io.readers import labchart, patchmaster
from neo_ai2.io.readers.igor import text as igor
from neo_ai2.io.text.channels import from_table
from neo_ai2.io.text.columns import arrange, column_name
from neo_ai2.io.text.dialect import SEPARATORS, dialect_of, is_filled
from neo_ai2.io.text.header import SAMPLE_ROWS
from neo_ai2.io.text.lines import PASSAGE, Passage, opening, passages_of
from neo_ai2.io.text.table import parse
from neo_ai2.io.text.titles import split_title

# Exports that are more than one table. Each has `START`, a pattern, and `from_passages`.
LAYOUTS = (igor, labchart, patchmaster)
# More columns than a spreadsheet has: the rows are then traces, as of a row vector from MATLAB.
MAX_COLUMNS = 20_000
# This many characters of such a row show its separator and its decimal mark.
DIALECT_CHARACTERS = 2000


def read(request: Request) -> Contents:
    with closing(passages_of(request.path)) as all_passages:
        first, rest = opening(all_passages, SAMPLE_ROWS)
        passages = itertools.chain([first], rest)
        for layout in LAYOUTS:
            if layout.START.match(first.text):
                recording: Contents = layout.from_passages(passages, request)
                return recording
        if _is_wide(first.lines()):
            return arrange(_traces_in(passages), request, lambda i: f"column {i + 1}")
        return from_table(parse(passages), request)


def _is_wide(lines: list[str]) -> bool:
    long = (line for line in lines if len(line) > MAX_COLUMNS)
    return any(_count_cells(line) > MAX_COLUMNS for line in long)


def _count_cells(line: str) -> int:
    if not re.search("[\t;|,]", line):
        return len(line.split(maxsplit=MAX_COLUMNS))
    return next(filter(None, (line.count(mark) for mark in SEPARATORS if mark))) + 1


def _traces_in(passages: Iterable[Passage]) -> list[Channel]:
    """Each row, which may start with its title. Short lines before the first are a header."""
    rows: list[tuple[str, Floats]] = []
    for passage in passages:
        for number, line in enumerate(passage.lines(), passage.line):
            if is_filled(line) and (rows or len(line) > DIALECT_CHARACTERS):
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
    start = line[:DIALECT_CHARACTERS]
    if len(start) < len(line):  # its last number may be cut
        start = re.sub(r"[^\s;|,]*$", "", start)
    dialect = dialect_of([start.rstrip(" \t;|,")])
    title, pieces, at = "", [], 0
    if 0 not in dialect.numeric:
        title, line = line.split(dialect.separator, 1)
    line, mark = line.rstrip(" \t;|,"), dialect.separator or " "
    while at < len(line):
        end = line.find(mark, at + PASSAGE) % (len(line) + 1)
        cells = line[at:end].split(dialect.separator)
        pieces.append(np.array([dialect.number(cell.strip(' "')) for cell in cells]))
        at = end + 1
    return title.strip(' "'), np.concatenate(pieces)
