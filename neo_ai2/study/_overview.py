"""What a reader needs first: the differences between groups, and the measures that matter."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from neo_ai2._measures.measure import Measure
from neo_ai2._measures.patch import Patch
from neo_ai2.study._design.factors import DOSES, indices_of, label_of, without
from neo_ai2.study._fairness import ALPHA
from neo_ai2.study._figures.measures import section_of
from neo_ai2.study._patch_curves import PLACES, Parameter
from neo_ai2.study._statistics.comparisons import Comparison
from neo_ai2.study._study import Study

# Measures that agree within this share in every patch say the same.
SAME_VALUE = 0.05
# Each may say no more than the one it leads to, as when a patch has one channel and no bursts.
LIKE = {
    "npo": ("p_open",),
    "p_open": ("npo",),
    "cluster_p_open": ("p_open", "npo"),
    "mean_open_time_ms": ("corrected_open_time_ms",),
    "mean_burst_length_ms": ("corrected_open_time_ms", "mean_open_time_ms"),
}
MAIN_PARAMETERS = (*PLACES, "ec50", "conductance_ps", "slope")
OF_PORES = ("capture_rate_hz", "median_residual", "median_blockade_ms")


@dataclass(frozen=True)
class Difference:
    """The significant ones of the `n_tests` between two series of groups, at the doses `where`."""

    first: str
    second: str
    where: str
    found: list[Comparison]
    n_tests: int


@dataclass(frozen=True)
class Topic:
    """A measure of one `layer` of a study. It may be put `aside` for a reason, such as that it
    `repeats` another."""

    layer: Study
    measure: Measure[Patch]
    section: str
    aside: str = ""
    repeats: bool = False

    @property
    def has_ratio(self) -> bool:
        return not (isinstance(self.measure, Parameter) and self.measure.parameter in PLACES)

    @property
    def tests(self) -> list[Comparison]:
        return [x for x in self.layer.comparisons[self.measure.name] if x.p >= 0]

    @property
    def differences(self) -> Iterator[Difference]:
        layer, series = self.layer, defaultdict(list)
        doses = indices_of(layer.factors, *DOSES)
        for x in self.tests:
            varying = [i for i in doses if x.first[i] == x.second[i]] or doses
            rest = without(x.first, *varying), without(x.second, *varying)
            series[tuple(varying), *rest].append(x)
        for (places, first, second), tests in series.items():
            if not (found := [x for x in tests if x.p < ALPHA]):
                continue
            if len(tests) == 1:
                yield Difference(
                    layer.label(found[0].first), layer.label(found[0].second), "", found, 1
                )
                continue
            others = [x for i, x in enumerate(layer.factors) if i not in places]
            labels = [label_of(others, x, (first, second)) for x in (first, second)]
            if first == second:
                labels = [layer.label(found[0].first), "the other doses"]
            yield Difference(labels[0], labels[1], _where(layer, places, found), found, len(tests))


def topics_of(study: Study) -> list[Topic]:
    """The parameters of each patch's curves come first, as each sums up several doses."""
    kept: list[str] = []
    repeated = {}
    # Of two that say the same, one with a curve is kept, and then the one that assumes less.
    first = "p_open" if study.curves.get("p_open") else "npo"
    for name in sorted(study.samples, key=lambda x: (not study.curves[x], x != first)):
        if same := [x for x in LIKE.get(name, ()) if x in kept and _agree(study, name, x)]:
            repeated[name] = study.measures[same[0]].label_in_text
        else:
            kept.append(name)
    found = []
    for dose, layer in [*study.by_patch.items(), (None, study)]:
        for name in layer.samples:
            measure = layer.measures[name]
            base = _base(measure)
            aside = f"as for {repeated[base]}" if base in repeated else _aside(layer, name)
            found.append(Topic(layer, measure, section_of(name, dose), aside, base in repeated))
    return found


def _base(measure: Measure[Patch]) -> str:
    return measure.of_measure if isinstance(measure, Parameter) else measure.name


def _where(study: Study, places: tuple[int, ...], tests: list[Comparison]) -> str:
    texts = [" and ".join(study.factors[i].text(x.second[i]) for i in places) for x in tests]
    if len(places) == 1 and study.factors[places[0]].unit:  # which is then named once
        texts[:-1] = (
            f"{x.second[places[0]]:.10g}" for x in tests[:-1] if x.second[places[0]] is not None
        )
    return ", ".join(texts)


def _agree(study: Study, name: str, other: str) -> bool:
    values = [
        (x.values[name], x.values.get(other, math.nan)) for x in study.measured if name in x.values
    ]
    return all(math.isclose(a, b, rel_tol=SAME_VALUE) for a, b in values)


def _aside(study: Study, name: str) -> str:
    """Why it has little bearing. One with a curve, or a sound discovery, always has."""
    measure = study.measures[name]
    if any(x.p < ALPHA and not x.doubtful for x in study.comparisons[name]):
        return ""
    if isinstance(measure, Parameter) and measure.parameter not in MAIN_PARAMETERS:
        return "the shape of the curves"
    if study.is_of_pores and _base(measure) not in OF_PORES:
        return "a measure of channels, and these were taken for pores"
    if any(x.at for x in study.curves[name]):
        return ""
    sound = [x.values[name] for x in study.measured if name in x.values and name not in x.doubtful]
    if 2 * len(sound) < len(study.measured):
        return "lacking or doubtful in most patches"
    return "the same in every patch" * (len(sound) > 1 and len(set(sound)) == 1)
