"""Neurodata Without Borders.

neo's reader puts all sweeps and their stimuli into one segment, and refuses integers that are
scaled by anything but a power of ten, so this one goes to pynwb directly.
"""

import re
import warnings
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import neo
import numpy as np
import pynwb

from neo_ai2._core.protocol import sampled_rows, waveform_annotations
from neo_ai2.io._lazy import HDF5Column, ScaledColumn
from neo_ai2.io._recording import Channel, Recording, Request, Unreadable
from neo_ai2.io.text.clock import interval_of


class _Stretch(NamedTuple):
    series: Any
    rows: range
    stimulus: "_Stretch | None" = None


def read(request: Request) -> Recording:
    _check_version(request.path)
    with warnings.catch_warnings():
        # These tell the file's author of newer ways to write it.
        warnings.filterwarnings("ignore", module="pynwb|hdmf")
        with pynwb.NWBHDF5IO(str(request.path), "r", load_namespaces=True) as io:
            file = io.read()
            listed = _from_table(file)
            known = {stretch.series.object_id for sweep in listed for stretch in sweep}
            others = [x for x in file.acquisition.values() if x.object_id not in known]
            sweeps = [
                [channel for stretch in sweep for channel in _channels(request.path, *stretch)]
                for sweep in listed + _by_number(list(filter(_is_signal, others)), file)
            ]
            return Recording(sweeps, block=neo.Block(rec_datetime=file.session_start_time))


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


def _by_number(all_series: list[Any], file: Any) -> list[list[_Stretch]]:
    """By sweep number, or else by start. An electrode that comes again starts another sweep."""
    sweeps, seen = defaultdict(list), Counter[tuple[Any, ...]]()
    commands = defaultdict(list)
    for given in filter(_is_command, file.stimulus.values()):
        commands[_occasion(given)].append(_Stretch(given, range(len(given.data))))
    for series in sorted(
        all_series, key=lambda x: re.sub(r"\d+", lambda n: n[0].zfill(20), x.name)
    ):
        number = getattr(series, "sweep_number", None)
        start = series.starting_time if series.rate else series.timestamps[0]
        # neo notes the segment in the comments.
        segment = series.comments if '"segment"' in series.comments else ""
        key = (float(start), segment) if number is None else (int(number), "")
        seen[source := (*key, _name(series), series.unit)] += 1
        fitting = commands[_occasion(series)]
        stimulus = fitting[0] if len(fitting) == 1 else None
        sweeps[*key, seen[source]].append(_Stretch(series, range(len(series.data)), stimulus))
    return [sweeps[key] for key in sorted(sweeps)]


def _occasion(series: Any) -> tuple[Any, ...]:
    """What a response has in common with its stimulus."""
    number = getattr(series, "sweep_number", None)
    return _name(series), number, series.starting_time if number is None else None


def _name(series: Any) -> str:
    return str(series.electrode.name if hasattr(series, "electrode") else series.name)


def _channels(
    path: Path, series: Any, rows: range, stimulus: _Stretch | None = None
) -> list[Channel]:
    data, rate = series.data, series.rate
    if rate:
        t_start = series.starting_time + rows.start / float(rate)
    else:
        times = series.timestamps[rows.start : rows.stop]
        rate = 1 / interval_of(times, lambda i: f"sample {rows[i]} of {series.name}")
        t_start = times[0]
    width = data.shape[1] if data.ndim == 2 else 1
    gains = getattr(series, "channel_conversion", None)
    annotations = _command(path, stimulus, float(t_start)) if stimulus else {}
    return [
        Channel(
            ScaledColumn(
                HDF5Column(path, data.name, len(rows), (i,) * (data.ndim - 1), rows.start),
                float(series.conversion * (1 if gains is None else gains[i])),
                float(series.offset),
            ),
            _name(series) if width == 1 else f"{_name(series)} {i}",
            series.unit,
            float(rate),
            float(t_start),
            annotations,
        )
        for i in range(width)
    ]


def _command(path: Path, stimulus: _Stretch, t_start: float) -> dict[str, Any]:
    """The annotations of a response that starts at `t_start`, and with it its stimulus."""
    volts = _channels(path, stimulus.series, stimulus.rows)[0]
    if not (len(volts.samples) and volts.rate):
        return {}
    rows = sampled_rows(lambda a, b: 1e3 * volts.samples[a:b], len(volts.samples), volts.rate)
    return waveform_annotations(rows, t_start)
