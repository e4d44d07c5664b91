"""Pulses of known length, with the record's own edge, added to the record's own noise and decoded
as the record is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtr

from neo_ai2._methods.refined.final.excerpt import EqualizedRecord, EqualizedSamples
from neo_ai2._methods.refined.final.strictness import FalseEvents
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.chains.hmm import Chain
from neo_ai2._numerics.filters.amplifier import equalize
from neo_ai2._numerics.jit import kernel
from neo_ai2._numerics.runs import EXCLUDED

# The chain has settled at its level this many resolutions before and after a pulse.
MARGIN_RESOLUTIONS = 2
# The most samples of test pulses in one run, which bounds the time.
MAX_SAMPLES = 2**19
# The fewest pulses of each length, however long they are.
FEWEST_PULSES = 12
# The filter's own edge counts as this many measured ones, in case no dwell is long enough.
NOMINAL_EDGES = 3
# A Gaussian filter's rise time from 10 to 90 % is this many of its standard deviations.
SDS_PER_RISE = 2.56
# A step between open levels that is under this share of the usual opening is far harder to see. It
# ends no opening, so it must not set the dead time of openings and closures.
MINOR_STEP = 0.4


@dataclass(frozen=True)
class PulseTest:
    """The final `chain`, with an excerpt of the record and its `false` events there.

    `closed` is the closed one of its levels.
    """

    excerpt: EqualizedRecord
    chain: Chain
    false: FalseEvents
    closed: int = 0

    def run(self, upward: bool, lengths: Floats, count: int, resolution: float) -> Floats:
        """Rows of the lengths, their numbers of pulses, the shares that were found, and the mean
        and the standard deviation of how long those appeared."""
        seen = self._detected(upward, lengths, count, resolution)
        hits, pulses = np.count_nonzero(seen, axis=0), np.full(len(lengths), len(seen))
        mean, square = (np.sum(x, axis=0) / np.maximum(hits, 1) for x in (seen, seen**2))
        spread = np.sqrt(np.maximum(square - mean**2, 0))
        mean = np.where(hits, mean, np.maximum(lengths, 1))
        return np.array([lengths, pulses, hits / pulses, mean, spread])

    def _detected(self, upward: bool, lengths: Floats, count: int, resolution: float) -> Ints:
        """How long up to `count` pulses (rows) of each of these lengths appear; 0 if missed."""
        reach = len(self._edge) // 2
        margin = int(MARGIN_RESOLUTIONS * resolution) + reach + 1
        room = np.ceil(lengths).astype(np.int64) + 2 * margin
        count = min(count, max(MAX_SAMPLES // int(room.sum()), FEWEST_PULSES))
        true, borders = np.tile(lengths, count), np.cumsum(np.r_[0, np.tile(room, count)])
        # Each row has one pair of levels, and pairs come as often as their transitions do.
        pairs = self._pairs[((np.arange(count) + 0.5) * len(self._pairs) / count).astype(np.int64)]
        hosts, targets = pairs.T[:: 1 if upward else -1]
        onsets = borders[:-1] + margin + np.random.default_rng(0).random(len(true))
        shape = np.empty(borders[-1], np.float32)
        _pulses(borders, onsets, true, self._edge, shape)
        size, levels = int(room.sum()), self.chain.levels.astype(np.float32)
        outside, inside = self._noise(hosts, size, 0), self._noise(targets, size, 1)
        rows = shape.reshape(count, size)
        host, target = levels[hosts, None], levels[targets, None]
        values = (host + (target - host) * rows).ravel()
        values += outside.values * np.sqrt(1 - shape) + inside.values * np.sqrt(shape)
        states = EqualizedSamples(values, outside.added_variance).decoded(self.chain)
        # Levels between the two take up flanks and tips, which are parted at half amplitude.
        current = levels.take(states).reshape(count, size)
        between = (current - host) * (target - current) > 0
        np.copyto(current, values.reshape(count, size), where=between)
        away = (current - (host + target) / 2) * (target - host) > 0
        seen = np.zeros(len(true), np.int64)
        _lengths(away.ravel(), borders, onsets - reach, onsets + true + reach, seen)
        return seen.reshape(count, -1)

    def counted(self, pairs: Ints) -> Bools:
        """Whether transitions between these rows of levels bear on the limits of dwell times."""
        sizes, shut = self._sizes(self._transitions)
        usual = np.median(sizes[shut]) if shut.any() else 0
        sizes, shut = self._sizes(pairs)
        return np.asarray(shut | (sizes > MINOR_STEP * usual))

    @property
    def has_minor_steps(self) -> bool:
        return len(self._pairs) < len(self._transitions)

    def _sizes(self, pairs: Ints) -> tuple[Floats, Bools]:
        """The step of each pair, and whether it opens or closes the channel."""
        return np.diff(self.chain.levels[pairs])[:, 0], (pairs == self.closed).any(axis=1)

    @cached_property
    def _transitions(self) -> Ints:
        """The lower and the upper level of each, sorted."""
        states = self.excerpt.runs.states
        pairs = np.sort(np.c_[states[:-1], states[1:]], axis=1)
        pairs = pairs[pairs[:, 0] != EXCLUDED]
        return pairs[np.lexsort(pairs.T[::-1])] if len(pairs) else np.array([[0, 1]])

    @cached_property
    def _pairs(self) -> Ints:
        return self._transitions[self.counted(self._transitions)]

    @cached_property
    def _edge(self) -> Floats:
        return _median_edge(self.excerpt)

    def _noise(self, levels: Ints, size: int, half: int) -> EqualizedSamples:
        """`size` samples for each of these levels, starting from one `half` of their noise."""
        values, added_variance = np.empty((2, len(levels), size), np.float32)
        for level in np.unique(levels):
            rows, pool = levels == level, self.excerpt.noise[level]
            own = pool.spread(int(rows.sum()) * size, half * (len(pool) // 2))
            values[rows], added_variance[rows] = (
                x.reshape(-1, size) for x in (own.values, own.added_variance)
            )
        return EqualizedSamples(values.ravel(), added_variance.ravel())


def _median_edge(excerpt: EqualizedRecord) -> Floats:
    """A step from 0 to 1 as the taps leave it, from the transitions between dwells that outlast it.

    Its samples lie evenly about the transition.
    """
    model, runs, reach = excerpt.model, excerpt.runs, excerpt.model.record.reach + 1
    long = (runs.lengths >= 2 * reach) & (runs.states != EXCLUDED)
    index = 1 + np.flatnonzero(long[:-1] & long[1:])
    before, after = (model.chain.levels[runs.states[i]][:, None] for i in (index - 1, index))
    around = excerpt.samples.values[runs.edges[index, None] + np.arange(-reach, reach)]
    margin = reach + len(model.taps) // 2
    nominal = ndtr((np.arange(-margin, margin) + 0.5) * SDS_PER_RISE / model.record.rise)
    nominal = equalize(nominal, model.taps)[margin - reach : margin + reach]
    edges = np.vstack([(around - before) / (after - before), *[nominal] * NOMINAL_EDGES])
    rising = isotonic_regression(np.clip(np.nanmedian(edges, axis=0), 0, 1)).x
    return np.concatenate([[0], rising[1:-1], [1]])


@kernel
def _pulses(borders: Ints, onsets: Floats, lengths: Floats, edge: Floats, shape: Floats) -> None:
    """Between each two borders, a rising edge less a later one."""
    last = len(edge) - 1
    for i in range(len(onsets)):
        for t in range(borders[i], borders[i + 1]):
            height = 0.0
            for sign, start in ((1.0, onsets[i]), (-1.0, onsets[i] + lengths[i])):
                place = min(max(t - start + last / 2, 0.0), last - 1e-9)
                whole = int(place)
                height += sign * (edge[whole] + (place - whole) * (edge[whole + 1] - edge[whole]))
            shape[t] = min(max(height, 0.0), 1.0)


@kernel
def _lengths(away: Bools, borders: Ints, firsts: Floats, lasts: Floats, seen: Ints) -> None:
    """Between each two borders, the samples of the runs that reach in between first and last."""
    for i in range(len(seen)):
        run = 0
        for t in range(borders[i], borders[i + 1] + 1):
            if t < borders[i + 1] and away[t]:
                run += 1
            else:
                seen[i] += run if t - 1 > firsts[i] and t - run < lasts[i] else 0
                run = 0
