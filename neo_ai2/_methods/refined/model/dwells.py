"""What the current does in the middle of each dwell, clear of its edges and of any taps."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.jit import kernel
from neo_ai2._numerics.runs import EXCLUDED, Runs

# An edge reaches this many rise times into a dwell.
EDGE_RISES = 0.8
# This share of a dwell is dropped at each end, where it may pause on a sublevel.
EDGE_SHARE = 0.2
# Dwells scatter about their level by this share of a step.
DWELL_SCATTER = 0.04
# A dwell of this many resolutions is found whatever the noise does, so its mean is not selected.
SURE_RESOLUTIONS = 3
# Dwells that lie this many standard errors from their level are not there by chance.
SIGNIFICANT_MISS = 4
# A brief dwell may fall short of its level by as much as if it lacked this many rise times.
SETTLING_RISES = 2
# A level is the mode of a histogram, smoothed by the noise or at least this share of a step.
MODE_BANDWIDTH = 0.15
# The bins of the histogram about each level; odd, so that one is centred on it.
MODE_BINS = 257
# Fewer samples say nothing of the noise.
FEWEST_SAMPLES = 10


@dataclass(frozen=True)
class Dwells:
    """For each dwell that outlasts its edges: its level, and the place and `size` of its middle,
    where the current has this `variance` about a mean that is `offset` from the level.

    `fast_variance` is the part that changes within a rise time; it is 0 in a briefer middle.
    """

    model: Model
    runs: Runs
    level: Ints
    start: Ints
    size: Ints
    offset: Floats
    variance: Floats
    fast_variance: Floats

    @classmethod
    def of(cls, model: Model, runs: Runs) -> "Dwells":
        record = model.record

        def work(start: int, stop: int) -> tuple[NDArray[Any], ...]:
            window = runs.window(start, stop)
            trim = np.maximum(EDGE_SHARE * window.lengths, EDGE_RISES * record.rise).astype(int)
            kept = (window.states != EXCLUDED) & (window.lengths > 2 * trim + 1)
            level, begin = window.states[kept], (window.edges[:-1] + trim)[kept]
            size, moments = (window.lengths - 2 * trim)[kept], np.empty((3, len(level)))
            samples, lag = model.background.corrected(start, stop), math.ceil(record.rise)
            _moments(samples, begin - start, size, lag, moments)
            expected = model.levels_at(begin + size / 2)[np.arange(len(level)), level]
            return level, begin, size, moments[0] - expected, moments[1], moments[2]

        columns = [np.concatenate(x) for x in zip(*record.scan(work), strict=True)]
        return cls(model, runs, *columns)

    @cached_property
    def time(self) -> Floats:
        """The number of samples at each level."""
        return self.runs.time_in(len(self.model.chain.levels))

    def _mean(self, values: Floats, weights: NDArray[Any]) -> Floats:
        count = len(self.time)
        total = np.bincount(self.level, weights, count)
        return np.bincount(self.level, weights * values, count) / np.maximum(total, 1e-30)

    @property
    def commonest(self) -> Ints:
        """The two levels that hold the most time; the commoner is last."""
        return self.time.argsort()[-2:]

    @cached_property
    def sure(self) -> Bools:
        """Whether each dwell is long enough to be detected whatever its noise."""
        length = self.size / (1 - 2 * EDGE_SHARE)
        return length >= SURE_RESOLUTIONS * self.model.resolution

    @cached_property
    def weight(self) -> Floats:
        """What each sure dwell counts as a measure of its level; 0 for the others.

        By precision alone, a few brief partial dwells would outweigh one that lasts for seconds.
        By length, one dwell would decide. So it counts with the root of its length as well.
        """
        model = self.model
        # A brief dwell may be a partial one, or a flicker that was not resolved.
        shortfall = max(model.resolution, SETTLING_RISES * model.record.rise)
        partial = np.minimum(shortfall / self.size, 1)
        noise = model.chain.sd[self.level] / model.step
        variance = DWELL_SCATTER**2 + noise**2 / self.size + partial**2
        return np.asarray(self.sure * np.sqrt(self.size) / variance)

    @cached_property
    def measured(self) -> Bools:
        """For each level, whether sure dwells fix it to within the scatter of a single one, or
        well enough to show that the chain has it elsewhere."""
        total = np.bincount(self.level, self.size * self.sure, len(self.time))
        miss = np.abs(self._mean(self.offset, self.size * self.sure)) / SIGNIFICANT_MISS
        tolerance = np.maximum(DWELL_SCATTER * self.model.step, miss)
        return np.asarray(total * tolerance**2 > self.model.chain.sd**2)

    @cached_property
    def levels(self) -> Floats:
        """Where the current rests at each level, or else where the chain has it."""
        model, record = self.model, self.model.record
        if not self.measured.any():
            return model.chain.levels
        # The mode, since unresolved flicker and sublevels lie to one side.
        blur = max(MODE_BANDWIDTH * model.step, self.noise.min())
        places = np.linspace(-1, 1, MODE_BINS) * (model.step / 2 + 4 * self.noise.max())
        middles = model.levels_at(self.start + self.size / 2)
        origins = middles[np.arange(len(self.level)), self.level] + places[0]
        weights, width = self.weight / self.size, places[1] - places[0]

        def work(start: int, stop: int) -> Floats:
            own = slice(*np.searchsorted(self.start, [start, stop]))
            stretches = self.start[own] - start, self.size[own], self.level[own], origins[own]
            counts = np.zeros((len(self.time), MODE_BINS))
            samples = model.background.corrected(start, stop)
            _histograms(samples, *stretches, weights[own], width, counts)
            return counts

        counts, shifts = sum(record.scan(work)), np.zeros(len(self.time))
        blurs = np.maximum(blur, self.noise)[:, None]
        for _ in range(20):
            near = counts * np.exp(-0.5 * ((places - shifts[:, None]) / blurs) ** 2)
            shifts = near @ places / (near.sum(axis=1) + 1e-300)
        levels = model.chain.levels + shifts * self.measured
        return levels if np.all(np.diff(levels) > 0) else self.model.chain.levels

    @cached_property
    def noise(self) -> Floats:
        """The standard deviation within the dwells at each level, outside bursts of noise."""
        return self._noise(self.variance * self.size / (self.size - 1), self.size - 1)

    @cached_property
    def fast_noise(self) -> Floats:
        """As `noise`, but only the part that changes within a rise time."""
        pairs = np.maximum(self.size - math.ceil(self.model.record.rise), 0)
        return self._noise(self.fast_variance, pairs)

    def _noise(self, variance: Floats, weights: Ints) -> Floats:
        blocks = (self.start + self.size // 2) // self.model.record.block
        quiet = self.model.added_variance[blocks] == 0
        noise = np.sqrt(self._mean(variance, weights * np.where(quiet, 1, 1e-3)))
        held = np.bincount(self.level, self.size, len(self.time))
        usual = noise[np.argmax(held)] or self.model.chain.sd.min()
        return np.where(held > FEWEST_SAMPLES, noise, usual)

    @cached_property
    def scatter(self) -> Floats:
        """The standard deviation of the dwells' means at each level, beyond what noise explains."""
        return self._scatter(self.model.chain.sd[self.level] ** 2, self.size)

    @property
    def spread(self) -> Floats:
        """The standard deviation of the dwells' means at each level, noise included."""
        return self._scatter(0.0, self.size)

    def sure_scatter(self, variance: float) -> Floats:
        """The `scatter` of the sure dwells alone, in a white noise of this variance."""
        return self._scatter(variance, self.size * self.sure)

    def _scatter(self, variance: Floats | float, weights: Ints) -> Floats:
        errors = self.offset - (self.levels - self.model.chain.levels)[self.level]
        return np.sqrt(np.maximum(self._mean(errors**2 - variance / self.size, weights), 0))


@kernel
def _histograms(
    samples: Floats,
    starts: Ints,
    sizes: Ints,
    rows: Ints,
    origins: Floats,
    weights: Floats,
    width: float,
    counts: Floats,
) -> None:
    """Add the samples of each stretch, with its weight and from its origin, to its row of bins."""
    for i in range(len(starts)):
        if weights[i] > 0:
            for x in samples[starts[i] : starts[i] + sizes[i]]:
                place = (x - origins[i]) / width + 0.5
                if 0 <= place < counts.shape[1]:
                    counts[rows[i], int(place)] += weights[i]


@kernel
def _moments(samples: Floats, starts: Ints, sizes: Ints, lag: int, moments: Floats) -> None:
    """The mean and the variance of each stretch, and half its mean squared change over `lag`."""
    for i in range(len(starts)):
        first, second = 0.0, 0.0
        for x in samples[starts[i] : starts[i] + sizes[i]]:
            first, second = first + x, second + float(x) ** 2
        moments[0, i] = first / sizes[i]
        moments[1, i] = max(second / sizes[i] - moments[0, i] ** 2, 0.0)
        changes = 0.0
        for t in range(starts[i] + lag, starts[i] + sizes[i]):
            changes += float(samples[t] - samples[t - lag]) ** 2
        moments[2, i] = changes / (2 * max(sizes[i] - lag, 1))
