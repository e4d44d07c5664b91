"""A scheme in a study: its fit to each patch in each group, whose rates become measures."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import quantities as pq

from neo_ai2._core.findings import Basis, Finding
from neo_ai2._measures.columns import SENSITIVE, TIMES
from neo_ai2._measures.doubts import MAX_SPAN, too_wide
from neo_ai2._measures.measure import Doubts, Measure, by_name
from neo_ai2._measures.missing import Missing, attempt
from neo_ai2._measures.patch import Patch
from neo_ai2._words.errors import BadInput, CannotEstimate
from neo_ai2._words.messages import Option
from neo_ai2.dwells._pooling import SAME_VOLTAGE, voltages_of
from neo_ai2.schemes._derived import BURST, INTERBURST
from neo_ai2.schemes._doubts import OfSome
from neo_ai2.schemes._fit import fit_of
from neo_ai2.schemes._fitted import SchemeFit
from neo_ai2.schemes._intervals import blur_of
from neo_ai2.schemes._record import Record
from neo_ai2.schemes._scheme import Scheme, SchemeLike, as_scheme
from neo_ai2.study._design.factors import Factor, Group, indices_of, ligand_of

PREFIX = "k_"
WITHIN = BURSTS, CLUSTERS = "bursts", "clusters"
# What follows from the rates, under the name of its measure.
DERIVED = {
    "scheme_burst_length_ms": (BURST, "Burst length by the scheme", "length of a burst"),
    "scheme_interburst_ms": (INTERBURST, "Interburst by the scheme", "time between bursts"),
}
# The study has these doubts from the patch itself, and knows which the user has accepted.
KNOWN = ("idealization", "dead_time")


@dataclass(frozen=True)
class Fitting:
    """A scheme for whole records, or for what lies `within` their bursts or clusters."""

    scheme: Scheme
    within: str | None = None

    @cached_property
    def parameters(self) -> dict[str, str]:
        """The free ones, under the names of their measures."""
        return {PREFIX + x: x for x in self.scheme.units if x not in self.scheme.fixed}

    @cached_property
    def measures(self) -> dict[str, Measure[Patch]]:
        basis = TIMES["open"] | (Basis.STEADY_GAPS if self.within else TIMES["closed"])

        def measure(name: str, label: str, unit: str, definition: str) -> Measure[Patch]:
            return Measure(
                name,
                label,
                unit,
                lambda x: x.of_scheme.get(name),
                definition,
                basis,
                leeway=SENSITIVE,
            )

        rates = (
            measure(name, f"Fitted {x}", self.scheme.units[x], "its likeliest value in each record")
            for name, x in self.parameters.items()
        )
        derived = (
            measure(name, label, "ms", f"one channel's mean {what}, as the fitted rates give it")
            for name, (_, label, what) in DERIVED.items()
        )
        # Within clusters, what parts bursts changes with the concentration.
        return by_name(*rates, *(() if self.within == CLUSTERS else derived))

    def doses(self, factors: Sequence[Factor], groups: Sequence[Group]) -> list[int]:
        """The factors that the scheme depends on."""
        own = self.scheme._parameters
        ligand = ligand_of(factors, groups) if own.has_concentration else []
        if own.has_concentration and not ligand:
            raise BadInput(
                "the scheme depends on the concentration, but the design has none",
                "add a column such as agonist_uM",
            )
        return ligand + (indices_of(factors, "voltage")[-1:] if own.has_voltage else [])

    def record(self, patch: Patch, doses: dict[Factor, float], n: int | None = None) -> Record:
        """With `n` channels, or else as many as the study knows of."""
        given = {x.kind: x.size * level for x, level in doses.items()}
        voltages = [v for part in patch.parts for v in voltages_of(part)]
        if voltages and np.ptp(voltages) > SAME_VOLTAGE:
            raise CannotEstimate("its records are at several voltages")
        if self.scheme._parameters.has_voltage and not voltages and "voltage" not in given:
            raise CannotEstimate("the scheme depends on the voltage, which is not known")
        if self.within and (patch.limits.critical or 0) <= (patch.limits.dead or 0):
            raise CannotEstimate(f"no critical time above the dead time parts its {self.within}")
        record = Record(
            patch.parts,
            concentration=given["concentration"] * pq.M if "concentration" in given else None,
            voltage=given["voltage"] * pq.mV if "voltage" in given else None,
            dead_time=patch.limits.dead_time,
            critical_time=patch.limits.critical_time if self.within else None,
            clusters=self.within == CLUSTERS,
            n_channels=n,
        )
        # Where the scheme has sublevels, the study may have taken those for channels.
        record._fewest = patch.n_channels if len({*self.scheme.states.values()}) == 2 else 1
        return record


def fitting_of(scheme: "SchemeLike | None", within: str | None) -> Fitting | None:
    """From a user's arguments, which are checked."""
    if within not in (None, *WITHIN):
        raise ValueError(f"unknown fit_within {within!r}; choose 'bursts' or 'clusters', or None")
    if scheme is None and within:
        raise BadInput((Option("fit_within"), " needs a scheme"), ("pass ", Option("scheme")))
    if scheme is None:
        return None
    if (chosen := as_scheme(scheme)).start and within:
        raise BadInput(f"a scheme with a start needs whole sweeps, and not {within}")
    return Fitting(chosen, within)


@dataclass(frozen=True)
class Rates:
    """Of one patch in one group, by measure. `blurs` are the relative errors from brief events."""

    fit: SchemeFit | Missing = field(default_factory=Missing)
    values: dict[str, float] = field(default_factory=dict)
    doubts: Doubts = field(default_factory=dict)
    blurs: dict[str, float] = field(default_factory=dict)

    @property
    def notes(self) -> list[Finding]:
        """Why values are missing."""
        if isinstance(self.fit, Missing):
            return [x.after("the scheme was not fitted: ") for x in self.fit.findings]
        return [x for x in self.fit.findings if isinstance(x, OfSome)]


def rates_of(fitting: Fitting, patch: Patch, doses: dict[Factor, float]) -> Rates:
    """A parameter that the record leaves unbounded both ways has no value."""
    fit = attempt(lambda: fit_of([fitting.record(patch, doses)], fitting.scheme))
    if isinstance(fit, Missing):
        return Rates(fit)
    found, own = Rates(fit), fitting.scheme._parameters
    blurs = dict(zip(own.names, blur_of(fit._estimate.best, own.basis), strict=True))
    for measure, name in fitting.parameters.items():
        low, high = fit.intervals[name]
        if math.isfinite(high) or low > 0:
            found.values[measure], found.blurs[measure] = fit.values[name], float(blurs[name])
            found.doubts[measure] = [x for x in fit._doubts_about(name) if x.code not in KNOWN]
    for measure, value, doubts in _derived(fit, patch):
        if measure in fitting.measures:
            found.values[measure], found.doubts[measure] = value, doubts
    return found


def _derived(fit: SchemeFit, patch: Patch) -> Iterator[tuple[str, float, list[Finding]]]:
    derived, general = attempt(fit._derived, None, None, patch.limits.critical_time) or ({}, [])
    general += [x for x in fit.findings if not isinstance(x, OfSome) and x.code not in KNOWN]
    for measure, (name, label, _) in DERIVED.items():
        value, low, high = map(float, derived.get(name, (math.nan,) * 3))
        if math.isfinite(high) or low > 0:
            wide = too_wide(label.lower())
            counts = [x for x in fit.findings if x.code == "channel_count" and name == INTERBURST]
            yield measure, 1e3 * value, general + counts + [wide] * (high > MAX_SPAN * low)
