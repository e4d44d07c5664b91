"""The exponentials of a group's open times, closed times and bursts, fitted to each patch."""

import statistics
from dataclasses import dataclass

import numpy as np

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._measures.columns import BURSTS, TIMES
from neo_ai2._measures.doubts import MAX_SPAN, span_of, too_wide
from neo_ai2._measures.missing import Missing, attempt
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.numbers import time_text
from neo_ai2.dwells._distributions.exponentials import ExponentialFit, exponentials_of
from neo_ai2.study._measures import FEWEST_TO_COMPARE, Measured
from neo_ai2.study._statistics.groups import Mean

# What the times of each kind rest on, but for their own fit.
STATES = TIMES | {"burst": BURSTS}
# Components within this factor are fitted as one, so those further apart are not the same one.
SAME_COMPONENT = 3.0


@dataclass(frozen=True)
class Components:
    """Of one kind of time in one group. All `fits` have the same number, briefest first."""

    state: str
    fits: dict[Measured, ExponentialFit]

    @property
    def taus(self) -> Floats:
        """In ms, with a row for each patch."""
        return np.array([1e3 * x.time_constants.magnitude for x in self.fits.values()])

    def means(self, i: int) -> tuple[Mean, Mean]:
        """Of the time constant and the area of component `i`."""
        areas = np.array([x.areas for x in self.fits.values()])
        tau, area = (
            Mean.of({str(k): v for k, v in enumerate(x[:, i])}) for x in (self.taus, areas)
        )
        return tau, area

    def doubts(self, measured: Measured, i: int) -> list[Finding]:
        fit, basis = self.fits[measured], STATES[self.state]
        # The bursts are those in which one channel is open.
        own = [x for x in fit.findings if self.state != "burst" or x.code != "several_channels"]
        found = [*own, *measured.patch.doubts(basis), *measured.observation.unsettled]
        tau, usual = float(fit.time_constants[i]), float(np.median(self.taus[:, i])) / 1e3
        if len(self.fits) >= FEWEST_TO_COMPARE and max(tau / usual, usual / tau) > SAME_COMPONENT:
            cause = f"the group's is {time_text(usual)}, so this may be another component"
            found.append(doubt("other_component", cause))
        if not found and span_of(float(fit.time_constant_errors[i]) / tau) > MAX_SPAN:
            found.append(too_wide())
        return [*dict.fromkeys(found)]


def components_of(members: list[Measured]) -> dict[str, Components]:
    """Each patch gets the group's median number of them, so that the fits can be averaged."""
    found = {}
    for state in STATES:
        own = {x: fit for x in members if x.patch.gates and (fit := _fit(x, state))}
        if own:
            n = statistics.median_low(len(x.areas) for x in own.values())
            fits = {x: y if len(y.areas) == n else _fit(x, state, n) for x, y in own.items()}
            found[state] = Components(state, {x: fit for x, fit in fits.items() if fit})
    return found


def _fit(measured: Measured, state: str, n: int | None = None) -> ExponentialFit | Missing:
    parts, limits = measured.patch.parts_for(state), measured.limits
    if isinstance(parts, Missing):
        return parts
    return attempt(exponentials_of, parts, state, limits.dead_time, n, limits.critical or 0)
