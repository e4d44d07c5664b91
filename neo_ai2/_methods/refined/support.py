"""Whether each level of a fitted model is one at which the current really rests.

The likelihood alone cannot tell, since on real data one more level always raises it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neo_ai2._methods.refined.model import Evidence, Model
from neo_ai2._methods.refined.record import PIECE
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.filters.amplifier import log_gain
from neo_ai2._numerics.noise import gaussian_log_likelihood
from neo_ai2._numerics.runs import EXCLUDED

# Cutting mere wander in two gives levels that are about four times their scatter apart.
DISTINCT = 5.0
# So far apart, two levels need no comparison with Gaussian noise.
OBVIOUS = 9.0
# In nats. The best channel that can be read into Gaussian noise gains about 5, and seldom 9.
MIN_GAIN = 12.0
# In seconds. Visits at longer intervals may follow a stimulus.
MAX_PERIOD = 0.11


@dataclass(frozen=True)
class Support:
    """For each level, figures from the insides of the stays that outlast their edges.

    `bias` is their mean distance from the level, `scatter` the spread of their means about it,
    `wander` the part of that which the noise does not explain, and `noise` the spread within them.
    `evidence` is in nats.
    """

    stays: Ints
    longest: Ints
    bias: Floats
    scatter: Floats
    wander: Floats
    noise: Floats
    evidence: Floats

    @classmethod
    def of(cls, model: Model, evidence: Evidence) -> "Support":
        chain, count = model.chain, len(model.chain.levels)
        level, size, mean, variance = _insides(model, evidence)
        gaps = np.r_[np.inf, np.diff(chain.levels), np.inf]
        nearest = np.minimum(gaps[:-1], gaps[1:]) if count > 1 else chain.sd
        # Beyond this length a stay's mean is as sure as it gets.
        ample = np.maximum(50 * model.background.record.rise, 200 * (chain.sd / nearest) ** 2)
        weight = np.minimum(size, ample[level])

        def average(values: Floats, weights: NDArray[Any]) -> Floats:
            total = np.bincount(level, weights, count)
            return np.bincount(level, weights * values, count) / np.maximum(total, 1e-9)

        longest = np.zeros(count, np.int64)
        np.maximum.at(longest, level, size)
        squares, expected = average(mean**2, weight), average(chain.sd[level] ** 2 / size, weight)
        # A stay has to pay for its place among all those that the record offers.
        gains = size * (nearest / chain.sd)[level] ** 2 / 2 - np.log(evidence.n)
        noise = np.sqrt(average(variance * size / (size - 1), size - 1))
        stays = np.bincount(level, minlength=count)
        usual = noise[np.argmax(np.bincount(level, size, count))] or chain.sd.min()
        return cls(
            stays,
            longest,
            average(mean, weight),
            np.sqrt(squares),
            np.sqrt(np.maximum(squares - expected, 0)),
            np.where(np.bincount(level, size, count) > 10, noise, usual),
            np.bincount(level, np.maximum(gains, 0), count).astype(float),
        )


def _insides(model: Model, evidence: Evidence) -> list[NDArray[Any]]:
    """Level, size, mean deviation and variance of the inside of each stay."""
    record, levels = model.background.record, model.chain.levels.astype(np.float32)
    trim = int(0.7 * record.rise)

    def work(start: int, stop: int) -> tuple[NDArray[Any], ...]:
        window = evidence.runs.window(start, stop)
        kept = (window.states != EXCLUDED) & (window.lengths > 2 * trim + 1)
        samples = model.background.corrected(start, stop)
        samples -= np.repeat(levels[window.states], window.lengths)
        begin, size = window.edges[:-1][kept] + trim - start, window.lengths[kept] - 2 * trim
        bounds = np.c_[begin, begin + size].ravel()
        padded = np.r_[samples, 0].astype(np.float64)
        mean, square = (np.add.reduceat(x, bounds)[::2] / size for x in (padded, padded**2))
        return window.states[kept], size, mean, np.maximum(square - mean**2, 0)

    return [np.concatenate(x) for x in zip(*record.scan(work), strict=True)]


def false_level(model: Model, evidence: Evidence, support: Support) -> int | None:
    """The least occupied level that is not one, if there is any."""
    levels, rise = model.chain.levels, model.background.record.rise
    time = evidence.moments[:, 0]
    last, main = len(levels) - 1, int(np.argmax(time))

    decay_ends = model.background.decay_ends(model.step)

    def is_false(k: int) -> bool:
        neighbours = [j for j in (k - 1, k + 1) if 0 <= j <= last]
        distance = min(abs(levels[j] - levels[k]) for j in neighbours)
        if np.all(evidence.runs.edges[1:][evidence.runs.states == k] < decay_ends) and (
            last > 1 or distance < 3 * support.noise[main]
        ):
            return True  # the part of a decay that the baseline has missed
        outer = last > 1 and len(neighbours) == 1
        if outer and time[k] < 0.1 * evidence.n and _recurs_in_time(model, evidence, k):
            return True  # the crests of hum or vibration that comes and goes
        # The tail of a stack is visited briefly, and is expected just there.
        if model.stacked and len(neighbours) == 1 and time[neighbours[0]] < evidence.n / 3:
            visits = evidence.runs.lengths[evidence.runs.states == k]
            gains = visits * (distance / model.chain.sd[k]) ** 2 / 2 - np.log(evidence.n)
            if gains[gains > 0].sum() > MIN_GAIN and support.wander[k] < distance / 4:
                return False
        if not support.stays[k] or (last > 1 and support.evidence[k] < MIN_GAIN):
            return True
        rare = support.stays[k] < 3 and time[k] < 0.005 * evidence.n
        whole = np.any((evidence.runs.states == k) & ~evidence.runs.censored)
        if rare and (not whole or (last > 1 and not model.stacked)):
            return True  # the rim of an artefact, or a lone event of a size of its own
        if abs(support.bias[k]) > distance / 3:
            return True  # a level that only the taps have made
        stray = outer and time[k] < 0.01 * evidence.n
        if stray and support.noise[k] > max(distance / 8, 4 * support.noise[main]):
            return True  # humps beyond the channel's levels
        brief = support.longest[k] < 8 * rise
        if brief and support.noise[k] > max(distance / 4, 2 * support.noise[main]):
            return True  # spikes, which have no flat top
        if support.longest[k] < 3 * rise and support.stays[k] < 5:
            return True  # too little to judge by
        if len(neighbours) == 2 and support.noise[k] > max(
            1.5 * support.noise[neighbours].max(), 0.2 * (levels[k + 1] - levels[k - 1])
        ):
            return True  # flicker between its neighbours
        spread = support.wander if model.stacked or last == 1 else support.scatter
        # A noisy level that lies far outside the noise of the only other one is no part of it.
        needed = DISTINCT / 2 if last == 1 and distance > 8 * support.noise[main] else DISTINCT
        return any(
            abs(levels[j] - levels[k]) < needed * max(spread[k], spread[j] * (time[j] > time[k]))
            for j in neighbours
        )

    return next((int(k) for k in np.argsort(time)[:-1] if is_false(k)), None)


def _recurs_in_time(model: Model, evidence: Evidence, level: int) -> bool:
    """Whether the visits to a level mostly come at one short interval, as no channel's do."""
    record, runs = model.background.record, evidence.runs
    at = np.flatnonzero((runs.states == level) & (runs.lengths > record.rise))
    sweeps, centres = np.divmod((runs.edges[at] + runs.edges[at + 1]) / 2, record.stride)
    intervals = np.diff(centres)[np.diff(sweeps) == 0]
    intervals = intervals[intervals < MAX_PERIOD * record.rate]
    if len(intervals) < 8:
        return False
    # Gating hides some crests. By chance, three intervals in ten lie this near a multiple.
    cycles = intervals / np.quantile(intervals, 0.4)
    regular = np.count_nonzero((np.abs(cycles - np.round(cycles)) < 0.15) & (cycles > 0.5))
    return bool(regular > max(0.6 * len(cycles), 0.3 * len(cycles) + 1.5 * np.sqrt(len(cycles))))


def busiest_piece(model: Model, evidence: Evidence) -> tuple[int, int]:
    pieces = model.background.record.pieces
    return pieces[int(np.argmax(np.diff(np.searchsorted(evidence.runs.edges, pieces))))]


def is_gradual(model: Model, evidence: Evidence) -> bool:
    """Whether the current glides between two levels, as an oscillation does, and makes no steps."""
    start, stop = busiest_piece(model, evidence)
    runs, rise = evidence.runs.window(start, stop), model.background.record.rise
    # Long enough to beat the noise and a slow edge, and short beside the stays.
    width = int(max((4 * model.noise / model.step) ** 2, 2 * rise, np.median(runs.lengths) / 8))
    trim = int(rise)
    long = (runs.lengths >= trim + width) & (runs.states != EXCLUDED)
    index = 1 + np.flatnonzero(long[:-1] & long[1:])
    if len(index) < 10:
        return False
    samples, at = model.background.corrected(start, stop), runs.edges[index, None] - start
    changes = samples[at + trim + np.arange(width)] - samples[at - trim - 1 - np.arange(width)]
    return bool(np.mean(changes.mean(axis=1) * (2 * runs.states[index] - 1)) < model.step / 2)


def is_obvious(model: Model, support: Support) -> bool:
    """Whether two levels lie far outside the noise, or are sharp and rest on ample evidence."""
    sharp = model.step > OBVIOUS * support.scatter.max() and support.evidence.min() > 1000
    far = model.step > OBVIOUS * support.noise.min() and support.evidence.min() > MIN_GAIN
    return bool(sharp or far)


def gain_over_noise(model: Model, evidence: Evidence) -> float:
    """By how many nats the model beats Gaussian noise with the record's own spectrum."""
    record = model.background.record
    size = min(PIECE, 2 ** int(np.ceil(np.log2(record.n))))
    centre = np.float32(evidence.moments[:, 0] @ model.chain.levels / evidence.n)

    def work(start: int, stop: int) -> Floats:
        samples = model.equalized(start, stop)
        spectrum = np.fft.rfft(samples[~np.isnan(samples)] - centre, size)
        return np.asarray(np.abs(spectrum) ** 2, np.float64)

    power = sum(record.scan(work), np.zeros(1)) / evidence.n
    noise = gaussian_log_likelihood(power, int(evidence.n))
    return evidence.log_likelihood - evidence.n * log_gain(model.taps) - noise
