"""The voltage that a stimulus commands for one trace. Comments give HEKA's names of the fields."""

import math
from collections.abc import Iterator

import numpy as np

from neo_ai2._core.protocol import delayed_rows, padded
from neo_ai2._numerics.arrays import Floats
from neo_ai2.io._recording import UnknownVoltage
from neo_ai2.io.readers.heka.trees import Node

Row = tuple[float, float, float, float]

STIMULUS_SCALE, RELATIVE, FILE_TEMPLATE = 1, 2, 4  # the bits of chStimToDacID
ANY_MODE, VOLTAGE_CLAMP = 0, 1  # chAmplMode
CURRENT_CLAMP = 4  # TrRecordingMode
ANALOG = 1  # chDacMode
CONSTANT, RAMP, CONTINUOUS = 0, 1, 2  # seClass
STORED = 1  # seStoreKind
OWN_VALUE, HOLDING = 0, 1  # seVoltageSource
INCREASE, DECREASE, ALTERNATE = 0, 1, 4  # seVoltageIncMode and seDurationIncMode
# The increments have five orders. The next five modes repeat them with another use of the factor.
N_ORDERS = 5


def command(stimulus: Node, trace: Node, sweep: int, duration: float) -> Floats:
    """Rows of (start, stop, first, last) in seconds and mV; none for a trace that is not clamped.

    `sweep` counts from 0 within the series, and the trace lasts for `duration` seconds.
    """
    if (channel := _channel_of(stimulus, trace)) is None or not channel.children:
        return np.empty((0, 4))
    if channel.number(76, "H") & FILE_TEMPLATE:
        raise UnknownVoltage("its stimulus is a template from another file")
    rows = np.array(list(_segments(channel, sweep, stimulus.number(144, "i"))))  # stNumberSweeps
    # stDataStartSegment and stDataStartTime
    first, delay = stimulus.number(100, "i"), stimulus.number(104, "d")
    if first or delay:
        # The stored part ends with the stimulus, which shows whether these were understood.
        skipped = delay + (rows[first][0] if 0 <= first < len(rows) else math.inf)
        if not math.isclose(rows[-1][1] - skipped, duration, rel_tol=1e-3):
            raise UnknownVoltage("its traces hold a part of the stimulus that cannot be placed")
        rows = delayed_rows(rows, -skipped)
    # After its last segment, an output may stay where it is or return to holding.
    return padded(rows, 0.0, duration)


def _channel_of(stimulus: Node, trace: Node) -> Node | None:
    """The output in the trace's own row of the pulse generator, or else the one it is linked to."""
    if trace.number(68, "B") == CURRENT_CLAMP:
        return None
    rows = dict(enumerate(stimulus.children, 1))
    own = rows.get(trace.number(240, "i"))  # TrSourceChannel
    linked = rows.get(trace.number(216, "i") or 1)  # TrLinkDAChannel
    if own and own.number(30, "B") == ANALOG and _is_clamp(own):
        return own
    return linked if linked and _is_clamp(linked) else None


def _is_clamp(channel: Node) -> bool:
    """Values are in volts, even where the unit that is shown is mV."""
    scaled, mode = channel.number(76, "H") & STIMULUS_SCALE, channel.number(25, "B")
    return bool(scaled) and mode in (ANY_MODE, VOLTAGE_CLAMP) and channel.text(40, 8) in ("V", "mV")


def _segments(channel: Node, sweep: int, count: int) -> Iterator[Row]:
    """A row for each segment. One that was not stored takes no time."""
    holding, relative = channel.number(48, "d"), channel.number(76, "H") & RELATIVE
    time, before = 0.0, 1e3 * holding
    for segment in channel.children:
        kind, stored = segment.number(4, "B"), segment.number(5, "B")
        source = segment.number(16, "i")
        if source not in (OWN_VALUE, HOLDING) or segment.number(44, "i") != OWN_VALUE:
            raise UnknownVoltage("its stimulus takes a voltage or a duration from a parameter")
        level = 1e3 * holding
        if source == OWN_VALUE:
            volts = _incremented(segment, 6, 8, sweep, count)  # seVoltageIncMode, seVoltage
            level = 1e3 * (volts + holding if relative else volts)
        start = time
        if kind == CONTINUOUS:
            time = math.inf
        elif stored == STORED:
            time += max(_incremented(segment, 7, 36, sweep, count), 0)  # seDurationIncMode, …
        if kind in (CONSTANT, RAMP, CONTINUOUS):
            yield start, time, before if kind == RAMP else level, level
        else:  # a sine, a square wave or a chirp
            yield start, time, math.nan, math.nan
        before = level


def _incremented(segment: Node, mode_at: int, value_at: int, sweep: int, count: int) -> float:
    """A voltage or a duration, which is followed by its source, its factor and its increment."""
    value, factor, increment = (segment.number(value_at + i, "d") for i in (0, 12, 20))
    if factor not in (0, 1):
        raise UnknownVoltage("its stimulus grows by a factor from sweep to sweep")
    if not increment:
        return float(value)
    alternating = count - 1 - sweep // 2 if sweep % 2 else sweep // 2
    steps = {INCREASE: sweep, DECREASE: count - 1 - sweep, ALTERNATE: alternating}
    if (order := segment.number(mode_at, "B") % N_ORDERS) not in steps:
        raise UnknownVoltage("the increments of its stimulus are interleaved")
    if not 0 <= sweep < count:
        raise UnknownVoltage("a series has more sweeps than its stimulus")
    return float(value + steps[order] * increment)
