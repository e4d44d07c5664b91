"""Place the periods of a design in their recordings, before any work starts."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from neo_ai2._core.source import Source
from neo_ai2._words.errors import explain
from neo_ai2._words.messages import Words
from neo_ai2.study._design.factors import key_of
from neo_ai2.study._design.table import Design, Row, refuse

Tags = Sequence[tuple[float, str]]
# A period may overhang the record by this share of it, as a rounded time does.
OVERHANG = 0.01
# A message lists no more of a file's tags than this.
MAX_LISTED = 12
# The text of a tag, then perhaps which of several it is, and seconds to add.
_TAG = re.compile(
    r"(?P<text>.+?)(\s*#(?P<nth>[1-9]\d*))?(\s+(?P<sign>[-+])\s*(?P<delay>\d+[.,]?\d*)\s*s?)?"
)


def with_periods_placed(design: Design, sweeps_in: Callable[[Path], list[Source]]) -> Design:
    """With seconds in place of tags."""
    by_file, placed, faults = defaultdict(list), {}, list[Words]()
    for row in design.rows:
        if (row.start, row.stop) != (None, None):
            by_file[row.path].append(row)
    for path, rows in by_file.items():
        try:
            sweeps = sweeps_in(path)
        except (ValueError, OSError, ImportError) as error:
            faults.append((f"row {rows[0].number}: ", explain(error)))
            continue
        for row in rows:
            try:
                placed[row] = _placed(row, sweeps)
            except ValueError as fault:
                faults.append(f"row {row.number}: {fault}")
    refuse(design.name, faults)
    rows = [placed.get(row, row) for row in design.rows]
    refuse(design.name, _contradictions(rows))
    return replace(design, rows=rows)


def period_of(row: Row) -> tuple[float, float]:
    """The start and the stop in seconds of a row that has been placed."""
    start = -math.inf if row.start is None else float(row.start)
    return start, math.inf if row.stop is None else float(row.stop)


def overlap(one: Row, other: Row) -> bool:
    """Whether their periods do."""
    (a, b), (c, d) = period_of(one), period_of(other)
    return max(a, c) < min(b, d)


def _placed(row: Row, sweeps: list[Source]) -> Row:
    tags = sorted({tag for sweep in sweeps for tag in sweep.tags})
    first, last = min(x.t_start for x in sweeps), max(x.t_stop for x in sweeps)
    start = _time_of(row.start, tags, row.file, None) if isinstance(row.start, str) else row.start
    after = -math.inf if start is None else start
    stop = _time_of(row.stop, tags, row.file, after) if isinstance(row.stop, str) else row.stop
    begin, end = first if start is None else start, last if stop is None else stop
    if start is not None and stop is not None and start >= stop:
        raise ValueError(f"its period starts at {start:g} s, and stops no later, at {stop:g} s")
    # A tag may precede the first sweep, and 0 is the start of any record.
    early = isinstance(row.start, float) and begin and begin < first - OVERHANG * (last - first)
    late = isinstance(row.stop, float) and end > last + OVERHANG * (last - first)
    seen = any(max(begin, x.t_start) < min(end, x.t_stop) for x in sweeps)
    if early or late or not seen:
        raise ValueError(
            f"its period, from {begin:g} to {end:g} s, lies outside the record of {row.file}, "
            f"which runs from {first:g} to {last:g} s" + " in sweeps" * (len(sweeps) > 1)
        )
    return replace(row, start=start, stop=stop)


def _time_of(cell: str, tags: Tags, file: str, after: float | None) -> float:
    """The time of the tag in a cell. If the tag recurs, a stop is the first `after` the start."""

    def times_of(text: str) -> list[float]:
        return [time for time, own in tags if key_of(own) == key_of(text)]

    times, delay = times_of(cell), 0.0
    if not times and (match := _TAG.fullmatch(cell)):
        times = times_of(match["text"])
        times = times[int(match["nth"]) - 1 :][:1] if match["nth"] else times
        delay = float(match["sign"] + match["delay"].replace(",", ".")) if match["sign"] else 0.0
    if not times:
        known = [*dict.fromkeys(repr(text) for _, text in tags)]
        listed = ", ".join(known[:MAX_LISTED]) + ", …" * (len(known) > MAX_LISTED)
        raise ValueError(
            f"{cell!r} is no time in seconds, and no tag of {file}, which has {listed or 'none'}"
        )
    if after is None and len(times) > 1:
        raise ValueError(f"{file} has {len(times)} tags {cell!r}; choose one, as in '{cell} #2'")
    return next((x for x in times if after is None or x + delay > after), times[0]) + delay


def _contradictions(rows: list[Row]) -> list[str]:
    pooled, faults = defaultdict(list), []
    for row in rows:
        pooled[row.patch, row.group].append(row)
    for one, other in (x for some in pooled.values() for x in itertools.combinations(some, 2)):
        both = f"rows {one.number} and {other.number}"
        if one.path == other.path and overlap(one, other):
            faults.append(f"{both} count the same samples twice; remove one, or part their periods")
        elif (one.dead, one.critical) != (other.dead, other.critical):
            faults.append(f"{both} are pooled, so give them one dead time and one critical time")
    return faults
