"""A user's own variables: arrays, also within structs, and cells or structs that are sweeps."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from neo_ai2._core.findings import doubt
from neo_ai2._core.source import MIN_SAMPLES
from neo_ai2._words.errors import Unreadable
from neo_ai2._words.messages import Option
from neo_ai2.io._recording import CONFIRM_RATE, Contents, Request, joined
from neo_ai2.io.readers.matlab.variables import Opaque, Variables, is_cells, is_numbers, scalar
from neo_ai2.io.text.columns import SLOWEST_HZ, arrange, split_matrix
from neo_ai2.io.text.titles import SWEEP, split_title

_RATE = re.compile(r"(.*\.)?(fs|s_?rate|sr|rate|sampl(e|ing)_?(rate|freq(uency)?))_?(k?hz)?", re.I)
_INTERVAL = re.compile(r"(.*\.)?(dt|si|(sampl(e|ing)_?)?(interval|period))(_([mu]?s))?", re.I)
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6}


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
        return _sweep(flat, shortest, request)
    if len({cells.size for cells in lists.values()}) > 1 or any(
        cells.size != max(cells.shape) for cells in lists.values()
    ):
        shapes = ", ".join(f"{name} is {cells.shape}" for name, cells in lists.items())
        raise Unreadable(
            f"it is not clear which cells are sweeps ({shapes}); save a row of cells for each "
            "channel, with one cell for each sweep"
        )
    shared = {name: value for name, value in flat.items() if name not in lists}
    recording = joined(
        _sweep(shared | dict(_flattened(dict(zip(lists, cells, strict=True)))), shortest, request)
        for cells in zip(*(cells.ravel() for cells in lists.values()), strict=True)
    )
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


def _sweep(flat: Variables, shortest: int, request: Request) -> Contents:
    columns = []
    for title, value in flat.items():
        if _length(value) < shortest:
            continue
        if is_cells(value):
            raise Unreadable(f"{title} has cells within cells; save one array for each sweep")
        name, unit = split_title(title)
        columns += [replace(column, units=unit) for column in split_matrix(value, name)]
    if not columns:
        return Contents([])
    numbers = {name: scalar(value) for name, value in flat.items()}
    return with_stated_rate(arrange(columns, request), numbers, request)


def with_stated_rate(
    recording: Contents, numbers: Mapping[str, float | None], request: Request
) -> Contents:
    """If it has no rate, with the one that the names of these numbers point to."""
    rates = {name: rate for name, value in numbers.items() if (rate := _rate(name, value))}
    if request.rate or recording.sweeps[0][0].rate or len(set(rates.values())) != 1:
        return recording
    name, rate = next(iter(rates.items()))
    what = "rate" if _RATE.fullmatch(name) else "interval"
    cause = f"its variable {name} was taken as the sampling {what} ({rate:g} Hz)"
    sweeps = recording.mapped(lambda channel: replace(channel, rate=rate)).sweeps
    return Contents(sweeps, [doubt("rate_assumed", cause, CONFIRM_RATE)])


def _rate(name: str, value: float | None) -> float | None:
    """In Hz, if the variable states a rate or an interval."""
    if not value or value < 0:
        return None
    if _RATE.fullmatch(name):
        return value * (1000 if name.lower().endswith("khz") else 1)
    if not (match := _INTERVAL.fullmatch(name)):
        return None
    # abfload's "si" is in µs.
    unit = match[7] or ("us" if match[2].lower() == "si" and value >= 1 else "s")
    rate = float(f"{_PER_SECOND[unit.lower()] / value:.15g}")
    return rate if match[7] or rate > SLOWEST_HZ else None
