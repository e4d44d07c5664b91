"""Spikes, bursts of noise and jumps: the stretches that no level explains.

Gating stays between the outermost levels, so whatever lies beyond them is noise or an artefact.
"""

from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.background import Background
from neo_ai2._methods.refined.model import MAX_NOISE_RATIO, MAX_SNR
from neo_ai2._methods.refined.trial import Trial
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.mixtures.segment_levels import quantiles
from neo_ai2._numerics.stretches import high_stretches, union

# Gaussian noise goes this far once in 1e11 samples.
SPIKE_SDS = 6.7
# From this many times the usual variance on, the chain takes noise for gating.
BURST_RATIO = 2.0
# What a burst must sum to beyond that, in variances of independent samples. No sample counts as
# further out than BURST_SDS, so that a spike makes no burst.
BURST_EXCESS, BURST_SDS = 100.0, 4.0
# Bursts are found to within a window of samples. The usual noise is a median over groups of them.
WINDOW, GROUP = 64, 32
# Artefacts closer than this many rise times are one: what lies between cannot be trusted either.
JOINED_RISES = 25


def with_artefacts(
    background: Background, ends: Floats, sds: Floats, step: float, least: Floats
) -> Background:
    """Mark what lies far beyond the lowest and the highest level, which have the noise `sds`.

    Bursts are judged by the usual noise, which is taken as no less than `least`. Beyond a
    rare level most samples have strayed from its neighbour, and make its noise look too small.
    """
    background = replace(background, artefacts=np.empty((0, 2), np.int64))
    record = background.record
    low, high = ends.astype(np.float32)
    below, above = (1 / sds).astype(np.float32)

    def work(start: int, stop: int) -> tuple[Ints, Floats]:
        samples = background.corrected(start, stop)
        beyond = np.array([(low - samples) * below, (samples - high) * above])
        spikes = start + np.flatnonzero((beyond > SPIKE_SDS).any(axis=0))
        return union(np.c_[spikes, spikes + 1], 0), _window_sums(beyond)

    spikes, sums = zip(*record.scan(work), strict=True)
    lower, upper = map(_excess, *np.concatenate(sums, axis=2), (least / sds) ** 2)
    windows = high_stretches((lower + upper) / record.rise, BURST_EXCESS)
    bursts = (windows + np.array([-1, 1])) * WINDOW
    jumps = background.jumps(max(step / 2, 2 * sds.min()))
    found = np.concatenate([*spikes, bursts, jumps, record.hidden])
    # An artefact's flanks pass through the levels.
    flank = int(2 * record.rise) + 2
    found = union(found + np.array([-flank, flank]), int(JOINED_RISES * record.rise))
    found = np.clip(found, 0, record.n)
    # Something must be left to fit. The doubts will say that it fits badly.
    if np.diff(found).sum() > 0.9 * record.length * len(record.traces):
        return background
    return replace(background, artefacts=found)


def with_own_artefacts(trial: Trial) -> Background:
    """The artefacts by the noise that a fit has found; the same object if they are the same."""
    model, noise = trial.model, np.hypot(trial.support.noise, trial.support.wander)
    usual = noise[np.argmax(trial.evidence.moments[:, 0])]
    floor = max(model.step / MAX_SNR, model.dither)
    sds = np.maximum(np.minimum(noise[[0, -1]], MAX_NOISE_RATIO * usual), floor)
    least = np.maximum(noise[[0, -1]] * _calm(trial), floor)
    marked = with_artefacts(model.background, model.chain.levels[[0, -1]], sds, model.step, least)
    return (
        model.background if np.array_equal(marked.artefacts, model.background.artefacts) else marked
    )


def _calm(trial: Trial) -> float:
    """The noise in the median part of the record over that in the whole, which bursts raise."""
    residual = trial.evidence.residual
    size = max(GROUP * WINDOW // trial.model.background.record.block, 1)
    cuts = np.arange(0, len(residual.weights), size)
    squares, weights = (np.add.reduceat(x, cuts) for x in (residual.squares, residual.weights))
    median = np.median(squares[weights > 0] / weights[weights > 0])
    return min(float(np.sqrt(median)) / (trial.spread + 1e-30), 1.0)


def _window_sums(beyond: Floats) -> Floats:
    """For each end and window: the power outside, the samples outside, and all samples."""
    beyond = np.pad(beyond, ((0, 0), (0, -beyond.shape[1] % WINDOW)), constant_values=np.nan)
    outside = np.fmin(np.fmax(beyond, 0), np.float32(BURST_SDS))
    terms = np.array([outside**2, outside > 0, ~np.isnan(beyond)], np.float32)
    return np.asarray(np.einsum("sewt->sew", terms.reshape(3, 2, -1, WINDOW)))


def _excess(power: Floats, count: Floats, seen: Floats, least: float) -> Floats:
    """For each window, by how many usual variances the power beyond one end exceeds a burst's."""
    cuts = np.arange(0, len(power), GROUP)
    powers, counts = np.add.reduceat(power, cuts), np.add.reduceat(count, cuts)
    (median,) = quantiles(powers / np.maximum(counts, 1), counts.astype(np.int64), np.array([0.5]))
    usual = max(median, least)
    # Quiet at an inner level tells against a burst too, though nothing falls outside.
    return np.asarray(power / usual - BURST_RATIO * np.maximum(count, seen / 20), np.float64)
