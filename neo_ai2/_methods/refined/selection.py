"""The number of levels: drop those that do not hold, and add those that were missed."""

from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.artefacts import with_artefacts, with_own_artefacts
from neo_ai2._methods.refined.support import (
    MIN_GAIN,
    gain_over_noise,
    is_gradual,
    is_obvious,
)
from neo_ai2._methods.refined.survey import Scales
from neo_ai2._methods.refined.trial import ROUNDS, TRIAL_ROUNDS, Trial
from neo_ai2._numerics.chains.hmm import MAX_LEVELS, Chain
from neo_ai2._numerics.noise import window_means
from neo_ai2._numerics.runs import Runs

# In nats: about what BIC charges for a parameter.
KNOT_PRICE = 5.0
# Artefacts that come to this share of the record are judged again under the finished model.
RECHECKED = 0.01


def pruned(trial: Trial) -> Trial:
    """Converge, dropping false levels and marking artefacts, until all levels hold."""
    while True:
        # The rarest of many levels are judged at once; a pair may only need more rounds.
        if len(trial.model.chain.levels) < 3 or (false := trial.false_level) is None:
            trial = _converged(trial)
            # What a slip of the first baseline made an artefact may fit once that is bridged.
            if np.diff(trial.model.background.artefacts).sum() > RECHECKED * trial.evidence.n:
                trial = _converged(trial)
            if (false := _false_when_settled(trial)) is None:
                return trial
        trial = trial.without(false).continued(1)


def _converged(trial: Trial) -> Trial:
    return trial.on(with_own_artefacts(trial)).continued(ROUNDS if trial.model.step else 2)


def _false_when_settled(trial: Trial) -> int | None:
    """Two levels that are not obvious must beat coloured noise, and a baseline that bends more."""
    if (false := trial.false_level) is not None or len(trial.model.chain.levels) != 2:
        return false
    rarer = int(np.argmin(trial.evidence.moments[:, 0]))
    if is_gradual(trial.model, trial.evidence):
        return rarer
    if is_obvious(trial.model, trial.support):
        return None
    if gain_over_noise(trial.model, trial.evidence) < MIN_GAIN:
        return rarer
    alone = trial.without(rarer).continued(2)
    gain = trial.evidence.log_likelihood - alone.evidence.log_likelihood
    gain += KNOT_PRICE * (alone.model.background.bends - trial.model.background.bends)
    return rarer if gain < MIN_GAIN else None


def with_further_channels(trial: Trial, scales: Scales) -> Trial:
    """Add the ends of a stack, whose visits can be too few and brief for the survey to see."""
    for side in (-1, 1):
        while (place := _next_rung(trial, scales, side)) is not None:
            model = trial.model
            levels = np.sort(np.r_[model.chain.levels, place])
            sds = np.full(2, 2 * model.chain.sd.max())
            background = with_artefacts(model.background, levels[[0, -1]], sds, model.step, sds)
            taller = replace(model, background=background, chain=model.chain.extended(side, place))
            candidate = Trial.of(taller).continued(1)
            if candidate.false_level is not None or not candidate.model.stacked:
                break
            candidate = pruned(candidate)
            if len(candidate.model.chain.levels) < len(levels) or not candidate.model.stacked:
                break
            trial = candidate
    return trial


def _next_rung(trial: Trial, scales: Scales, side: int) -> float | None:
    """The level one step beyond a seldom visited end, if the current ever goes there."""
    model, time = trial.model, trial.evidence.moments[::side, 0]
    if (
        not (model.stacked or len(time) == 2)
        or len(time) == MAX_LEVELS
        or time[-1] > time.sum() / 3
    ):
        return None
    edge, step = model.chain.levels[::side][-1], np.median(np.diff(model.chain.levels))
    background = replace(model.background, artefacts=np.empty((0, 2), np.int64))
    near = max(0.7 * step, 5.5 * model.chain.sd[::side][-1] / np.sqrt(scales.widths[0]))

    def work(start: int, stop: int) -> int:
        means = window_means(background.corrected(start, stop), scales.widths[0])
        beyond = np.append(side * (means - edge), 0)
        visits = Runs.of((beyond > near).astype(np.int8))
        heights = np.fmax.reduceat(beyond, visits.edges[:-1])[visits.states == 1]
        return int(np.count_nonzero(heights < 1.4 * step))

    # Beside a single channel, a spike or two of the right size prove nothing.
    needed = 1 if model.stacked else 3
    return float(edge + side * step) if sum(background.record.scan(work)) >= needed else None


def with_one_more(trial: Trial) -> Trial:
    """The likeliest model with a further level, between two or beyond them all."""
    model, levels = trial.model, trial.model.chain.levels
    places = np.r_[levels[0] - model.step, (levels[:-1] + levels[1:]) / 2, levels[-1] + model.step]
    leaving = np.full(len(levels) + 1, 1 - np.diag(model.chain.transition).mean() + 1e-4)
    chains = [
        Chain.simple(np.sort(np.r_[levels, x]), model.chain.sd.min(), leaving) for x in places
    ]
    trials = [Trial.of(replace(model, chain=chain)).continued(TRIAL_ROUNDS) for chain in chains]
    return max(trials, key=lambda t: t.evidence.log_likelihood).continued(ROUNDS)
