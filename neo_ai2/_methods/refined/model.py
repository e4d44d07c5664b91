"""The whole model, and its fit by expectation maximization.

    record = background + filter(levels of a hidden chain + white noise)

The taps undo the filter, so that the chain sees sharp steps in white noise.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._methods.refined.background import Background, Residual
from neo_ai2._methods.refined.record import PIECE
from neo_ai2._numerics.arrays import Bools, Floats
from neo_ai2._numerics.chains.hmm import Chain, Posterior, posterior
from neo_ai2._numerics.filters.amplifier import (
    centred,
    equalize,
    equalize_ends,
    improved_taps,
    inverse,
    lagged_products,
    log_gain,
)
from neo_ai2._numerics.runs import Runs

# Each piece is decoded with this much of its neighbours, by when the chain has forgotten the cut.
MARGIN = 2048
# A single sample then tells two levels apart for certain. Trusting the samples further would only
# read meaning into the shapes of edges and into flicker.
MAX_SNR = 8.0
MAX_NOISE_RATIO = 4.0
# Frequencies that the filter has damped by more than this, 35 dB, hold mostly digitizer noise.
MAX_BOOST = 55.0
# Taps that raise the noise to more than this many times the survey's are cancelling the levels,
# which the baseline lets them do at no cost.
MAX_SLOW_NOISE = 4.0
PERIOD = 3 * PIECE + 1


@functools.cache
def _standard_noise() -> Floats:
    """One period, and then as much of the next as a piece with its margins takes."""
    period = np.random.default_rng(0).standard_normal(PERIOD, np.float32)
    return np.concatenate([period, period[: 3 * PIECE]])


@dataclass(frozen=True)
class Model:
    """`noise` is the survey's, and `dither` the sd of a fixed white noise added to the record.

    That fills the bands that the filter has emptied. The taps then stay moderate, and the equalized
    noise is really white; were it only assumed so, fast rates would come out a fifth too low.
    """

    background: Background
    chain: Chain
    taps: Floats
    dither: float
    noise: float

    @classmethod
    def starting(cls, background: Background, chain: Chain, noise: float) -> "Model":
        reach = int(background.record.rise) + 3
        dither = max(noise / MAX_BOOST, 0.1 * float(np.diff(chain.levels).min()) / MAX_SNR)
        return cls(background, chain, np.eye(2 * reach + 1)[reach], dither, noise)

    @property
    def step(self) -> float:
        """The smallest step between levels; 0 with a single level."""
        return float(np.diff(self.chain.levels).min()) if len(self.chain.levels) > 1 else 0.0

    @property
    def stacked(self) -> bool:
        """Whether there are several open levels, equally spaced as those of like channels are."""
        gaps = np.diff(self.chain.levels)
        usual = np.sort(gaps)[len(gaps) // 2] if len(gaps) > 1 else np.nan
        return len(gaps) > 1 and bool(np.all(np.abs(gaps / usual - 1) < 0.15))

    @property
    def resolution(self) -> float:
        """The length in samples of an event that is detected nine times in ten."""
        chain = self.chain
        if not self.step:
            return np.nan
        flow = chain.stationary[:, None] * chain.transition
        changes = np.sum(flow * (chain.level_of[:, None] != chain.level_of))
        shares = np.sort(np.bincount(chain.level_of, chain.stationary))[-2:]
        # In nats: the prior odds against two more moves, less the ways in which to place them.
        price = max(-np.sum(np.log(changes / 2 / shares)) - 2, 2)
        sds = 1.3 + np.sqrt(1.3**2 + 2 * price)
        noise = np.sqrt(chain.stationary @ chain.sd[chain.level_of] ** 2)
        # A filter alone hides what is shorter than about half its rise time.
        record = self.background.record
        return float(np.clip((sds * noise / self.step) ** 2, max(0.54 * record.rise, 1), record.n))

    def _around(self, start: int, stop: int) -> tuple[Floats, Floats, Bools, slice]:
        record = self.background.record
        margin = max(MARGIN, record.block)
        first, last = max(start - margin, 0), min(stop + margin, record.n)
        corrected = self.background.corrected(first, last)
        noise = _standard_noise()
        corrected += np.float32(self.dither) * noise[first % PERIOD :][: last - first]
        equalized = equalize(corrected, self.taps)
        whole = ~np.isnan(equalized)
        equalize_ends(corrected, self.taps, equalized)
        return corrected, equalized, whole, slice(start - first, stop - first)

    def equalized(self, start: int, stop: int) -> Floats:
        _, equalized, _, inner = self._around(start, stop)
        return equalized[inner]

    def decode(self, start: int, stop: int) -> "Piece":
        corrected, equalized, whole, inner = self._around(start, stop)
        stride = self.background.record.stride
        found = posterior(self.chain, equalized, inner, stride, start % stride)
        return Piece(corrected[inner], equalized[inner], whole[inner], found)


@dataclass(frozen=True)
class Piece:
    """`whole` is false where a gap was too near for the taps."""

    corrected: Floats
    equalized: Floats
    whole: Bools
    posterior: Posterior


@dataclass(frozen=True)
class Evidence:
    """The expected sums of one pass over the record. `shares` are those of each block."""

    log_likelihood: float
    counts: Floats
    moments: Floats
    correlation: Floats
    roughness: Floats
    residual: Residual
    shares: Floats
    runs: Runs

    @property
    def n(self) -> float:
        return max(float(self.moments[:, 0].sum()), 1.0)

    @property
    def moves(self) -> float:
        """The expected number of changes of state."""
        counts = self.counts.sum(axis=0)
        return max(float(counts.sum() - np.trace(counts)), 0.0)


def expect(model: Model) -> Evidence:
    record, reach = model.background.record, len(model.taps) // 2
    response = inverse(model.taps)
    limit = np.float32(4 * model.chain.sd.max())

    def work(start: int, stop: int) -> Evidence:
        piece = model.decode(start, stop)
        found, samples = piece.posterior, piece.corrected
        error = np.where(piece.whole, piece.equalized - found.mean, 0)
        filled, changes = (np.where(np.isnan(x), 0, x) for x in (samples, np.diff(samples)))
        correlation = lagged_products(filled, error[reach:-reach])
        roughness = lagged_products(np.r_[changes, np.zeros(2 * reach, np.float32)], changes)
        # Sharp edges would leave a trace in the transient, for the taps to amplify.
        current = equalize(found.mean, response)
        np.copyto(current, found.mean, where=np.isnan(current))
        residual = model.background.summed(np.clip(samples - current, -limit, limit), start)
        blocks = found.chance.reshape(-1, record.block, len(model.chain.levels))
        shares = np.einsum("btk->bk", blocks)
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
        sums = (found.log_likelihood, found.counts, found.moments, correlation, roughness)
        return Evidence(*sums, residual, shares, Runs.of(found.best, start))

    parts = list(record.scan(work, threaded=True))
    moments = np.sum([part.moments for part in parts], axis=0)
    counts = np.zeros((len(record.traces), *parts[0].counts.shape[1:]))
    for (start, _), part in zip(record.pieces, parts, strict=True):
        counts[start // record.stride :][: len(part.counts)] += part.counts
    return Evidence(
        sum(part.log_likelihood for part in parts) + moments[:, 0].sum() * log_gain(model.taps),
        counts,
        moments,
        np.sum([part.correlation for part in parts], axis=0),
        np.sum([part.roughness for part in parts], axis=0),
        Residual.joined([part.residual for part in parts]),
        np.concatenate([part.shares for part in parts]),
        Runs.joined(part.runs for part in parts),
    )


def maximize(model: Model, evidence: Evidence) -> Model:
    chain, n = model.chain, evidence.n
    weight, first, second = evidence.moments.T
    shift = first / (weight + 1e-3)
    spread = np.maximum(second - shift * first, 0)
    error = float(spread.sum() / n) + 1e-12
    least = (model.step / MAX_SNR) ** 2
    taps, extra = improved_taps(model.taps, evidence.roughness / n, evidence.correlation / n, error)
    if extra > 0 and error + extra > (MAX_SLOW_NOISE * model.noise) ** 2 + 4 * least:
        taps, extra = model.taps, 0.0
    # A level that is hardly visited has the noise of the others.
    variance = (spread + 20 * error) / (weight + 20) * max(1 + extra / error, 0.01)
    usual = variance[np.argmax(weight)]
    # Without a ceiling, one level would collect the edges and the artefacts of all.
    ceiling = max(usual * MAX_NOISE_RATIO**2, 4 * least)
    sd = np.sqrt(np.clip(variance, max(usual / MAX_NOISE_RATIO**2, least), ceiling))
    pooled = float(np.sqrt(weight @ sd**2 / n))
    background = model.background.refitted(evidence.residual, evidence.shares, pooled, model.step)
    # The baseline takes up the mean residual, which the levels must not take a second time.
    shift -= first.sum() / n
    # New taps and new levels both mend the same error, and together they would overshoot.
    levels = np.maximum.accumulate(chain.levels + shift * (model.taps.max() != 1))
    levels += 1e-9 * np.arange(len(levels))  # two that have met stay in order, until one is dropped
    chain = replace(chain.with_counts(evidence.counts.sum(axis=0)), levels=levels, sd=sd)
    return replace(model, background=background, chain=chain, taps=centred(taps))
