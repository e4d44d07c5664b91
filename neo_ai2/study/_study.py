"""A study as a whole: what was measured and left out, and what follows from it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from neo_ai2._measures.columns import COMPARED
from neo_ai2.study._common_times import CommonTimes
from neo_ai2.study._design.factors import Factor, Group, label_of
from neo_ai2.study._design.table import Design
from neo_ai2.study._measures import Measured
from neo_ai2.study._observations import LeftOut, Observation
from neo_ai2.study._recordings import Idealized
from neo_ai2.study._statistics.comparisons import Comparison, Pair, comparisons_of, pairs_of
from neo_ai2.study._statistics.curves import Curve, curves_of
from neo_ai2.study._statistics.groups import Sample, samples_of


@dataclass(frozen=True)
class Study:
    """`factors` are the design's, and perhaps the voltage of its files."""

    design: Design
    recordings: dict[Path, Idealized]
    factors: list[Factor]
    times: CommonTimes
    measured: list[Measured]
    left_out: list[LeftOut]

    @cached_property
    def members(self) -> dict[Group, list[Measured]]:
        found: dict[Group, list[Measured]] = {}
        for measured in self.measured:
            found.setdefault(measured.observation.group, []).append(measured)
        return found

    @cached_property
    def samples(self) -> dict[str, dict[Group, Sample]]:
        """Of each measure that any patch has."""
        return {x: found for x in COMPARED if (found := samples_of(self.measured, x))}

    @cached_property
    def pairs(self) -> list[Pair]:
        return pairs_of(self.factors, list(self.members))

    @cached_property
    def comparisons(self) -> dict[str, list[Comparison]]:
        return {x: comparisons_of(samples, self.pairs) for x, samples in self.samples.items()}

    @cached_property
    def curves(self) -> dict[str, list[Curve]]:
        return {x: list(curves_of(self.factors, x, y)) for x, y in self.samples.items()}

    @property
    def is_of_pores(self) -> bool:
        return "capture_rate_hz" in self.samples

    def doubtful(self, measure: str, group: Group) -> list[bool]:
        """For each patch in the group's sample."""
        return [x.is_doubtful(measure) for x in self.members[group] if measure in x.values]

    def label(self, group: Group) -> str:
        return label_of(self.factors, group, self.members)

    def name(self, observation: Observation) -> str:
        several = len(self.members) > 1
        return f"patch {observation.patch}" + f" ({self.label(observation.group)})" * several
