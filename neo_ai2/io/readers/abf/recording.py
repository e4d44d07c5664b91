"""The sweeps and channels of an ABF file."""

from pathlib import Path
from typing import Any

import neo
import numpy as np
import quantities as pq

from neo_ai2._core.protocol import waveform_annotations
from neo_ai2.io._lazy import BinaryColumn
from neo_ai2.io._recording import Channel, Recording, Request, Unreadable
from neo_ai2.io.readers.abf.command import command_voltage, command_waveforms
from neo_ai2.io.readers.abf.header import BLOCK, EPISODIC, Fields, Header, read_header, text_of

# The values of nOperationMode for sweeps of one length.
FIXED_LENGTH = (2, 4, EPISODIC)
# What an amplifier telegraphs when its filter is bypassed.
BYPASS_HZ = 100_000


def read(request: Request) -> Recording:
    header = read_header(request.path)
    protocol, width = header.protocol, len(header.inputs)
    dtype = np.dtype("<f4" if protocol["nDataFormat"] else "<i2")
    offset = header.data[0] * BLOCK + protocol.get("nNumPointsIgnored", 0) * dtype.itemsize
    needed = max(
        offset + header.data[1] * dtype.itemsize, header.synch[0] * BLOCK + header.synch[1] * 8
    )
    if (size := request.path.stat().st_size) < needed:
        raise Unreadable.truncated(size, needed)
    rate = 1e6 / protocol["fADCSequenceInterval"]
    sweeps, places = [], _sweeps(request.path, header)
    doubts: list[str] = []
    commands = [
        command_waveforms(request.path, header, i, len(places), doubts) for i in range(width)
    ]
    if any(text_of(adc["ADCChUnits"]) == "mV" for adc in header.inputs):
        doubts = []  # the voltage was recorded
    for sweep, (t_start, length) in enumerate(places):
        channels = []
        for i, adc in enumerate(header.inputs):
            samples = BinaryColumn(
                request.path,
                dtype,
                offset + i * dtype.itemsize,
                width * dtype.itemsize,
                length // width,
                None if protocol["nDataFormat"] else _scale(protocol, adc),
            )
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
    return Recording(sweeps, doubts, block=neo.Block(rec_datetime=header.recorded))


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
    if header.synch[1]:
        table = np.fromfile(path, "<u4,<u4", header.synch[1], offset=header.synch[0] * BLOCK)
        if table["f1"].sum(dtype=np.int64) > total:
            raise Unreadable("its sweeps are longer than its data; the file is damaged")
        tick = protocol["fSynchTimeUnit"] or interval
        return [(start * tick / 1e6, length) for start, length in table.tolist()]
    length = protocol["lNumSamplesPerEpisode"]
    if protocol["nOperationMode"] not in FIXED_LENGTH or length <= 0:
        return [(0.0, total)]
    period = max(protocol["fEpisodeStartToStart"], length * interval / 1e6)
    return [(i * period, min(length, total - at)) for i, at in enumerate(range(0, total, length))]
