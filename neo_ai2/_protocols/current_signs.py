"""The direction of an opening at each voltage, from the method's evidence and Ohm's law."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from neo_ai2._channels.ladder import ladders_of, unitary_current
from neo_ai2._core.fit import Fit
from neo_ai2._numerics.arrays import Floats
from neo_ai2._protocols.pieces import has_finding, is_active, transitions_of

# In nats: the odds of a direction of which the method is sure.
SURE = 4.0
# In nats: the odds of a direction that the method has flagged as a close call.
UNSURE = 0.3
# In mV. Most reversal potentials lie within this of 0, but the tails are heavy.
USUAL_REVERSAL = 25.0
# In mV: the reversal potentials that are tried.
REVERSALS = np.arange(-150.0, 150.1, 0.5)
# In nats: against a current that falls with the voltage, as when either was recorded inverted.
INVERTED_PENALTY = 2.0
# The scatter about a straight I-V line, over the largest current: [ohmic, rectifying] channels.
IV_SCATTER = np.array([0.015, 0.1])
# In nats: a choice that leads by this is settled.
SETTLED_LEAD = 1.5


@dataclass(frozen=True)
class Point:
    """The unitary current at one voltage, the `odds` of its sign, and the transitions behind it."""

    voltage: float
    current: float
    odds: float
    transitions: int

    @classmethod
    def of(cls, voltage: float, fits: Sequence[Fit], given: bool) -> "Point | None":
        """None without openings. The sign is beyond doubt if the user has `given` it."""
        active = [fit for fit in fits if is_active(fit)]
        if not active:
            return None
        currents = np.array([x for x, _ in map(unitary_current, active, ladders_of(active))])
        weights = np.array([transitions_of(fit) + 0.1 for fit in active])
        doubts = np.array([has_finding(fit, "direction") for fit in active])
        odds = np.average(np.sign(currents) * np.where(doubts, UNSURE, SURE), weights=weights)
        order = np.argsort(np.abs(currents))
        middle = order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]
        current = np.copysign(currents[middle], odds)
        return cls(voltage, current, 1e3 if given else abs(odds), int(weights.sum()))


def likeliest_signs(points: Sequence[Point], slope: int) -> tuple[Floats, bool]:
    """The sign of the current at each of these rising voltages, and whether that is settled.

    It changes once at most, at the reversal potential. `slope` is the sign that a rise of the
    voltage is seen to give the current of the rig, or 0.
    """
    voltages, currents, odds = np.transpose([(x.voltage, x.current, x.odds) for x in points])
    scores: dict[tuple[float, ...], float] = {}
    for rising in (slope,) if slope else (1, -1):
        for below in range(len(points) + 1):
            signs = rising * np.where(np.arange(len(points)) < below, -1.0, 1.0)
            inverted = rising < 0 and not slope
            score = odds @ (signs == np.sign(currents)) - INVERTED_PENALTY * inverted
            score += _log_prior(voltages, rising * signs * np.abs(currents))
            scores[tuple(signs)] = np.logaddexp(scores.get(tuple(signs), -np.inf), score)
    (best, first), (_, second) = sorted(scores.items(), key=lambda x: -x[1])[:2]
    # A close call and a voltage beyond the usual reversal potentials err independently.
    agrees = (
        len(points) == 1 and best[0] * currents[0] > 0 and best[0] * voltages[0] >= USUAL_REVERSAL
    )
    return np.array(best), bool(first - second > SETTLED_LEAD or agrees)


def _log_prior(voltages: Floats, currents: Floats) -> float:
    """The log prior of these currents, for a channel whose current rises with the voltage."""
    if len(voltages) == 1:
        driven = np.arctan(voltages[0] * np.sign(currents[0]) / USUAL_REVERSAL)
        return float(np.log(0.5 + driven / np.pi))
    # The line through each possible reversal potential. Heavy tails, as a level may be wrong.
    drives = voltages - REVERSALS[:, None]
    slopes = np.maximum(drives @ currents, 0) / np.sum(drives**2, axis=1)
    misses = (currents - slopes[:, None] * drives) / np.abs(currents).max()
    fitting = -2 * np.log1p((misses / IV_SCATTER[:, None, None]) ** 2).sum(axis=2)
    fitting -= (len(voltages) - 1) * np.log(IV_SCATTER[:, None])
    fitting -= np.log1p((REVERSALS / USUAL_REVERSAL) ** 2)
    return float(fitting.max() + np.log(np.exp(fitting - fitting.max()).sum()))
