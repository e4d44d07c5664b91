"""HEKA PatchMaster bundles, through Myokit. The sweeps of all series follow each other."""

import math
import warnings
from typing import Any

import myokit
import numpy as np
from myokit.formats.heka import AmplifierMode, PatchMasterFile, SegmentClass, SegmentStorage

from neo_ai2._core.protocol import waveform_annotations
from neo_ai2.io._recording import Channel, Recording, Request, Unreadable


def read(request: Request) -> Recording:
    try:
        with warnings.catch_warnings():
            # Myokit announces that its reader is new, and that it has tried only one version.
            warnings.filterwarnings("ignore", "PatchMaster file reading is new|Untested PatchM")
            with PatchMasterFile(str(request.path)) as file:
                return Recording(_sweeps(file))
    except NotImplementedError as error:
        raise Unreadable(
            f"this kind of HEKA file cannot be read ({error}); export it from PatchMaster as "
            "Igor, MATLAB or text"
        ) from None


def _sweeps(file: PatchMasterFile) -> list[list[Channel]]:
    found = [(group, series, sweep) for group in file for series in group for sweep in series]
    sweeps = []
    for group, series, sweep in found:
        start = (sweep.time() - found[0][2].time()).total_seconds()
        annotations = {"group": group.label(), "series": series.label()}
        command = _command(series, list(series).index(sweep))
        channels = [
            Channel(
                np.array(trace.values()),
                trace.label(),
                str(trace.value_unit()).strip("[]"),
                float(f"{len(trace) / trace.duration():.15g}"),
                start + trace.times()[0],
                annotations | waveform_annotations(command, start + trace.times()[0]),
            )
            for trace in sweep
            if len(trace)
        ]
        if channels:
            sweeps.append(channels)
    return sweeps


def _command(series: Any, sweep: int) -> list[tuple[float, ...]]:
    """Rows of (start, stop, first, last) in seconds and mV; none if the voltage is not known.

    Myokit's own reconstruction has no ramps, and includes the segments that were not stored.
    """
    stimulus = series.stimulus()
    channel = next(iter(stimulus), None)
    clamped = channel is not None and channel.amplifier_mode() is AmplifierMode.VC
    if not (channel and clamped and channel.unit() == myokit.units.V):
        return []
    if channel._use_file_template or not channel._use_stim_scale:
        return []
    rows: list[tuple[float, ...]] = []
    count, time, before = stimulus.sweep_count(), 0.0, 1e3 * channel._holding
    try:
        for segment in channel:
            level = 1e3 * segment.values(count, channel._holding, channel._use_relative)[sweep]
            first = {SegmentClass.Constant: level, SegmentClass.Ramp: before}
            if segment.segment_class() is SegmentClass.Continuous:
                return [*rows, (time, math.inf, level, level)]
            if segment.storage() is not SegmentStorage.NotStored:
                start, time = time, time + segment.durations(count)[sweep]
                ends = (first[kind], level) if (kind := segment.segment_class()) in first else None
                rows.append((start, time, *(ends or (math.nan, math.nan))))
            before = level
    except (NotImplementedError, IndexError):  # increments and parameters that Myokit lacks
        return []
    return rows
