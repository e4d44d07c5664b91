"""The voltage that the protocol commands for each channel."""

from pathlib import Path

from neo_ai2._core.protocol import is_seal_test
from neo_ai2._numerics.arrays import Floats
from neo_ai2.io._recording import UnknownVoltage, text_of
from neo_ai2.io.readers.abf.header import EPISODIC, FROM_EPOCHS, Fields, Header
from neo_ai2.io.readers.abf.waveform import STEP, waveforms


def outputs_of(header: Header, channel: int) -> list[int]:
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
        found = [waveforms(path, header, i, n_sweeps) for i in outputs_of(header, channel)]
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
    for i in outputs_of(header, channel):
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
