"""One round of expectation maximization: what the record says under a model, and a better one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from neo_ai2._methods.refined.model.constraints import CROWDED_SHARE
from neo_ai2._methods.refined.model.dwells import Dwells
from neo_ai2._methods.refined.model.signal_model import MAX_SNR, Model
from neo_ai2._methods.refined.terms.background import Residual
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.chains.like_channels import like_noise, like_transitions, on_a_line
from neo_ai2._numerics.chains.viterbi import cheapest_path
from neo_ai2._numerics.filters.amplifier import (
    equalize,
    improved_taps,
    inverse,
    lagged_products,
    log_gain,
)
from neo_ai2._numerics.filters.bessel import RISE_PERIODS
from neo_ai2._numerics.runs import Runs

# No level's noise differs from the commonest one's by more than this factor. Otherwise one level
# would collect the edges and the artefacts of all.
NOISE_CEILING = 4.0
# Taps that raise the noise to more than this many times the survey's are whitening a wobble by
# cancelling the levels, which the baseline lets them do at no cost.
MAX_TAP_NOISE = 4.0
# A level's noise counts this many samples of the pooled noise, in case it is hardly visited.
PRIOR_SAMPLES = 20
# The rates of independent channels count as this many transitions out of each level of a stack.
PRIOR_TRANSITIONS = 200
# If a smaller share of the record is quiet, the noise was underrated, and the rest is no burst.
LEAST_QUIET = 0.15
# The taps may damp the filter's passband, to whiten the noise, where the noise of a sample is above
# about this share of a step. With less, the height of a brief event matters more than the noise.
DAMPING_NOISE = 0.2
# Partial states fade where the noise of a sample exceeds this share of a step. They would then
# stand in for full events that are brief.
PARTIAL_NOISE = 0.2
# A burst of noise is first sought with its variance at one of these multiples of the usual one.
VARIANCE_FACTORS = 2.0 ** np.arange(7)
# In nats, for each change of a burst's variance: about what it takes to name one block of all.
CHANGE_PENALTY = 15.0
# Real noise has heavy tails, so a sample says only half as much of its variance as a Gaussian one.
SAMPLE_WEIGHT = 0.5
# Run-down is measured in this many parts of the record, in each of which drift moves levels alike.
RUN_DOWN_PARTS = 32
# With fewer transitions in each part, the scatter of the dwells is not known well enough.
TRANSITIONS_PER_PART = 3
# Run-down needs a slope of this many standard errors, which chance gives about once in 1,000.
SIGNIFICANT_SLOPE = 3.5


@dataclass(frozen=True)
class Iterate:
    """A model, and the sums that the expectation step has found under it.

    `counts` are the expected transitions between states, and `block_moments[block, k]` the
    posterior's moments at level `k`. The taps are fitted from `correlation` and `roughness`;
    without taps, both hold the error's lagged products at lags 0 and 1.
    """

    model: Model
    log_likelihood: float
    counts: Floats
    block_moments: Floats
    correlation: Floats
    roughness: Floats
    residual: Residual
    runs: Runs

    @classmethod
    def of(cls, model: Model) -> "Iterate":
        return _expect(model)

    @cached_property
    def improved(self) -> Model:
        return _maximize(self)

    @cached_property
    def dwells(self) -> Dwells:
        return Dwells.of(self.model, self.runs)

    @cached_property
    def moments(self) -> Floats:
        """The posterior's moments at each level, summed over all blocks."""
        return np.asarray(np.einsum("tkm->km", self.block_moments, dtype=np.float64))

    @property
    def time(self) -> Floats:
        """The expected number of samples at each level."""
        return self.moments[:, 3]

    @property
    def shares(self) -> Floats:
        """The share of each block that is spent at each level."""
        weights = self.block_moments[:, :, 3]
        return np.asarray(weights / np.maximum(np.einsum("tk->t", weights), 1)[:, None])

    @property
    def n(self) -> float:
        return max(float(self.time.sum()), 1.0)

    @property
    def transitions(self) -> float:
        """The expected number of changes of state."""
        return max(float(self.counts.sum() - np.trace(self.counts)), 0.0)


def _expect(model: Model) -> Iterate:
    record, reach = model.record, len(model.taps) // 2
    response = inverse(model.taps) if reach else model.taps
    limit = np.float32(4 * model.chain.sd.max())

    def work(start: int, stop: int) -> Iterate:
        piece = model.decode(start, stop)
        found, samples, current = piece.posterior, piece.corrected, piece.posterior.mean
        if reach:
            error, filled, changes = piece.equalized - current, samples.copy(), np.diff(samples)
            error[~piece.whole], filled[np.isnan(filled)], changes[np.isnan(changes)] = 0, 0, 0
            correlation = lagged_products(filled, error[reach:-reach])
            roughness = lagged_products(np.r_[changes, np.zeros(2 * reach, np.float32)], changes)
            # Sharp edges would leave a trace in the transient, for the taps to amplify.
            current = equalize(found.rounded, response)
            np.copyto(current, found.rounded, where=np.isnan(current))
        error = samples - current
        residual = model.background.summed(error.clip(-limit, limit, error), start)
        if not reach:  # the gaps in the error are 0 by now
            correlation = roughness = lagged_products(error, error[:-1])
        cells = found.moments.reshape(len(residual.sums), -1, *found.moments.shape[1:])
        moments = cells.sum(axis=1) if cells.shape[1] > 1 else cells[:, 0]
        sums = (found.log_likelihood, found.counts, moments, correlation, roughness)
        return Iterate(model, *sums, residual, Runs.of(found.best, start))

    parts = list(record.scan(work))
    block_moments = np.concatenate([part.block_moments for part in parts])
    residual = Residual.joined([part.residual for part in parts])
    gain = float(residual.weights.sum(dtype=np.float64)) * log_gain(model.taps) if reach else 0.0
    return Iterate(
        model,
        sum(part.log_likelihood for part in parts) + gain,
        np.sum([part.counts for part in parts], axis=0),
        block_moments,
        np.sum([part.correlation for part in parts], axis=0),
        np.sum([part.roughness for part in parts], axis=0),
        residual,
        Runs.joined(part.runs for part in parts),
    )


def _maximize(iterate: Iterate) -> Model:
    model = iterate.model
    chain, n, constraints = model.chain, iterate.n, model.constraints
    weight, first, second, time = iterate.moments.T
    shift = first / (weight + 1e-3)
    error = float(np.maximum(second - shift * first, 0).sum() / n) + 1e-12
    taps, boost = _whitened(iterate, error)
    sd = np.maximum(_noise(iterate, boost), constraints.least_sd)
    sd = like_noise(chain.sd, weight, sd**2) if model.tied else sd
    if model.teeth and model.record.rise < 2:  # EM would take flicker for noise
        sd, taps = chain.sd, model.taps
    pooled = float(np.sqrt(max(time @ sd**2 / n, constraints.slow)))
    background = model.background.refitted(
        iterate.residual, iterate.shares, pooled, model.least_event
    )
    # The baseline takes up the mean residual, which the levels must not take a second time.
    shift -= time @ shift / n
    # New taps and new levels both mend the same error, and together they would overshoot.
    held = model.fixed or model.teeth > 0 or (len(taps) > 1 and model.taps.max() == 1)
    levels = constraints.anchored(chain.levels + shift * (not held), sd, model.step)
    levels = np.maximum.accumulate(on_a_line(levels, weight / sd**2) if model.tied else levels)
    # Two that have met stay in order, until one is dropped.
    levels += 1e-6 * np.arange(len(levels)) * (np.diff(levels) < 1e-6).any()
    growth = model.growth + _growth_left(iterate.block_moments, levels, iterate.transitions)
    return replace(
        model,
        background=background,
        chain=replace(chain.with_counts(_counts(iterate)), levels=levels, sd=sd),
        taps=taps,
        added_variance=_added_variances(iterate.block_moments, sd**2, boost),
        growth=float(np.clip(growth, -1, 1)),
    )


def _counts(iterate: Iterate) -> Floats:
    """The expected transitions, less those into partial states that the noise hides. A tied chain
    has the rates of independent channels, and only leans on those once its levels are settled."""
    chain, counts = iterate.model.chain, iterate.counts.copy()
    if iterate.model.tied:
        like = like_transitions(counts)
        prior = like * PRIOR_TRANSITIONS / np.maximum(1 - np.diag(like), 1e-6)[:, None]
        counts = prior + counts * (len(iterate.model.taps) > 1 or iterate.model.teeth > 0)
    if partial := len(chain.partial):
        steps = np.diff(chain.levels)[np.argmax(chain.partial > 0, axis=1)]
        counts[:-partial, -partial:] /= 1 + (chain.partial @ chain.sd / steps / PARTIAL_NOISE) ** 4
    return np.asarray(counts)


def _whitened(iterate: Iterate, error: float) -> tuple[Floats, float]:
    """Better taps, and the factor by which the white noise will exceed the present `error`."""
    model = iterate.model
    if len(model.taps) == 1:
        # Neighbouring windows share some noise, which the chain must not take for evidence twice.
        own, shared = iterate.correlation
        return model.taps, float(np.clip(1 + 2 * shared / (own + 1e-30), 1, 2))
    moments = iterate.roughness / iterate.n, iterate.correlation / iterate.n
    cutoff = RISE_PERIODS / model.record.rise
    damping_cost = min((DAMPING_NOISE * model.step) ** 2 / error, MAX_SNR) ** 2
    symmetric = model.constraints.crowding < CROWDED_SHARE / 2
    taps, extra = improved_taps(
        model.taps, *moments, error, model.constraints.ridge, cutoff, damping_cost, symmetric
    )
    most = (MAX_TAP_NOISE * model.noise) ** 2 + (2 * model.step / MAX_SNR) ** 2
    if extra > 0 and error + extra > most:
        return model.taps, 1.0
    return taps, max(1 + extra / error, 0.01)


def _noise(iterate: Iterate, boost: float) -> Floats:
    """The standard deviation at each level, outside bursts of noise."""
    model = iterate.model
    quiet = (model.added_variance == 0).astype(np.float32)
    if quiet.mean() < LEAST_QUIET:
        quiet[:] = 1
    weight, first, second, _ = np.einsum(
        "t,tkm->mk", quiet, iterate.block_moments, dtype=np.float64
    )
    spread = np.maximum(second - first**2 / (weight + 1e-3), 0)
    pooled = spread.sum() / max(weight.sum(), 1) + 1e-12
    variance = boost * (spread + PRIOR_SAMPLES * pooled) / (weight + PRIOR_SAMPLES)
    usual, least = variance[np.argmax(weight)], (model.step / MAX_SNR) ** 2
    ceiling = max(usual * NOISE_CEILING**2, 4 * least)
    ceiling = np.minimum(ceiling, max(usual, least) * model.constraints.most_noise**2)
    return np.asarray(np.clip(variance, max(usual / NOISE_CEILING**2, least), ceiling) ** 0.5)


def _added_variances(block_moments: Floats, variances: Floats, boost: float) -> Floats:
    """The variance that a burst of noise adds to the levels' own, in each block.

    `block_moments` are as in `Iterate`, and their squared deviations count `boost` times.
    """
    counts = np.einsum("tk->t", block_moments[:, :, 0], dtype=np.float64)
    squares = boost * np.einsum("tk->t", block_moments[:, :, 2], dtype=np.float64)
    expected = np.einsum("tk,k->t", block_moments[:, :, 0], variances)
    factors = VARIANCE_FACTORS[:, None]
    costs = SAMPLE_WEIGHT / 2 * counts * (squares / (expected + 1e-30) / factors + np.log(factors))
    costs[1:, 0] += CHANGE_PENALTY
    path, _ = cheapest_path(costs.T, CHANGE_PENALTY)
    firsts = np.flatnonzero(np.diff(path, prepend=-1))
    excess, held = (np.add.reduceat(x, firsts) for x in (squares - expected, counts))
    added = np.maximum(excess, 0) / np.maximum(held, 1) * (path[firsts] > 0)
    return np.repeat(added, np.diff(firsts, append=len(path)))


def _growth_left(block_moments: Floats, levels: Floats, transitions: float) -> float:
    """By what share of themselves the steps grow over the record, beyond what the model has."""
    if transitions < TRANSITIONS_PER_PART * RUN_DOWN_PARTS:
        return 0.0
    firsts = np.unique(np.arange(RUN_DOWN_PARTS) * len(block_moments) // RUN_DOWN_PARTS)
    weights, deviations = (np.add.reduceat(block_moments[:, :, i], firsts) for i in (0, 1))
    heights = levels - (weights @ levels / np.maximum(weights.sum(axis=1), 1))[:, None]
    information = np.sum(weights * heights**2, axis=1)
    # Each dwell has an amplitude of its own, so no part counts for more than the usual one.
    trust = np.minimum(information, max(np.median(information), information.mean() / 2))
    if (freedom := trust.sum() ** 2 / (trust @ trust + 1e-300) - 2) < RUN_DOWN_PARTS / 4:
        return 0.0
    gains = np.sum(deviations * heights, axis=1) / (information + 1e-30)
    times, gains = (x - np.average(x, weights=trust) for x in (firsts / len(block_moments), gains))
    slope = trust @ (times * gains) / (trust @ times**2)
    variance = trust @ (gains - slope * times) ** 2 / freedom / (trust @ times**2)
    return float(slope) if slope**2 > SIGNIFICANT_SLOPE**2 * variance else 0.0
