"""All voltages of a recording: each is fitted by itself, and then seen in the light of the rest."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from neo_ai2._channels.ladder import times_of
from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit, Options
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._protocols import brief, reversal
from neo_ai2._protocols.current_signs import USUAL_REVERSAL, Point, likeliest_signs
from neo_ai2._protocols.pieces import (
    Method,
    free_of_hints,
    has_finding,
    is_active,
    polarity_of,
    transitions_of,
    without,
    without_imposed,
)
from neo_ai2._protocols.reversal import LEAST_SPAN_MV, expected_current
from neo_ai2._protocols.sharing import (
    FEW_TRANSITIONS,
    FEWEST_TRANSITIONS,
    on_levels,
    without_few_event_doubts,
)
from neo_ai2._protocols.steps.one_voltage import Piece, fit_again, fit_held
from neo_ai2._words.messages import Option

# A few events within this share of the amplitude that the other voltages predict are openings.
AMPLITUDE_TOLERANCE = 0.15
# A few events that miss the predicted amplitude by this share are artefacts, or were misjudged.
ARTEFACT_MISMATCH = 0.4
# A channel can be open throughout only if the nearest voltage has an open probability above this.
OFTEN_OPEN = 0.3


def fit_steps(
    method: Method,
    pieces: Mapping[float, Sequence[Piece]],
    options: Options,
    main: set[float],
    slope: int,
    hinted: bool,
) -> dict[float, list[Fit]]:
    """The fits of the pieces at each voltage. The user's options describe the `main` voltages.

    `slope` is as for `likeliest_signs`.
    """
    own = {v: options if v in main else free_of_hints(options) for v in sorted(pieces)}
    fits = {v: fit_held(method, pieces[v], own[v], hinted) for v in own}
    for v in own.keys() - main:
        if max(len(fit.levels) for fit in fits[v]) > (options.n_levels or np.inf):
            own[v] = replace(own[v], n_levels=options.n_levels)
            fits[v] = fit_held(method, pieces[v], own[v], hinted)
    # A published method keeps its own rules for a sweep at one voltage.
    if not hinted and all(piece.history is None for some in pieces.values() for piece in some):
        return fits
    given = {v for v in own if _is_given(own[v], pieces[v])}
    points = [x for v in own if (x := Point.of(v, fits[v], v in given))]
    founded = [x for x in points if x.transitions >= FEW_TRANSITIONS]
    founded = founded or [x for x in points if x.transitions >= FEWEST_TRANSITIONS]
    signs, settled = likeliest_signs(founded, slope) if founded else (np.empty(0), False)
    founded = [replace(x, current=s * abs(x.current)) for x, s in zip(founded, signs, strict=True)]
    confirmed = {x.voltage for x in founded}
    for v in own:

        def refit(polarity: str, v: float = v) -> list[Fit]:
            return fit_held(method, pieces[v], replace(own[v], polarity=polarity), hinted)

        point = next((x for x in points if x.voltage == v), None)
        others = [x for x in founded if x.voltage != v]
        current = next((x.current for x in founded if x.voltage == v), None)
        expected = reversal.expected_current(others, v)
        tolerance = AMPLITUDE_TOLERANCE * abs(expected)
        as_expected = point and abs(abs(point.current) - abs(expected)) < tolerance
        # A few events where the others leave no room for any are artefacts.
        unfounded = current is None and own[v].levels is None
        if unfounded and (reason := reversal.why_hidden(fits[v], others, v)):
            fits[v] = [reversal.hidden(fit, reason) for fit in fits[v]]
            continue
        if point and point.transitions < FEW_TRANSITIONS and not as_expected:
            far_off = len(others) > 2 and abs(abs(point.current / expected) - 1) > ARTEFACT_MISMATCH
            if far_off and hinted and v not in given and own[v].n_levels is None:
                levels = np.array([0, expected])
                fits[v] = _at_expected_levels(method, pieces[v], own[v], levels)
        if v not in given and (current or as_expected):
            against = len(own) == 1 and np.sign(current or 0) * v < -USUAL_REVERSAL
            fits[v] = _directed(fits[v], current or expected, settled, against, refit)
        if as_expected:
            fits[v] = list(map(without_few_event_doubts, fits[v]))
            confirmed.add(v)
    return _with_open_stretches(fits, founded, confirmed)


def _at_expected_levels(
    method: Method, pieces: Sequence[Piece], options: Options, levels: Floats
) -> list[Fit]:
    """Fitted anew with levels that only the other voltages vouch for, and kept only if visited."""
    fits = [without_imposed(fit_again(method, x, options, levels)) for x in pieces]
    return fits if any(map(transitions_of, fits)) else [on_levels(x, np.zeros(1)) for x in fits]


def _is_given(options: Options, pieces: Sequence[Piece]) -> bool:
    marked = any(len(piece.trace.closed) for piece in pieces)
    return marked or options.polarity != "auto" or options.baseline is not None


def _directed(
    fits: list[Fit], current: float, settled: bool, against: bool, refit: Callable[[str], list[Fit]]
) -> list[Fit]:
    """The fits with openings of the sign of `current`, which may be `against` the voltage."""
    if any(is_active(fit) and fit.levels[-1] * current < 0 for fit in fits):
        fits, finding = refit(polarity_of(current)), _from_voltage(current, settled)
    elif settled and any(has_finding(fit, "direction") for fit in fits):
        fits, finding = [without(x, "direction") for x in fits], _from_voltage(current, settled)
    elif against:
        message = (
            "the openings go against the sign of the voltage, as they do if that is the pipette's, "
            "or if the reversal potential lies beyond it"
        )
        finding = Finding("against_voltage", "note", message)
    else:
        return fits
    return [replace(x, findings=(*x.findings, finding)) if is_active(x) else x for x in fits]


def _from_voltage(current: float, settled: bool) -> Finding:
    way = "upward" if current > 0 else "downward"
    message = f"openings were taken to be {way}, as the voltage suggests"
    if settled:
        return Finding("direction_from_voltage", "note", message)
    remedy = Option("polarity", polarity_of(-current))
    return Finding("direction", "check", f"{message}, but it is a close call", remedy)


def _with_open_stretches(
    fits: Mapping[float, list[Fit]], points: Sequence[Point], confirmed: set[float]
) -> dict[float, list[Fit]]:
    """A piece with no step is open throughout if it lies whole openings from the expected leak.

    The levels at the `points` are well founded. The `confirmed` voltages show the leak.
    """
    anchors = [(v, fit) for v in sorted(confirmed) for fit in fits[v] if transitions_of(fit)]
    if not anchors or np.ptp([voltage for voltage, _ in anchors]) < LEAST_SPAN_MV:
        return dict(fits)
    voltages, closed = np.transpose([(v, brief.settled_baseline(fit)) for v, fit in anchors])
    line = np.polyfit(voltages, closed, 1)
    scatter = np.median(np.abs(closed - np.polyval(line, voltages)))
    found = dict(fits)
    for voltage in fits.keys() - {point.voltage for point in points}:
        nearest = fits[min(points, key=lambda x: abs(x.voltage - voltage)).voltage]
        times = np.sum([(times_of(fit)[0], times_of(fit).sum()) for fit in nearest], axis=0)
        step = expected_current(points, voltage)
        if 1 - times[0] / times[1] > OFTEN_OPEN and scatter < brief.AT_LEVEL * abs(step) / 2:
            count = max(len(fit.levels) for fit in nearest)
            leak = float(np.polyval(line, voltage))
            found[voltage] = [_opened(fit, leak, step, count) for fit in fits[voltage]]
    return found


def _opened(fit: Fit, leak: float, step: float, count: int) -> Fit:
    if transitions_of(fit) >= FEWEST_TRANSITIONS or fit.parts or not times_of(fit).any():
        return fit
    usual = int(times_of(fit).argmax())
    above = brief.settled_baseline(fit) + fit.levels[usual] - leak
    level = round(above / step)
    if not (0 < level < count and abs(above / step - level) < brief.AT_LEVEL):
        return fit
    if len(fit.levels) <= level or abs(fit.levels[level] / above - 1) > brief.AT_LEVEL:
        # Its own levels, and any events at them, are not the channel's.
        states = np.where(fit.runs.states == usual, 0, EXCLUDED)
        baseline = fit.baseline + Curve.constant(fit.levels[usual])
        fit = without_few_event_doubts(fit)
        fit = replace(fit, runs=fit.runs.relabelled(states), baseline=baseline)
        fit = on_levels(fit, np.arange(level + 1) * above / level + 0.0)
    elif usual == level or transitions_of(fit):
        return fit
    message = (
        "there is no step, but the current lies a whole opening from the leak that the other "
        "voltages show, so it was taken as open throughout"
    )
    fit = brief.at_level(fit, level)
    return replace(fit, findings=(*fit.findings, Finding("always_open", "check", message)))
