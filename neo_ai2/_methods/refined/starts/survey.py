"""A look at the record through windows of every width: its noise, steps and levels."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from neo_ai2._methods.refined.record import PIECE
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.mixtures.plateau_levels import Histogram, plateaus
from neo_ai2._numerics.noise import core_sd, median, window_means

# In samples. Wider windows show drift rather than levels.
MAX_WIDTH = 2048
# Noise is taken as no less than this share of the record's range, so that histograms stay small.
LEAST_NOISE = 1e-4
# Plateaus this many apart are compared: near enough for drift not to matter.
STEP_LAGS = (2, 5, 11)
# Steps that differ by less than this share are the same step.
SAME_STEP = 0.2
# A single step is believed when it is this many times a window's noise.
CLEAR_EDGE = 5.5
# In nats: the evidence for which a rare level is tried. The score then decides on it.
EXCURSION_SCORE = 15.0


@dataclass(frozen=True)
class Comb:
    """Equally spaced levels, seen through windows of `width` samples with noise `sd`."""

    width: int
    step: float
    sd: float


def _comb(width: int, means: Floats, sd: float, least: float) -> Comb | None:
    """The spacing of many channels that gate too fast to leave clear plateaus, if there is one.

    The differences then gather at multiples of the step, so that their characteristic function,
    having died away, rises again. That shows well before the histogram has peaks.
    """
    changes = np.concatenate([(means[lag:] - means[:-lag])[: 2**17] for lag in (3, 8, 20)])
    histogram = Histogram.of(changes[np.abs(changes) < 60 * sd], sd / 3).mirrored()
    n = histogram.counts.sum() / 2
    if n < 1000:
        return None
    turns = np.linspace(0, 5 / sd, 250)
    waves = np.cos(np.outer(turns, histogram.centres).astype(np.float32))
    function = np.einsum("wi,i->w", waves, histogram.counts)
    function /= 2 * n
    dip = np.minimum.accumulate(function)
    rise = np.where(dip < 0.5 * function, function - np.maximum(dip, 0), 0)
    top = int(np.argmax(rise))
    if rise[top] < 6 / np.sqrt(n) or top == len(turns) - 1:
        return None
    noise = np.sqrt(-np.log(function[top])) / turns[top]
    # The noise's own decay has drawn the peak towards zero.
    near = np.abs(turns / turns[top] - 1) < SAME_STEP
    step = 2 * np.pi / turns[np.argmax(near * function * np.exp(np.minimum(noise * turns, 5) ** 2))]
    return Comb(width, float(step), float(noise)) if 5 * least < step < 6 * sd else None


@dataclass(frozen=True)
class NoiseScales:
    """Window widths, doubling from the rise time, and the noise of a window's mean at each.

    Histograms are blurred by at least `grain`.
    """

    widths: list[int]
    sds: Floats
    comb: Comb | None = None
    grain: float = 0.0

    @classmethod
    def of(cls, background: Background) -> "NoiseScales":
        record = background.record
        widths = [int(np.ceil(record.rise))]
        total = record.length * len(record.traces)
        while 2 * widths[-1] <= min(MAX_WIDTH / record.window, record.length / 12, total / 48):
            widths.append(2 * widths[-1])
        samples = np.concatenate([background.corrected(*piece) for piece in record.spread(4)])
        means = list(cls(widths, np.empty(0)).means(samples))
        least = np.maximum(LEAST_NOISE, 0.6 * record.quantum / np.sqrt(widths))
        sds = np.maximum([core_sd(np.diff(m)) / np.sqrt(2) for m in means], least)
        combs = (_comb(*x, least[0]) for x in zip(widths[:3], means, sds, strict=False))
        # Noise finer than the digitizer's step leaves a peak at each of its codes.
        grain = 1.2 * record.quantum if sds[0] < record.quantum else 0.0
        return cls(widths, sds, None if grain else next(filter(None, combs), None), grain)

    def means(self, samples: Floats) -> Iterator[Floats]:
        means = window_means(samples, self.widths[0])
        for _ in self.widths:
            yield means
            means = window_means(means, 2)

    @property
    def densities(self) -> Floats:
        """The white noise per sample that would give each width's noise."""
        return np.asarray(self.sds * np.sqrt(self.widths))

    @property
    def white(self) -> float:
        """The density just beyond the filter, where gating has little part in it."""
        densities = self.densities[:4]
        level = np.flatnonzero(densities[1:] < 1.2 * densities[:-1])
        index = level[0] + 1 if len(level) else self.widths[0] > 1
        return float(densities[min(int(index), len(densities) - 1)])

    @property
    def usable(self) -> int:
        """How many of the widths show levels. Wider windows hold several dwells, or drift."""
        mixing = np.flatnonzero(self.densities > 2 * self.white)
        return max(int(mixing[0]), 1) if len(mixing) else len(self.widths)

    def resolving(self, step: float) -> int:
        """The narrowest window that shows `step` clearly, or else the one that does so best."""
        if self.comb and abs(step / self.comb.step - 1) < SAME_STEP:
            return self.comb.width
        sds = self.sds[: self.usable]
        clear = np.flatnonzero(step > 5 * sds)
        return self.widths[int(clear[0] if len(clear) else np.argmin(sds))]


def _summed(parts: Iterator[list[Histogram]]) -> list[Histogram]:
    total = next(parts)
    for part in parts:
        total = [a + b for a, b in zip(total, part, strict=True)]
    return total


def find_steps(background: Background, scales: NoiseScales) -> list[float]:
    """The sizes of the steps between nearby plateaus, commonest first, whatever the drift."""
    record, usable = background.record, scales.sds[: scales.usable]

    def work(start: int, stop: int) -> list[Histogram]:
        found = []
        all_means = scales.means(background.corrected(start, stop))
        for width, sd, means in zip(scales.widths, usable, all_means, strict=False):
            flat = plateaus(means, sd)
            steps = [flat[lag:] - flat[:-lag] for lag in STEP_LAGS]
            if len(record.traces) > 1:
                sweep = (start + 2 * width * np.arange(len(flat))) // record.stride
                steps = [d[sweep[k:] == sweep[:-k]] for d, k in zip(steps, STEP_LAGS, strict=True)]
            found += [Histogram.of(changes, sd) for changes in steps]
        return found

    candidates, histograms, lags = [], _summed(record.scan(work)), len(STEP_LAGS)
    for i, sd in enumerate(usable):
        candidates += _step_peaks(histograms[lags * i : lags * (i + 1)], sd, scales.grain)
    steps: list[float] = []
    for count, size in sorted(candidates, reverse=True):
        common = count > 0.01 * max(candidates)[0]
        if common and all(abs(size / other - 1) > SAME_STEP for other in steps):
            steps.append(float(size))
    return steps or ([scales.comb.step] if scales.comb else _few_steps(background, scales))


def _step_peaks(by_lag: list[Histogram], sd: float, grain: float) -> list[tuple[float, float]]:
    """The count and the size of each step that shows at every lag, as a slope does not."""

    def around(size: float) -> Floats:
        reach = max(1.5 * sd, size / 10)
        return np.array([h.counts[np.abs(np.abs(h.centres) - size) < reach].sum() for h in by_lag])

    if around(0)[0] < by_lag[0].counts.sum() / 4:
        return []
    # Each plateau is in several differences, which are then not independent.
    pooled = sum(by_lag[1:], by_lag[0]).mirrored()
    sizes, counts = pooled.peaks(max(1, grain / sd), repeats=2)
    peaks = [
        (n, size, around(size)) for size, n in zip(sizes, counts, strict=True) if size > 3.3 * sd
    ]
    return [(n, size) for n, size, near in peaks if near.min() > 0.03 * near.sum()]


def _few_steps(background: Background, scales: NoiseScales) -> list[float]:
    """The step of a short record that has too few to make a peak."""
    if background.record.n > PIECE:
        return []
    all_means = scales.means(background.corrected(0, background.record.n))
    found = [like_steps(edges(*x)[0], x[1]) for x in zip(all_means, scales.sds, strict=True)]
    like, pairs = max(found, key=lambda x: x[1])
    return [float(np.median(np.abs(like)))] if pairs else []


def edges(means: Floats, sd: float) -> tuple[Floats, Floats]:
    """The signed size and the middle of each clear step from one plateau to the next."""
    flat = plateaus(means, sd)
    before, after = flat[:-2], flat[2:]
    clear = np.abs(after - before) > CLEAR_EDGE * sd
    clear[1:] &= ~clear[:-1]  # one edge can lie between two such pairs
    return (after - before)[clear], (after + before)[clear] / 2


def like_steps(steps: Floats, sd: float) -> tuple[Floats, int]:
    """The steps of about the usual size, and how many openings they would make."""
    size = median(np.abs(steps)) if len(steps) else 0
    like = steps[np.abs(np.abs(steps) - size) < max(0.25 * size, 3 * sd)]
    return like, int(min(np.count_nonzero(like > 0), np.count_nonzero(like < 0)))


def plateau_histograms(background: Background, scales: NoiseScales) -> list[Histogram]:
    """The plateaus at each width."""

    def work(start: int, stop: int) -> list[Histogram]:
        all_means = scales.means(background.corrected(start, stop))
        pairs = zip(all_means, scales.sds, strict=True)
        return [Histogram.of(plateaus(means, sd), sd) for means, sd in pairs]

    return _summed(background.record.scan(work))


def _peaks(
    histograms: list[Histogram], scales: NoiseScales, step: float, apart: float
) -> Iterator[Floats]:
    """The peaks at each width; `step` is the smallest known, or 0."""
    for sd, histogram in zip(scales.sds, histograms, strict=True):
        # What is left of the drift must not split a level.
        places, counts = histogram.peaks(blur=max(sd, step / 8, scales.grain) / sd)
        kept: list[float] = []
        for place in places[np.argsort(-counts)]:
            if all(abs(place - other) > max(2 * sd, apart * step) for other in kept):
                kept.append(place)
        yield np.sort(kept)


def find_levels(
    histograms: list[Histogram], scales: NoiseScales, step: float, apart: float = 0.25
) -> Floats:
    """The peaks, `apart` steps or more apart, at the narrowest width that shows the most."""
    best: Floats = np.empty(0)
    finer, usable = np.inf, scales.sds[: scales.usable]
    for sd, peaks in zip(usable, _peaks(histograms, scales, step, apart), strict=False):
        if len(best) > 1:
            # A new peak that narrower windows could not have missed is a mean over several dwells.
            distance = np.abs(peaks[:, None] - best).min(axis=1)
            peaks = peaks[(distance < 6 * finer) | (peaks < best[0]) | (peaks > best[-1])]
        best, finer = max(best, peaks, key=len), min(finer, sd)
    return best


def comb_levels(histograms: list[Histogram], scales: NoiseScales, comb: Comb) -> Floats:
    """The teeth of the comb at which there are plateaus."""
    histogram = histograms[scales.widths.index(comb.width)]
    waves = np.exp(2j * np.pi * histogram.centres / comb.step)
    phase = np.angle(histogram.counts @ waves) / (2 * np.pi)
    teeth = np.rint(histogram.centres / comb.step - phase).astype(int)
    counts = np.bincount(teeth - teeth[0], histogram.counts)
    # Noise spills a few in a hundred of each level's plateaus to the next tooth.
    neighbours = np.maximum(np.r_[0, counts[:-1]], np.r_[counts[1:], 0])
    if not len(held := np.flatnonzero(counts > 5 + 0.03 * neighbours)):
        return np.empty(0)
    return np.asarray((np.arange(held[0], held[-1] + 1) + teeth[0] + phase) * comb.step)


def find_excursion(
    histograms: list[Histogram], scales: NoiseScales, edge: float, side: int, step: float
) -> float | None:
    """A level beyond `edge` that is too rare to make a peak: below for `side` -1, above for 1.

    `step` is that between the outermost levels, or 0. One more channel would add just that.
    """
    place, best = None, EXCURSION_SCORE if step else 0.0
    for sd, histogram in zip(scales.sds, histograms, strict=True):
        beyond, counts = side * (histogram.centres - edge)[::side], histogram.counts[::side]
        # A plateau is the mean of two windows, but this level may be the noisier one.
        spread, own = sd / np.sqrt(2), (beyond > 0) & (beyond < max(step / 2 or np.inf, 4 * sd))
        if counts[own].sum() > 20:
            share = (np.cumsum(counts[own]) - counts[own] / 2) / counts[own].sum()
            spread = np.clip(np.interp(0.683, share, beyond[own]), spread, 4 * sd)
        # In nats: how much less likely than the likeliest of all that noise would give.
        scores = np.minimum(beyond / spread, 10) ** 2 / 2 - np.log(counts.sum() + 1) + 2
        scores = np.where(beyond > 0.6 * step, np.maximum(scores, 0) * counts, 0)
        if step and scores[np.abs(beyond / step - 1) < SAME_STEP].sum() > max(
            EXCURSION_SCORE, scores.sum() / 10
        ):
            return edge + side * step
        if scores.sum() > best:
            best = float(scores.sum())
            place = float(edge + side * beyond[np.searchsorted(np.cumsum(scores), best / 2)])
    return place
