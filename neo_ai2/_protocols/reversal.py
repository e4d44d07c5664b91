"""Where the driving force is too small for an opening to be seen."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit
from neo_ai2._protocols.current_signs import USUAL_REVERSAL, Point
from neo_ai2._protocols.pieces import all_excluded

# Openings of fewer deviations of the noise than this go unseen, unless they are many and long.
VISIBLE_SDS = 2.0
# In mV: the usual offset of an electrode.
ELECTRODE_OFFSET_MV = 5.0
# In mV: two points that are closer than this give no slope.
LEAST_SPAN_MV = 10.0

NEAR_REVERSAL = Finding(
    "near_reversal",
    "note",
    "near the reversal potential an opening would be lost in the noise, so that time was excluded "
    "and does not count as closed",
)


def expected_current(points: Sequence[Point], voltage: float) -> float:
    """On the line through the nearest two points, or through one and 0 mV; NaN if unknown."""
    near = sorted(points, key=lambda x: abs(x.voltage - voltage))
    if apart := [x for x in near if abs(x.voltage - near[0].voltage) >= LEAST_SPAN_MV]:
        one, other = near[0], apart[0]
        slope = (other.current - one.current) / (other.voltage - one.voltage)
        return one.current + slope * (voltage - one.voltage)
    if near and (abs(near[0].voltage) >= USUAL_REVERSAL / 2):
        return near[0].current * voltage / near[0].voltage
    return np.nan


def why_hidden(fits: Sequence[Fit], points: Sequence[Point], voltage: float) -> Finding | None:
    """If the pieces at this voltage might look the same with openings as without."""
    noise = np.fmin.reduce([fit.noise[0] for fit in fits])
    smallest = min((abs(point.current) for point in points), default=0.0)
    if abs(expected_current(points, voltage)) < min(VISIBLE_SDS * noise, smallest / 2):
        return NEAR_REVERSAL
    below = [x for x in points if x.voltage < voltage]
    above = [x for x in points if x.voltage > voltage]
    if not (below and above and abs(voltage) <= ELECTRODE_OFFSET_MV):
        return None
    low, high = below[-1], above[0]
    if low.current * high.current >= 0:
        return None
    # The line may miss the reversal potential of a channel that rectifies.
    zero = low.voltage - low.current * (high.voltage - low.voltage) / (high.current - low.current)
    if abs(zero - voltage) <= ELECTRODE_OFFSET_MV:
        return NEAR_REVERSAL
    message = (
        f"no openings were found, though a line through those at {low.voltage:g} and "
        f"{high.voltage:g} mV reverses at {zero:.0f} mV: either the channel is closed here, or the "
        "line does not hold, so that time was excluded and does not count as closed"
    )
    return Finding("reversal_unknown", "note", message)


def hidden(fit: Fit, reason: Finding) -> Fit:
    n, chance = int(fit.runs.edges[-1]), fit.open_probability
    return replace(
        fit,
        runs=all_excluded(n).runs,
        findings=(replace(reason, start=0, stop=n),),
        open_probability=None if chance is None else np.full_like(chance, np.nan),
    )
