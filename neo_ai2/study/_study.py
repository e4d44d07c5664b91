"""A study as a whole: what was measured and left out, and what follows from it."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from neo_ai2._measures.doubts import MAX_SPAN
from neo_ai2._measures.measure import Measure
from neo_ai2._measures.patch import Patch
from neo_ai2._store.content import content_of
from neo_ai2._store.status import digest
from neo_ai2.dwells._lengths import MIN_DWELLS
from neo_ai2.dwells._time_limits import PORE
from neo_ai2.study._common_times import CommonTimes
from neo_ai2.study._components import Components, components_of
from neo_ai2.study._design.factors import DOSES, Factor, Group, indices_of, label_of, without
from neo_ai2.study._design.periods import overlap
from neo_ai2.study._design.table import Design, Row
from neo_ai2.study._fairness import Sides
from neo_ai2.study._measures import Measured
from neo_ai2.study._observations import LeftOut, Observation
from neo_ai2.study._patch_curves import Parameter, Series, series_along
from neo_ai2.study._rates import Fitting
from neo_ai2.study._recordings import Idealized
from neo_ai2.study._series_rates import SeriesRates
from neo_ai2.study._statistics.comparisons import Comparison, Pair, comparisons_of, pairs_of
from neo_ai2.study._statistics.curves import Curve, curves_of
from neo_ai2.study._statistics.groups import Sample, samples_of

# With more than this share of a group's patches lacking a curve, the rest are no fair sample.
MAX_UNFITTED = 0.2


@dataclass(frozen=True)
class Study:
    """`factors` are the design's, and perhaps the voltage of its files."""

    design: Design
    recordings: dict[Path, Idealized]
    factors: list[Factor]
    times: CommonTimes
    measured: list[Measured]
    left_out: list[LeftOut]
    fitting: Fitting | None = None
    series_rates: Sequence[SeriesRates] = ()

    @property
    def measures(self) -> Mapping[str, Measure[Patch]]:
        """Those that are compared."""
        return self.measured[0].measures

    @cached_property
    def members(self) -> dict[Group, list[Measured]]:
        found: dict[Group, list[Measured]] = {}
        for measured in self.measured:
            found.setdefault(measured.observation.group, []).append(measured)
        return found

    @cached_property
    def samples(self) -> dict[str, dict[Group, Sample]]:
        """Of each measure that any patch has. That none has sublevels needs no test."""
        found = {x: samples for x in self.measures if (samples := samples_of(self.measured, x))}
        if not any(x.values.get("sublevel_share") for x in self.measured):
            found.pop("sublevel_share", None)
        return found

    @cached_property
    def pairs(self) -> list[Pair]:
        return pairs_of(self.factors, list(self.members))

    @cached_property
    def comparisons(self) -> dict[str, list[Comparison]]:
        return {
            measure: [self._judged(measure, x) for x in comparisons_of(samples, self.pairs)]
            for measure, samples in self.samples.items()
        }

    def _judged(self, measure: str, found: Comparison) -> Comparison:
        sides = self.sides[found.first, found.second]
        reasons = [*sides.doubts(self.measures[measure], found)]
        reasons += self._unfitted(measure, (found.first, found.second))
        rows = {row.number for some in sides.groups for x in some for row in x.observation.rows}
        if any({a.number, b.number} <= rows for a, b in self.repeated):
            reasons.append("the same samples count more than once")
        return replace(found, doubtful=" | ".join(reasons))

    def _unfitted(self, measure: str, pair: Pair) -> Iterator[str]:
        """It is the patches with the most extreme curves that the doses fail to settle."""
        if isinstance(own := self.measures[measure], Parameter):
            for members in map(self.members.__getitem__, pair):
                tried = [x for x in members if isinstance(x, Series) and own.of_measure in x.curves]
                lost = sum(measure not in x.values for x in tried)
                if lost > MAX_UNFITTED * len(tried):
                    yield f"no curve fits {lost} of a group's {len(tried)} patches"

    @cached_property
    def by_patch(self) -> "dict[Factor, Study]":
        """For each dose, the study of the parameters of each patch's curves against it."""
        found = {}
        for i in indices_of(self.factors, *DOSES):
            if series := series_along(self.factors, i, self.measured, self.curves):
                others = [*self.factors[:i], *self.factors[i + 1 :]]
                found[self.factors[i]] = Study(
                    self.design, self.recordings, others, self.times, [*series], []
                )
        return found

    @property
    def layers(self) -> "list[Study]":
        """Everything that has measures to compare."""
        return [self, *self.by_patch.values()]

    @cached_property
    def components(self) -> dict[Group, dict[str, Components]]:
        return {group: components_of(members) for group, members in self.members.items()}

    @cached_property
    def sides(self) -> dict[Pair, Sides]:
        conditions = indices_of(self.factors, "condition")
        return {
            (a, b): Sides(
                (self.members[a], self.members[b]),
                without(a, *conditions) == without(b, *conditions),
            )
            for a, b in self.pairs
        }

    @cached_property
    def repeated(self) -> list[tuple[Row, Row]]:
        """Rows with samples in common: in one file under two patches, or in a file and its copy."""
        by_content = defaultdict(list)
        for row in self.design.rows:
            if results := self.recordings[row.path].results:
                # Equal dwells also give away a copy in another format. Silent files are all equal.
                active = sum(x.n_openings for x in results) >= MIN_DWELLS
                by_content[digest(results) if active else content_of(row.path)].append(row)
        pairs = (x for rows in by_content.values() for x in itertools.combinations(rows, 2))
        return [
            (a, b) for a, b in pairs if (a.patch, a.path) != (b.patch, b.path) and overlap(a, b)
        ]

    @cached_property
    def curves(self) -> dict[str, list[Curve]]:
        return {
            measure: [self._noted(measure, x) for x in curves_of(self.factors, measure, samples)]
            for measure, samples in self.samples.items()
        }

    def _noted(self, measure: str, curve: Curve) -> Curve:
        groups = (x for x in self.samples[measure] if without(x, curve.dose) == curve.series)
        doubtful, notes = [x for y in groups for x in self.doubtful(measure, y)], [curve.note]
        if curve.estimates and 2 * sum(doubtful) >= len(doubtful):
            notes.append(f"{sum(doubtful)} of the {len(doubtful)} values are doubtful")
        _, low, high = curve.estimates.get("ec50", (0, 0, 0))
        if high > MAX_SPAN * low:
            notes.append("the EC50 is doubtful, as its interval spans over threefold")
        return replace(curve, note=" | ".join(filter(None, notes)))

    @property
    def is_of_pores(self) -> bool:
        return self.measured[0].patch.kind == PORE

    def doubtful(self, measure: str, group: Group) -> list[bool]:
        """For each patch in the group's sample."""
        return [bool(x.doubts(measure)) for x in self.members[group] if measure in x.values]

    def label(self, group: Group) -> str:
        return label_of(self.factors, group, self.members)

    def name(self, observation: Observation) -> str:
        several = len(self.members) > 1
        return f"patch {observation.patch}" + f" ({self.label(observation.group)})" * several
