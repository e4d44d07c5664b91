"""The voltage that the protocol commands, from its table of epochs or from a stimulus file."""

import math
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

import numpy as np

from neo_ai2._core.protocol import delayed_rows, is_seal_test, sampled_rows
from neo_ai2._numerics.arrays import Floats
from neo_ai2.io._recording import UnknownVoltage, text_of
from neo_ai2.io.readers.abf.header import (
    EPISODIC,
    FROM_EPOCHS,
    FROM_FILE,
    Fields,
    Header,
    read_header,
)

STEP, RAMP = 1, 2  # nEpochType
# pCLAMP holds for a 64th of a sweep at its start, and at least as long at its end.
HOLDING_DIVISOR = 64

Row = tuple[float, float, float, float]


def _outputs_of(header: Header, channel: int) -> list[int]:
    """The outputs that may command a channel. Several currents take them in order."""
    outputs = [i for i, x in enumerate(header.outputs) if text_of(x["DACChUnits"]) == "mV"]
    currents = [i for i, x in enumerate(header.inputs) if text_of(x["ADCChUnits"]).endswith("A")]
    if len(currents) < 2:
        return outputs
    # A channel of another kind belongs to the current before it.
    rank = max(sum(i <= channel for i in currents) - 1, 0)
    return [i for i in outputs[rank : rank + 1] if not rank or header.outputs[i]["nWaveformEnable"]]


def command_waveforms(
    path: Path, header: Header, channel: int, n_sweeps: int, reasons: list[str]
) -> list[Floats] | None:
    """The rows of each sweep, if just one of the channel's outputs changes its voltage.

    Why they cannot be known is added to `reasons`.
    """
    try:
        found = [_waveforms(path, header, i, n_sweeps) for i in _outputs_of(header, channel)]
    except UnknownVoltage as reason:
        reasons.append(str(reason))
        return None
    changing = [x for x in found if x and any((rows[:, 2:] != x[0][0, 2]).any() for rows in x)]
    if len(changing) > 1:
        reasons.append("several of its outputs change, and any could be the membrane's")
    return changing[0] if len(changing) == 1 else None


def command_voltage(header: Header, channel: int, sweep: int) -> float | None:
    """In mV: the test step's voltage, else the holding voltage; None unless it is beyond doubt."""
    protocol = header.protocol
    stepped, held = set[float | None](), set[float | None]()
    for i in _outputs_of(header, channel):
        output, epochs = header.outputs[i], header.epochs[i]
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
        and not is_seal_test(epoch["fEpochInitLevel"] - holding, epoch["lEpochInitDuration"] / n)
    ]
    return {
        # Rounding drops the noise of single precision.
        round(epoch["fEpochInitLevel"] + sweep * epoch["fEpochLevelInc"], 4)
        if epoch["nEpochType"] == STEP
        else None
        for epoch in tests
    }


def _waveforms(path: Path, header: Header, output: int, n_sweeps: int) -> list[Floats] | None:
    """For each sweep, rows of (start, stop, first, last) in samples and mV; None if it is off."""
    protocol, dac = header.protocol, header.outputs[output]
    if protocol["nOperationMode"] != EPISODIC or not dac["nWaveformEnable"]:
        return None
    if protocol["nULEnable"] or protocol.get("nAlternateDACOutputState"):
        raise UnknownVoltage("its protocol has a user list or alternates its outputs")
    n = min(protocol["lNumSamplesPerEpisode"], header.data[1] // n_sweeps) // len(header.inputs)
    if dac["nWaveformSource"] == FROM_FILE:
        return _from_file(path, dac, n, n_sweeps)
    epochs = [epoch for epoch in header.epochs[output] if epoch["nEpochType"]]
    if dac["nWaveformSource"] != FROM_EPOCHS or not epochs:
        return None
    found, level = [], dac["fDACHoldingLevel"]
    for sweep in range(n_sweeps):
        rows: list[Row] = [(0, n // HOLDING_DIVISOR, level, level)]
        for epoch in epochs:
            rows += _epoch(epoch, sweep, int(rows[-1][1]), level, n)
            level = epoch["fEpochInitLevel"] + sweep * epoch["fEpochLevelInc"]
        level = level if dac["nInterEpisodeLevel"] else dac["fDACHoldingLevel"]
        found.append(np.array([*rows, (rows[-1][1], max(n, rows[-1][1]), level, level)], float))
    return found


def _epoch(epoch: Fields, sweep: int, start: int, before: float, end: int) -> Iterator[Row]:
    """The rows of an epoch that begins at sample `start` of a sweep of `end` samples."""
    n = max(epoch["lEpochInitDuration"] + sweep * epoch["lEpochDurationInc"], 0)
    level, kind = epoch["fEpochInitLevel"] + sweep * epoch["fEpochLevelInc"], epoch["nEpochType"]
    if kind in (STEP, RAMP) or not n:
        yield start, start + n, before if kind == RAMP else level, level
        return
    if (n := min(n, end - start)) <= 0:
        return
    from pyabf.waveform import Epoch, EpochSweepWaveform

    named, train = Epoch(), EpochSweepWaveform()
    named.epochType = kind
    width, period = epoch.get("lEpochPulseWidth", 0), epoch.get("lEpochPulsePeriod", 0)
    if named.epochTypeStr == "Unknown" or period <= 0 or not 0 <= width <= period:
        yield start, start + n, math.nan, math.nan
        return
    train.addEpoch(0, 1, float(before), "Step", 0, 0, [0] * 8)
    train.addEpoch(1, n + 1, float(level), named.epochTypeStr, int(width), int(period), [0] * 8)
    rows = _rows(np.nan_to_num(train.getWaveform()[1:], nan=before))
    yield from map(tuple, delayed_rows(rows, start))


def _rows(values: Floats) -> Floats:
    return sampled_rows(lambda start, stop: values[start:stop], len(values), 1.0)


def _from_file(path: Path, dac: Fields, n: int, n_sweeps: int) -> list[Floats]:
    """The header's path is on the rig's computer, so the file is sought beside the recording."""
    import pyabf

    name = PureWindowsPath(text_of(dac["sDACFilePath"])).name
    if not (name and (stored := path.with_name(name)).is_file()):
        raise UnknownVoltage(f"its stimulus file {name!r} is not beside it")
    try:
        if stored.suffix.lower() != ".atf":
            read_header(stored)  # for its checks
        file = pyabf.ATF(stored) if stored.suffix.lower() == ".atf" else pyabf.ABF(stored)
        chosen = dac["lDACFileEpisodeNum"]  # 0 for all in turn, -1 for all but the first
        episodes = [chosen - 1] if chosen > 0 else list(file.sweepList)[-chosen:]
        found, lead, holding = [], n // HOLDING_DIVISOR, [dac["fDACHoldingLevel"]] * 2
        for episode in episodes[:n_sweeps]:
            file.setSweep(episode)
            values = np.asarray(file.sweepY, np.float64)[: n - 2 * lead]
            values = values * (dac["fDACFileScale"] or 1) + dac["fDACFileOffset"]
            played = delayed_rows(_rows(values), lead)
            found.append(np.r_[[(0, lead, *holding)], played, [(lead + len(values), n, *holding)]])
        return [found[sweep % len(found)] for sweep in range(n_sweeps)]
    except Exception as error:  # other people's parsers raise anything at all
        raise UnknownVoltage(f"its stimulus file {name!r} cannot be read ({error})") from None
