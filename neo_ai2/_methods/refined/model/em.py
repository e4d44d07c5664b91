"""One round of expectation maximization: what the record says under a model, and a better one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from neo_ai2._methods.refined.model.signal_model import MAX_SNR, Model
from neo_ai2._methods.refined.terms.background import Residual
from neo_ai2._methods.refined.terms.loudness import loudness_of
from neo_ai2._methods.refined.terms.run_down import growth_left
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.filters.amplifier import (
    centred,
    equalize,
    improved_taps,
    inverse,
    lagged_products,
    log_gain,
)
from neo_ai2._numerics.runs import Runs

# Without a ceiling on its noise, one level would collect the edges and the artefacts of all.
MAX_NOISE_RATIO = 4.0
# Taps that raise the noise to more than this many times the survey's are cancelling the levels,
# which the baseline lets them do at no cost.
MAX_SLOW_NOISE = 4.0
# A level's noise counts this many samples of the pooled noise, in case it is hardly visited.
PRIOR_SAMPLES = 20
# If a smaller share of the record is calm, the noise was underrated, and the rest is not louder.
LEAST_CALM = 0.15


@dataclass(frozen=True)
class Evidence:
    """The expected sums of one pass over the record.

    `tallies[block, k]` are the posterior's moments at level `k`. The taps need
    `correlation` and `roughness`. `colour` has the error's own lagged products, from lag 0 on.
    """

    log_likelihood: float
    counts: Floats
    tallies: Floats
    correlation: Floats
    roughness: Floats
    colour: Floats
    residual: Residual
    runs: Runs

    @cached_property
    def moments(self) -> Floats:
        """The tallies of all blocks together."""
        return np.asarray(np.einsum("tkm->km", self.tallies, dtype=np.float64))

    @property
    def time(self) -> Floats:
        """The expected number of samples at each level."""
        return self.moments[:, 3]

    @property
    def shares(self) -> Floats:
        """The share of each block that is spent at each level."""
        weights = self.tallies[:, :, 3]
        return np.asarray(weights / np.maximum(np.einsum("tk->t", weights), 1)[:, None])

    @property
    def n(self) -> float:
        return max(float(self.time.sum()), 1.0)

    @property
    def moves(self) -> float:
        """The expected number of changes of state."""
        counts = self.counts.sum(axis=0)
        return max(float(counts.sum() - np.trace(counts)), 0.0)


def expect(model: Model) -> Evidence:
    record, reach = model.record, len(model.taps) // 2
    response = inverse(model.taps) if reach else model.taps
    limit = np.float32(4 * model.chain.sd.max())
    lags = int(np.ceil(_noise_scale(model))) if reach else 1

    def work(start: int, stop: int) -> Evidence:
        piece = model.decode(start, stop)
        found, samples, current = piece.posterior, piece.corrected, piece.posterior.mean
        error = np.where(piece.whole, piece.equalized - current, 0)
        if reach:
            filled, changes = (np.where(np.isnan(x), 0, x) for x in (samples, np.diff(samples)))
            correlation = lagged_products(filled, error[reach:-reach])
            roughness = lagged_products(np.r_[changes, np.zeros(2 * reach, np.float32)], changes)
            # Sharp edges would leave a trace in the transient, for the taps to amplify.
            current = equalize(current, response)
            np.copyto(current, found.mean, where=np.isnan(current))
        else:
            correlation = roughness = np.empty(0)
        np.clip(error, -limit, limit, out=error)
        colour = lagged_products(np.r_[error, np.zeros(lags, np.float32)], error)
        residual = model.background.summed(np.clip(samples - current, -limit, limit), start)
        tallies = found.moments.reshape(
            (stop - start) // record.block, -1, *found.moments.shape[1:]
        )
        tallies = tallies.sum(axis=1) if tallies.shape[1] > 1 else tallies[:, 0]
        sums = (found.log_likelihood, found.counts, tallies, correlation, roughness, colour)
        return Evidence(*sums, residual, Runs.of(found.best, start))

    parts = list(record.scan(work, threaded=True))
    tallies = np.concatenate([part.tallies for part in parts])
    counts = np.zeros((len(record.traces), *parts[0].counts.shape[1:]))
    for (start, _), part in zip(record.pieces, parts, strict=True):
        counts[start // record.stride :][: len(part.counts)] += part.counts
    residual = Residual.joined([part.residual for part in parts])
    gain = float(residual.weights.sum(dtype=np.float64)) * log_gain(model.taps) if reach else 0.0
    return Evidence(
        sum(part.log_likelihood for part in parts) + gain,
        counts,
        tallies,
        np.sum([part.correlation for part in parts], axis=0),
        np.sum([part.roughness for part in parts], axis=0),
        np.sum([part.colour for part in parts], axis=0),
        residual,
        Runs.joined(part.runs for part in parts),
    )


def maximize(model: Model, evidence: Evidence) -> Model:
    chain, n = model.chain, evidence.n
    weight, first, second, time = evidence.moments.T
    shift = first / (weight + 1e-3)
    error = float(np.maximum(second - shift * first, 0).sum() / n) + 1e-12
    taps, boost = _whitened(model, evidence, error)
    sd = _noise(model, evidence, boost)
    pooled = float(np.sqrt(time @ sd**2 / n))
    background = model.background.refitted(
        evidence.residual, evidence.shares, pooled, model.least_event
    )
    # The baseline takes up the mean residual, which the levels must not take a second time.
    if K['freeze'] and len(chain.partial):
        background = replace(background, baseline=model.background.baseline)
    else:
        shift -= time @ shift / n
    if model.anchored is not None:
        shift *= ~model.anchored
    # New taps and new levels both mend the same error, and together they would overshoot.
    held = model.fixed or (len(taps) > 1 and model.taps.max() == 1)
    levels = np.maximum.accumulate(chain.levels + shift * (not held))
    levels += (
        1e-6 * np.arange(len(levels)) * (np.diff(levels) < 1e-6).any()
    )  # two that have met stay in order, until one is dropped
    return replace(
        model,
        background=background,
        chain=replace(chain.with_counts(evidence.counts.sum(axis=0)), levels=levels, sd=sd),
        taps=taps,
        loudness=loudness_of(evidence.tallies, sd**2, boost),
        growth=float(
            np.clip(model.growth + growth_left(evidence.tallies, levels, evidence.moves), -1, 1)
        ),
    )


def _whitened(model: Model, evidence: Evidence, error: float) -> tuple[Floats, float]:
    """Better taps, and the factor by which the white noise will exceed the present `error`."""
    if len(model.taps) == 1:
        # Neighbouring windows share some noise, which the chain must not take for evidence twice.
        own, shared = evidence.colour
        return model.taps, float(np.clip(1 + 2 * shared / (own + 1e-30), 1, 2))
    n, taps, floor = evidence.n, model.taps, model.floor
    still = np.eye(len(taps))[len(taps) // 2]
    strayed = np.sum((taps - still) ** 2)
    roughness = evidence.roughness / n + floor * np.r_[2, -1, np.zeros(len(taps) - 2)]
    correlation = evidence.correlation / n + floor * (taps - still)
    better, extra = improved_taps(taps, roughness, correlation, error + floor * strayed)
    extra -= floor * (np.sum((better - still) ** 2) - strayed)
    if (
        extra > 0
        and error + extra > (MAX_SLOW_NOISE * model.noise) ** 2 + (2 * model.step / MAX_SNR) ** 2
    ):
        better, extra = taps, 0.0
    lags = np.arange(1, len(evidence.colour))
    shared = np.maximum(1 - lags / _noise_scale(model), 0) @ evidence.colour[1:]
    slow = 1 + 2 * shared / (evidence.colour[0] + 1e-30)
    return centred(better), max(1 + extra / error, 0.01, slow * (taps.max() != 1 or floor > 0))


def _noise_scale(model: Model) -> float:
    return float(np.clip(K['scale'] * max(model.record.rise, K['least'], K['res']*model.resolution), 1, 64))


import os, json
K = dict(scale=2, base=0.5, cost=2, doubt=0.002, res=0, freeze=1, stages=3, least=1.5, rounds=4, part=0.05, hinge=1.25, ridge=1, fast=0.02) | json.loads(os.environ.get("K", "{}"))


def _noise(model: Model, evidence: Evidence, boost: float) -> Floats:
    """The standard deviation at each level, in the blocks that are no louder than usual."""
    calm = (model.loudness == 0).astype(np.float32)
    if calm.mean() < LEAST_CALM:
        calm[:] = 1
    weight, first, second, _ = np.einsum("t,tkm->mk", calm, evidence.tallies, dtype=np.float64)
    spread = np.maximum(second - first**2 / (weight + 1e-3), 0)
    pooled = spread.sum() / max(weight.sum(), 1) + 1e-12
    variance = boost * (spread + PRIOR_SAMPLES * pooled) / (weight + PRIOR_SAMPLES)
    usual, least = variance[np.argmax(weight)], (model.step / MAX_SNR) ** 2
    ceiling = max(usual * MAX_NOISE_RATIO**2, 4 * least)
    return np.asarray(np.clip(variance, max(usual / MAX_NOISE_RATIO**2, least), ceiling) ** 0.5)
