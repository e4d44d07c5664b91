"""Mean open and closed times, from the detected dwells and the detection curve.

A missed dwell hides an opening and a closing if it returns to the level that it came from. The
lengths of such closures and openings are fitted through the detection curve, which tells how many
were missed. With the odds u and v that a closure and an opening are missed, each detected opening
stands for 1 + u + v true ones (Colquhoun and Sigworth 1995).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from neo_ai2._core.detection import CLOSURES, OPENINGS
from neo_ai2._core.result import Result
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.errors import CannotEstimate
from neo_ai2.dwells._dead_time import at_rate, dead_time_of, in_samples, resolved
from neo_ai2.dwells._missed_events.components import Components, components_of
from neo_ai2.dwells._missed_events.response import Response, Sensitivity

# Missed events of the other kind are taken to lengthen a time constant by no more than this factor.
# Near it, two sets of true times explain the same apparent ones, and then none does.
MAX_LENGTHENING = 4.0
# If over 30 % of both openings and closures are missed, briefer true times fit the data as well.
AMBIGUOUS_SHARE = 0.3
# Rounds of the fixed-point iteration from the apparent time constants to the true ones.
ITERATIONS = 30
# Means under an exponential are interpolated between this many time constants.
TABLE_SIZE = 200


@dataclass(frozen=True)
class Events:
    """The `count` detected closures or openings that return to the level before them."""

    name: str
    count: int
    response: Response
    components: Components

    @property
    def false(self) -> float:
        return min(float(self.response.false.sum()), self.count / 2)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """The logarithms of some time constants, and their masses in each cell."""
        grid = np.geomspace(self.response.blind / 50, self.response.cells[-1], TABLE_SIZE)
        return np.log(grid), self.response.masses(grid)

    def mean_of(self, values: Floats, time_constants: Floats) -> Floats:
        """The mean of `values`, one for each cell of true lengths, under each exponential."""
        grid, masses = self._table
        return np.interp(np.log(time_constants), grid, values @ masses)


@dataclass(frozen=True)
class Correction:
    """`means` has the mean open and closed time in seconds: first the best, then likely others.

    `growth` is the true number of openings over that which the correction started from, and
    `openings` that true number. `hidden[k]` is the part of it that `events[k]` owe to components
    that are mostly missed. It is `solved` unless the events hide each other beyond recovery, or
    so often that briefer times would explain them too.
    """

    means: Floats
    openings: float
    growth: float
    events: list[Events]
    hidden: Floats
    solved: bool


def corrected(results: list[Result], n_channels: int) -> Correction:
    """Sweeps with different sampling rates are all read at the lowest."""
    rate = min(result.source.rate for result in results)
    # Without a detection curve, nothing is known of the dwells below the dead time.
    limited = [x for x in results if x.fit.detection is None or "dead_time" in x.settings]
    dead = in_samples(dead_time_of(limited, None) if limited else 0, rate)
    sweeps = []
    for runs in (at_rate(result, rate) for result in results):
        sweeps.append(resolved(runs.relabelled(np.minimum(runs.states, n_channels)), dead))
    states = np.concatenate([np.r_[runs.states, EXCLUDED] for runs in sweeps]).astype(np.int64)
    lengths = np.concatenate([np.r_[runs.lengths, 0] for runs in sweeps])
    known = states != EXCLUDED
    entry = np.where(known & np.roll(known, 1), states - np.roll(states, 1), 0)
    sources, events = _sources(results, rate), []
    for row, way, name in ((CLOSURES, -1, "closures"), (OPENINGS, 1, "openings")):
        ended = np.roll(entry, -1) * way < 0
        own = (entry * way > 0) & (ended | ~np.roll(known, -1))
        if not own.any():
            raise CannotEstimate(
                f"no {name} outlast the dead time", "record with a wider bandwidth"
            )
        response = Response.of(sources, row, dead, int(lengths[own].max()))
        fitted = components_of(lengths[own], ended[own], response)
        events.append(Events(name, int(own.sum()), response, fitted))
    time_open = float(states[known] @ lengths[known])
    times = np.array([time_open, n_channels * lengths[known].sum() - time_open])
    found = _with_missed(events, float(np.abs(entry).sum() / 2), times)
    return replace(found, means=found.means / rate)


def _sources(results: list[Result], rate: float) -> list[Sensitivity]:
    """Sweeps that were fitted together share their detection curve, and count as one."""
    sources: dict[tuple[float, bytes], Sensitivity] = {}
    for result in results:
        runs, detection = result.fit.runs, result.fit.detection
        key = result.source.rate, detection.found.tobytes() if detection else b""
        so_far = sources.get(key, Sensitivity(detection, rate / result.source.rate, 0, 0))
        sources[key] = replace(
            so_far,
            events=so_far.events + len(runs.states) - 1,
            samples=so_far.samples + int(runs.lengths[runs.states != EXCLUDED].sum()),
        )
    return list(sources.values())


def _with_missed(events: list[Events], detected: float, times: Floats) -> Correction:
    """From the `detected` openings, and the open and closed `times` in samples.

    Arrays have the axes (closures and openings, draw, component), as far as they need them.
    """
    draws = min(len(x.components.gains) for x in events)
    apparent = np.array([x.components.time_constants[:draws] for x in events])
    shares = np.array([x.components.shares[:draws] for x in events])
    gains = np.array([x.components.gains[:draws, None] for x in events])

    def mean_of(values: list[Floats], time_constants: Floats) -> Floats:
        return np.array(list(map(Events.mean_of, events, values, time_constants)))

    found = [x.response.seen.sum(axis=0) for x in events]
    lost = [(1 - chance) * x.response.lengths for x, chance in zip(events, found, strict=True)]
    first_bin = mean_of([x.response.seen[0] for x in events], apparent) * (gains - 1)
    areas = shares / (mean_of(found, apparent) + first_bin + 1e-12)
    areas /= areas.sum(axis=2, keepdims=True)
    true = apparent
    for _ in range(ITERATIONS):
        missed = np.sum(areas * (1 - mean_of(found, true) - first_bin), axis=2).clip(0, 0.99)
        lost_time = np.sum(areas * mean_of(lost, true), axis=2)
        # A missed event of the other kind joins a dwell to the next, which may be of its component.
        shortened = apparent - areas * (apparent * missed[::-1, :, None] + lost_time[::-1, :, None])
        true = np.maximum(shortened, apparent / MAX_LENGTHENING)
    false = np.array([x.false for x in events])
    # Each false event has also split a dwell of the other kind.
    counts = np.array([[max(x.count - false.sum(), x.count / 4)] for x in events])
    genuine = max(detected - false.sum(), detected / 4)
    openings = genuine + np.sum(counts * missed / (1 - missed), axis=0)
    biases = [chance * x.response.excess for x, chance in zip(events, found, strict=True)]
    # An edge that lies too far to one side shows in both kinds of event, and counts once.
    bias = np.sum(areas * mean_of(biases, apparent), axis=2) / (1 - missed)
    bias -= np.array([[x.response.excess[-1] / 2] for x in events])
    surplus = counts * (bias - lost_time / (1 - missed))
    surplus += np.array([[x.false * x.response.false_length] for x in events])
    moved = surplus[CLOSURES] - surplus[OPENINGS]
    true_times = np.maximum(times + np.outer(moved, [1, -1]), times / MAX_LENGTHENING)
    blind = np.array([[x.response.blind] for x in events])
    unseen = areas[:, 0] * (1 - mean_of(found, true)[:, 0]) * (true[:, 0] < blind)
    recovered = np.all((shortened >= true)[:, 0] | (areas[:, 0] < 0.5))
    return Correction(
        means=true_times / openings[:, None],
        openings=float(openings[0]),
        growth=float(openings[0] / genuine),
        events=events,
        hidden=unseen.sum(axis=1) * counts[:, 0] / (1 - missed[:, 0]) / openings[0],
        solved=bool(recovered and missed[:, 0].min() <= AMBIGUOUS_SHARE),
    )
