"""The detection curve: pulses of known length, with the record's own edge, are added to the
record's own noise and decoded as the record is."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtr, ndtri

from neo_ai2._core.detection import Detection
from neo_ai2._methods.refined.final.excerpt import Excerpt, Samples
from neo_ai2._methods.refined.final.strictness import false_events
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.chains.hmm import Chain
from neo_ai2._numerics.filters.amplifier import equalize
from neo_ai2._numerics.runs import EXCLUDED

# The length that is found half the time is first sought among these multiples of a rough
# resolution, with so many pulses each.
PILOT_LENGTHS, PILOT_PULSES = 2.0 ** np.arange(-2, 4.1, 0.5), 12
# The curve is measured at these multiples of that length. It is steepest near 1.
LENGTHS = np.array([0.2, 0.4, 0.55, 0.7, 0.82, 0.94, 1.06, 1.2, 1.36, 1.55, 1.8, 2.1, 2.5, 3, 4, 6])
# So many pulses of each length fix the share found to 2 % where it is nine in ten. There are fewer,
# down to the second number, where they would take more samples than the third.
PULSES, FEWEST_PULSES, MOST_SAMPLES = 200, 32, 2**19
# The chain has settled at its level this many resolutions after a pulse.
GAP_RESOLUTIONS = 5
# The filter's own edge counts as this many measured ones, in case no dwell is long enough.
NOMINAL_EDGES = 3
# A Gaussian filter's rise time from 10 to 90 % is this many of its standard deviations.
SDS_PER_RISE = 2.56
# The shares found at the resolution, and where detection is called complete.
RESOLVED, COMPLETE = 0.9, 0.99
# Lengths are called unbiased when they are off by less than this share on average.
UNBIASED = 0.1


@dataclass(frozen=True)
class Curve:
    """As one row of a `Detection`."""

    lengths: Floats
    found: Floats
    mean: Floats
    spread: Floats

    def length_at(self, share: float) -> float:
        """The length at which this share is found; twice the longest tried if it never is."""
        found, lengths = np.r_[0, self.found, 1], np.r_[0, self.lengths, 2 * self.lengths[-1]]
        above = int(np.argmax(found >= share))
        return float(np.interp(share, found[above - 1 : above + 1], lengths[above - 1 : above + 1]))

    @property
    def dead_time(self) -> float:
        """A dwell that appears this long comes from lengths that are all found, and unbiased."""
        # Few pulses are missed at the last per cent, so it is extrapolated: the score of a pulse
        # grows with the root of its length.
        half, resolved = np.sqrt([self.length_at(0.5), self.length_at(RESOLVED)])
        complete = (half + (resolved - half) * ndtri(COMPLETE) / ndtri(RESOLVED)) ** 2
        bias = np.abs(self.mean / self.lengths - 1)
        bias = isotonic_regression(bias, weights=self.found + 1e-6, increasing=False).x
        unbiased = np.interp(-UNBIASED, -bias, self.lengths)
        return float(max(complete + np.interp(complete, self.lengths, self.spread), unbiased))


def measured(excerpt: Excerpt, chain: Chain, upward_opens: bool) -> tuple[float, Detection]:
    """The resolution and the detection curve of this chain, in recorded samples."""
    bench, order = _Bench.of(excerpt, chain), slice(None, None, 1 if upward_opens else -1)
    curves = [bench.curve(upward) for upward in (False, True)][order]
    lengths = np.union1d(*(curve.lengths for curve in curves))
    found, excess, spread = np.swapaxes(
        [
            [
                np.interp(lengths, np.r_[0, x.lengths], np.r_[0, x.found]),
                np.interp(lengths, x.lengths, x.mean - x.lengths),
                np.interp(lengths, x.lengths, x.spread),
            ]
            for x in curves
        ],
        0,
        1,
    )
    step = excerpt.model.record.step
    false, false_lengths = false_events(excerpt, chain)
    # Brief dwells last whole steps, so the dead time lies halfway between two of their lengths.
    dead_time = (np.ceil(max(x.dead_time for x in curves) - 1e-6) - 0.5) * step + 0.5
    return max(max(x.length_at(RESOLVED) for x in curves) * step, 1), Detection(
        lengths * step,
        found,
        np.maximum(lengths + excess, 1) * step,
        spread * step,
        false[order] / (np.count_nonzero(~np.isnan(excerpt.samples.values)) * step),
        false_lengths[order] * step,
        float(dead_time),
    )


@dataclass(frozen=True)
class _Bench:
    """`edge` is a step from 0 to 1, at times that lie evenly about it. `pairs` has the lower and
    the upper level of each transition."""

    excerpt: Excerpt
    chain: Chain
    edge: Floats
    pairs: Ints

    @classmethod
    def of(cls, excerpt: Excerpt, chain: Chain) -> "_Bench":
        states = excerpt.runs.states
        pairs = np.sort(np.c_[states[:-1], states[1:]], axis=1)
        pairs = pairs[pairs[:, 0] != EXCLUDED] if len(pairs) else pairs
        return cls(excerpt, chain, _median_edge(excerpt), pairs if len(pairs) else np.array([[0, 1]]))

    def curve(self, upward: bool) -> Curve:
        model = self.excerpt.model
        rough = min(model.resolution, MOST_SAMPLES / PILOT_PULSES / PILOT_LENGTHS.sum() / 4)
        half = self._tried(upward, rough * PILOT_LENGTHS, PILOT_PULSES, rough).length_at(0.5)
        half = max(half, 0.25)
        each = (2 * LENGTHS + 2 * GAP_RESOLUTIONS).sum() * half
        count = int(np.clip(MOST_SAMPLES / each, FEWEST_PULSES, PULSES))
        return self._tried(upward, half * LENGTHS, count, 2 * half)

    def _tried(self, upward: bool, lengths: Floats, count: int, resolution: float) -> Curve:
        rng, reach = np.random.default_rng(0), len(self.edge) // 2
        true = np.tile(lengths, count)
        margin = int(GAP_RESOLUTIONS * resolution / 2) + 2 * reach
        sizes = np.ceil(true).astype(np.int64) + 2 * margin
        starts = np.cumsum(sizes) - sizes
        owner = np.repeat(np.arange(len(true)), sizes)
        # Each round of lengths has one pair of levels and one phase against the samples.
        rounds = np.arange(len(true)) // len(lengths)
        pairs = self.pairs[np.lexsort(self.pairs.T)][((rounds + 0.5) * len(self.pairs) / count).astype(int)]
        host, target = pairs.T[:: 1 if upward else -1]
        since = np.arange(sizes.sum()) - (starts + margin + rng.random(len(true)))[owner]
        times = np.arange(len(self.edge)) - reach + 0.5
        pulse = np.interp(since, times, self.edge) - np.interp(since - true[owner], times, self.edge)
        outside, inside = (self._noise(x[owner], shift) for shift, x in enumerate((host, target)))
        levels = self.chain.levels
        values = levels[host][owner] + (levels[target] - levels[host])[owner] * pulse
        values += outside.values * np.sqrt(1 - pulse) + inside.values * np.sqrt(pulse)
        states = Samples(values.astype(np.float32), outside.loudness).decoded(self.chain)
        away = (states - host[owner]) * (1 if upward else -1) > 0
        # A false event further out in the margin is not the pulse.
        touched = away & (since > -reach) & (since < true[owner] + reach)
        run = np.cumsum(np.r_[True, away[1:] != away[:-1]])
        own = away & (np.bincount(run, touched) > 0)[run]
        seen = np.add.reduceat(own, starts, dtype=np.int64).reshape(count, -1)
        hits = np.count_nonzero(seen, axis=0)
        mean = np.where(hits, seen.sum(axis=0) / np.maximum(hits, 1), np.maximum(lengths, 1))
        variance = np.sum((seen > 0) * (seen - mean) ** 2, axis=0) / np.maximum(hits, 1)
        return Curve(lengths, isotonic_regression(hits / count).x, mean, np.sqrt(variance))

    def _noise(self, levels: Ints, shift: int) -> Samples:
        """For samples at these levels. With `shift`, from other places of the record."""
        values, loudness = np.empty((2, len(levels)), np.float32)
        for level in np.flatnonzero(np.bincount(levels)):
            at, pool = np.flatnonzero(levels == level), self.excerpt.noise[level]
            own = pool[_spread_over(len(pool), len(at), shift)]
            values[at], loudness[at] = own.values, own.loudness
        return Samples(values, loudness)


def _spread_over(held: int, wanted: int, shift: int) -> Ints:
    """Indices in long unbroken stretches from all over `held` samples, reused if too few."""
    stretch = 1024
    index = np.arange(wanted)
    skipped = max(held - wanted, 0) * stretch // wanted
    return np.asarray((index + index // stretch * skipped + shift * (held // 2)) % held)


def _median_edge(excerpt: Excerpt) -> Floats:
    """A step as the taps leave it, from the transitions between dwells that outlast it."""
    model, runs, reach = excerpt.model, excerpt.runs, excerpt.reach + 1
    long = (runs.lengths >= 2 * reach) & (runs.states != EXCLUDED)
    index = 1 + np.flatnonzero(long[:-1] & long[1:])
    before, after = (model.chain.levels[runs.states[i]][:, None] for i in (index - 1, index))
    around = excerpt.samples.values[runs.edges[index, None] + np.arange(-reach, reach)]
    margin = reach + len(model.taps) // 2
    nominal = ndtr((np.arange(-margin, margin) + 0.5) * SDS_PER_RISE / model.record.rise)
    nominal = equalize(nominal, model.taps)[margin - reach : margin + reach]
    edges = np.vstack([(around - before) / (after - before), *[nominal] * NOMINAL_EDGES])
    return np.r_[0, isotonic_regression(np.clip(np.median(edges, axis=0), 0, 1)).x[1:-1], 1]
