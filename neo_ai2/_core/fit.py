"""What every method is asked, and what it answers: plain numbers, with time in samples."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from neo_ai2._core.calibration import Calibration
from neo_ai2._core.decision import Decision
from neo_ai2._core.detection import Detection
from neo_ai2._core.findings import Finding, from_warnings
from neo_ai2._core.memo import Memo
from neo_ai2._core.trace import Trace
from neo_ai2._former_names import restore
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.curves.hum import Hum
from neo_ai2._numerics.runs import Runs


@dataclass(frozen=True)
class Options:
    """The checked arguments that all methods share. `n_levels` is None for "auto".

    `baseline` and `levels` are the user's, in the signal's unit. The levels start with 0 and lead
    away from it, and `polarity` is then their direction. `unit` names that unit, for messages.
    `n_channels` is the number of like channels in the patch, if the user knows it.
    With `closed_shift`, the `levels` start this far from the closed level of a fit without them.
    The `memo` saves time, and changes no result.
    """

    detrend: str | None = "auto"
    polarity: str = "auto"
    n_levels: int | None = None
    progress: bool = False
    baseline: float | None = None
    levels: tuple[float, ...] | None = None
    unit: str = ""
    n_channels: int | None = None
    closed_shift: float | None = None
    memo: Memo = field(default_factory=Memo, compare=False, repr=False)


@dataclass(frozen=True)
class KappaSweep:
    """The separation of the two GMM components at each κ tried.

    `s1` is their summed width over their distance; `s2` is the density at the threshold over that
    at the smaller peak. Lower is better for both.
    """

    kappa: Floats
    s1: Floats
    s2: Floats


@dataclass(frozen=True)
class Gating:
    """The hidden Markov chain of a result that was stored before version 0.3, and only of those.

    The chain moves once every `step` samples. Hidden state `i` conducts at level `level_of[i]`.
    `counts[i, j]` is the expected number of transitions from `i` to `j` in this sweep. `noise` is,
    for each level, the standard deviation of the white noise that the chain assumed.
    """

    step: int
    level_of: Ints
    counts: Floats
    noise: Floats


@dataclass(frozen=True)
class Detected:
    """The runs and the resolution of a fit before a dead time was imposed on it."""

    runs: Runs
    resolution: float


@dataclass(frozen=True)
class UnitaryCurrents:
    """The first open level along a ramp: at `voltages` in mV, from `weights` open samples."""

    voltages: Floats
    currents: Floats
    weights: Floats


@dataclass(frozen=True)
class Part:
    """The samples of a sweep, from `start` up to `stop`, that have levels of their own.

    `voltage` is in mV at its two ends, and NaN if unknown. `is_test` marks the protocol's test
    step. In a ramp, `gain` is the factor on the levels at each sample, counted from `start`.
    """

    start: int
    stop: int
    levels: Floats
    noise: Floats
    resolution: float
    gating: Gating | None = None
    voltage: tuple[float, float] = (math.nan, math.nan)
    is_test: bool = False
    gain: Curve | None = None
    unitary: UnitaryCurrents | None = None
    calibration: Calibration | None = None
    detection: Detection | None = None
    decisions: tuple[Decision, ...] = ()

    __setstate__ = restore

    @property
    def is_ramp(self) -> bool:
        return abs(self.voltage[1] - self.voltage[0]) > 0

    def amplitudes(self, states: Ints, positions: Floats) -> Floats:
        """Of these states at these samples of the sweep; NaN where excluded."""
        levels: Floats = np.r_[self.levels, np.nan][states]
        return levels * self.gain.at(positions - self.start) + 0.0 if self.gain else levels


@dataclass(frozen=True)
class Fit:
    """One idealized sweep, in the signal's own unit.

    `levels` are signed and start with 0. `noise` is the standard deviation of the corrected trace
    at each level. `resolution` is the length of the shortest event that is reliably detected, NaN
    with a single level. The places of the `findings` are in samples.

    A method gives no `parts`. They are there if the levels change within the sweep, and then cover
    it, with an excluded sample between any two. `levels`, `noise` and `resolution` are then those
    of the main part, and there is still a level for every state.

    If the user has edited the `runs`, `unedited` are those of the whole sweep as they were fitted.
    The `decisions` are in the order in which they were made. The correction for missed events needs
    all that was `detected`, also after a dead time has been imposed.
    """

    runs: Runs
    levels: Floats
    baseline: Curve
    noise: Floats
    resolution: float
    findings: tuple[Finding, ...] = ()
    hum: Hum | None = None
    kappa: float | None = None
    sweep: KappaSweep | None = None
    gating: Gating | None = None
    open_probability: Floats | None = None
    parts: tuple[Part, ...] = ()
    calibration: Calibration | None = None
    detection: Detection | None = None
    unedited: Runs | None = None
    decisions: tuple[Decision, ...] = ()
    detected: Detected | None = None

    @property
    def dead_time(self) -> float:
        """The length from which on detection is complete; NaN with a single level."""
        measured = self.detection.dead_time if self.detection else 0.0
        return float(np.maximum(self.resolution, measured))

    def corrected(self, trace: Trace, start: int, stop: int) -> Floats:
        """These samples of the fitted trace, less baseline and hum."""
        samples = trace.read(start, stop) - self.baseline.render(start, stop)
        return samples - self.hum.render(start, stop) if self.hum else samples

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "doubts" in state:  # pickled by version 0.1
            state["findings"] = from_warnings(state.pop("doubts"))
        restore(self, state)
