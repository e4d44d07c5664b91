"""From the first look at the samples to the final states, by the same steps for every record.

Nothing here is chosen by a test: the taps, the partial states and the strictness all follow the
record's noise by degrees, so that nearly the same samples give nearly the same events.
"""

from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.edges import cleaned
from neo_ai2._methods.refined.final.excerpt import Excerpt
from neo_ai2._methods.refined.final.hidden_states import with_hidden_states
from neo_ai2._methods.refined.final.pulses import Bench
from neo_ai2._methods.refined.final.slow_noise import fast_and_slow_noise
from neo_ai2._methods.refined.final.strictness import strict_chain
from neo_ai2._methods.refined.model.convergence import Trial
from neo_ai2._methods.refined.model.em import expect, maximize
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.model.stays import Stays
from neo_ai2._methods.refined.terms.background import Background

# Where dwells are plain, this many rounds of EM are enough before the levels are measured again,
# and one after. More would only read the misfit of a real record as gating.
ROUNDS = 1
# Where noise or unresolved flicker hides a level, EM crawls and gets up to this many more. The
# levels are measured anew after so many, since a burst may at first pass for one low, noisy level.
FAINT_ROUNDS, ROUNDS_PER_ANCHOR = 20, 4


def final_fit(first: Trial, stays: Stays, background: Background) -> tuple[Trial, Bench | None]:
    """`first` is a look at the samples without taps, and has these `stays`. With more than one
    level, the fit comes with a bench on which to measure its limits."""
    if not first.model.step:
        return Trial.of(replace(first.improved(), background=background)), None
    runs = first.evidence.runs
    fast, slow = fast_and_slow_noise(replace(first.model, background=background), runs)
    commonest = first.evidence.time.argsort()[-2:]
    scatter = stays.sure_scatter(slow)[commonest].max() / first.model.step
    restraints = replace(first.model.restraints, fast=fast, slow=slow, scatter=float(scatter))
    model = maximize(replace(first.model, restraints=restraints), first.evidence)
    model = replace(model, background=background, chain=with_hidden_states(model, runs))
    trial = Trial.of(_anchored(model, stays))
    for _ in range(ROUNDS):
        trial = Trial.of(trial.improved())
    trial = Trial.of(_anchored(trial.improved(), Stays.of(trial)))
    noise = np.minimum(trial.model.chain.sd, stays.noise)[commonest]
    faintness = restraints.looseness(noise, trial.model.step).max()
    more = int(FAINT_ROUNDS * min(2 * faintness**2, 1))
    for done in range(0, more, ROUNDS_PER_ANCHOR):
        trial = Trial.of(_anchored(trial.improved(), Stays.of(trial)))
        trial = trial.continued(min(more - done, ROUNDS_PER_ANCHOR) - 1)
    excerpt = Excerpt.of(trial.improved(), trial.evidence.runs)
    chain, false = strict_chain(excerpt, len(trial.evidence.runs.states) / 2)
    model = replace(excerpt.model, chain=chain)
    evidence = expect(model)
    evidence = replace(evidence, runs=cleaned(model, evidence.runs))
    return Trial(model, evidence), Bench(excerpt, chain, false)


def _anchored(model: Model, stays: Stays) -> Model:
    """With the levels anchored where these stays rest."""
    chain, measured = model.chain, stays.measured & (not model.fixed)
    anchors = np.where(measured, stays.levels, model.restraints.anchors)
    # Of noise that rises with frequency, the taps may leave only what lasts a few rise times.
    whole = np.average(stays.noise**2, weights=stays.time) + 1e-30
    least_sd = stays.noise * np.sqrt(min(model.restraints.fast / whole, 1))
    restraints = replace(model.restraints, least_sd=least_sd, anchors=anchors)
    sd = np.maximum(chain.sd, least_sd)
    levels = restraints.anchored(chain.levels, sd, model.step)
    levels = levels if np.all(np.diff(levels) > 0) else chain.levels
    return replace(model, chain=replace(chain, levels=levels, sd=sd), restraints=restraints)
