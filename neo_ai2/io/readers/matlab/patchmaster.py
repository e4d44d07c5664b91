"""PatchMaster's export: a matrix `Trace_group_series_sweep_trace` of time beside value."""

from dataclasses import replace

import numpy as np

from neo_ai2.io._recording import Channel, Recording, Request
from neo_ai2.io.readers.matlab.variables import Variables, is_numbers
from neo_ai2.io.text.clock import interval_of, looks_like_time
from neo_ai2.io.text.sweeps import TREE, adjacent_sweeps

# The export is in SI units, but names none. No clamp passes this many amperes through a patch,
# and no input is quiet enough to stay within this many volts.
LARGEST_CURRENT = 1e-5


def recognise(variables: Variables, request: Request) -> Recording | None:
    traces = {
        name: value if value.shape[1] == 2 else value.T
        for name, value in variables.items()
        if TREE.fullmatch(name) and is_numbers(value) and value.ndim == 2 and 2 in value.shape
    }
    if not traces or not all(looks_like_time(trace[:, 0]) for trace in traces.values()):
        return None
    channels = []
    for name, (times, values) in ((name, trace.T) for name, trace in traces.items()):
        rate = 1 / interval_of(times, lambda i, name=name: f"row {i + 1} of {name}")  # type: ignore[misc]
        channels.append(Channel(values, name, "", float(f"{rate:.15g}"), float(times[0])))
    return Recording(list(map(_with_units, adjacent_sweeps(channels, "auto"))))


def _with_units(sweep: list[Channel]) -> list[Channel]:
    peaks = [np.nanmax(np.abs(channel.samples[:])) for channel in sweep]
    if not any(0 < peak < LARGEST_CURRENT for peak in peaks):
        return sweep
    return [
        replace(channel, units="A" if 0 < peak < LARGEST_CURRENT else "V")
        for channel, peak in zip(sweep, peaks, strict=True)
    ]
