"""The exports of CED's programs: a struct for each channel (Spike2), or one for all (Signal)."""

from typing import Any

import numpy as np

from neo_ai2.io._recording import Channel, Recording, Request, rate_of
from neo_ai2.io.readers.matlab.variables import (
    Variables,
    by_sweep,
    is_cells,
    is_numbers,
    nth,
    scalar,
)
from neo_ai2.io.text.clock import interval_of


def recognise(variables: Variables, request: Request) -> Recording | None:
    # Markers and spikes have values too, and codes.
    waveforms = {
        name: value
        for name, value in variables.items()
        if isinstance(value, dict) and "codes" not in value
        if is_numbers(value.get("values")) and scalar(value.get("interval"))
        if value.keys() & {"title", "chaninfo"}
    }
    if not waveforms:
        return None
    if framed := [value for value in waveforms.values() if "chaninfo" in value]:
        return Recording([sweep for value in framed for sweep in _frames(value)])
    return Recording([[_channel(name, value) for name, value in waveforms.items()]])


def _channel(name: str, fields: dict[str, Any]) -> Channel:
    values, t_start = fields["values"].ravel(), scalar(fields.get("start")) or 0.0
    if values.dtype.kind == "i" and (scale := scalar(fields.get("scale"))):
        values = values * scale + (scalar(fields.get("offset")) or 0.0)
    if is_numbers(times := fields.get("times")) and times.size == len(values) > 1:
        # This refuses a channel in which sampling was paused.
        interval_of(times.ravel(), lambda i: f"sample {i + 1} of {name}")
        t_start = float(times.flat[0])
    title, units = nth(fields.get("title"), 0), nth(fields.get("units"), 0)
    return Channel(values, title or name, units, _rate(fields), t_start)


def _frames(fields: dict[str, Any]) -> list[list[Channel]]:
    """The values are points by channels by frames."""
    infos = np.ravel(fields["chaninfo"]) if is_cells(fields["chaninfo"]) else [fields["chaninfo"]]
    values = fields["values"].reshape(len(fields["values"]), len(infos), -1)
    rate, t_start = _rate(fields), scalar(fields.get("start")) or 0.0
    return [
        [
            Channel(column, nth(info.get("title"), 0), nth(info.get("units"), 0), rate, t_start)
            for column, info in zip(frame.T, infos, strict=True)
        ]
        for frame in by_sweep(values)
    ]


def _rate(fields: dict[str, Any]) -> float:
    return rate_of(fields["interval"].item())
