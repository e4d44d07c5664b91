"""One fit of the scheme to all doses of a group, with intervals that allow for its patches."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._measures.doubts import MAX_SPAN
from neo_ai2._measures.missing import Missing, attempt
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.numbers import counted
from neo_ai2.schemes._derived import EC50
from neo_ai2.schemes._doubts import OfSome
from neo_ai2.schemes._fit import fit_of, likelihood_of
from neo_ai2.schemes._fitted import SchemeFit
from neo_ai2.schemes._record import Record
from neo_ai2.study._design.factors import Factor, Group, label_of, without
from neo_ai2.study._measures import Measured, doses_of
from neo_ai2.study._rates import KNOWN, Fitting
from neo_ai2.study._statistics.comparisons import FEWEST_PATCHES

# The chance of the test of each rate to find that it changes with the dose, where it does not.
SIGNIFICANCE = 1e-3
# A rate that is off by less than this factor at some dose is as good as right.
HARMLESS_FACTOR = 1.3


@dataclass(frozen=True)
class Fitted:
    """One parameter, or the EC50 in the unit of its dose."""

    parameter: str
    unit: str
    value: float
    ci_low: float
    ci_high: float
    doubts: list[Finding]


@dataclass(frozen=True)
class SeriesRates:
    """Of the groups that differ only in the `doses`, and have the `series` in the other factors."""

    doses: list[int]
    series: Group
    n_patches: int
    n_doses: int
    fit: SchemeFit | Missing
    estimates: list[Fitted]

    def label(self, factors: Sequence[Factor]) -> str:
        return label_of([x for i, x in enumerate(factors) if i not in self.doses], self.series)


def series_rates(
    fitting: Fitting, factors: Sequence[Factor], measured: list[Measured]
) -> list[SeriesRates]:
    doses = fitting.doses(factors, [x.observation.group for x in measured])
    counts: dict[str, int] = defaultdict(int)
    for x in measured:
        fit, patch = x.rates.fit, x.observation.patch
        counts[patch] = max(counts[patch], fit.n_channels[0] if fit else x.patch.n_channels)
    members: dict[Group, dict[Measured, Record]] = defaultdict(dict)
    # Silence at one dose tells of the rates, but a patch that never opens may hold no channel.
    active = {x.observation.patch for x in measured if x.patch.n_openings}
    for x in (x for x in measured if x.observation.patch in active):
        n = None if fitting.within else counts[x.observation.patch]
        record = attempt(fitting.record, x.patch, doses_of(factors, doses, x.observation), n)
        if record and bool(attempt(likelihood_of, [record], fitting.scheme)):
            members[without(x.observation.group, *doses)][x] = record
    found = []
    for series, own in members.items():
        if (n_doses := len({x.observation.group for x in own})) > 1:
            patches = np.unique([x.observation.patch for x in own], return_inverse=True)[1]
            fit = attempt(fit_of, [*own.values()], fitting.scheme, None, tuple(patches))
            fit = fit and replace(fit, findings=tuple(_doubts(fit, [*own])), warnings=())
            estimates = [*_estimates(fit, [factors[i] for i in doses])] if fit else []
            found.append(SeriesRates(doses, series, len({*patches}), n_doses, fit, estimates))
    return found


def _estimates(fit: SchemeFit, doses: list[Factor]) -> Iterator[Fitted]:
    for name, unit in fit.scheme.units.items():
        if name not in fit.scheme.fixed:
            yield Fitted(
                name, unit, fit.values[name], *fit.intervals[name], fit._doubts_about(name)
            )
    # The EC50 would be that at one of the voltages.
    if [x.kind for x in doses] == ["concentration"]:
        highest = max(fit.records, key=lambda x: x._molar or 0).concentration
        if ec50 := (attempt(fit._derived, highest, None, None) or ({}, []))[0].get(EC50):
            value, low, high = (float(x) / doses[0].size for x in ec50)
            doubts = [x for x in fit.findings if not isinstance(x, OfSome)]
            if high > MAX_SPAN * low:
                doubts.append(doubt("wide_interval", "its interval spans over threefold"))
            yield Fitted(EC50, doses[0].unit, value, low, high, doubts)


def _doubts(fit: SchemeFit, members: list[Measured]) -> Iterator[Finding]:
    """Patches differ, so no one set of rates describes each record. That is no fault of the scheme
    if it describes each patch by itself, and if they differ in the same way at every dose."""
    n_patches, groups = len(set(fit._estimate.patches)), [x.observation.group for x in members]
    replicated = len(groups) - len(set(groups)) >= FEWEST_PATCHES
    own = [x for x in fit.findings if x.code not in KNOWN]
    yield from (x for x in own if not (replicated and x.code == "misfit"))
    if n_patches < FEWEST_PATCHES:
        yield doubt(
            "few_patches", "too few patches to show how patches differ, which the intervals omit"
        )
    reasons = [x.doubts_about_rates for x in members]
    if 2 * (count := sum(map(bool, reasons))) >= len(members):
        example = next(x[0] for x in reasons if x).cause
        share = f"{count} of its {counted(len(members), 'record')} are doubtful"
        yield doubt("doubtful_records", (f"{share} (in one, ", example, ")"))
    if replicated and (moves := [*_dose_dependent(fit, groups)]):
        cause = (
            f"the scheme does not describe how the dose changes the rate from {', '.join(moves)}"
        )
        yield doubt("misfit", cause)


def _dose_dependent(fit: SchemeFit, groups: list[Group]) -> Iterator[str]:
    """The rates that the records of some doses would have otherwise, by an analysis of variance."""
    from scipy import stats

    best = fit._estimate.best
    own, point = best.likelihood.parameters, best.point
    shifts: dict[Group, list[Floats]] = defaultdict(list)
    for i, (group, record) in enumerate(zip(groups, best.likelihood.records, strict=True)):
        step = np.linalg.solve(point.informations[i] + np.eye(len(point.x)), point.gradients[i])
        at = replace(record.condition, concentration=1.0)
        before, after = (own.rates(own.coordinates(x), at) for x in (point.x, point.x + step))
        shifts[group].append(np.log(after / before))
    spread = np.ptp([np.mean(x, axis=0) for x in shifts.values()], axis=0)
    for i, (start, end) in enumerate(fit.scheme.rates):
        samples = [np.array(x)[:, i] for x in shifts.values()]
        if spread[i] > np.log(HARMLESS_FACTOR) and stats.f_oneway(*samples).pvalue < SIGNIFICANCE:
            yield f"{start} to {end}"
