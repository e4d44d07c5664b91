"""From the first look at the samples to the final states, by the same steps for every record.

Nothing here is chosen by a test: the taps, the partial states and the strictness all follow the
record's noise by degrees, so that nearly the same samples give nearly the same events.
"""

from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.final.excerpt import Excerpt
from neo_ai2._methods.refined.final.hidden_states import with_hidden_states
from neo_ai2._methods.refined.final.slow_noise import fast_and_slow_noise
from neo_ai2._methods.refined.final.strictness import best_penalty, penalized
from neo_ai2._methods.refined.model.convergence import Trial
from neo_ai2._methods.refined.model.em import maximize
from neo_ai2._methods.refined.model.restraints import hold
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.model.stays import Stays
from neo_ai2._methods.refined.terms.background import Background

# The levels are measured twice, and each time followed by this many rounds of EM. Where dwells are
# plain that is enough, and more would only read the misfit of a real record as gating.
ROUNDS = (2, 1)
# Where noise hides the levels EM crawls, and gets up to this many more.
FAINT_ROUNDS = 20


def final_fit(first: Trial, stays: Stays, background: Background) -> Trial:
    """`first` is a look at the samples without taps, and has these `stays`."""
    if not first.model.step:
        return Trial.of(replace(first.improved(), background=background))
    runs = first.evidence.runs
    fast, slow = fast_and_slow_noise(replace(first.model, background=background), runs)
    restraints = replace(first.model.restraints, fast=fast, slow=slow)
    model = maximize(replace(first.model, restraints=restraints), first.evidence)
    model = replace(model, background=background, chain=with_hidden_states(model, runs))
    trial = _refitted(model, stays, ROUNDS[0])
    trial = _refitted(trial.improved(), Stays.of(trial), ROUNDS[1])
    faintness = 1 - hold(trial.model.chain.sd, trial.model.step).min()
    trial = trial.continued(int(FAINT_ROUNDS * faintness**2))
    model = trial.model
    penalty = best_penalty(Excerpt.of(model, trial.evidence.runs))
    return Trial.of(replace(model, chain=penalized(model.chain, penalty)))


def _refitted(model: Model, stays: Stays, rounds: int) -> Trial:
    """With the levels anchored where these stays rest."""
    chain, measured = model.chain, stays.measured & (not model.fixed)
    anchors = np.where(measured, stays.levels, model.restraints.anchors)
    restraints = replace(model.restraints, least_sd=stays.noise, anchors=anchors)
    sd = np.maximum(chain.sd, stays.noise)
    levels = restraints.anchored(chain.levels, sd, model.step)
    levels = levels if np.all(np.diff(levels) > 0) else chain.levels
    trial = Trial.of(replace(model, chain=replace(chain, levels=levels, sd=sd), restraints=restraints))
    for _ in range(rounds):
        trial = Trial.of(trial.improved())
    return trial
