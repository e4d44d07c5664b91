"""Neurodata Without Borders.

neo's reader puts all sweeps and their stimuli into one segment, and refuses integers that are
scaled by anything but a power of ten, so this one goes to pynwb directly.
"""

from collections import defaultdict
from pathlib import Path

import neo
import pynwb

from neo_ai2.io._lazy import HDF5Column, ScaledColumn
from neo_ai2.io._recording import Channel, Recording, Request
from neo_ai2.io.text.clock import interval_of


def read(request: Request) -> Recording:
    sweeps: dict[tuple[float, str], list[Channel]] = defaultdict(list)
    with pynwb.NWBHDF5IO(str(request.path), "r") as io:
        file = io.read()
        for series in file.acquisition.values():
            numeric = isinstance(series, pynwb.TimeSeries) and series.data.dtype.kind in "fiu"
            if numeric and series.data.ndim <= 2:
                channels = _channels(request.path, series)
                number = getattr(series, "sweep_number", None)
                # neo notes the segment in the comments.
                segment = series.comments if '"segment"' in series.comments else ""
                key = (channels[0].t_start, segment) if number is None else (int(number), "")
                sweeps[key] += channels
        block = neo.Block(rec_datetime=file.session_start_time)
    return Recording([sweeps[key] for key in sorted(sweeps)], block=block)


def _channels(path: Path, series: pynwb.TimeSeries) -> list[Channel]:
    data, rate, t_start = series.data, series.rate, series.starting_time
    if not rate:
        times = series.timestamps[:]
        rate = 1 / interval_of(times, lambda i: f"sample {i} of {series.name}")
        t_start = times[0]
    width = data.shape[1] if data.ndim == 2 else 1
    gains = getattr(series, "channel_conversion", None)
    name = series.electrode.name if hasattr(series, "electrode") else series.name
    return [
        Channel(
            ScaledColumn(
                HDF5Column(path, data.name, len(data), (i,) * (data.ndim - 1)),
                float(series.conversion * (1 if gains is None else gains[i])),
                float(series.offset),
            ),
            name if width == 1 else f"{name} {i}",
            series.unit,
            float(rate),
            float(t_start),
        )
        for i in range(width)
    ]
