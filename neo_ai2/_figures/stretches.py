"""What a row of example traces shows: its current, its named levels, and a piece to expand."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._channels.ladder import full_level
from neo_ai2._core.result import Result
from neo_ai2._figures.decimate import decimate
from neo_ai2._figures.traces import POINTS
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.filters.display import RISE_TIMES_CUTOFF, gaussian_taps, smoothed
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2.dwells._pooling import ladders
from neo_ai2.dwells._single_events.resting_level import open_pore_levels

# An inset is this many brief dwells long, which makes each about 2 mm wide.
DWELLS_PER_INSET = 20
# Events shorter than this many samples, or rise times of the filter, gain nothing from more width.
BRIEFEST_DWELL = 5
# An inset holds at most this share of its row, so that it is at least three times as fast.
MAX_INSET_SHARE = 0.1
# Fewer samples than this show no shape that the row does not.
MIN_INSET_SAMPLES = 10
# Of the pieces with a transition, an inset takes one livelier than this share of them. The very
# liveliest tends to be a burst of noise.
LIVELINESS = 0.85


@dataclass(frozen=True)
class Stretch:
    """The samples of a sweep from `start` up to `stop`.

    The transitions in other parts of the `patch` help to tell what its levels stand for.
    """

    result: Result
    start: int
    stop: int
    patch: Sequence[Result] = ()

    @property
    def seconds(self) -> float:
        return (self.stop - self.start) / self.result.source.rate

    @property
    def runs(self) -> Runs:
        return self.result.fit.runs.window(self.start, self.stop)

    @property
    def has_samples(self) -> bool:
        return self.result.source.samples is not None

    def times(self, positions: Floats | Ints) -> Floats:
        """In seconds from its start."""
        return (positions - self.start) / self.result.source.rate

    def read(self, start: int, stop: int, excluded: bool = False) -> Floats:
        """The analysed samples of the sweep, or else the `excluded` ones, with NaN for the rest.

        They are less baseline and hum, but without the filter that an oversampled record's fit had.
        """
        fit, recorded = self.result.fit, replace(self.result.source, oversampling=1).trace()
        wanted = (fit.runs.window(start, stop).expand() == EXCLUDED) == excluded
        return np.where(wanted, fit.corrected(recorded, start, stop), np.nan)

    def line(self, cutoff: float | None) -> tuple[Floats, Floats]:
        """Times and currents, filtered at `cutoff` in Hz; without samples, the idealization."""
        source = self.result.source
        if not self.has_samples:
            first = np.searchsorted(self.result.fit.runs.edges, self.start, "right") - 1
            levels = self.result.amplitudes[first:][: len(self.runs.states)]
            return self.times(np.repeat(self.runs.edges, 2)[1:-1]), np.repeat(levels, 2)
        taps = gaussian_taps(cutoff / source.rate) if cutoff else np.ones(1)

        def filtered(start: int, stop: int) -> Floats:
            first, last = max(start - len(taps) // 2, 0), min(stop + len(taps) // 2, source.n)
            return smoothed(self.read(first, last), taps)[start - first : stop - first]

        positions, values = decimate(filtered, self.start, self.stop, POINTS)
        return self.times(positions), values

    def excluded_line(self) -> tuple[Floats, Floats]:
        positions, values = decimate(
            lambda start, stop: self.read(start, stop, excluded=True), self.start, self.stop, POINTS
        )
        return self.times(positions), values

    def main_part(self) -> tuple[Result, int, int]:
        """The part that holds most of it, with that part's start and stop in the sweep."""
        result = self.result
        bounds = [(x.start, x.stop) for x in result.fit.parts] or [(0, result.source.n)]
        i = int(np.ptp(np.clip(bounds, self.start, self.stop), axis=1).argmax())
        return result.parts[i], *bounds[i]

    def level(self, state: int) -> tuple[Floats, Floats]:
        """Times and currents of a level, as far as the main part goes. In a ramp it slopes."""
        part, start, stop = self.main_part()
        ends = np.clip([self.start, self.stop], start, stop)
        if not part.fit.parts:
            return self.times(ends), part.fit.levels[[state, state]]
        positions = np.linspace(ends[0], ends[1])
        states = np.full(len(positions), state)
        return self.times(positions), part.fit.parts[0].amplitudes(states, positions - start)

    def marks(self, pore: bool) -> dict[int, str]:
        """The names of the levels that it visits, and of C and the first O in any case."""
        part, start, stop = self.main_part()
        patch = [part, *(x for x in self.patch or self.result.parts if x is not part)]
        if pore:
            return {open_pore_levels(patch)[0]: "O"}
        n_open = (ladder := ladders(patch)[0]).n_open
        seen = self.runs.window(max(start, self.start), min(stop, self.stop)).states
        marks = {0: "C"}
        for count in range(1, min(max(n_open[max(seen.max(), 0)], 1), n_open.max()) + 1):
            if full := full_level(part.fit, ladder, count):
                marks[full] = f"O{count}" if n_open.max() > 1 else "O"
        others = sorted({*seen.tolist()} - {EXCLUDED, *marks})
        return marks | {x: f"S{i + 1}" if len(others) > 1 else "S" for i, x in enumerate(others)}


def brief_dwell(stretch: Stretch) -> float:
    """The median seconds open or closed, whichever is less; infinite with no complete dwell."""
    dwells = stretch.runs.open_or_closed()
    kinds = (dwells.lengths[(dwells.states == state) & ~dwells.censored] for state in (0, 1))
    samples = min((float(np.median(x)) for x in kinds if len(x)), default=np.inf)
    return samples / stretch.result.source.rate


def lively_pieces(stretches: Sequence[Stretch], cutoff: float | None) -> list[Stretch | None]:
    """One of each stretch that has a transition, and all equally long."""
    blur = max(
        RISE_TIMES_CUTOFF / (cutoff or np.inf), *(1 / x.result.source.rate for x in stretches)
    )
    known = [dwell for dwell in map(brief_dwell, stretches) if dwell < np.inf] or [np.inf]
    wanted = DWELLS_PER_INSET * max(float(np.median(known)), BRIEFEST_DWELL * blur)
    seconds = min(wanted, MAX_INSET_SHARE * max(x.seconds for x in stretches))
    return [_lively_piece(x, round(seconds * x.result.source.rate)) for x in stretches]


def _lively_piece(stretch: Stretch, n: int) -> Stretch | None:
    runs = stretch.runs.window(*np.clip(stretch.main_part()[1:], stretch.start, stretch.stop))
    left_out = runs.states == EXCLUDED
    changes = runs.edges[1:-1][~left_out[1:] & ~left_out[:-1]]
    if not len(changes) or not MIN_INSET_SAMPLES <= n < np.ptp(runs.edges):
        return None
    # Each starts a little before a transition, so that it shows the level before it.
    starts = np.clip(changes - n // 6, runs.edges[0], runs.edges[-1] - n)

    def per_sample(values: Ints | Bools) -> Floats:
        return (runs.sum_before(values, starts + n) - runs.sum_before(values, starts)) / n

    excluded = per_sample(left_out)
    starts = starts[excluded == excluded.min()]
    counts = np.searchsorted(changes, starts + n) - np.searchsorted(changes, starts)
    # The variance of the level favours events that last long enough to show their shape.
    mean, square = (per_sample(runs.states.astype(np.int64) ** power) for power in (1, 2))
    order = np.argsort(np.sqrt(counts) * (square - mean**2), kind="stable")
    start = int(starts[order[int(LIVELINESS * len(starts))]])
    return replace(stretch, start=start, stop=start + n)
