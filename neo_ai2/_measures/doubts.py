"""Doubts that only a table or a report has: its reader cannot ask for the interval or the modes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from neo_ai2._core.findings import Basis, Finding, doubt
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.messages import Message, Option
from neo_ai2._words.numbers import figure, time_text
from neo_ai2.dwells._kinetics import Z_95
from neo_ai2.dwells._modes import Stretches

# A value is no number to print if its 95 % interval spans more than this factor.
MAX_SPAN = 3
# The whole record's open probability describes none of its stretches if they differ by this factor.
ACTIVITY_FACTOR = 1.5
# The same for a mean time, which scatters more between stretches.
TIME_FACTOR = 2.0
# Stretches with less than this share of both the time and the dwells hardly move a mean over all.
MINOR_SHARE = 0.1


@dataclass(frozen=True)
class Change(Finding):
    """What it spoils depends on what has changed."""

    changed: Basis = field(default=Basis.NOTHING, kw_only=True)

    @property
    def spoils(self) -> Basis:
        return self.changed


def span_of(relative_error: float) -> float:
    """The factor between the ends of a 95 % interval."""
    return math.exp(min(2 * Z_95 * relative_error, 100))


def too_wide(labels: str = "") -> Finding:
    """About values that span more than `MAX_SPAN`."""
    advice = f"see {labels}" if labels else ""
    return doubt("wide_interval", "a 95 % interval spans over threefold", advice)


def change_doubts(stretches: Stretches) -> Iterator[Finding]:
    if len(stretches.start) < 2:
        return
    dwells, (shut, opened) = stretches.ends.sum(axis=0), stretches.times
    # A dwell that never ends has lasted at least as long as it was seen.
    means = stretches.times / np.maximum(stretches.ends, 1)
    changed, told = Basis.NOTHING, []
    for basis, what, values, weights in (
        (Basis.STEADY_ACTIVITY, "open probability", stretches.p_open, [shut + opened, opened]),
        (Basis.STEADY_OPENINGS, "mean open time", means[1], [dwells, opened]),
        (Basis.STEADY_CLOSURES, "mean closed time", means[0], [dwells, shut]),
        (Basis.STEADY_GAPS, "usual closure", stretches.usual_closure, [dwells]),
    ):
        low, *_, high = sorted(end for x in weights for end in _usual_range(values, x))
        is_share = basis is Basis.STEADY_ACTIVITY
        factor, text = (ACTIVITY_FACTOR, figure) if is_share else (TIME_FACTOR, time_text)
        if high > factor * low:
            changed |= basis
            told.append(f"the {what} ranges from {text(low)} to {text(high)}")
    if changed:
        places = ", ".join(dict.fromkeys(figure(x, 4) for x in stretches.start[1:]))
        clock = ", with the sweeps end to end" * stretches.end_to_end
        cause = f"the activity changes at {places} s{clock}: {told[0]}"
        words = Message(cause, "analyse a steady period")
        yield Change("activity_changes", "check", words, changed=changed)


def _usual_range(values: Floats, weights: Floats) -> tuple[float, float]:
    """Without the minor stretches at either end."""
    order = np.argsort(values)
    so_far = np.cumsum(weights[order]) / weights.sum()
    low, high = values[order][np.searchsorted(so_far, [MINOR_SHARE, 1 - MINOR_SHARE])]
    return float(low), float(high)


def count_doubts(fewest: int, most: float) -> Iterator[Finding]:
    if most > fewest:
        allowed = f"up to {most:g}" if math.isfinite(most) else "any number of"
        yield doubt(
            "more_channels",
            f"the record allows {allowed} channels, and values for one channel take it to have "
            f"{fewest}",
            ("if you know their number, give ", Option("n_channels")),
        )
