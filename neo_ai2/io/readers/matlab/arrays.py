"""A user's own variables: arrays, also within structs, and cells or structs that are sweeps."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from neo_ai2._core.findings import doubt
from neo_ai2._core.source import MIN_SAMPLES
from neo_ai2._words.errors import Unreadable
from neo_ai2._words.messages import Option
from neo_ai2.io._recording import Channel, Contents, Request, joined
from neo_ai2.io.readers.described import described, signals_among
from neo_ai2.io.readers.matlab.variables import Opaque, Variables, is_cells, is_numbers
from neo_ai2.io.text.columns import split_matrix
from neo_ai2.io.text.scopes import Place
from neo_ai2.io.text.settings import items_of, topic_of
from neo_ai2.io.text.titles import SWEEP, split_title


def from_variables(variables: Variables, request: Request) -> Contents:
    flat = dict(_flattened(variables))
    longest = max(map(_length, flat.values()), default=0)
    if longest < MIN_SAMPLES and any(isinstance(value, Opaque) for value in flat.values()):
        raise Unreadable(
            "it holds a MATLAB object, such as a table or a timeseries, which only MATLAB can "
            "read; save its columns as plain arrays"
        )
    # Short arrays beside long ones are settings.
    shortest = max(min(longest, MIN_SAMPLES), 2)
    lists = {
        x: value for x, value in flat.items() if is_cells(value) and _length(value) >= shortest
    }
    if not lists:
        return _sweeps([flat], shortest, request)
    if len({cells.size for cells in lists.values()}) > 1 or any(
        cells.size != max(cells.shape) for cells in lists.values()
    ):
        shapes = ", ".join(f"{name} is {cells.shape}" for name, cells in lists.items())
        raise Unreadable(
            f"it is not clear which cells are sweeps ({shapes}); save a row of cells for each "
            "channel, with one cell for each sweep"
        )
    shared = {name: value for name, value in flat.items() if name not in lists}
    sweeps = list(zip(*(cells.ravel() for cells in lists.values()), strict=True))
    flats = [
        {name: _own(name, value, i, len(sweeps)) for name, value in shared.items()}
        | dict(_flattened(dict(zip(lists, cells, strict=True))))
        for i, cells in enumerate(sweeps)
    ]
    recording = _sweeps(flats, shortest, request)
    if request.columns == "channels":
        return replace(recording, sweeps=[[c for sweep in recording.sweeps for c in sweep]])
    unclear = len(lists) == 1 < len(recording.sweeps) and not re.search(SWEEP, min(lists), re.I)
    if unclear and request.columns == "auto":
        cause = f"the elements of {min(lists)} were taken as sweeps"
        choices = Option("columns", "sweeps"), " or ", Option("columns", "channels")
        advice = "confirm or correct this with ", choices
        recording.doubts.append(doubt("layout_assumed", cause, advice))
    return recording


def _flattened(variables: Variables, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value that is no struct, under its dotted name."""
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _length(value: Any) -> int:
    """The length of the longest array of numbers in it."""
    if is_numbers(value):
        return int(max(value.shape, default=1)) if value.size else 0
    inner = value.values() if isinstance(value, dict) else value.flat if is_cells(value) else []
    return max(map(_length, inner), default=0)


def _own(name: str, value: Any, sweep: int, n_sweeps: int) -> Any:
    """Of a rate for each sweep, this sweep's."""
    rates = items_of(value) if topic_of(name.rpartition(".")[2]) == "rate" else []
    return rates[sweep] if len(rates) == n_sweeps else value


def _sweeps(flats: list[Variables], shortest: int, request: Request) -> Contents:
    """What is a signal in one sweep is one in all, however short."""
    lengths = defaultdict[str, int](int)
    for flat in flats:
        for name, value in flat.items():
            lengths[name] = max(lengths[name], _length(value))
    signals = set(signals_among(lengths, shortest))
    return joined(_sweep(flat, signals, request) for flat in flats)


def _sweep(flat: Variables, signals: set[str], request: Request) -> Contents:
    arrays, values = {}, defaultdict[Place, dict[str, Any]](dict)
    for title, value in flat.items():
        place = tuple(title.split("."))
        if title not in signals or not _length(value):
            values[place[:-1]][place[-1]] = value
        elif is_cells(value):
            raise Unreadable(f"{title} has cells within cells; save one array for each sweep")
        else:
            name, unit = split_title(title)
            found = split_matrix(value, name) if value.size > 1 else [Channel(value.ravel(), name)]
            arrays[place] = [replace(column, units=unit) for column in found]
    return described(arrays, values, request)
