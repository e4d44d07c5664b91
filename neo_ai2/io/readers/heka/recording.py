"""The sweeps of all series, one after the other. Comments give HEKA's names of the fields."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from neo_ai2._core.protocol import waveform_annotations
from neo_ai2._words.errors import Unreadable
from neo_ai2.io._lazy import BinaryColumn, JoinedColumn, ScaledColumn
from neo_ai2.io._limits import MAX_OBJECTS, check_count, check_extent, check_sweeps
from neo_ai2.io._recording import Channel, Contents, Request, Samples, Tag, UnknownVoltage, rate_of
from neo_ai2.io.readers.heka.stimulus import command
from neo_ai2.io.readers.heka.trees import Node, trees_of

FORMATS = ("i2", "i4", "f4", "f8")
# The bit of TrDataKind that tells the byte order of the samples.
LITTLE_ENDIAN = 1


def read(request: Request) -> Contents:
    trees = trees_of(request.path)
    stimuli = dict(enumerate(trees[".pgf"].children, 1)) if ".pgf" in trees else {}
    found = [
        (group, series, sweep, place)
        for group in trees[".pul"].children
        for series in group.children
        for place, sweep in enumerate(series.children)
        if any(map(_length, sweep.children))
    ]
    check_sweeps(len(found), sum(len(sweep.children) for _, _, sweep, _ in found))
    recording = Contents([])
    origin = found[0][2].number(48, "d") if found else 0.0  # SwTime
    for index, (group, series, sweep, place) in enumerate(found):
        start = round(sweep.number(48, "d") - origin, 6)
        labels = {"group": group.text(4, 32), "series": series.text(4, 32)}
        stimulus = stimuli.get(sweep.number(40, "i"))  # SwStimCount
        # SwSweepCount still counts the sweeps that were deleted.
        number = (sweep.number(44, "i") or place + 1) - 1
        channels = []
        for trace in filter(_length, sweep.children):
            channel = replace(_channel(request.path, trace, start), annotations=labels)
            try:
                if stimulus:
                    rows = command(stimulus, trace, number, channel.t_stop - channel.t_start)
                    noted = labels | waveform_annotations(rows, channel.t_start)
                    channel = replace(channel, annotations=noted)
            except UnknownVoltage as reason:
                if channel.units == "A":
                    recording.unknown_voltage.append(str(reason))
            channels.append(channel)
        recording.sweeps.append(channels)
        texts = series.text(36, 80) * (place == 0), sweep.text(4, 32)  # SeComment, SwLabel
        recording.tags.extend(Tag(start, text, index) for text in texts if text)
    for marker in trees[".mrk"].children if ".mrk" in trees else ():
        recording.tags.append(Tag(round(marker.number(0, "d") - origin, 6), marker.text(8, 80)))
    return recording


def _length(trace: Node) -> int:
    return int(trace.number(44, "i"))  # TrDataPoints


def _channel(path: Path, trace: Node, start: float) -> Channel:
    # TrXInterval, TrTimeOffset and TrXStart
    interval, *delays = (trace.number(offset, "d") for offset in (104, 80, 112))
    name, unit, rate = trace.text(4, 32), trace.text(96, 8), rate_of(interval)
    return Channel(_samples(path, trace), name, unit, rate, start + sum(delays))


def _samples(path: Path, trace: Node) -> Samples:
    if (form := trace.number(70, "B")) >= len(FORMATS):
        raise Unreadable(f"a trace has the unknown data format {form}; export it as text")
    little = trace.order == "<" or trace.number(64, "H") & LITTLE_ENDIAN
    dtype = np.dtype(("<" if little else ">") + FORMATS[form])
    first, n, width = trace.number(40, "I"), _length(trace), dtype.itemsize
    check_extent(path, first, n * width)
    # Long traces take turns in blocks: TrInterleaveSize, and from start to start TrInterleaveSkip.
    block, skip = trace.number(292, "I") // width, trace.number(296, "I")
    block = block if block and skip else n
    check_count("blocks in a trace", n // block, MAX_OBJECTS)
    pieces = [
        BinaryColumn(path, dtype, first + i * skip, width, min(block, n - done))
        for i, done in enumerate(range(0, n, block))
    ]
    check_extent(path, pieces[-1].offset, pieces[-1].n * width)
    return ScaledColumn(JoinedColumn(pieces), trace.number(72, "d"), 0.0)  # TrDataScaler
