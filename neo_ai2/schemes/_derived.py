"""What follows from the rates of one channel, with no event missed."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import CannotEstimate
from neo_ai2._words.messages import Option
from neo_ai2._words.numbers import time_text
from neo_ai2.schemes._parameters import Condition, Parameters
from neo_ai2.schemes._stack import Stack, equilibrium

NAMES = P_OPEN, OPEN_TIME, BURST, INTERBURST, EC50 = (
    "p_open",
    "open_time",
    "burst_length",
    "interburst_length",
    "ec50",
)
# In ln M: the concentrations among which the EC50 is sought, a tenth of a decade apart.
CONCENTRATIONS = np.log(10) * np.linspace(-15, 3, 181)


class Derived:
    """The logarithms of the `NAMES`, and for the open probability that of its odds.

    The closed times' components beyond the `critical` time part the bursts. If none or all are
    beyond it, the widest gap between them at `x` takes its place, with `doubts` if it has rivals.
    """

    def __init__(self, own: Parameters, at: Condition, x: Floats, critical: float = 0.0) -> None:
        self._own, self._at = own, at
        self._stack = _at_equilibrium(own, at.concentration > 0)
        taus = self._closures(x)[1]
        self._n_within = int(np.sum(taus < critical))
        self.doubts: list[Finding] = []
        if self._n_within in (0, len(taus)):
            self._n_within = n = int(np.argmax(np.r_[1, taus[1:] / taus[:-1]]))
            if len(taus) > 2:
                cause = (
                    f"the closed times have {len(taus)} components, of which those from "
                    f"{time_text(taus[n])} on were taken to part the bursts"
                )
                advice = "choose with ", Option("critical_time")
                self.doubts.append(doubt("critical_time", cause, advice))

    def _closures(self, x: Floats) -> tuple[float, Floats, Floats]:
        """The open probability, and the time constant and frequency of each closed component."""
        q = self._stack.generators(self._own.rates(self._own.coordinates(x), self._at)[None])[0]
        shut, occupancy = self._stack.blocks[0], equilibrium(q)
        opened = slice(shut.stop, None)
        rates, vectors = np.linalg.eig(-q[shut, shut])
        entering = occupancy[opened] @ q[opened, shut]
        frequencies = entering @ vectors * np.linalg.pinv(vectors).sum(axis=1)
        order = np.argsort(-rates.real)
        return float(occupancy[opened].sum()), 1 / rates[order].real, frequencies[order].real

    def __call__(self, x: Floats) -> Floats:
        (p_open, taus, frequencies), n = self._closures(x), self._n_within
        with np.errstate(all="ignore"):
            bursts = frequencies[n:].sum()
            within = p_open + frequencies[:n] @ taus[:n]
            times = p_open / frequencies.sum(), within / bursts, frequencies[n:] @ taus[n:] / bursts
            return np.asarray(np.r_[np.log([p_open / (1 - p_open), *times]), self._log_ec50(x)])

    def _log_ec50(self, x: Floats) -> float:
        """Where the open probability is first half-way to the farthest that it gets."""
        from scipy.interpolate import CubicSpline

        own = self._own
        if not own.has_concentration:
            return math.nan
        rates = own.rates(own.coordinates(x), replace(self._at, concentration=1.0))
        stack = _at_equilibrium(own, True)
        q = stack.generators(rates * np.exp(np.outer(CONCENTRATIONS, own.orders)))
        p_open = equilibrium(q)[:, stack.blocks[0].stop :].sum(axis=1)
        change = np.abs(p_open - p_open[0])
        crossings = CubicSpline(CONCENTRATIONS, change - change.max() / 2).roots(extrapolate=False)
        return float(crossings[0]) if change.max() > 1e-6 * p_open.max() else math.nan


def _at_equilibrium(own: Parameters, has_ligand: bool) -> Stack:
    with contextlib.suppress(CannotEstimate):
        if (stack := Stack.of(own, has_ligand, 1, from_start=False)).levels[0] == 0:
            return stack
    raise CannotEstimate("in this condition, the channel does not go on opening and closing")
