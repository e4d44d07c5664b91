"""Each patch in each group, measured with what the study knows of it as a whole."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._events.measurement import measure_together
from neo_ai2._measures.analysis import kind_of
from neo_ai2._measures.columns import COMPARED, patch_values
from neo_ai2._measures.measure import Doubts, Measure, doubts_of, reasons_in
from neo_ai2._measures.patch import Patch
from neo_ai2._words.errors import BadInput, CannotEstimate
from neo_ai2._words.messages import Words
from neo_ai2._words.numbers import figure
from neo_ai2.dwells._occupancy import channels_of
from neo_ai2.dwells._time_limits import CHANNEL, PORE, TimeLimits
from neo_ai2.study._common_times import CommonTimes
from neo_ai2.study._design.factors import Factor, Group, indices_of, without
from neo_ai2.study._observations import Observation
from neo_ai2.study._rates import KNOWN, Fitting, Rates, rates_of

# One kind of channel under one condition keeps its amplitude to well within this factor.
OTHER_KIND_FACTOR = 1.5
# Of fewer patches, none is the usual one.
FEWEST_TO_COMPARE = 3
# The doubts about one fit that a fit to more records does not inherit.
SETTLED_BY_MORE = ("unsettled", "other_rates", "local_maximum", "wide_interval")


@dataclass(frozen=True, eq=False)
class Measured:
    observation: Observation
    patch: Patch
    rates: Rates = field(default_factory=Rates)
    measures: Mapping[str, Measure[Patch]] = field(default_factory=lambda: COMPARED)

    @property
    def limits(self) -> TimeLimits:
        return self.patch.limits

    @cached_property
    def values(self) -> dict[str, float]:
        """The measures and the counts that could be had."""
        return patch_values(self.patch) | self.rates.values

    @cached_property
    def doubtful(self) -> Doubts:
        found = doubts_of((y for x, y in self.measures.items() if x in self.values), self.patch)
        return found | {x: [*found.get(x, ()), *y] for x, y in self.rates.doubts.items() if y}

    @property
    def doubts_about_rates(self) -> list[Finding]:
        """Those that more records would not settle."""
        found = [*self.observation.unsettled, *(self.rates.fit.findings if self.rates.fit else ())]
        found += [y for x in self.rates.values for y in self.doubtful.get(x, ())]
        return [x for x in found if x.code not in (*KNOWN, *SETTLED_BY_MORE)]

    @property
    def notes(self) -> list[Words]:
        """The design's, and why values are doubtful or missing."""
        own = (row.note for row in self.observation.rows if row.note)
        findings = [*reasons_in(self.doubtful), *self.patch.notes, *self.rates.notes]
        return [*dict.fromkeys([*own, *(x.cause for x in findings)])]

    def doubts(self, measure: str) -> list[Finding]:
        """About the value, and about the idealization unless the user has accepted that."""
        return [*self.doubtful.get(measure, ()), *self.observation.unsettled]


def measures_of(
    factors: Sequence[Factor], observations: list[Observation], times: CommonTimes
) -> list[Measured]:
    for x in observations:
        measure_together(part for part in x.parts if part.source.samples is not None)
    active = [x for x in observations if any(part.n_openings for part in x.parts)]
    pores = 2 * sum(kind_of(x.parts, times.given) == PORE for x in active) > len(active)
    kind = times.given.kind or (PORE if pores else CHANNEL)
    found = [Measured(x, Patch(x.parts, times.limits[x], kind)) for x in observations]
    _count_channels(found)
    if times.given.kind != PORE:
        _compare_amplitudes(found)
        _block(factors, found)
    return found


def with_rates(
    fitting: Fitting, factors: Sequence[Factor], all_measured: list[Measured]
) -> list[Measured]:
    doses, found = fitting.doses(factors, [x.observation.group for x in all_measured]), []
    for x in all_measured:
        rates = rates_of(fitting, x.patch, doses_of(factors, doses, x.observation))
        x.patch.of_scheme = rates.values
        found.append(Measured(x.observation, x.patch, rates, COMPARED | fitting.measures))
    return found


def doses_of(factors: Sequence[Factor], doses: list[int], seen: Observation) -> dict[Factor, float]:
    return {factors[i]: level for i in doses if isinstance(level := seen.group[i], float)}


def _count_channels(all_measured: list[Measured]) -> None:
    """A drug that lowers the open probability takes no channel out of the patch."""
    ranges = defaultdict(list)
    for x in all_measured:
        ranges[x.observation.patch].append((_channels(x.observation), x.patch.channel_range[1]))
    for x in all_measured:
        fewest, most = zip(*ranges[x.observation.patch], strict=True)
        # A period that allows fewer than another shows has had some of them silent.
        allowed = min((n for n in most if n >= max(fewest)), default=math.inf)
        x.patch.channels = max(fewest), allowed


def _compare_amplitudes(all_measured: list[Measured]) -> None:
    """Where a foreign channel is the only active one, nothing but the other patches shows it."""
    groups: dict[Group, dict[Measured, float]] = defaultdict(dict)
    for x in all_measured:
        if amplitude := x.patch.amplitude:
            groups[x.observation.group][x] = abs(amplitude)
    for sizes in (x for x in groups.values() if len(x) >= FEWEST_TO_COMPARE):
        usual = float(np.median([*sizes.values()]))
        for x, size in sizes.items():
            if not 1 / OTHER_KIND_FACTOR < size / usual < OTHER_KIND_FACTOR:
                cause = (
                    f"its openings are {figure(size)} pA and those of its group {figure(usual)} "
                    "pA, so it may hold another kind of channel"
                )
                x.patch.outside_doubts += (doubt("unlike_channels", cause),)


def _channels(observation: Observation) -> int:
    try:
        return channels_of(observation.parts, None)[1]
    except CannotEstimate as fault:
        row = observation.rows[0]
        raise BadInput((f"row {row.number} ({row.file}): ", fault.words)) from None


def _block(factors: Sequence[Factor], all_measured: list[Measured]) -> None:
    """One less the mean current over that of the same patch without the substance."""
    for i in indices_of(factors, "concentration"):
        shares = {}
        for measured in all_measured:
            control = _control(factors, i, measured, all_measured)
            if control and (full := _mean_current(control)):
                shares[measured] = 1 - _mean_current(measured) / full
        # An agonist blocks nothing.
        if sum(shares.values()) > 0:
            for measured, share in shares.items():
                measured.patch.block = share
            return


def _control(
    factors: Sequence[Factor], i: int, measured: Measured, all_measured: list[Measured]
) -> Measured | None:
    """The same patch at a concentration of 0: under the same conditions, or else its first."""
    own, conditions = measured.observation, indices_of(factors, "condition")
    controls = [
        x
        for x in all_measured
        if (x.observation.patch, x.observation.group[i]) == (own.patch, 0)
        and without(x.observation.group, i, *conditions) == without(own.group, i, *conditions)
    ]
    alike = [x for x in controls if without(x.observation.group, i) == without(own.group, i)]
    return next(iter(alike or controls), None) if own.group[i] else None


def _mean_current(measured: Measured) -> float:
    occupancy, amplitude = measured.patch.occupancy, measured.patch.amplitude
    return occupancy.npo * abs(amplitude or 1.0) if occupancy else 0.0
