"""What the columns of a table or an array mean: time, channels and sweeps."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.source import factor
from neo_ai2._words.errors import Unreadable
from neo_ai2._words.messages import Option
from neo_ai2.io._limits import MAX_SIGNALS, check_count
from neo_ai2.io._recording import CONFIRM_RATE, Channel, Contents, Request, joined, rate_of
from neo_ai2.io._units import unit_named
from neo_ai2.io.text.clock import PIECE, interval_of, looks_like_time
from neo_ai2.io.text.sweeps import adjacent_sweeps, stacked_sweeps
from neo_ai2.io.text.titles import TIME

_INDEX = re.compile(
    r"|#|n|no\.?|index|idx|row|(sample|point)s?|unnamed.*|level_0|\.\.\.1|column 1", re.I
)
# No single-channel recording is this slow, so a time column that says so is not in seconds.
SLOWEST_HZ = 100
# Enough rows to tell time from a current without loading a long column.
CHECKED_ROWS = 4096


def arrange(
    columns: list[Channel],
    request: Request,
    where: Callable[[int], str] = lambda i: f"row {i + 1}",
    restarts: Sequence[int] = (),
    labels: Sequence[str] = (),
) -> Contents:
    """Sort columns into sweeps, whether these lie side by side or below each other.

    `where` names a row in messages. `restarts` are rows known to start a sweep, and `labels` are
    the texts for which the numbers in a column of sweeps stand.
    """
    clock = next(filter(named_time, columns), None)
    parts = stacked_sweeps(columns, clock, restarts, labels)
    return joined(
        _side_by_side(part, request, lambda i, rows=rows: where(rows[i]))  # type: ignore[misc]
        for part, rows in parts
    )


def _side_by_side(
    columns: list[Channel], request: Request, where: Callable[[int], str]
) -> Contents:
    """Give each column the clock of the time column before it."""
    doubts: list[Finding] = []
    timed = any(map(named_time, columns))
    while len(columns) > 1 and _counts_rows(columns[0], timed):
        columns = columns[1:]
    clocks = [i for i, column in enumerate(columns) if named_time(column)]
    if not clocks and len(columns) > 1 and climbs(columns[0]):
        others = (i for i in range(2, len(columns) - 1) if _keeps_pace(columns[i], columns[0]))
        clocks = [0, *others]
    timings = {i: _timing(columns[i], request.rate, where, doubts) for i in clocks}
    channels = []
    for i, column in enumerate(columns):
        if i in timings:
            continue
        if clocks:
            clock = max((j for j in clocks if j < i), default=clocks[0])
            if len(column.samples) > (n_times := len(columns[clock].samples)):
                raise Unreadable(f"{where(n_times)} has no time; mend or remove it")
            rate, t_start = timings[clock]
            column = replace(column, rate=rate, t_start=t_start, rate_from="")
        channels.append(column)
    if not channels:
        raise Unreadable("it has a time column but no numbers beside it; export the current too")
    return Contents(adjacent_sweeps(channels, request.columns), doubts)


def _counts_rows(column: Channel, timed: bool) -> bool:
    """Beside a time column, the numbers may be those of a selection of rows."""
    if column.units or not _INDEX.fullmatch(column.name) or len(column.samples) < 3:
        return False
    for start in range(0, len(column.samples) - 1, PIECE):
        steps = np.diff(column.samples[start : start + PIECE + 1].astype(np.float64))
        if not ((steps >= 1) & (steps % 1 == 0) if timed else steps == 1).all():
            return False
    return True


def _keeps_pace(column: Channel, clock: Channel) -> bool:
    """Whether a column is another sweep's time, and not a ramp."""
    n = min(len(column.samples), len(clock.samples), CHECKED_ROWS)
    spans = [float(c.samples[n - 1 : n][0]) - float(c.samples[:1][0]) for c in (column, clock)]
    return climbs(column) and math.isclose(*spans, rel_tol=1e-2)


def named_time(column: Channel) -> bool:
    unit = unit_named(column.units)
    if unit is not None:
        return factor(unit, pq.s) is not None
    return bool(TIME.search(column.name)) and (column.name.lower() == "time" or climbs(column))


def climbs(column: Channel) -> bool:
    return unit_named(column.units) is None and looks_like_time(column.samples[:CHECKED_ROWS] * 1.0)


def _timing(
    column: Channel, given: float | None, where: Callable[[int], str], doubts: list[Finding]
) -> tuple[float, float]:
    """The rate in Hz and the start in seconds."""
    times = column.samples[:]
    interval = interval_of(times, where)
    seconds = factor(unit_named(column.units), pq.s)
    if seconds is None and given:
        # The last candidate is for a column that counts samples.
        candidates = 1, 1e-3, 1e-6, 1 / given
        fitting = (s for s in candidates if math.isclose(interval * s * given, 1, rel_tol=1e-3))
        if (seconds := next(fitting, None)) is not None:
            return given, float(times[0]) * seconds
    if seconds is None:
        if column.units or interval >= 1 / SLOWEST_HZ:
            raise Unreadable(
                f"its time column, in steps of {interval:g}, has no known unit"
                + (f" and does not fit {given:g} Hz" if given else ""),
                ("title it like 'Time (ms)', or give the right ", Option("sampling_rate")),
            )
        seconds = 1.0
        cause = f"its time column has no unit, and was taken as seconds ({1 / interval:g} Hz)"
        doubts.append(doubt("rate_assumed", cause, CONFIRM_RATE))
    # Rounding drops the noise of binary fractions.
    return rate_of(interval * seconds), float(times[0]) * seconds


def split_matrix(matrix: NDArray[Any], name: str = "") -> list[Channel]:
    """The columns of an array whose longer axis is time."""
    if matrix.dtype.kind not in "fiub" or matrix.squeeze().ndim not in (1, 2):
        raise Unreadable(
            f"it holds an array of {matrix.dtype} with shape {matrix.shape}; save real numbers in "
            "one or two dimensions"
        )
    matrix = np.atleast_2d(matrix.squeeze())
    rows = matrix.T if matrix.shape[0] > matrix.shape[1] else matrix
    check_count("columns", len(rows), MAX_SIGNALS)
    return [Channel(row, column_name(i, len(rows), name)) for i, row in enumerate(rows)]


def column_name(index: int, width: int, owner: str = "") -> str:
    """For a column without a title; counted from 1, as spreadsheets do."""
    return owner if width == 1 else f"{owner} column {index + 1}".strip()
