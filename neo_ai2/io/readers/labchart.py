"""LabChart's text export: lines of `Key=` and values, then rows, for each block."""

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import quantities as pq

from neo_ai2._core.source import factor
from neo_ai2._words.errors import Unreadable
from neo_ai2.io._recording import SECONDS_PER_DAY, Channel, Contents, Request, Tag, rate_of
from neo_ai2.io._units import unit_named
from neo_ai2.io.text.clock import interval_of
from neo_ai2.io.text.dialect import NoTable, cells_of
from neo_ai2.io.text.lines import Passage, opening, sections
from neo_ai2.io.text.table import Table, parse

START = re.compile(r"\s*Interval=[^\n]*\n(\w+=[^\n]*\n)*?(ChannelTitle|Range|TimeFormat)=")
_KEYS = re.compile(r"(\w+=[^\n]*\n|\s*\n)*")
# "#*" for all channels or "#2" for one, after the last cell of its row.
_COMMENT = re.compile(r"[\t ,;]+#(?:\*|\d+) ?([^\n]*)")
_VALUE = re.compile(r"\s*([-+]?[\d.,]+(?:e[-+]?\d+)?)\s*(\S*)\s*", re.I)


def from_passages(passages: Iterable[Passage], request: Request) -> Contents:
    sweeps: list[list[Channel]] = []
    doubts, tags, first_day = [], [], None
    for heading, body in sections(passages, "Interval="):
        first, rest = opening(body, 20)
        lines = keys[0].splitlines() if (keys := _KEYS.match(first.text)) else []
        header = dict(map(_entry, [heading, *lines]))
        comments: dict[int, str] = {}
        rows = itertools.chain([first.after(len(lines))], rest)
        try:
            table = parse(_without_comments(rows, comments))
        except NoTable:
            continue
        channels = _channels(table, header)
        if day := _VALUE.fullmatch("".join(header.get("ExcelDateTime", [])[:1])):
            first_day = first_day or _number(day[1])
            delay = round((_number(day[1]) - first_day) * SECONDS_PER_DAY, 4)
            if sweeps and _counts_from_its_block(header, channels[0].t_start, sweeps[-1][0]):
                t_start = channels[0].t_start + delay
                channels = [replace(channel, t_start=t_start) for channel in channels]
        t_start, rate = channels[0].t_start, channels[0].rate or 1.0
        tags += [
            Tag(t_start + table.row_at(line) / rate, text, len(sweeps))
            for line, text in comments.items()
        ]
        sweeps.append(channels)
        doubts += table.doubts
    return Contents(sweeps, doubts, tags=tags)


def _counts_from_its_block(header: dict[str, list[str]], t_start: float, before: Channel) -> bool:
    """Whether the time column starts anew with each block, though not always at 0."""
    return header.get("TimeFormat", [])[:1] == ["StartOfBlock"] or t_start <= max(before.t_start, 0)


def _entry(line: str) -> tuple[str, list[str]]:
    key, _, values = line.partition("=")
    separator = values[:1] if values[:1] in ("\t", ";", ",") else "\t"
    return key, cells_of(values.removeprefix(separator), separator)


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _without_comments(passages: Iterable[Passage], comments: dict[int, str]) -> Iterator[Passage]:
    """The comments go to `comments`, by the number of their line."""
    for passage in passages:
        if "#" in passage.text:
            for number, line in enumerate(passage.lines(), passage.line):
                if "#" in line and (found := _COMMENT.search(line)):
                    comments[number] = found[1].strip()
            passage = Passage(passage.line, _COMMENT.sub("", passage.text))
        yield passage


def _channels(table: Table, header: dict[str, list[str]]) -> list[Channel]:
    stated = _VALUE.fullmatch(header["Interval"][0])
    if not stated or not (seconds := factor(unit_named(stated[2] or "s"), pq.s)):
        raise Unreadable(f"its interval of {header['Interval'][0]!r} is no time; export it again")
    interval = _number(stated[1]) * seconds
    # A range is "10.000 V", or "-5 to 5 pA" after a conversion of units.
    ranges = [re.sub(r"^.*\d\s*", "", cell) for cell in header.get("Range", [])]
    names, units = header.get("ChannelTitle", []), header.get("UnitName", [])
    width = max(table.columns) + 1
    n = max((i + 1 for row in (names, ranges) for i, x in enumerate(row) if x), default=width - 1)
    if n > table.width:
        raise Unreadable(f"it names {n} channels but has {table.width} columns; export it again")
    # Time, and perhaps the date, come before the channels unless they were left out.
    lead, t_start = max(width - n, 0), 0.0
    if lead and 0 in table.columns and len(times := table.columns[0]) > 1:
        step = interval_of(times, table.where)
        scale = min((1, 1e-3, 1e-6, 60), key=lambda s: abs(np.log(step * s / interval)))
        # The header has few digits, and does not change when the export is down-sampled.
        exact = np.isclose(step * scale, interval, rtol=1e-2)
        interval, t_start = (step * scale, times[0] * scale) if exact else (step, times[0])
    channels = []
    for i in range(n):
        if lead + i in table.columns and not np.isnan(values := table.columns[lead + i]).all():
            name, unit, ranged = ("".join(row[i : i + 1]) for row in (names, units, ranges))
            rate = rate_of(interval)
            unit = unit.strip("*") or ranged
            channels.append(Channel(values, name or f"Channel {i + 1}", unit, rate, t_start))
    if not channels:
        raise Unreadable(f"the block at {table.where(0)} has no samples; export it again")
    return channels
