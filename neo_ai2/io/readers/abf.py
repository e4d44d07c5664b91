"""Axon Binary Format 1 and 2, from pCLAMP and AxoScope."""

from pathlib import Path
from typing import Any

import neo
import numpy as np
import quantities as pq

from neo_ai2.io._lazy import BinaryColumn
from neo_ai2.io._recording import Channel, Recording, Request, Unreadable
from neo_ai2.io.readers.abf_header import BLOCK, EPISODIC, Fields, Header, read_header

# The values of nOperationMode for sweeps of one length.
FIXED_LENGTH = (2, 4, EPISODIC)
STEP = 1
FROM_EPOCHS = 1
# What an amplifier telegraphs when its filter is bypassed.
BYPASS_HZ = 100_000
# A fixed step for less of the sweep than this tests the seal, and the channel is seen at holding.
SEAL_TEST_FRACTION = 0.05


def read(request: Request) -> Recording:
    header = read_header(request.path)
    protocol, width = header.protocol, len(header.inputs)
    dtype = np.dtype("<f4" if protocol["nDataFormat"] else "<i2")
    offset = header.data[0] * BLOCK + protocol.get("nNumPointsIgnored", 0) * dtype.itemsize
    needed = max(
        offset + header.data[1] * dtype.itemsize, header.synch[0] * BLOCK + header.synch[1] * 8
    )
    if (size := request.path.stat().st_size) < needed:
        raise Unreadable(
            f"the file is truncated, with {size:,} of the {needed:,} bytes that its header "
            "announces; copy it again"
        )
    rate = 1e6 / protocol["fADCSequenceInterval"]
    sweeps = []
    for sweep, (t_start, length) in enumerate(_sweeps(request.path, header)):
        voltage = _command_voltage(header, sweep)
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
            if voltage is not None:
                annotations["command_voltage"] = voltage * pq.mV
            if adc["nTelegraphEnable"] == 1 and 0 < adc["fTelegraphFilter"] < BYPASS_HZ:
                annotations["amplifier_cutoff"] = adc["fTelegraphFilter"] * pq.Hz
            name, units = _text(adc["ADCChNames"]), _text(adc["ADCChUnits"])
            channels.append(Channel(samples, name, units, rate, t_start, annotations))
        sweeps.append(channels)
        offset += length * dtype.itemsize
    return Recording(sweeps, block=neo.Block(rec_datetime=header.recorded))


def _text(stored: bytes) -> str:
    return stored.partition(b"\0")[0].decode("cp1252", "replace").strip()


def _scale(protocol: Fields, adc: Fields) -> tuple[float, float]:
    gain = adc["fInstrumentScaleFactor"] * adc["fSignalGain"] * adc["fADCProgrammableGain"]
    if adc["nTelegraphEnable"]:
        gain *= adc["fTelegraphAdditGain"]
    return (
        protocol["fADCRange"] / protocol["lADCResolution"] / gain,
        adc["fInstrumentOffset"] - adc["fSignalOffset"],
    )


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


def _command_voltage(header: Header, sweep: int) -> float | None:
    """In mV: the test step's voltage, else the holding voltage; None unless it is beyond doubt."""
    protocol = header.protocol
    stepped, held = set[float | None](), set[float | None]()
    for output, epochs in zip(header.outputs, header.epochs, strict=True):
        if _text(output["DACChUnits"]) != "mV":
            continue
        holding = output["fDACHoldingLevel"]
        if protocol["nOperationMode"] == EPISODIC and output["nWaveformEnable"]:
            overridden = protocol["nULEnable"] or protocol.get("nAlternateDACOutputState")
            if overridden or output["nWaveformSource"] > FROM_EPOCHS:
                return None
            if output["nWaveformSource"] == FROM_EPOCHS:
                n = protocol["lNumSamplesPerEpisode"] / len(header.inputs)
                stepped |= _test_voltages(epochs, holding, sweep, n)
        # Zero is what the header holds when the voltage was set on the amplifier instead.
        if holding:
            held.add(holding)
    found = stepped or held
    return found.pop() if len(found) == 1 else None


def _test_voltages(epochs: list[Fields], holding: float, sweep: int, n: float) -> set[float | None]:
    """The voltage of each epoch that can be the test step; None for a ramp or a train."""
    used = [epoch for epoch in epochs if epoch["nEpochType"] and epoch["lEpochInitDuration"]]
    tests = [epoch for epoch in used if epoch["fEpochLevelInc"]] or [
        epoch
        for epoch in used
        if epoch["fEpochInitLevel"] != holding
        and epoch["lEpochInitDuration"] >= SEAL_TEST_FRACTION * n
    ]
    return {
        # Rounding drops the noise of single precision.
        round(epoch["fEpochInitLevel"] + sweep * epoch["fEpochLevelInc"], 4)
        if epoch["nEpochType"] == STEP
        else None
        for epoch in tests
    }
