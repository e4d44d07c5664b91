"""From the winner on the overview to a first look at every sample."""

from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.model.artefacts import with_artefacts
from neo_ai2._methods.refined.model.convergence import Trial
from neo_ai2._methods.refined.model.signal_model import LEAST_SNR, MAX_BOOST, MAX_SNR, Model
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._methods.refined.terms.hum import with_hum_of_residual
from neo_ai2._numerics.noise import gaussian_log_likelihood
from neo_ai2._numerics.noise_likelihood import log_likelihood_as_noise

# In nats, for the whole and for each sample: what a chain must gain over noise of any kind.
FAST_GAIN, FAST_MISFIT = 12.0, 2e-4
FAST_ROUNDS = 6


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


def own_background(trial: Trial, hum: bool = True) -> Background:
    """That of the next model, with artefacts and `hum` sought anew now that the gating is known."""
    model, stays = trial.improved, trial.stays
    if hum:
        background = with_hum_of_residual(model.background, model.chain, trial.evidence.runs)
        model = replace(model, background=background)
    sds = np.maximum(np.hypot(stays.noise, stays.scatter)[[0, -1]], model.step / MAX_SNR)
    # Flicker and sublevels draw a chain's outer levels inwards. What rests beyond is no artefact.
    levels = model.chain.levels.copy()
    levels[[0, -1]] = min(levels[0], stays.levels[0]), max(levels[-1], stays.levels[-1])
    widest = replace(model, chain=replace(model.chain, levels=levels))
    return with_artefacts(widest, sds)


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
        louder = np.sqrt(1 + emission.added_variance * time.sum() / (model.chain.sd**2 @ time))
        louder = np.repeat(louder, emission.cell)[seen]
        power = np.abs(np.fft.rfft(samples / louder)) ** 2 / n
        gaussian = gaussian_log_likelihood(power, n) - np.log(louder).sum()
        heavy = log_likelihood_as_noise(samples, np.ones(n, np.int8), model.dither)
        gain += found.posterior.log_likelihood - max(gaussian, heavy) - FAST_MISFIT * n
    return gain > 0
