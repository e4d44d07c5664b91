"""The tail of the capacitive transient, which a method would take for an opening."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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

# The filter is estimated from this many samples of each sweep.
EXCERPT = 2**13
# In fewer windows, a decay cannot be told from a few steps.
FEWEST_WINDOWS = 24
# In windows. A broken line through these is within 0.2 % of the size of any of the exponentials.
KNOTS = np.r_[np.arange(-1, 0, 0.125), np.geomspace(1, 3 * SPAN, 100) - 1]
# A tail under this many deviations of the noise is less than half of any opening that shows.
HARMLESS_SDS = 1.5


@dataclass(frozen=True)
class Tail:
    """The `current` from a piece's first sample on. It matters for `length` samples."""

    current: Curve
    length: int

    def taken_from(self, trace: Trace) -> Trace:
        def fetch(start: int, stop: int) -> Floats:
            samples = np.asarray(trace.fetch(start, stop), np.float64)
            return samples - self.current.render(start, start + len(samples))

        return replace(trace, fetch=fetch)


def tails_of(traces: Sequence[Trace]) -> Sequence[Tail | None]:
    """The decay with which each piece begins. All follow the same change of voltage."""
    spare = traces[0].oversampling
    excerpts = [
        x.read(0, min(x.n, EXCERPT * spare)) for x in traces[:: len(traces) // MAX_ROWS + 1]
    ]
    rise = rise_time([window_means(x[len(x) // 4 :], spare) for x in excerpts])
    width = spare * max(round(rise), 2)
    rows = np.full((len(traces), min(max(x.n for x in traces) // width, SPAN)), np.nan)
    for row, trace in zip(rows, traces, strict=True):
        means = window_means(trace.read(0, min(trace.n, len(row) * width)), width)
        row[: len(means)] = means
    usable = np.count_nonzero(~np.isnan(rows), axis=1) >= FEWEST_WINDOWS
    if not usable.any() or (found := shared_decay(rows[usable])) is None:
        return [None] * len(traces)
    amplitudes = np.tile(np.median(found, axis=0), (len(traces), 1))
    amplitudes[usable] = found
    knots, harmless = KNOTS * width + (width - 1) / 2, HARMLESS_SDS * noise_of(rows)
    return [
        Tail(Curve(knots, x), max(int(knots[np.argmax(np.abs(x) <= harmless)]), 0))
        for x in amplitudes @ (exponentials(KNOTS) - exponentials(KNOTS[-1:])).T
    ]
