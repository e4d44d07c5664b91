"""The voltage over a sweep, as straight stretches."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._core.findings import Finding
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.lines import straight_stretches
from neo_ai2._words.errors import BadInput
from neo_ai2._words.messages import Message, Option

# The annotation in which a reader leaves a command that changes. NIX keeps a JSON string.
WAVEFORM = "command_waveform"
# In mV. A smaller change moves no unitary current by more than the error of its measurement.
RESOLVED_MV = 1.0
# In mV: a ramp is reported in bins of this width.
BIN_MV = 10.0
# In seconds: more than a period of the mains, so that hum counts as noise of the voltage.
NOISE_WINDOW = 0.025
# A fixed pulse of any height that takes less than this share of the sweep tests the seal.
BRIEF_PULSE = 0.05
# In mV. A fixed pulse no higher than this tests the seal, unless it takes half of the sweep.
SEAL_TEST_MV = 10.0


@dataclass(frozen=True)
class Protocol:
    """Each of the `rows` is (start, stop, first, last), in absolute seconds and in mV.

    They follow each other without a gap. NaN is an unknown voltage. `origin` says where they come
    from. A `nominal` protocol is one number from the header, which a turn of a knob would belie.
    One that was `given` is the user's. A `doubt` goes into the findings of the result.
    """

    rows: Floats
    origin: str
    nominal: bool = False
    given: bool = False
    doubt: Finding | None = None

    @classmethod
    def constant(cls, millivolts: float, origin: str, nominal: bool = False) -> "Protocol":
        return cls(np.array([[-np.inf, np.inf, millivolts, millivolts]]), origin, nominal)

    @classmethod
    def lost(cls, origin: str) -> "Protocol":
        """In place of one whose times no longer go with the samples."""
        message = Message(
            f"the voltage is unknown, as {origin} does not go with the times of this signal, "
            "which may have been cut, shifted or joined",
            ("give the voltage with ", Option("voltage")),
        )
        doubt = Finding("voltage_lost", "check", message, Option("voltage", None))
        return replace(cls.constant(np.nan, origin, nominal=True), doubt=doubt)

    def delayed(self, seconds: float) -> "Protocol":
        return replace(self, rows=delayed_rows(self.rows, seconds))

    def covers(self, start: float, stop: float, rate: float) -> bool:
        """Whether it spans these times, to within a sample."""
        return bool(self.rows[0, 0] <= start + 1.5 / rate and self.rows[-1, 1] >= stop - 1.5 / rate)


# The user's wish to keep a sweep whole.
IGNORED = replace(Protocol.constant(np.nan, "ignored"), given=True)


def is_seal_test(height: float, share: float) -> bool:
    """Of a pulse that is the same in every sweep, `height` mV high for this share of it."""
    return share < (0.5 if abs(height) <= SEAL_TEST_MV else BRIEF_PULSE)


def sampled_rows(read: Callable[[int, int], Floats], n: int, rate: float) -> Floats:
    """The rows of a waveform in mV, with times in seconds from its first sample."""
    rows = straight_stretches(read, n, RESOLVED_MV, round(NOISE_WINDOW * rate))
    return np.asarray(rows / [rate, rate, 1, 1])


def delayed_rows(rows: Floats, delay: float) -> Floats:
    """Rows of (start, stop, first, last), that much later."""
    return np.asarray(rows + delay * np.array([1, 1, 0, 0]))


def padded(rows: Iterable[Sequence[float]] | Floats, start: float, stop: float) -> Floats:
    """With an unknown voltage before and after them, so that they span these seconds."""
    table = np.reshape(list(rows), (-1, 4))
    ends = [(start, table[0, 0]), (table[-1, 1], stop)]
    # Less than a nanosecond is rounding error.
    before, after = ([(a, b, np.nan, np.nan)] * bool(b - a > 1e-9) for a, b in ends)
    return np.array([*before, *table, *after])


def waveform_annotations(
    rows: Iterable[Sequence[float]] | Floats, t_start: float
) -> dict[str, Any]:
    """For a command with times from `t_start`: its one voltage, or else its waveform."""
    table = np.reshape([row for row in rows if row[1] > row[0]], (-1, 4)).astype(np.float64)
    # Rounding drops the noise of single precision.
    times, voltages = (table[:, :2] + t_start).round(9), table[:, 2:].round(4) + 0.0
    if np.isnan(voltages).all():
        return {}
    if np.ptp(voltages) == 0:
        # Zero is what a file holds when the voltage was set on the amplifier instead.
        return {"command_voltage": voltages[0, 0] * pq.mV} if voltages[0, 0] else {}
    return {WAVEFORM: json.dumps(np.c_[times, voltages].tolist())}


def commanded(annotations: dict[str, Any]) -> Protocol | None:
    """What a signal's annotations say of its voltage."""
    if WAVEFORM in annotations:
        try:
            rows = np.array(json.loads(annotations[WAVEFORM]), np.float64)
        except (TypeError, ValueError):
            rows = np.empty(0)
        if rows.shape[1:] != (4,) or not np.all(np.diff(rows[:, :2].ravel()) > -1e-8):
            raise BadInput(
                f"the annotation {WAVEFORM} is not a JSON list of successive [start, stop, "
                "first, last] in seconds and mV",
                ("remove it, or pass ", Option("voltage")),
            )
        return Protocol(rows, "the command waveform")
    voltage = annotated_voltage(annotations)
    return None if voltage is None else Protocol.constant(voltage, "the command", nominal=True)


def annotated_voltage(annotations: dict[str, Any]) -> float | None:
    """In mV; None unless `command_voltage` is there, with a unit of voltage."""
    try:
        return float(annotations["command_voltage"].rescale(pq.mV))
    except (KeyError, AttributeError, ValueError):
        return None
