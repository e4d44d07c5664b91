"""A measure against a dose: Hill and Boltzmann curves, the i-V line, and the capture rate."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from neo_ai2._measures.columns import COMPARED
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import CannotEstimate
from neo_ai2.study._design.factors import Factor, Group, without
from neo_ai2.study._statistics.comparisons import FEWEST_PATCHES
from neo_ai2.study._statistics.groups import Sample
from neo_ai2.study._statistics.least_squares import Fitted, Points, fitted, is_better

# A value, and the two ends of its interval.
Estimate = tuple[float, float, float]
# With their labels and units, in which `{}` is the unit of the dose.
PARAMETERS = {
    "ec50": ("EC50", "{}"),
    "hill_slope": ("Hill slope", ""),
    "half_voltage_mv": ("half-activation", "mV"),
    "slope_factor_mv": ("slope factor", "mV"),
    "top": ("top", ""),
    "bottom": ("bottom", ""),
    "conductance_ps": ("conductance", "pS"),
    "reversal_mv": ("reversal potential", "mV"),
    "slope": ("slope", "/s per {}"),
    "intercept": ("intercept", "/s"),
    "midpoint": ("midpoint", "{}"),
    "slope_factor": ("slope factor", "{}"),
}
# A midpoint is not settled if its interval is over three times as wide as the range of the doses.
MAX_MIDPOINT_INTERVAL = 3.0
# A midpoint is not settled if it lies outside the doses by over a quarter of their range.
MAX_MIDPOINT_OVERHANG = 0.25
# In e-folds over the range of the doses. A steeper curve is a step between two doses.
MAX_STEEPNESS = 100.0


@dataclass(frozen=True)
class Curve:
    """Along factor number `dose`, for the groups that have the rest of `series` in common.

    `at` gives its value at doses. Without `estimates`, `note` says why there is none.
    """

    model: str
    estimates: dict[str, Estimate] = field(default_factory=dict)
    at: Callable[[Floats], Floats] | None = None
    note: str = ""
    dose: int = 0
    series: Group = ()
    n_patches: int = 0
    n_doses: int = 0


def curves_of(
    factors: Sequence[Factor], measure: str, samples: Mapping[Group, Sample]
) -> Iterator[Curve]:
    for i, factor in enumerate(factors):
        if (factor.kind, measure) not in MODELS:
            continue
        name = MODELS[factor.kind, measure][0]
        for series, points in series_of(samples, i).items():
            n_doses, n_patches = len(np.unique(points.x)), len(np.unique(points.patches))
            if n_doses < 2:
                continue
            try:
                curve = curve_through(points, factor, measure)
                if n_patches < FEWEST_PATCHES:
                    few = "too few patches to show how patches differ, which the intervals omit"
                    curve = replace(curve, note="; ".join(filter(None, [curve.note, few])))
            except CannotEstimate as reason:
                curve = Curve("", note=str(reason))
            yield replace(
                curve, model=name, dose=i, series=series, n_patches=n_patches, n_doses=n_doses
            )


def curve_through(points: Points, factor: Factor, measure: str) -> Curve:
    name, fit = MODELS[factor.kind, measure]
    return replace(fit(points, factor, 1.0 if COMPARED[measure].is_share else math.inf), model=name)


def series_of(samples: Mapping[Group, Sample], dose: int) -> dict[Group, Points]:
    """The points of the groups that differ only in this dose, under what they have in common."""
    rows, numbers = defaultdict(list), dict[str, int]()
    for group, sample in samples.items():
        for patch, value in sample.items() if group[dose] is not None else ():
            number = numbers.setdefault(patch, len(numbers))
            rows[without(group, dose)].append((group[dose], value, number))
    tables = {series: np.array(some, float).T for series, some in rows.items()}
    return {x: Points(doses, y, patches.astype(int)) for x, (doses, y, patches) in tables.items()}


def _require(points: Points, size: int) -> None:
    if (count := len(np.unique(points.x))) < size:
        raise CannotEstimate(f"too few doses for a curve: {count}, where {size} are needed")
    if len(points.x) <= size and not points.known:
        raise CannotEstimate(
            f"too few patches for a curve: {len(points.x)}, where {size + 1} are needed"
        )


def _sigmoid(x: Floats, middle: float, steepness: float, top: float, bottom: float = 0) -> Floats:
    from scipy.special import expit

    return np.asarray(bottom + (top - bottom) * expit(steepness * (x - middle)))


def _sigmoid_through(points: Points, ceiling: float, with_bottom: bool) -> tuple[Fitted, str]:
    """The fit, and a doubt about it. It has a bottom above 0 only if the points demand one."""
    _require(points, 3 + bool(points.known and points.known.has_bottom))
    x, y = points.x[np.isfinite(points.x)], points.y
    low, high, span = float(x.min()), float(x.max()), float(np.ptp(x))
    # A concentration of 0 lies infinitely far out on the logarithmic axis.
    points = replace(points, x=np.maximum(points.x, low - 1000 * span))
    starts = [[m, s * 4 / span, max(y)] for m in (low, (low + high) / 2, high) for s in (-1, 1)]
    lower = [low - 3 * span, -MAX_STEEPNESS / span, 0]
    upper = [high + 3 * span, MAX_STEEPNESS / span, ceiling]
    fit = fitted(_sigmoid, points, starts, (lower, upper))
    possible = with_bottom and len(np.unique(points.x)) > 3 and len(y) > 4
    if points.known.has_bottom if points.known else possible:
        starts = [[*start, min(y)] for start in starts]
        wider = fitted(_sigmoid, points, starts, ([*lower, 0], [*upper, ceiling]))
        if points.known or is_better(wider, fit.squares, 3, points):
            fit = wider
    if len(fit.parameters) > 3 and fit.parameters[3] > fit.parameters[2]:
        mirrored = fit.parameters[[0, 1, 3, 2]] * [1, -1, 1, 1]
        fit = Fitted(mirrored, fit.reach[[0, 1, 3, 2]], fit.squares)
    if not is_better(fit, float(np.sum((y - y.mean()) ** 2)), 1, points):
        raise CannotEstimate("it does not change with the dose by more than the patches scatter")
    beyond = max(low - fit.parameters[0], fit.parameters[0] - high) / span
    if beyond > MAX_MIDPOINT_OVERHANG or not 2 * fit.reach[0] < MAX_MIDPOINT_INTERVAL * span:
        raise CannotEstimate(
            "the doses do not settle the midpoint of a curve", "add some around it"
        )
    doubts = {
        "the midpoint lies outside the doses": beyond > 0,
        "the doses do not settle the slope": not fit.reach[1] < abs(fit.parameters[1]),
    }
    return fit, "; ".join(doubt for doubt, holds in doubts.items() if holds)


def _estimates(fit: Fitted, ceiling: float = math.inf) -> list[Estimate]:
    """Each parameter with its interval. A sigmoid's plateaus are clipped to 0 and `ceiling`."""
    table = fit.parameters[:, None] + fit.reach[:, None] * [0, -1, 1]
    table[2:] = table[2:].clip(0, ceiling)
    return [(value, low, high) for value, low, high in table.tolist()]


def _logarithm(doses: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(doses))


def _hill(points: Points, factor: Factor, ceiling: float) -> Curve:
    fit, note = _sigmoid_through(replace(points, x=_logarithm(points.x)), ceiling, with_bottom=True)
    middle, *others = _estimates(fit, ceiling)
    estimates = dict(zip(("hill_slope", "top", "bottom"), others, strict=False))
    ec50 = math.exp(middle[0]), math.exp(middle[1]), math.exp(middle[2])
    return Curve(
        "", {"ec50": ec50} | estimates, lambda x: _sigmoid(_logarithm(x), *fit.parameters), note
    )


def _boltzmann(points: Points, factor: Factor, ceiling: float) -> Curve:
    """Against a voltage it starts from 0, as the Boltzmann equation does."""
    is_voltage = factor.kind == "voltage"
    fit, note = _sigmoid_through(replace(points, x=points.x * factor.size), ceiling, not is_voltage)
    middle, (steepness, low, high), *plateaus = _estimates(fit, ceiling)
    # The reciprocal of an interval that holds 0 has no end on that side.
    ends = sorted(
        1 / x if x * steepness > 0 else math.copysign(math.inf, steepness) for x in (low, high)
    )
    names = ("half_voltage_mv", "slope_factor_mv") if is_voltage else ("midpoint", "slope_factor")
    values = middle, (1 / steepness, ends[0], ends[1]), *plateaus
    estimates = dict(zip((*names, "top", "bottom"), values, strict=False))
    return Curve("", estimates, lambda x: _sigmoid(x * factor.size, *fit.parameters), note)


def _line_through(points: Points, model: Callable[..., Floats], start: Sequence[float]) -> Fitted:
    return fitted(model, points, [start], ([-math.inf] * 2, [math.inf] * 2))


def _current_voltage(points: Points, factor: Factor, ceiling: float) -> Curve:
    def current(voltage: Floats, picosiemens: float, reversal: float) -> Floats:
        return picosiemens * (voltage * factor.size - reversal) / 1000

    _require(points, 2)
    slope, intercept = np.polyfit(points.x * factor.size, points.y, 1)
    fit = _line_through(points, current, [1000 * slope, -intercept / (slope or 1)])
    if not fit.reach[0] < abs(fit.parameters[0]):
        raise CannotEstimate("it does not change with the voltage by more than the patches scatter")
    note = "the slope is negative, as when the voltages are the pipette's" * bool(slope < 0)
    estimates = dict(zip(("conductance_ps", "reversal_mv"), _estimates(fit), strict=True))
    return Curve("", estimates, lambda x: current(x, *fit.parameters), note)


def _capture(points: Points, factor: Factor, ceiling: float) -> Curve:
    def rate(concentration: Floats, slope: float, intercept: float) -> Floats:
        return slope * concentration + intercept

    _require(points, 2)
    fit = _line_through(points, rate, np.polyfit(points.x, points.y, 1).tolist())
    estimates = dict(zip(("slope", "intercept"), _estimates(fit), strict=True))
    return Curve("", estimates, lambda x: rate(x, *fit.parameters))


LINES = LINE, CURRENT_VOLTAGE = "line", "i-V line"
# By the kind of the dose and the measure. Each is given the measure's upper bound.
MODELS = {
    **{("concentration", x): ("Hill", _hill) for x in ("cluster_p_open", "npo", "block")},
    ("concentration", "capture_rate_hz"): (LINE, _capture),
    ("voltage", "amplitude"): (CURRENT_VOLTAGE, _current_voltage),
    ("voltage", "p_open"): ("Boltzmann", _boltzmann),
    **{("quantity", x): ("sigmoid", _boltzmann) for x in ("cluster_p_open", "npo", "p_open")},
}
