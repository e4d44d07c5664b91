"""From a first guess to a rival that is fit to be scored."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.choice.score import FEW_OCCASIONS, Rival
from neo_ai2._methods.refined.model.artefacts import with_artefacts
from neo_ai2._methods.refined.model.convergence import Trial
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._numerics.arrays import Ints

# A level seen on few occasions, and for less than this share of the time, is not worth a fit.
SMALL_SHARE = 0.02
# A rival is scored once a round moves it by less than this share of the range of its levels.
SETTLED, MAX_ROUNDS = 0.1, 4
# In nats for each window: the most that further rounds gain after one level has changed.
CATCHING_UP = 0.003


def fitted(model: Model) -> Rival:
    return _finished(_begun(model))


def screened(model: Model, best: Rival) -> Iterator[Rival]:
    """The rival from a change to the `best` one, unless its first score leaves it no chance."""
    begun = Rival(_begun(model))
    if best.lead_over(begun) < CATCHING_UP * (best.trial.evidence.n + 30000):
        yield pruned(_finished(begun.trial))


def entered(model: Model) -> Iterator[Rival]:
    """The rival from one start, and the same without any level that may be a disturbance."""
    begun = Rival(_begun(model))
    lone, evidence = _lone_levels(begun), begun.trial.evidence
    brief = lone[evidence.time[lone] < SMALL_SHARE * evidence.n]
    yield (rival := fitted(without(model, brief)) if len(brief) else _finished(begun.trial))
    if len(lone := _lone_levels(rival)):
        yield fitted(without(rival.model, lone))


def pruned(rival: Rival) -> Rival:
    """Without any third level that has lost all its stays."""
    further = rival.by_standing[2:]
    unseen = further[rival.occasions[further] == 0]
    return fitted(without(rival.model, unseen)) if len(unseen) else rival


def _begun(model: Model) -> Trial:
    # Until the noise is known, only what lies very far out is an artefact.
    sds = 2 * np.maximum(model.chain.sd[[0, -1]], model.noise)
    return Trial.of(replace(model, background=with_artefacts(model, sds)))


def _finished(trial: Trial) -> Rival:
    trial = Trial.of(trial.improved)
    for _ in range(MAX_ROUNDS):
        # A rare level, or a baseline, that began far from its place takes longer to reach it.
        now, after = trial.model, trial.improved
        shift = np.ptp(after.chain.levels - now.chain.levels)
        bend = np.quantile(np.abs(after.background.baseline - now.background.baseline), 0.9)
        if max(shift, bend) < SETTLED * np.ptp(now.chain.levels):
            break
        trial = Trial.of(trial.improved)
    model = trial.improved
    background = with_artefacts(model, model.chain.sd[[0, -1]])
    return Rival(Trial.of(replace(model, background=background)))


def _lone_levels(rival: Rival) -> Ints:
    further = rival.by_standing[2:]
    return np.asarray(further[rival.occasions[further] <= FEW_OCCASIONS])


def without(model: Model, levels: Ints) -> Model:
    chain = model.chain
    for level in np.sort(levels)[::-1]:
        chain = chain.without(level)
    return replace(model, chain=chain)
