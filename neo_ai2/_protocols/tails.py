"""The tail of the capacitive transient, which a method would take for an opening."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from neo_ai2._core.trace import Trace
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.curves.shared_decay import (
    MAX_ROWS,
    SPAN,
    exponentials,
    noise_of,
    shared_decay,
)
from neo_ai2._numerics.filters.amplifier import rise_time
from neo_ai2._numerics.noise import window_means
from neo_ai2._protocols.steps.one_voltage import MIN_REPEATS

# The filter is estimated from this many samples of each sweep.
EXCERPT = 2**13
# In fewer windows, a decay cannot be told from a few steps.
FEWEST_WINDOWS = 24
# In windows. A broken line through these is within 0.2 % of the size of any of the exponentials.
KNOTS = np.r_[np.arange(-1, 0, 0.125), np.geomspace(1, 3 * SPAN, 100) - 1]
# A tail under this many deviations of the noise is less than half of any opening that shows.
HARMLESS_SDS = 1.5
# An amplifier rings over about this many windows.
RIPPLE_WINDOWS = 3
# Noise never moves most sweeps by this many deviations at once, and gating hardly does.
RIPPLE_SDS = 2.5


@dataclass(frozen=True)
class Tails:
    """The `currents` of pieces, from their first sample on. They matter for `length` samples, and
    for the first `rough` ones they are not as smooth as these curves."""

    currents: list[Curve]
    length: int
    rough: int


def tails_of(traces: Sequence[Trace]) -> Tails | None:
    """The decay with which each piece begins. All follow the same change of voltage."""
    spare, some = traces[0].oversampling, traces[:: len(traces) // MAX_ROWS + 1]
    excerpts = [x.read(0, min(x.n, EXCERPT * spare)) for x in some]
    rise = rise_time([window_means(x[len(x) // 4 :], spare) for x in excerpts])
    width = spare * max(round(rise), 2)
    rows = np.full((len(traces), min(max(x.n for x in traces) // width, SPAN)), np.nan)
    for row, trace in zip(rows, traces, strict=True):
        means = window_means(trace.read(0, min(trace.n, len(row) * width)), width)
        row[: len(means)] = means
    usable = np.count_nonzero(~np.isnan(rows), axis=1) >= FEWEST_WINDOWS
    rows = rows[usable]
    if not len(rows) or (found := shared_decay(rows)) is None:
        return None
    usual, noise = np.median(found, axis=0), noise_of(rows)
    amplitudes = np.tile(usual, (len(traces), 1))
    amplitudes[usable] = found
    shapes = exponentials(KNOTS) - exponentials(KNOTS[-1:])
    length = max(int(KNOTS[np.argmax(np.abs(shapes @ usual) <= HARMLESS_SDS * noise)]), 0)
    left = rows - found @ exponentials(np.arange(rows.shape[1], dtype=np.float64)).T
    currents = [Curve(KNOTS * width + (width - 1) / 2, shapes @ x) for x in amplitudes]
    return Tails(currents, length * width, _end_of_ripple(left[:, :length] / noise) * width)


def _end_of_ripple(left: Floats) -> int:
    """The window after the last move that three quarters of the sweeps make together."""
    moves = left[:, RIPPLE_WINDOWS:] - left[:, :-RIPPLE_WINDOWS]
    most = np.maximum(np.sum(moves > RIPPLE_SDS, axis=0), np.sum(moves < -RIPPLE_SDS, axis=0))
    common = np.flatnonzero(most >= max(0.75 * len(left), MIN_REPEATS))
    return int(common[-1]) + RIPPLE_WINDOWS if len(common) else 0
