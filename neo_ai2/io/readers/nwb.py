"""Neurodata Without Borders.

neo's reader puts all sweeps and their stimuli into one segment, and refuses integers that are
scaled by anything but a power of ten, so this one goes to pynwb directly.
"""

import warnings
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import neo
import numpy as np
import pynwb
import quantities as pq

from neo_ai2._convert.attached import are_transitions
from neo_ai2._convert.voltage import AMPLIFIER_LIMIT
from neo_ai2._core.protocol import delayed_rows, padded, sampled_rows, waveform_annotations
from neo_ai2._core.source import factor
from neo_ai2._words.errors import Unreadable
from neo_ai2.io._lazy import HDF5Column, ScaledColumn
from neo_ai2.io._limits import MAX_TAGS, check_count, check_sweeps, check_unpacked
from neo_ai2.io._recording import Channel, Contents, Request, Tag
from neo_ai2.io._units import unit_named
from neo_ai2.io.text.clock import interval_of
from neo_ai2.io.text.settings import items_of
from neo_ai2.io.text.titles import in_natural_order


class _Stretch(NamedTuple):
    series: Any
    rows: range
    stimulus: "_Stretch | None" = None


def read(request: Request) -> Contents:
    _check_version(request.path)
    with warnings.catch_warnings():
        # These tell the file's author of newer ways to write it.
        warnings.filterwarnings("ignore", module="pynwb|hdmf")
        with pynwb.NWBHDF5IO(str(request.path), "r", load_namespaces=True) as io:
            file = io.read()
            listed = _from_table(file)
            known = {stretch.series.object_id for sweep in listed for stretch in sweep}
            others = [x for x in file.acquisition.values() if x.object_id not in known]
            reasons: list[str] = []
            found = listed + _by_number(list(filter(_is_signal, others)), file, reasons)
            sweeps = [
                [x for stretch in sweep for x in _commanded(request.path, stretch, reasons)]
                for sweep in found
            ]
            block = neo.Block(rec_datetime=file.session_start_time)
            return Contents(sweeps, [], block, _tags(others), reasons)


def _tags(all_series: list[Any]) -> list[Tag]:
    tags: list[Tag] = []
    for series in all_series:
        if isinstance(series, pynwb.misc.AnnotationSeries):
            check_count("tags", len(series.data), MAX_TAGS)
            if not are_transitions(series.name, labels := list(map(str, series.data[:]))):
                tags += map(Tag, series.timestamps[:].tolist(), labels)
    return tags


def _check_version(path: Path) -> None:
    with h5py.File(path, "r") as file:
        # Version 2 has an attribute instead.
        if "nwb_version" in file and "nwb_version" not in file.attrs:
            raise Unreadable(
                "it is in version 1 of NWB, and only version 2 is supported; convert it, or "
                "export the sweeps in another format"
            )


def _is_signal(series: Any) -> bool:
    numeric = isinstance(series, pynwb.TimeSeries) and series.data.dtype.kind in "fiu"
    return numeric and series.data.ndim <= 2


def _is_command(series: Any) -> bool:
    return isinstance(series, pynwb.icephys.VoltageClampStimulusSeries) and _is_signal(series)


def _from_table(file: Any) -> list[list[_Stretch]]:
    """Each row of the table of intracellular recordings, with those recorded at the same time."""
    if file.intracellular_recordings is None:
        return []
    responses = file.intracellular_recordings.category_tables["responses"]["response"]
    stimuli = file.intracellular_recordings.category_tables["stimuli"]["stimulus"]
    together: dict[int, int] = {}
    if (simultaneous := file.icephys_simultaneous_recordings) is not None:
        index = simultaneous["recordings"]
        for rows in np.split(index.target.data[:], index.data[:-1]):
            together |= dict.fromkeys(rows.tolist(), min(rows, default=0))
    sweeps = defaultdict(list)
    for row in range(len(responses)):
        start, count, series = responses[row]
        # A row may have a stimulus alone.
        if series is not None and start >= 0 and _is_signal(series):
            first, length, given = stimuli[row]
            stimulus = None
            if _is_command(given) and first >= 0:
                stimulus = _Stretch(given, range(first, first + length))
            response = _Stretch(series, range(start, start + count), stimulus)
            sweeps[together.get(row, row)].append(response)
    return list(sweeps.values())


def _by_number(all_series: list[Any], file: Any, reasons: list[str]) -> list[list[_Stretch]]:
    """By sweep number, or else by start. An electrode that comes again starts another sweep.

    Why a stimulus cannot be paired is added to `reasons`.
    """
    sweeps, seen = defaultdict(list), Counter[tuple[Any, ...]]()
    commands = defaultdict(list)
    for given in filter(_is_command, file.stimulus.values()):
        commands[_occasion(given)].append(_Stretch(given, range(len(given.data))))
    named = {series.name: series for series in all_series}
    for series in map(named.__getitem__, in_natural_order(named)):
        number = getattr(series, "sweep_number", None)
        start = _span(series)[0]
        # neo notes the segment in the comments.
        segment = series.comments if '"segment"' in series.comments else ""
        key = (float(start), segment) if number is None else (int(number), "")
        seen[source := (*key, _name(series), series.unit)] += 1
        fitting = commands[_occasion(series)]
        if number is None or len(fitting) > 1:
            fitting = [x for x in fitting if _overlap(x.series, series)]
        stimulus = fitting[0] if len(fitting) == 1 else None
        if len(fitting) > 1:
            reasons.append(f"several stimuli could be that of {series.name}")
        sweeps[*key, seen[source]].append(_Stretch(series, range(len(series.data)), stimulus))
    return [sweeps[key] for key in sorted(sweeps)]


def _occasion(series: Any) -> tuple[Any, ...]:
    """What a response has in common with its stimulus."""
    return _name(series), getattr(series, "sweep_number", None)


def _overlap(*pair: Any) -> bool:
    """Whether two series share more than half of the shorter one's time."""
    starts, stops = np.transpose([_span(series) for series in pair])
    return bool(stops.min() - starts.max() > (stops - starts).min() / 2)


def _span(series: Any) -> tuple[float, float]:
    if series.rate:
        return series.starting_time, series.starting_time + len(series.data) / series.rate
    return series.timestamps[0], series.timestamps[-1]


def _name(series: Any) -> str:
    return str(series.electrode.name if hasattr(series, "electrode") else series.name)


def _unit(series: Any) -> str:
    """pynwb puts amperes or volts in place of the unit that a file gives for a clamp's series.

    That is right only if the conversion leads there, as 1e-12 does from pA.
    """
    stored = "".join(map(str, items_of(series.data.attrs.get("unit"))))
    own, usual = unit_named(stored), unit_named(series.unit)
    size = None if usual is None else factor(own, usual)
    return stored if size and abs(series.conversion) > 1.001 * size else str(series.unit)


def _channels(path: Path, series: Any, rows: range) -> list[Channel]:
    data, rate = series.data, series.rate
    check_unpacked(path, max(data.nbytes, len(rows)))
    if rate:
        t_start = series.starting_time + rows.start / float(rate)
    else:
        times = series.timestamps[rows.start : rows.stop]
        rate = 1 / interval_of(times, lambda i: f"sample {rows[i]} of {series.name}")
        t_start = times[0]
    width = data.shape[1] if data.ndim == 2 else 1
    gains = getattr(series, "channel_conversion", None)
    check_sweeps(1, width)
    return [
        Channel(
            ScaledColumn(
                HDF5Column(path, data.name, len(rows), (i,) * (data.ndim - 1), rows.start),
                float(series.conversion * (1 if gains is None else gains[i])),
                float(series.offset),
            ),
            _name(series) if width == 1 else f"{_name(series)} {i}",
            _unit(series),
            float(rate),
            float(t_start),
        )
        for i in range(width)
    ]


def _commanded(path: Path, response: _Stretch, reasons: list[str]) -> list[Channel]:
    """The channels of a response, with its stimulus as their command."""
    channels = _channels(path, response.series, response.rows)
    if not (channels and response.stimulus and len(response.stimulus.rows)):
        return channels
    volts, current = _channels(path, *response.stimulus[:2])[0], channels[0]
    # Many programs start every stimulus at 0, or at the start of the protocol.
    placed = volts.t_start < current.t_stop and current.t_start < volts.t_stop
    duration = current.t_stop - current.t_start
    if not placed and not np.isclose(volts.t_stop - volts.t_start, duration, rtol=0.01):
        reasons.append(f"the stimulus of {response.series.name} lies at another time")
        return channels
    n, delay = len(volts.samples), volts.t_start - current.t_start if placed else 0.0
    millivolts = factor(unit_named(volts.units), pq.mV) or 1e3
    rows = sampled_rows(lambda a, b: millivolts * volts.samples[a:b], n, volts.rate or 1.0)
    if (np.abs(rows[:, 2:]) > AMPLIFIER_LIMIT).any():
        reasons.append(
            "its stimulus is larger than any amplifier gives, so its conversion is wrong"
        )
        return channels
    rows = padded(delayed_rows(rows, delay), 0.0, duration)
    noted = waveform_annotations(rows, current.t_start)
    return [replace(channel, annotations=noted) for channel in channels]
