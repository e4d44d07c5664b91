"""A piece with no step may be open throughout. The leak at the other voltages tells."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from neo_ai2._channels.ladder import times_of
from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._protocols import brief
from neo_ai2._protocols.current_signs import Point
from neo_ai2._protocols.pieces import transitions_of
from neo_ai2._protocols.reversal import LEAST_SPAN_MV, expected_current
from neo_ai2._protocols.sharing import FEWEST_TRANSITIONS, on_levels, without_few_event_doubts

# A channel can be open throughout only if the nearest voltage has an open probability above this.
OFTEN_OPEN = 0.3


def with_open_stretches(
    fits: Mapping[float, list[Fit]], points: Sequence[Point], confirmed: set[float]
) -> dict[float, list[Fit]]:
    """The levels at the `points` are well founded. The `confirmed` voltages show the leak."""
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
        fit = replace(
            without_few_event_doubts(fit), runs=fit.runs.relabelled(states), baseline=baseline
        )
        fit = on_levels(fit, np.arange(level + 1) * above / level + 0.0)
    elif usual == level or transitions_of(fit):
        return fit
    message = (
        "there is no step, but the current lies a whole opening from the leak that the other "
        "voltages show, so it was taken as open throughout"
    )
    fit = brief.at_level(fit, level)
    return replace(fit, findings=(*fit.findings, Finding("always_open", "check", message)))
