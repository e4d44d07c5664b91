"""What the columns of a table or an array mean: time, channels and sweeps."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from neo_ai2.io._recording import Channel, Recording, Request, Unreadable
from neo_ai2.io._units import factor, unit_named
from neo_ai2.io.text.clock import interval_of, looks_like_time
from neo_ai2.io.text.titles import TIME

_INDEX = re.compile(r"|#|n|no\.?|index|idx|row|(sample|point)s?|unnamed.*|column 1", re.I)
_SWEEP = re.compile(r"(?<![a-z])(sweep|trace|episode|trial|frame|record|run)[\s_#-]*\d+", re.I)
# No single-channel recording is this slow, so a time column that says so is not in seconds.
SLOWEST_HZ = 100
# Enough rows to tell time from a current without loading a long column.
GLANCE = 4096


def arrange(
    columns: list[Channel], request: Request, where: Callable[[int], str] = lambda i: f"row {i + 1}"
) -> Recording:
    """Give each column the clock of the time column before it, and sort them into sweeps."""
    doubts: list[str] = []
    if len(columns) > 1 and _counts_rows(columns[0]):
        columns = columns[1:]
    clocks = [i for i, column in enumerate(columns) if _named_time(column)]
    if not clocks and len(columns) > 1 and _climbs(columns[0]):
        clocks = [0]
    timings = {i: _timing(columns[i], request.rate, where, doubts) for i in clocks}
    channels = []
    for i, column in enumerate(columns):
        if i in timings:
            continue
        if clocks:
            clock = max((j for j in clocks if j < i), default=clocks[0])
            if len(column.samples) > len(columns[clock].samples):
                raise Unreadable(
                    f"{where(len(columns[clock].samples))} has no time; mend or remove it"
                )
            rate, t_start = timings[clock]
            column = replace(column, rate=rate, t_start=t_start)
        channels.append(column)
    if not channels:
        raise Unreadable("it has a time column but no numbers beside it; export the current too")
    return Recording(_into_sweeps(channels, request.columns), doubts)


def _counts_rows(column: Channel) -> bool:
    if column.units or not _INDEX.fullmatch(column.name):
        return False
    return len(column.samples[:3]) == 3 and all(
        (np.diff(column.samples[part]) == 1).all() for part in (slice(GLANCE), slice(None))
    )


def _named_time(column: Channel) -> bool:
    unit = unit_named(column.units)
    if unit is not None:
        return factor(unit, pq.s) is not None
    return bool(TIME.search(column.name)) and (column.name.lower() == "time" or _climbs(column))


def _climbs(column: Channel) -> bool:
    return unit_named(column.units) is None and looks_like_time(column.samples[:GLANCE] * 1.0)


def _timing(
    column: Channel, given: float | None, where: Callable[[int], str], doubts: list[str]
) -> tuple[float, float]:
    """The rate in Hz and the start in seconds."""
    times = column.samples[:]
    interval = interval_of(times, where)
    seconds = factor(unit_named(column.units), pq.s)
    if seconds is None and given:
        # The last candidate is for a column that counts samples.
        fitting = (
            s
            for s in (1, 1e-3, 1e-6, 1 / given)
            if math.isclose(interval * s * given, 1, rel_tol=1e-3)
        )
        if (seconds := next(fitting, None)) is not None:
            return given, float(times[0]) * seconds
    if seconds is None:
        if column.units or interval >= 1 / SLOWEST_HZ:
            raise Unreadable(
                f"its time column, in steps of {interval:g}, has no known unit"
                + (f" and does not fit {given:g} Hz" if given else "")
                + "; title it like 'Time (ms)', or give the right sampling_rate= "
                "(--sampling-rate on the command line)"
            )
        seconds = 1.0
        doubts.append(
            f"its time column has no unit, and was taken as seconds ({1 / interval:g} Hz); "
            "confirm or correct this with sampling_rate= (--sampling-rate on the command line)"
        )
    # Rounding drops the noise of binary fractions.
    return float(f"{1 / (interval * seconds):.15g}"), float(times[0]) * seconds


def _into_sweeps(channels: list[Channel], meaning: str) -> list[list[Channel]]:
    if meaning == "channels":
        return [channels]
    plain = [replace(c, name=_SWEEP.sub("", c.name).strip(" _-:,")) for c in channels]
    kinds = Counter((channel.name, channel.units) for channel in plain)
    (n_sweeps, *others) = set(kinds.values())
    if n_sweeps > 1 and not others:
        # The k-th column of each name belongs to sweep k.
        groups = ([c for c in plain if (c.name, c.units) == kind] for kind in kinds)
        return [list(sweep) for sweep in zip(*groups, strict=True)]
    return [[channel] for channel in channels] if meaning == "sweeps" else [channels]


def split_matrix(matrix: NDArray[Any], name: str = "") -> list[Channel]:
    """The columns of an array whose longer axis is time."""
    if matrix.dtype.kind not in "fiub" or matrix.squeeze().ndim not in (1, 2):
        raise Unreadable(
            f"it holds an array of {matrix.dtype} with shape {matrix.shape}; save real numbers in "
            "one or two dimensions"
        )
    matrix = np.atleast_2d(matrix.squeeze())
    rows = matrix.T if matrix.shape[0] > matrix.shape[1] else matrix
    return [Channel(row, column_name(i, len(rows), name)) for i, row in enumerate(rows)]


def column_name(index: int, width: int, owner: str = "") -> str:
    """For a column without a title; counted from 1, as spreadsheets do."""
    return owner if width == 1 else f"{owner} column {index + 1}".strip()
