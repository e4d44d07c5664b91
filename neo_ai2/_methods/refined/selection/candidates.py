"""From a start to a candidate: a few rounds of EM on the overview."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.model.artefacts import with_artefacts
from neo_ai2._methods.refined.model.em import Iterate
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.selection.recurrence import FEW_OCCASIONS, SMALL_SHARE, Recurrence
from neo_ai2._methods.refined.selection.score import Candidate
from neo_ai2._numerics.arrays import Ints

# A candidate has converged once a round of EM moves it by under this share of its levels' range.
SETTLED_SHIFT = 0.1
# The most rounds of EM after the first, converged or not.
MAX_ROUNDS = 4
# A converged candidate's noise falls by less than this share in a round.
SETTLED_NOISE = 0.03
# In nats: the most that EM adds to the score of a fitted model with one level changed.
MAX_EM_GAIN = 90.0
# In nats for each window: what EM may add beyond MAX_EM_GAIN in a long record.
EM_GAIN_PER_WINDOW = 0.02


def fitted(model: Model) -> Candidate:
    return _converged(_started(model))


def from_start(model: Model) -> Iterator[Candidate]:
    """The candidate from this start, and the same without any level that may be a disturbance."""
    started = _started(model)
    rare = Recurrence(started).seen_on_at_most(FEW_OCCASIONS)
    brief = rare[started.time[rare] < SMALL_SHARE * started.n]
    candidate = fitted(without(model, brief)) if len(brief) else _converged(started)
    yield candidate
    if len(rare := candidate.recurrence.seen_on_at_most(FEW_OCCASIONS)):
        yield fitted(without(candidate.model, rare))


def screened(model: Model, best: Candidate) -> Iterator[Candidate]:
    """The candidate from a change to the `best` one, unless its first score leaves it no chance."""
    started = Candidate(_started(model))
    if best.lead_over(started) < MAX_EM_GAIN + EM_GAIN_PER_WINDOW * started.iterate.n:
        yield pruned(_converged(started.iterate))


def pruned(candidate: Candidate) -> Candidate:
    """Without any third level that has lost all its dwells."""
    unseen = candidate.recurrence.seen_on_at_most(0)
    return fitted(without(candidate.model, unseen)) if len(unseen) else candidate


def without(model: Model, levels: Ints) -> Model:
    chain = model.chain
    for level in np.sort(levels)[::-1]:
        chain = chain.without(level)
    return replace(model, chain=chain)


def _started(model: Model) -> Iterate:
    # Until the noise is known, only what lies very far out is an artefact.
    sds = 2 * np.maximum(model.chain.sd[[0, -1]], model.noise)
    return Iterate.of(replace(model, background=with_artefacts(model, sds)))


def _converged(iterate: Iterate) -> Candidate:
    for _ in range(1 + MAX_ROUNDS):
        iterate = Iterate.of(iterate.improved)
        # A rare level, or a baseline, that began far from its place takes longer to reach it.
        now, model = iterate.model, iterate.improved
        shift = np.ptp(model.chain.levels - now.chain.levels)
        bend = np.quantile(np.abs(model.background.baseline - now.background.baseline), 0.9)
        # Noise that began too large hides the brief events, and shrinks as they are found.
        shrinkage = np.average(1 - model.chain.sd / now.chain.sd, weights=iterate.time + 1e-9)
        still = max(shift, bend) < SETTLED_SHIFT * np.ptp(now.chain.levels)
        if still and shrinkage < SETTLED_NOISE:
            break
    background = with_artefacts(model, model.chain.sd[[0, -1]])
    return Candidate(Iterate.of(replace(model, background=background)))
