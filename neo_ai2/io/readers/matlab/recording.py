"""The MATLAB exports of known programs. Each program's function gives None for another layout."""

import itertools
import re
from dataclasses import replace
from typing import Any

import neo
import numpy as np

from neo_ai2._core.source import MIN_SAMPLES
from neo_ai2._words.errors import Unreadable
from neo_ai2.io._limits import check_sweeps
from neo_ai2.io._recording import SECONDS_PER_DAY, Channel, Contents, Request, Tag, rate_of
from neo_ai2.io.readers.matlab.arrays import from_variables
from neo_ai2.io.readers.matlab.variables import (
    Variables,
    by_sweep,
    is_cells,
    is_numbers,
    nth,
    scalar,
    texts,
    variables_of,
)
from neo_ai2.io.readers.through_neo import from_blocks
from neo_ai2.io.text.clock import interval_of, looks_like_time
from neo_ai2.io.text.columns import SLOWEST_HZ, arrange, column_name
from neo_ai2.io.text.sweeps import TREE, adjacent_sweeps
from neo_ai2.io.text.titles import TIME, in_natural_order, split_title

# PatchMaster exports SI units, but names none. Values within this are amperes: no clamp passes more
# through a patch, and no input is quiet enough to stay within as many volts.
LARGEST_CURRENT = 1e-5
_AXOGRAPH_COLUMN = re.compile(r"c(\d{3,})_(.*)", re.S)
_AXOGRAPH_UNTITLED = re.compile(r"(Column[ _]?\d*)?")


def read(request: Request) -> Contents:
    variables = variables_of(request.path)
    if isinstance(block := variables.get("block"), dict) and "segments" in block:
        return from_blocks([neo.io.NeoMatlabIO(str(request.path)).read_block()])
    return (
        _labchart(variables)
        or _patchmaster(variables)
        or _ced(variables)
        or _axograph(variables, request)
        or _abfload(variables)
        or _winwcp(variables)
        or from_variables(variables, request)
    )


def _labchart(variables: Variables) -> Contents | None:
    """All channels and blocks end to end in `data`, or a matrix for each block."""
    if all(is_numbers(variables.get(x)) for x in ("data", "datastart", "dataend", "samplerate")):
        return _labchart_standard(variables)
    if {"data_block1", "ticktimes_block1"} <= variables.keys():
        return _labchart_simple(variables)
    return None


def _labchart_standard(variables: Variables) -> Contents:
    """The settings are matrices with a row for each channel and a column for each block."""
    data, shape = variables["data"].ravel(), variables["datastart"].shape

    def setting(name: str, default: float = 0.0) -> np.ndarray:
        return np.broadcast_to(np.asarray(variables.get(name, default), np.float64), shape)

    starts, ends, units = (setting(x).astype(int) for x in ("datastart", "dataend", "unittextmap"))
    if ends.max() > len(data):
        raise Unreadable("its channels are longer than its data; export it again")
    days = np.ravel(variables.get("blocktimes", np.zeros(shape[1])))
    check_sweeps(shape[1], starts.size)
    sweeps: list[list[Channel]] = []
    tags = []
    for block in range(shape[1]):
        channels, begin = [], round(float(days[block] - days[0]) * SECONDS_PER_DAY, 4)
        # An empty channel starts at -1.
        for i in np.flatnonzero(starts[:, block] > 0).tolist():
            values = data[starts[i, block] - 1 : ends[i, block]]
            if "scaleunits" in variables:
                values = values + setting("scaleoffset")[i, block]
                values = values * setting("scaleunits")[i, block]
            rate = float(setting("samplerate")[i, block])
            # A slow channel's first sample may lie a part of its interval before the block.
            lead = setting("firstsampleoffset")[i, block] / rate
            name = nth(variables.get("titles"), i) or f"Channel {i + 1}"
            unit = nth(variables.get("unittext"), units[i, block] - 1)
            channels.append(Channel(values, name, unit, rate, begin - lead))
        if channels:
            comments = _labchart_comments(variables, block)
            tags += [Tag(begin + at, text, len(sweeps)) for at, text in comments]
            sweeps.append(channels)
    return Contents(sweeps, tags=tags)


def _labchart_comments(variables: Variables, block: int) -> list[tuple[float, str]]:
    """A row of `com` has a channel, a block, a tick, a kind and a row of `comtext`."""
    rows, rates = variables.get("com"), variables.get("tickrate")
    if not (is_numbers(rows) and is_numbers(rates) and rows.shape[1:] == (5,)):
        return []
    return [
        (tick / float(rates.flat[block]), nth(variables.get("comtext"), int(text) - 1))
        for _, _, tick, _, text in rows[rows[:, 1] == block + 1].tolist()
    ]


def _labchart_simple(variables: Variables) -> Contents:
    sweeps = []
    for block in itertools.takewhile(lambda i: f"data_block{i}" in variables, itertools.count(1)):
        times = variables[f"ticktimes_block{block}"].ravel()
        interval = interval_of(times, f"tick {{}} of block {block}".format)
        titles, units = (variables.get(f"{key}_block{block}") for key in ("titles", "units"))
        rate = rate_of(interval)
        sweeps.append(
            [
                Channel(row, nth(titles, i) or f"Channel {i + 1}", nth(units, i), rate, times[0])
                for i, row in enumerate(variables[f"data_block{block}"].reshape(-1, len(times)))
            ]
        )
    return Contents(sweeps)


def _patchmaster(variables: Variables) -> Contents | None:
    """A matrix `Trace_group_series_sweep_trace` of time beside value, for each trace."""
    traces = {
        name: value if value.shape[1] == 2 else value.T
        for name, value in variables.items()
        if TREE.fullmatch(name) and is_numbers(value) and value.ndim == 2 and 2 in value.shape
    }
    if not traces or not all(looks_like_time(trace[:, 0]) for trace in traces.values()):
        return None
    channels = []
    for name, (times, values) in ((name, trace.T) for name, trace in traces.items()):
        rate = rate_of(interval_of(times, lambda i, name=name: f"row {i + 1} of {name}"))  # type: ignore[misc]
        channels.append(Channel(values, name, "", rate, float(times[0])))
    return Contents(list(map(_with_si_units, adjacent_sweeps(channels, "auto"))))


def _with_si_units(sweep: list[Channel]) -> list[Channel]:
    peaks = [np.nanmax(np.abs(channel.samples[:])) for channel in sweep]
    if not any(0 < peak < LARGEST_CURRENT for peak in peaks):
        return sweep
    return [
        replace(channel, units="A" if 0 < peak < LARGEST_CURRENT else "V")
        for channel, peak in zip(sweep, peaks, strict=True)
    ]


def _ced(variables: Variables) -> Contents | None:
    """A struct for each channel, from Spike2, or one for all, from Signal."""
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
        return Contents([sweep for value in framed for sweep in _signal_frames(value)])
    return Contents([[_spike2_channel(name, value) for name, value in waveforms.items()]])


def _spike2_channel(name: str, fields: dict[str, Any]) -> Channel:
    values, t_start = fields["values"].ravel(), scalar(fields.get("start")) or 0.0
    if values.dtype.kind == "i" and (scale := scalar(fields.get("scale"))):
        values = values * scale + (scalar(fields.get("offset")) or 0.0)
    if is_numbers(times := fields.get("times")) and times.size == len(values) > 1:
        # This refuses a channel in which sampling was paused.
        interval_of(times.ravel(), lambda i: f"sample {i + 1} of {name}")
        t_start = float(times.flat[0])
    title, units = nth(fields.get("title"), 0), nth(fields.get("units"), 0)
    return Channel(values, title or name, units, rate_of(fields["interval"].item()), t_start)


def _signal_frames(fields: dict[str, Any]) -> list[list[Channel]]:
    """The values are points by channels by frames."""
    infos = np.ravel(fields["chaninfo"]) if is_cells(fields["chaninfo"]) else [fields["chaninfo"]]
    values = fields["values"].reshape(len(fields["values"]), len(infos), -1)
    rate, t_start = rate_of(fields["interval"].item()), scalar(fields.get("start")) or 0.0
    return [
        [
            Channel(column, nth(info.get("title"), 0), nth(info.get("units"), 0), rate, t_start)
            for column, info in zip(frame.T, infos, strict=True)
        ]
        for frame in by_sweep(values)
    ]


def _axograph(variables: Variables, request: Request) -> Contents | None:
    """A vector for each column, named like `c002_Ipatch`, with time first."""
    found = [
        (match, value)
        for name, value in variables.items()
        if (match := _AXOGRAPH_COLUMN.fullmatch(name)) and is_numbers(value)
    ]
    if len(found) < 2:
        return None
    clock, *columns = (Channel(x.ravel(), *_axograph_title(match[2])) for match, x in found)
    if not TIME.search(clock.name):
        return None
    # The first episode's titles hold for the columns after it that have none.
    titled = [column for column in columns if not _AXOGRAPH_UNTITLED.fullmatch(column.name)]
    episode = list(dict.fromkeys((column.name, str(column.units)) for column in titled))
    if episode and len(columns) % len(episode) == 0:
        for i, column in enumerate(columns):
            if _AXOGRAPH_UNTITLED.fullmatch(column.name):
                name, units = episode[i % len(episode)]
                columns[i] = replace(column, name=name, units=units)
    # AxoGraph stores every column in SI units.
    return arrange([replace(clock, units=clock.units or "s"), *columns], request)


def _axograph_title(name: str) -> tuple[str, str]:
    """What a variable's name cannot hold has become an underscore, or its code in hexadecimal."""
    name = re.sub("0x([0-9A-F]{2})", lambda code: chr(int(code[1], 16)), name)
    name = re.split(r"[^ -~µ]", name)[0].strip()
    return split_title(re.sub(r"_+([^\W_]{1,2})_$", r" (\1)", name).replace("_(", " ("))


def _abfload(variables: Variables) -> Contents | None:
    """`[d, si, h] = abfload(…)`: samples by channels by sweeps, and the µs between samples."""
    headers = (x for x in variables.values() if isinstance(x, dict) and "recChNames" in x)
    header = next(headers, {})
    microseconds = scalar(header.get("si")) or scalar(variables.get("si"))
    # Without the header, only abfload's own names and a plausible interval speak for it.
    if not microseconds or not (header or ("d" in variables and microseconds >= 1)):
        return None
    found = {
        name: sweeps
        for name, value in variables.items()
        if (header or name == "d") and (sweeps := _abfload_sweeps(value))
    }
    names, units = header.get("recChNames"), header.get("recChUnits")
    if len(found) != 1 and "d" not in found:
        return None
    sweeps = found.get("d") or next(iter(found.values()))
    width = sweeps[0].shape[1]
    if len(texts(names)) == 1 < width and len(sweeps) == 1:
        # The one channel's axis was squeezed out.
        sweeps, width = [column[:, None] for column in sweeps[0].T], 1
    if len(texts(names)) != width:
        # Only some channels were loaded, and the header does not say which.
        names = units = None
    starts = np.ravel(header.get("sweepStartInPts", []))
    if len(starts) != len(sweeps):
        starts = np.zeros(len(sweeps))
    rate = 1e6 / microseconds
    return Contents(
        [
            [
                Channel(x, nth(names, i) or column_name(i, width), nth(units, i), rate, at / rate)
                for i, x in enumerate(sweep.T)
            ]
            for sweep, at in zip(sweeps, starts.tolist(), strict=True)
        ]
    )


def _abfload_sweeps(value: object) -> list[np.ndarray]:
    """Sweeps of different lengths come as a cell array."""
    if not isinstance(value, np.ndarray):
        return []
    parts = list(value.ravel()) if is_cells(value) else by_sweep(value)
    whole = all(is_numbers(part) and part.ndim == 2 for part in parts)
    return parts if whole and max(map(len, parts), default=0) >= MIN_SAMPLES else []


def _winwcp(variables: Variables) -> Contents | None:
    """Seconds in `T1` and channels in `Y1` for each record, or `T` and `Y` for all. No units."""
    numbers = {match[1] for name in variables if (match := re.fullmatch(r"[TY](\d*)", name))}
    if not numbers or len(variables) != 2 * len(numbers):
        return None
    sweeps = []
    for number in in_natural_order(numbers):
        times, values = variables.get(f"T{number}"), variables.get(f"Y{number}")
        if not (is_numbers(times) and is_numbers(values) and times.shape == (len(values), 1)):
            return None
        if values.ndim != 2 or times[0, 0] or not looks_like_time(times[:, 0]):
            return None
        interval = interval_of(times[:, 0], lambda i, name=f"T{number}": f"row {i + 1} of {name}")  # type: ignore[misc]
        if interval >= 1 / SLOWEST_HZ:
            return None
        # The interval was stored in single precision.
        rate, width = float(f"{1 / interval:.7g}"), values.shape[1]
        sweeps.append(
            [Channel(x, column_name(i, width, "Y"), "", rate) for i, x in enumerate(values.T)]
        )
    return Contents(sweeps)
