"""Which columns, or which rows, of a table belong to one sweep."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from neo_ai2._core.source import MIN_SAMPLES, factor
from neo_ai2.io._limits import check_sweeps
from neo_ai2.io._recording import Channel
from neo_ai2.io._units import unit_named
from neo_ai2.io.text.titles import SWEEP, SWEEP_COLUMN, VOLTAGE, voltage_in

_NUMBERED = re.compile(rf"(?<![a-z])({SWEEP})[\s_#-]*\d+", re.I)
# PatchMaster's group, series, sweep and trace, perhaps with the trace's label.
TREE = re.compile(r"(.*?)_?(\d+)_(\d+)_(\d+)_(\d+)(?:_(.+))?")
# How pandas tells titles apart that were the same: "Current.1".
_COPY = re.compile(r"(?<=[^\d\s])\.\d+$")


def adjacent_sweeps(channels: list[Channel], meaning: str) -> list[list[Channel]]:
    """Columns are sweeps if their names number them, give their voltages, or repeat."""
    if meaning == "channels":
        return [channels]
    places = [TREE.fullmatch(channel.name) for channel in channels]
    if all(places):
        return _by_tree(channels, [place for place in places if place])
    plain = [replace(channel, name=_common_name(channel)) for channel in channels]
    kinds = Counter((channel.name, channel.units) for channel in plain)
    (n_sweeps, *others) = set(kinds.values())
    if n_sweeps > 1 and not others:
        # The k-th column of each name belongs to sweep k.
        groups = ([c for c in plain if (c.name, c.units) == kind] for kind in kinds)
        return [list(sweep) for sweep in zip(*groups, strict=True)]
    return [[channel] for channel in channels] if meaning == "sweeps" else [channels]


def _common_name(channel: Channel) -> str:
    name = _NUMBERED.sub("", _COPY.sub("", channel.name))
    if "command_voltage" in channel.annotations:
        name = re.sub(r"(\bat|@|\bV\w*\s*=|\(\s*\))\s*$", "", VOLTAGE.sub("", name).strip())
    return name.strip(" _-:,")


def _by_tree(channels: list[Channel], places: list[re.Match[str]]) -> list[list[Channel]]:
    sweeps = defaultdict(list)
    for place, channel in sorted(zip(places, channels, strict=True), key=lambda x: int(x[0][5])):
        group, series, sweep = map(int, place.group(2, 3, 4))
        name = place[6] or f"{place[1] or 'Trace'} {place[5]}"
        annotations = channel.annotations | {"group": str(group), "series": str(series)}
        sweeps[group, series, sweep].append(replace(channel, name=name, annotations=annotations))
    return [sweeps[key] for key in sorted(sweeps)]


def stacked_sweeps(
    columns: list[Channel], clock: Channel | None, restarts: Sequence[int], labels: Sequence[str]
) -> Iterator[tuple[list[Channel], Any]]:
    """The columns of each sweep in a long table, and the rows that they come from."""
    n = max(len(column.samples) for column in columns) if columns else 0
    key = _sweep_column(columns, clock) if len(columns) > 1 and not restarts else None
    if key is None and not restarts:
        yield columns, range(n)
        return
    values = None if key is None else key.samples[:]
    if values is not None and (period := _period(values)):
        groups = [range(first, n, period) for first in range(period)]
    else:
        edges = restarts if values is None else _changes(values).tolist()
        groups = list(itertools.starmap(range, itertools.pairwise([0, *edges, n])))
    check_sweeps(len(groups), len(groups) * (len(columns) - 1))
    for rows in groups:
        noted = {}
        if key is not None and values is not None:
            value = values[rows.start]
            voltage = voltage_in(labels[int(value)]) if labels else _as_voltage(value, key)
            noted = {} if voltage is None else {"command_voltage": voltage}
        own = []
        for column in columns:
            if column is not key and len(column.samples) > rows.start:
                samples = column.samples[rows.start : rows.stop][:: rows.step]
                own.append(replace(column, samples=samples, annotations=column.annotations | noted))
        yield own, rows


def _sweep_column(columns: list[Channel], clock: Channel | None) -> Channel | None:
    """One that is titled so, or else one that changes just where time starts again."""
    for column in columns:
        if not column.units and SWEEP_COLUMN.fullmatch(column.name):
            values = column.samples[:]
            starts = np.r_[0, _changes(values)]
            long = len(starts) <= max(len(values) // MIN_SAMPLES, 1)
            if _period(values) or (long and len(np.unique(values[starts])) == len(starts)):
                return column
    if clock is not None:
        times = clock.samples[:]
        if len(restarts := np.flatnonzero(times[1:] < times[:-1]) + 1):
            for column in columns:
                if column is not clock and np.array_equal(_changes(column.samples[:]), restarts):
                    return column
    return None


def _changes(values: NDArray[Any]) -> NDArray[np.intp]:
    return np.flatnonzero(values[1:] != values[:-1]) + 1


def _period(values: NDArray[Any]) -> int:
    """The number of sweeps in a table that is sorted by time, where they take turns; else 0."""
    period = int(np.argmax(values[1:] == values[0])) + 1 if len(values) > 1 else 0
    return period if period > 1 and np.array_equal(values[period:], values[:-period]) else 0


def _as_voltage(value: float, column: Channel) -> pq.Quantity | None:
    millivolts = factor(unit_named(column.units), pq.mV)
    return None if millivolts is None else round(float(value) * millivolts, 9) * pq.mV
