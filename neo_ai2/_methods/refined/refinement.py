"""From the winner on the overview to a model of every sample, with the filter undone or not."""

from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.model.em import K
from neo_ai2._methods.refined.final.excerpt import Excerpt
from neo_ai2._methods.refined.final.strictness import best_penalty, penalized
from neo_ai2._methods.refined.model.artefacts import with_artefacts
from neo_ai2._methods.refined.model.convergence import ROUNDS, Trial
from neo_ai2._methods.refined.final.hidden_states import with_hidden_states
from neo_ai2._methods.refined.model.signal_model import LEAST_SNR, MAX_BOOST, MAX_SNR, Model
from neo_ai2._methods.refined.model.stays import Stays
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._methods.refined.terms.hum import with_hum_of_residual
from neo_ai2._numerics.filters.amplifier import lagged_products
from neo_ai2._numerics.noise import gaussian_log_likelihood
from neo_ai2._numerics.noise_likelihood import log_likelihood_as_noise

# At half its cutoff, a Bessel filter damps by a factor of 1.09. Taps that raise that frequency by
# more than this are whitening slow noise or sublevels, and would blow up partial events.
HALF_CUTOFF_PER_RISE, MAX_GAIN = 0.175, 1.25
# A filter with a rise time of up to this many samples does not show in the spectrum.
HIDDEN_RISE = 1.5
# Around an edge, the equalized record may miss the levels by this many times the noise's variance.
MAX_RINGING = 3.0
# In nats, for the whole and for each sample: what a chain must gain over noise of any kind.
FAST_GAIN, FAST_MISFIT = 12.0, 2e-4
FAST_ROUNDS = 6
# Where the levels are not exact, more rounds would only read the misfit as ever briefer events.
ROUGH_ROUNDS = 3
# And if their steps are this many times the noise, the misfit matters more than the noise does.
PLAIN_SNR = 4.0
# So it does with a level that is this much noisier than another, since its own noise is not white.
OWN_NOISE = 1.5
# A level rests if those rounds move it by less than this share of a step.
RESTING = 0.05


def at_full_bandwidth(coarse: Model, background: Background) -> Trial:
    """The same model on the samples. `background` has the hum and the transient."""
    overview, chain = coarse.record, coarse.chain
    artefacts = coarse.background.artefacts * overview.span
    background = replace(background, baseline=coarse.background.baseline, artefacts=artefacts)
    # A window averages the noise, but not the floor under it.
    above_floor = chain.sd > 1.01 * coarse.step / MAX_SNR
    louder, still = np.where(above_floor, np.sqrt(overview.window), 1), np.eye(len(chain.levels))
    moves = still + (chain.transition - still) / overview.window
    noise, reach = coarse.noise * np.sqrt(overview.window), int(background.record.rise) + 3
    return Trial.of(
        replace(
            coarse,
            background=background,
            chain=replace(chain, sd=louder * chain.sd, transition=moves),
            noise=noise,
            loudness=coarse.loudness * overview.window,
            taps=np.eye(2 * reach + 1)[reach] if coarse.step else np.ones(1),
            dither=max(noise / MAX_BOOST, 0.1 * coarse.step / MAX_SNR),
        )
    )


def with_own_background(trial: Trial, stays: Stays, hum: bool = True) -> Model:
    """The next model, with artefacts and `hum` sought anew now that the gating is known."""
    model = trial.improved()
    if hum:
        background = with_hum_of_residual(model.background, model.chain, trial.evidence.runs)
        model = replace(model, background=background)
    sds = np.maximum(np.hypot(stays.noise, stays.scatter)[[0, -1]], model.step / MAX_SNR)
    return replace(model, background=with_artefacts(model, sds))


def converged(model: Model, first: Trial) -> Trial:
    """`first` is the first look at the samples, which had no taps yet."""
    if not model.step:
        return Trial.of(model)
    model = replace(model, floor=floor_of(first))
    model = replace(model, chain=with_hidden_states(model, first.evidence.runs))
    trial = first
    if K['freeze'] == 1:
        model = replace(model, background=replace(model.background, baseline=first.model.background.baseline), growth=first.model.growth)
    for _ in range(K["stages"]):
        stays = Stays.of(trial)
        if not model.fixed:
            levels = np.where(stays.measured, stays.levels, model.chain.levels)
            model = replace(model, chain=replace(model.chain, levels=levels), anchored=stays.measured)
        trial = Trial.of(model).continued(K["rounds"] - 1)
        model = trial.improved()
    model = trial.model
    K['pen'] = penalty = best_penalty(Excerpt.of(model, trial.evidence.runs))
    return Trial.of(replace(model, chain=penalized(model.chain, penalty)))


def floor_of(first: Trial) -> float:
    model, record = first.model, first.model.record
    rise = max(record.rise, 1.5)
    short, long = 3 * rise, 24 * rise
    lags = np.arange(int(long) + 1)
    products, pairs = np.zeros((2, len(lags)))
    for start, stop in record.spread(8):
        runs = first.evidence.runs.window(start, stop)
        states, samples = runs.expand(), model.background.corrected(start, stop)
        near = (runs.edges[:, None] - start + np.arange(-int(rise + 1), int(rise + 1))).ravel()
        samples[np.clip(near, 0, len(samples) - 1)] = np.nan
        levels = model.levels_at(np.array([(start + stop) / 2]))[0]
        seen = ~np.isnan(samples)
        error = np.where(seen, samples - levels[states], 0)
        means = np.bincount(states + 1, error) / np.maximum(np.bincount(states + 1, seen), 1)
        error = np.clip((error - means[states + 1]) * seen, -model.step, model.step).astype(np.float32)
        for total, x in ((products, error), (pairs, seen.astype(np.float32))):
            total += lagged_products(np.r_[x, np.zeros(len(lags) - 1, np.float32)], x)
    covariance = products / np.maximum(pairs, 1) * np.where(lags, 2, 1)
    fast, slow = (covariance @ np.maximum(1 - lags / x, 0) for x in (short, long))
    K["rho"] = slow / fast
    return float(K["ridge"] * max(slow - K["hinge"] * fast, 0) ** 2 / (fast + 1e-30))


def beats_noise(trial: Trial) -> bool:
    """Whether the chain explains the equalized samples better than any noise does."""
    trial = trial.continued(FAST_ROUNDS)
    model, time, gain = trial.model, trial.evidence.time, -FAST_GAIN
    if not model.step > LEAST_SNR * model.chain.sd.min():
        return False
    for piece in model.record.spread(8):
        found, emission = model.decode(*piece), model.emission(*piece)
        seen = ~np.isnan(found.equalized)
        if (n := int(seen.sum())) < model.record.block:
            continue
        samples = found.equalized[seen] - found.equalized[seen].mean()
        # The noise may grow louder wherever the chain's does.
        louder = np.sqrt(emission.sds**2 @ time / (model.chain.sd**2 @ time))
        louder = np.repeat(louder, emission.cell)[seen]
        power = np.abs(np.fft.rfft(samples / louder)) ** 2 / n
        gaussian = gaussian_log_likelihood(power, n) - np.log(louder).sum()
        heavy = log_likelihood_as_noise(samples, np.ones(n, np.int8), model.dither)
        gain += found.posterior.log_likelihood - max(gaussian, heavy) - FAST_MISFIT * n
    return gain > 0


