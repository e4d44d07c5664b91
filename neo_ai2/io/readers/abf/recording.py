"""The sweeps and channels of an ABF file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import neo
import numpy as np
import quantities as pq

from neo_ai2._core.protocol import waveform_annotations
from neo_ai2._words.errors import Unreadable
from neo_ai2.io._lazy import interleaved
from neo_ai2.io._limits import MAX_TAGS, check_count, check_extent, check_sweeps
from neo_ai2.io._recording import Channel, Contents, Request, Tag, text_of
from neo_ai2.io.readers.abf.command import command_voltage, command_waveforms
from neo_ai2.io.readers.abf.header import BLOCK, EPISODIC, Fields, Header, read_header

# The values of nOperationMode for sweeps of one length.
FIXED_LENGTH = (2, 4, EPISODIC)
# What an amplifier telegraphs when its filter is bypassed.
BYPASS_HZ = 100_000
# Time, comment, kind and number. A tag without a comment is labelled with its kind.
TAG = np.dtype("<u4,S56,<i2,<i2")
TAG_KINDS = {0: "time tag", 2: "external tag", 3: "voice tag"}


def read(request: Request) -> Contents:
    header = read_header(request.path)
    protocol, width = header.protocol, len(header.inputs)
    dtype = np.dtype("<f4" if protocol["nDataFormat"] else "<i2")
    offset = header.data[0] * BLOCK + protocol.get("nNumPointsIgnored", 0) * dtype.itemsize
    check_extent(request.path, offset, header.data[1] * dtype.itemsize)
    rate = 1e6 / protocol["fADCSequenceInterval"]
    sweeps, places = [], _sweeps(request.path, header)
    reasons: list[str] = []
    commands = [
        command_waveforms(request.path, header, i, len(places), reasons) if places else None
        for i in range(width)
    ]
    for sweep, (t_start, length) in enumerate(places):
        channels = []
        columns = interleaved(request.path, dtype, offset, length // width, width)
        for i, (adc, samples) in enumerate(zip(header.inputs, columns, strict=True)):
            if not protocol["nDataFormat"]:
                samples = replace(samples, scale=_scale(protocol, adc))
            annotations: dict[str, Any] = {}
            if command := commands[i]:
                annotations = waveform_annotations(command[sweep] / [rate, rate, 1, 1], t_start)
            if (voltage := command_voltage(header, i, sweep)) is not None:
                annotations["command_voltage"] = voltage * pq.mV
            if adc["nTelegraphEnable"] == 1 and 0 < adc["fTelegraphFilter"] < BYPASS_HZ:
                annotations["amplifier_cutoff"] = adc["fTelegraphFilter"] * pq.Hz
            name, units = text_of(adc["ADCChNames"]), text_of(adc["ADCChUnits"])
            channels.append(Channel(samples, name, units, rate, t_start, annotations))
        sweeps.append(channels)
        offset += length * dtype.itemsize
    block = neo.Block(description=header.comment or None, rec_datetime=header.recorded)
    return Contents(sweeps, [], block, _tags(request.path, header), reasons)


def _tick(header: Header) -> float:
    """The microseconds in which the starts of sweeps and the times of tags are counted."""
    interval = header.protocol["fADCSequenceInterval"] / len(header.inputs)
    return float(header.protocol["fSynchTimeUnit"] or interval)


def _tags(path: Path, header: Header) -> list[Tag]:
    first, count = header.tags[0] * BLOCK, header.tags[1]
    if not count:
        return []
    check_count("tags", count, MAX_TAGS)
    check_extent(path, first, count * TAG.itemsize)
    return [
        Tag(time * _tick(header) / 1e6, text_of(text) or TAG_KINDS.get(kind, "tag"))
        for time, text, kind, _ in np.fromfile(path, TAG, count, offset=first).tolist()
    ]


def _scale(protocol: Fields, adc: Fields) -> tuple[float, float]:
    gain = adc["fInstrumentScaleFactor"] * adc["fADCProgrammableGain"]
    shift = adc["fInstrumentOffset"]
    # With no signal conditioner, its fields hold whatever an earlier protocol left in them.
    if protocol["nSignalType"]:
        gain, shift = gain * adc["fSignalGain"], shift - adc["fSignalOffset"]
    if adc["nTelegraphEnable"]:
        gain *= adc["fTelegraphAdditGain"]
    return protocol["fADCRange"] / protocol["lADCResolution"] / gain, shift


def _sweeps(path: Path, header: Header) -> list[tuple[float, int]]:
    """The start in seconds of each sweep, and its number of samples over all channels."""
    protocol, total = header.protocol, header.data[1]
    interval = protocol["fADCSequenceInterval"] / len(header.inputs)
    if count := header.synch[1]:
        check_extent(path, header.synch[0] * BLOCK, count * 8)
        check_sweeps(count, count * len(header.inputs))
        table = np.fromfile(path, "<u4,<u4", count, offset=header.synch[0] * BLOCK)
        if table["f1"].sum(dtype=np.int64) > total:
            raise Unreadable("its sweeps are longer than its data; the file is damaged")
        tick = _tick(header)
        return [(start * tick / 1e6, length) for start, length in table.tolist()]
    length = protocol["lNumSamplesPerEpisode"]
    if protocol["nOperationMode"] not in FIXED_LENGTH or length <= 0:
        return [(0.0, total)]
    check_sweeps(count := -(-total // length), count * len(header.inputs))
    period = max(protocol["fEpisodeStartToStart"], length * interval / 1e6)
    return [(i * period, min(length, total - at)) for i, at in enumerate(range(0, total, length))]
