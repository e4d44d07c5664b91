"""The voltage of a sweep: the user's, a recorded channel's, or else the file's command."""

import re
from dataclasses import replace
from typing import Any

import neo
import numpy as np
import quantities as pq
from neo.io.proxyobjects import AnalogSignalProxy

from neo_ai2._arguments import magnitudes
from neo_ai2._convert.from_neo import COMMAND_LOST, channel_names, choose_channel, source_of
from neo_ai2._convert.landmarks import Landmarks
from neo_ai2._convert.to_neo import VIEW
from neo_ai2._core.protocol import IGNORED, WAVEFORM, Protocol, commanded, sampled_rows
from neo_ai2._core.source import MIN_SAMPLES, Source, dimensions_of
from neo_ai2._core.trace import PIECE, Trace

AUTO = "auto"
# A recorded channel: its signal, its column in that signal, and its name.
Column = tuple[Any, int, str]

# Titles as amplifiers and their users write them: Vm, 10Vm, V-mon, Vmon-1, Vcmd, "Voltage 0".
_MEMBRANE_NAME = re.compile(
    r"(?<![a-z])(v[\s_-]?(m|mem|memb|mon|p|pip|h|hold|cmd|com|clamp)?|em|cmd)(?![a-z])"
    r"|volt|potential|membrane|command",
    re.IGNORECASE,
)
_OTHER_SENSOR_NAME = re.compile(
    r"piezo|press|suction|stretch|temp|trig|ttl|sync|valve|puff|light|laser|photo|shutter"
    r"|(?<![a-z])(led|pmt|ph)(?![a-z])",
    re.IGNORECASE,
)
_TENFOLD_NAME = re.compile(r"\s*(10\s*[x*×]?\s*vm|vm\s*[x*×]\s*10)", re.IGNORECASE)
# In mV: cells and bilayers break down beyond this.
MEMBRANE_LIMIT = 250.0
# In mV: no amplifier commands more.
AMPLIFIER_LIMIT = 2000.0


def columns_of(segment: neo.Segment) -> list[Column]:
    """The signal, the column and the name of each recorded channel."""
    return [
        (signal, column, name)
        for signal in segment.analogsignals
        if VIEW not in signal.annotations
        for column, name in enumerate(channel_names(signal))
    ]


def measures(signal: Any, *units: pq.Quantity) -> bool:
    return dimensions_of(signal.units) in map(dimensions_of, units)


def columns_in(columns: list[Column], *units: pq.Quantity) -> list[int]:
    """The indices of those that measure the same kind of quantity as one of these units."""
    return [i for i, (signal, _, _) in enumerate(columns) if measures(signal, *units)]


def records_voltage(segment: neo.Segment) -> bool:
    """Whether a channel is likely to hold the membrane's voltage."""
    columns = columns_of(segment)
    currents = columns_in(columns, pq.A) or [-1]
    return all(_membrane_channel(columns, i, by_unit=True) is not None for i in currents)


def with_protocol(
    source: Source, voltage: Any, columns: list[Column], own: int, whole: Landmarks | None = None
) -> Source:
    """`voltage` is the user's argument. `source` is number `own` of the `columns` of its sweep.

    With the landmarks of the `whole` of that column, it may have been cut from it and moved.
    """
    if voltage is None:
        return replace(source, protocol=IGNORED)
    if not source.n:
        return source
    if isinstance(voltage, str) and voltage == AUTO:
        return replace(source, protocol=_found(source, columns, own, whole))
    protocol = replace(_given(source, voltage, columns), given=True)
    if whole and isinstance(voltage, str):
        protocol = whole.carried(protocol, source)
    if not _covers(protocol, source):
        start, stop = protocol.rows[0, 0], protocol.rows[-1, 1]
        raise ValueError(
            f"voltage runs from {start:g} to {stop:g} s, and the current from {source.t_start:g} "
            f"to {source.t_stop:g} s; give it the current's t_start and length"
        )
    return replace(source, protocol=protocol)


def _covers(protocol: Protocol, source: Source) -> bool:
    return protocol.covers(source.t_start, source.t_stop, source.rate)


def _given(source: Source, voltage: Any, columns: list[Column]) -> Protocol:
    if isinstance(voltage, neo.AnalogSignal | AnalogSignalProxy):
        if voltage.shape[1] != 1:
            raise ValueError(f"voltage has {voltage.shape[1]} channels; pass one, as signal[:, 0]")
        return _recorded(voltage, 0, "the signal given")
    if isinstance(voltage, int) and not isinstance(voltage, bool):
        raise TypeError(f"voltage needs a unit, as in {voltage} * pq.mV, or a channel's name")
    if isinstance(voltage, str):
        names = [name for *_, name in columns]
        signal, column, name = columns[choose_channel(names, voltage, "the sweep")]
        return _recorded(signal, column, f"channel {name!r}")
    if not isinstance(voltage, pq.Quantity) or isinstance(voltage, neo.IrregularlySampledSignal):
        raise TypeError(
            "voltage must be an AnalogSignal, a Quantity such as -60 * pq.mV, a channel's name or "
            f"None, not {type(voltage).__name__}"
        )
    values = magnitudes("voltage", voltage, pq.mV).ravel()
    if len(values) not in (1, source.n) or not np.isfinite(values).all():
        raise ValueError(
            f"voltage must be one finite value, or one for each of the {source.n} samples; it has "
            f"{len(values)}, of which {np.count_nonzero(np.isfinite(values))} are finite"
        )
    if len(values) == 1:
        return Protocol.constant(float(values[0]), "the value given")
    rows = sampled_rows(lambda start, stop: values[start:stop], source.n, source.rate)
    return Protocol(rows, "the values given").delayed(source.t_start)


def _recorded(signal: Any, column: int, origin: str) -> Protocol:
    if not signal.shape[0]:
        raise ValueError(f"voltage is empty ({origin}); give it the current's length")
    if not measures(signal, pq.V):
        raise ValueError(
            f"voltage is in {signal.units.dimensionality} ({origin}); give it in mV or V, or "
            "choose another channel"
        )
    source = source_of(signal, column)
    trace, scale = source.trace(), float(source.units.rescale(pq.mV))
    if source.n <= PIECE:  # each of many small reads from a file takes as long as this one
        trace = Trace.of(trace.fetch(0, source.n), source.rate)
    rows = sampled_rows(lambda start, stop: scale * trace.read(start, stop), source.n, source.rate)
    return Protocol(rows, origin).delayed(source.t_start)


def _found(
    source: Source, columns: list[Column], own: int, whole: Landmarks | None
) -> Protocol | None:
    if dimensions_of(source.units) == dimensions_of(pq.V):
        return None  # current clamp, or an amplifier's raw output
    command = _command(source)
    if (chosen := _membrane_channel(columns, own, WAVEFORM not in source.annotations)) is None:
        return command
    signal, column, name = columns[chosen]
    protocol = _recorded(signal, column, f"channel {name!r}")
    largest = np.fmax.reduce(np.abs(protocol.rows[:, 2:]), axis=None)
    if _TENFOLD_NAME.match(name) and largest > MEMBRANE_LIMIT:
        protocol = Protocol(protocol.rows / [1, 1, 10, 10], f"a tenth of {protocol.origin}")
    elif not largest <= AMPLIFIER_LIMIT:
        return command
    if command and not _MEMBRANE_NAME.search(name) and largest < 1:
        return command  # an input with nothing plugged in
    protocol = _placed(protocol, source, whole)
    return command if command and protocol.doubt else protocol


def _command(source: Source) -> Protocol | None:
    annotations = source.annotations
    if command := commanded(annotations):
        return _placed(command, source, Landmarks.noted(annotations))
    return Protocol.lost("the command") if annotations.get(COMMAND_LOST) else None


def _placed(protocol: Protocol, source: Source, whole: Landmarks | None) -> Protocol:
    protocol = whole.carried(protocol, source) if whole else protocol
    return protocol if _covers(protocol, source) else Protocol.lost(protocol.origin)


def _membrane_channel(columns: list[Column], own: int, by_unit: bool) -> int | None:
    """One that is named like a membrane voltage, or else `by_unit` one that was scaled to mV."""
    least = np.clip(columns[own][0].shape[0], 1, MIN_SAMPLES) if own >= 0 else MIN_SAMPLES
    possible = [
        i
        for i in columns_in(columns, pq.V)
        if columns[i][0].shape[0] >= least and not _OTHER_SENSOR_NAME.search(columns[i][2])
    ]
    named = [i for i in possible if _MEMBRANE_NAME.search(columns[i][2])]
    in_mv = [i for i in possible if columns[i][0].units.dimensionality == pq.mV.dimensionality]
    found = named or in_mv * by_unit
    currents = columns_in(columns, pq.A)
    if len(found) == len(currents) and own in currents:
        return found[currents.index(own)]  # one for each headstage
    return found[0] if len(found) == 1 or (named and len(currents) < 2) else None
