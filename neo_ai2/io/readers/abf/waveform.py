"""The waveform of an output in each sweep, from the table of epochs or from a stimulus file."""

import math
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

import numpy as np

from neo_ai2._core.protocol import delayed_rows, sampled_rows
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

STEP, RAMP = 1, 2
# pCLAMP holds for this share of a sweep at its start, and at least as long at its end.
LEAD_IN = 64

Row = tuple[float, float, float, float]


def waveforms(path: Path, header: Header, output: int, n_sweeps: int) -> list[Floats] | None:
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
        rows: list[Row] = [(0, n // LEAD_IN, level, level)]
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
        found, lead, holding = [], n // LEAD_IN, [dac["fDACHoldingLevel"]] * 2
        for episode in episodes[:n_sweeps]:
            file.setSweep(episode)
            values = np.asarray(file.sweepY, np.float64)[: n - 2 * lead]
            values = values * (dac["fDACFileScale"] or 1) + dac["fDACFileOffset"]
            played = delayed_rows(_rows(values), lead)
            found.append(np.r_[[(0, lead, *holding)], played, [(lead + len(values), n, *holding)]])
        return [found[sweep % len(found)] for sweep in range(n_sweeps)]
    except Exception as error:  # other people's parsers raise anything at all
        raise UnknownVoltage(f"its stimulus file {name!r} cannot be read ({error})") from None
