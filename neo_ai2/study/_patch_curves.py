"""A curve for each patch that has enough doses, whose parameters are then compared as measures."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from neo_ai2._core.findings import Basis, Finding, doubt
from neo_ai2._measures.columns import COMPARED, SENSITIVE
from neo_ai2._measures.doubts import MAX_SPAN
from neo_ai2._measures.measure import Doubts, Measure
from neo_ai2._measures.missing import Missing, attempt
from neo_ai2._measures.patch import Patch
from neo_ai2._numerics.arrays import Floats
from neo_ai2.dwells._conductance import TOLERABLE_RESIDUAL
from neo_ai2.study._design.factors import Factor, Group, without
from neo_ai2.study._measures import Measured
from neo_ai2.study._observations import Observation
from neo_ai2.study._rates import Rates
from neo_ai2.study._statistics.curves import LINES, MODELS, PARAMETERS, Curve, curve_through
from neo_ai2.study._statistics.least_squares import Known, Points

# The parameters that are a place on the axis of the doses, and may have either sign.
PLACES = ("midpoint", "half_voltage_mv", "reversal_mv")
# The parameters that grow with the measure, and so with the number of channels.
SIZES = ("top", "slope", "conductance_ps")
# Only some curves have a bottom, and no paper compares intercepts.
UNCOMPARED = ("bottom", "intercept")
# As a share of a patch's largest value: none of its points is known better than this.
LEAST_SCATTER = 0.01
# A point further than this share of the largest value from a curve of activity is not on it.
MAX_ACTIVITY_RESIDUAL = 0.2
# Stands for the degrees of freedom of a scatter that no point was spared to show.
MANY_DEGREES = 1000


@dataclass(frozen=True, eq=False)
class Series(Measured):
    """One patch at all its doses of one factor, which its group lacks. `patch` is that at one.

    It has one of the `curves` for each measure with enough doses, and the `reasons` to doubt their
    parameters.
    """

    curves: Mapping[str, Curve] = field(default_factory=dict)
    reasons: Doubts = field(default_factory=dict)

    @cached_property
    def values(self) -> dict[str, float]:
        return {
            name_of(measure, parameter): value
            for measure, curve in self.curves.items()
            for parameter, (value, *_) in curve.estimates.items()
        }

    @cached_property
    def doubtful(self) -> Doubts:
        return self.reasons


@dataclass(frozen=True)
class Parameter(Measure[Patch]):
    """Of the curves through the measure `of_measure`. Its values are those of a `Series`."""

    of_measure: str = ""
    parameter: str = ""


def name_of(measure: str, parameter: str) -> str:
    return parameter if measure == "amplitude" else f"{measure}_{parameter}"


def series_along(
    factors: Sequence[Factor],
    dose: int,
    measured: list[Measured],
    pooled: Mapping[str, list[Curve]],
) -> list[Series]:
    """`pooled` has the curves through all patches, whose form those of each patch take."""
    factor, by_patch = factors[dose], defaultdict[tuple[str, Group], dict[float, Measured]](dict)
    for x in measured:
        if isinstance(level := x.observation.group[dose], float):
            by_patch[x.observation.patch, without(x.observation.group, dose)][level] = x
    curves: dict[tuple[str, Group], dict[str, Curve]] = defaultdict(dict)
    reasons: dict[tuple[str, Group], Doubts] = defaultdict(dict)
    for measure, whole in ((x, y) for x in pooled for y in pooled[x] if y.dose == dose):
        # A line needs no point to spare. Without one, any three points would lie on a sigmoid.
        has_bottom = "bottom" in whole.estimates
        needed = 2 if whole.model in LINES else 4
        members = {
            key: own
            for key, doses in by_patch.items()
            if key[1] == whole.series
            and len(own := {v: x for v, x in doses.items() if measure in x.values}) >= needed
        }
        enough = [x for x in members.values() if len(x) >= needed + has_bottom]
        relative = _scatter(enough, factor, measure, has_bottom)
        for key, own in members.items():
            if len(own) < needed + has_bottom:
                note = "its group's curve has a bottom above 0, which needs one more dose"
                curves[key][measure] = Curve(whole.model, note=note, n_doses=len(own))
            else:
                curves[key][measure], doubts = _of_patch(own, factor, measure, relative)
                reasons[key] |= doubts
    measures = {x.name: x for x in _parameters(factor, [*curves.values()])}
    # Patches are described at one dose, so that the way of recording is compared at like ones.
    usual = Counter(level for doses in by_patch.values() for level in doses)
    found = []
    for key in (key for key in by_patch if key in curves and measures):
        seen = [x.observation for x in by_patch[key].values()]
        rows, parts = [y for x in seen for y in x.rows], [y for x in seen for y in x.parts]
        patch = by_patch[key][max(by_patch[key], key=lambda x: (usual[x], x))].patch
        whole_patch = Observation(*key, rows, parts)
        found.append(Series(whole_patch, patch, Rates(), measures, curves[key], reasons[key]))
    return found


def _parameters(factor: Factor, curves: list[dict[str, Curve]]) -> Iterator[Parameter]:
    found = {
        (x, y): curve.model for own in curves for x, curve in own.items() for y in curve.estimates
    }
    for (measure, parameter), model in found.items():
        if parameter in UNCOMPARED:
            continue
        base, (label, unit) = COMPARED[measure], PARAMETERS[parameter]
        if measure != "amplitude":
            label += f" of {base.label_in_text}"
        yield Parameter(
            name_of(measure, parameter),
            label[0].upper() + label[1:],
            unit.format(factor.unit or factor.stem),
            lambda patch: None,
            f"that of each patch's own {model}{' curve' * (model not in LINES)} against "
            f"{factor.stem or factor.kind}",
            Basis.NOTHING if parameter in PLACES else base.basis,
            is_share=base.is_share and parameter == "top",
            leeway=base.leeway if parameter in SIZES else SENSITIVE,
            of_measure=measure,
            parameter=parameter,
        )


def _points(doses: Mapping[float, Measured], measure: str, relative: Known) -> Points:
    y = np.array([x.values[measure] for x in doses.values()])
    known = replace(relative, scatter=relative.scatter * float(np.abs(y).max()))
    return Points(np.array([*doses]), y, np.zeros(len(y), int), known)


def _misses(curve: Curve, points: Points) -> Floats:
    """As shares of the largest value."""
    assert curve.at
    return np.asarray((curve.at(points.x) - points.y) / np.abs(points.y).max())


def _follows(curve: Curve, points: Points, measure: str) -> bool:
    tolerance = TOLERABLE_RESIDUAL if measure == "amplitude" else MAX_ACTIVITY_RESIDUAL
    return bool(np.abs(_misses(curve, points)).max() <= tolerance)


def _scatter(
    patches: list[dict[float, Measured]], factor: Factor, measure: str, has_bottom: bool
) -> Known:
    """As a share of each patch's largest value, since patches differ in their channels."""
    least, squares, degrees = Known(LEAST_SCATTER, MANY_DEGREES, has_bottom), 0.0, 0
    for points in (_points(doses, measure, least) for doses in patches):
        curve = attempt(curve_through, points, factor, measure)
        if curve and _follows(curve, points, measure):
            squares += float(np.sum(_misses(curve, points) ** 2))
            degrees += len(points.y) - len(curve.estimates)
    if not degrees:
        return least
    return Known(max((squares / degrees) ** 0.5, LEAST_SCATTER), degrees, has_bottom)


def _of_patch(
    doses: dict[float, Measured], factor: Factor, measure: str, relative: Known
) -> tuple[Curve, Doubts]:
    points = _points(doses, measure, relative)
    if isinstance(curve := attempt(curve_through, points, factor, measure), Missing):
        return Curve(MODELS[factor.kind, measure][0], note=str(curve), n_doses=len(doses)), {}
    general = []
    if not _follows(curve, points, measure):
        general.append(doubt("misfit", "the patch's values do not lie on its fitted curve"))
    if curve.estimates.get("conductance_ps", (0,))[0] < 0:
        general.append(doubt("conductance", curve.note))

    @cache
    def refit(levels: tuple[float, ...]) -> Curve | Missing:
        some = _points({x: doses[x] for x in levels}, measure, relative)
        return attempt(curve_through, some, factor, measure)

    doubts = {}
    for parameter, (_, low, high) in curve.estimates.items():
        if parameter in PLACES:
            vague = high - low > factor.size * float(np.ptp(points.x)) / 2
        else:
            vague = not (low * high > 0 and 1 / MAX_SPAN <= high / low <= MAX_SPAN)
        cause = f"the doses do not settle the patch's {PARAMETERS[parameter][0]}"
        found = [*general, *_inherited(doses, measure, refit, parameter, (low, high))]
        found += [doubt("wide_interval", cause)] * vague
        if found and parameter not in UNCOMPARED:
            doubts[name_of(measure, parameter)] = found
    return replace(curve, n_doses=len(doses), note=""), doubts


def _inherited(
    doses: dict[float, Measured],
    measure: str,
    refit: Callable[[tuple[float, ...]], Curve | Missing],
    parameter: str,
    interval: tuple[float, float],
) -> list[Finding]:
    """The doubts about its points, if those are half of all or move it out of its interval."""
    harmless = None if parameter in SIZES else Basis.ALL_CHANNELS
    own = {v: [y for y in x.doubts(measure) if y.spoils != harmless] for v, x in doses.items()}
    found = [*dict.fromkeys(x for doubts in own.values() for x in doubts)]
    sound = tuple(level for level in doses if not own[level])
    if found and 2 * len(sound) > len(doses):
        other = refit(sound)
        if other and interval[0] <= other.estimates[parameter][0] <= interval[1]:
            return []
    return found
