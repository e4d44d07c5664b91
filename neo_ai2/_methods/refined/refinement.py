"""From the winner on the overview to a model of every sample, with the filter undone or not."""

from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.half_amplitude import half_amplitude_fit
from neo_ai2._methods.refined.model.artefacts import with_artefacts
from neo_ai2._methods.refined.model.convergence import ROUNDS, Trial
from neo_ai2._methods.refined.model.hidden_states import with_hidden_states
from neo_ai2._methods.refined.model.signal_model import LEAST_SNR, MAX_BOOST, MAX_SNR, Model
from neo_ai2._methods.refined.model.stays import Stays
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._methods.refined.terms.hum import with_hum_of_residual
from neo_ai2._numerics.filters.amplifier import frequency_response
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


def converged(model: Model, stays: Stays) -> Trial:
    """`stays` are those of the first look at the samples, which had no taps yet."""
    if not model.step:
        return Trial.of(model)
    quietest, noisiest = stays.noise.min(), stays.noise.max()
    plain = not stays.exact and model.step > PLAIN_SNR * quietest
    plain |= OWN_NOISE * quietest < noisiest < model.step / PLAIN_SNR
    trial = None if plain or _overdoes(model, MAX_GAIN**2) else Trial.of(model).continued(1)
    if trial and not _overdoes(trial.improved(), MAX_GAIN) and not _rings(trial):
        if not stays.exact and model.step < stays.noise.min():
            # Under the noise, unlike amplitudes would pass for flicker too fast to see.
            return trial.continued(ROUGH_ROUNDS)
        trial, exact = _settled(trial, stays.exact)
        if chain := with_hidden_states(trial.model, trial.evidence.runs):
            trial, _ = _settled(Trial.of(replace(trial.model, chain=chain)), exact)
        return trial
    return half_amplitude_fit(model, stays)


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


def _overdoes(model: Model, most: float) -> bool:
    frequency = np.array([HALF_CUTOFF_PER_RISE / max(model.record.rise, HIDDEN_RISE)])
    return bool(abs(frequency_response(model.taps, frequency)[0]) > most)


def _rings(trial: Trial) -> bool:
    """As when the noise is smoother than the channel's edges; judged on the busiest piece."""
    model, pieces = trial.model, trial.model.record.pieces
    busiest = np.argmax(np.diff(np.searchsorted(trial.evidence.runs.edges, pieces)))
    piece = model.decode(*pieces[int(busiest)])
    best = piece.posterior.best
    moves = np.flatnonzero((best[1:] != best[:-1]) & (np.minimum(best[1:], best[:-1]) >= 0))
    near = np.unique(np.clip(moves[:, None] + np.arange(-3, 5), 0, len(best) - 1))
    errors = (piece.equalized[near] - piece.posterior.mean[near]) / model.chain.sd[best[near]]
    return bool(np.nansum(errors**2) > MAX_RINGING * len(near))


def _settled(trial: Trial, exact: bool) -> tuple[Trial, bool]:
    """Converged if the levels are `exact`, or turn out so; and whether they are."""
    if not exact:
        # The overview may have taken a burst for one low and noisy level, which then climbs.
        for _ in range(ROUNDS // ROUGH_ROUNDS):
            before, trial = trial.model.chain.levels, trial.continued(ROUGH_ROUNDS)
            if np.ptp(trial.model.chain.levels - before) < RESTING * trial.model.step:
                break
        exact = Stays.of(trial).exact
    return trial.continued(ROUNDS * exact), exact
