"""First models: the levels that the survey or the κ sweep proposes, each briefly fitted."""

import numpy as np

from neo_ai2._methods.refined.artefacts import with_artefacts
from neo_ai2._methods.refined.background import Background
from neo_ai2._methods.refined.model import MAX_SNR, Model
from neo_ai2._methods.refined.support import gain_over_noise, is_obvious
from neo_ai2._methods.refined.survey import Scales, comb_levels, find_excursion
from neo_ai2._methods.refined.trial import TRIAL_ROUNDS, Trial
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.chains.hmm import MAX_LEVELS, Chain
from neo_ai2._numerics.filters.kalman import steady_state_gain
from neo_ai2._numerics.filters.kappa_sweep import Sweep, sweep_kappas
from neo_ai2._numerics.mixtures.plateau_levels import Histogram

# The paper's range. The sweep only starts the fit, so a coarse grid will do.
KAPPAS = np.logspace(-1, -4, 7)
LIGHT = 2  # the index of κ = 0.01


def kappa_sweep(background: Background) -> Sweep:
    pieces = [background.corrected(*piece) for piece in background.record.spread(8)]
    seen = np.concatenate(pieces)[:: len(pieces) * 4 - 3]
    seen = seen[~np.isnan(seen)]
    low, high = np.quantile(seen, [0.001, 0.999]) if len(seen) else (0, 0)
    margin = (high - low) / 2 + 1e-6
    return sweep_kappas(pieces, KAPPAS, (float(low - margin), float(high + margin)))


def with_rare(levels: Floats, histograms: list[Histogram], scales: Scales) -> Floats:
    """These levels, and those beyond them that are too rare to make a peak."""
    levels = levels[:MAX_LEVELS]
    for side in (-1, 1):
        while 1 < len(levels) < MAX_LEVELS:
            inner, edge = levels[::side][-2:]
            place = find_excursion(histograms, scales, edge, side, abs(edge - inner))
            if place is None:
                break
            levels = np.sort(np.r_[levels, place])
    return levels


def from_peaks(
    background: Background, scales: Scales, histograms: list[Histogram], levels: Floats
) -> Trial | None:
    """The likeliest start from these levels or from the comb; None if neither has two."""
    guesses = []
    if len(levels) > 1:
        step = float(np.diff(levels).min())
        guesses.append((levels, 0.1 / scales.resolving(step), scales.white))
        # Fast gating passes for noise at every width, and a fit that starts so never recovers.
        sharp = step * np.sqrt(scales.widths[0]) / 5
        if len(levels) > 2 and sharp < 0.8 * scales.white:
            guesses.append((levels, 0.4 / scales.widths[0], sharp))
    if (comb := scales.comb) and len(teeth := comb_levels(histograms, scales, comb)) > 1:
        guesses.append((teeth[:MAX_LEVELS], 0.4 / comb.width, comb.sd * np.sqrt(comb.width)))
    trials = [_tried(background, scales, *guess) for guess in guesses]
    return max(trials, key=lambda t: t.evidence.log_likelihood / t.evidence.n, default=None)


def from_sweep(
    background: Background, scales: Scales, histograms: list[Histogram], sweep: Sweep
) -> Trial:
    """Without peaks, the gating is too fast for the noise, or too rare, or there is none."""
    # The chosen κ smooths fast gating away in a short record, so a light one is tried as well.
    guesses = [_guess(sweep, i, scales.white) for i in sorted({sweep.best, LIGHT})]
    mixture = sweep.mixture
    main = float(mixture.means @ (mixture.weights if mixture.s1 > 0.5 else mixture.weights.round()))
    for side in (-1, 1):
        if (place := find_excursion(histograms, scales, main, side, 0)) is not None:
            leaving = np.array([1e-4, 0.1 / scales.resolving(abs(place - main))])
            guesses.append((np.sort([main, place]), leaving[::side]))
    trials = [_tried(background, scales, *guess, scales.white) for guess in guesses]

    def merit(trial: Trial) -> tuple[bool, float]:
        if trial.false_level is None and is_obvious(trial.model, trial.support):
            return True, float(trial.support.evidence.min())
        return False, gain_over_noise(trial.model, trial.evidence)

    return max(trials, key=merit) if len(trials) > 1 else trials[0]


def _guess(sweep: Sweep, index: int, noise: float) -> tuple[Floats, Floats]:
    """Two levels, and the chance of leaving each, from the mixture at one κ."""
    mixture, memory = sweep.mixtures[index], 1 / steady_state_gain(sweep.kappas)[index]
    # The filter shrinks the step of fast gating, and a smaller one than this would not be seen.
    step = max(mixture.step, 2 * noise / np.sqrt(memory))
    lower, upper = np.clip(mixture.weights, 1e-3, 1)
    levels = mixture.weights @ mixture.means + step * np.array([-upper, lower])
    return levels, np.array([upper, lower]) / (memory + 5)


def _tried(
    background: Background, scales: Scales, levels: Floats, leaving: Floats | float, sd: float
) -> Trial:
    step = float(np.diff(levels).min())
    sd = max(sd, step / MAX_SNR)
    # Until the noise is known, only what lies very far out is an artefact.
    wide = np.full(2, 2 * max(sd, scales.white))
    background = with_artefacts(background, levels[[0, -1]], wide, step, wide)
    chain = Chain.simple(levels, sd, np.broadcast_to(leaving, len(levels)))
    return Trial.of(Model.starting(background, chain, scales.white)).continued(TRIAL_ROUNDS)
