"""From the first look at the samples to the final states, by the same steps for every record.

The taps, the partial states and the strictness all follow the record's noise by degrees, so that
nearly the same samples give nearly the same events.
"""

from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.edges import cleaned, without_flanks
from neo_ai2._methods.refined.final.excerpt import Excerpt
from neo_ai2._methods.refined.final.hidden_states import with_hidden_states
from neo_ai2._methods.refined.final.pulses import Bench
from neo_ai2._methods.refined.final.slow_noise import fast_and_slow_noise
from neo_ai2._methods.refined.final.strictness import strict_chain
from neo_ai2._methods.refined.model.convergence import Trial
from neo_ai2._methods.refined.model.em import maximize
from neo_ai2._methods.refined.model.restraints import CROWDED
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.model.stays import Stays
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._numerics.arrays import Floats

# Where noise hides a level or edges crowd, EM crawls and gets up to this many more. The levels are
# measured anew after so many, since a burst may at first pass for one low, noisy level.
FURTHER_ROUNDS, ROUNDS_PER_ANCHOR = 28, 4


def final_fit(first: Trial, background: Background) -> tuple[Stays, Bench | None]:
    """`first` is a look at the samples without taps. With more than one level, the final stays
    come with a bench on which to measure the limits of their detection."""
    if not first.model.step:
        model = replace(first.improved, background=background)
        return Stays.of(model, model.runs()), None
    runs, stays = first.evidence.runs, first.stays
    fast, slow = fast_and_slow_noise(replace(first.model, background=background), runs)
    crowding = len(runs.states) * (first.model.record.rise - 1) / first.evidence.n
    restraints = replace(first.model.restraints, fast=fast, slow=slow, crowding=crowding)
    model = maximize(replace(first.model, restraints=restraints), first.evidence)
    model = replace(model, background=background, chain=with_hidden_states(model, runs))
    # Where dwells are plain, more rounds would only read the misfit of a real record as gating.
    trial = Trial.of(_anchored(model, stays)).continued(1)
    trial = Trial.of(_anchored(trial.improved, trial.stays))
    done, noise = 0, np.minimum(trial.model.chain.sd, stays.noise)
    while (more := min(_further_rounds(trial, noise) - done, ROUNDS_PER_ANCHOR)) > 0:
        trial = Trial.of(_anchored(trial.improved, trial.stays)).continued(more - 1)
        done += more
    excerpt = Excerpt.of(trial.improved, without_flanks(trial.model, trial.evidence.runs))
    chain, false = strict_chain(excerpt, len(trial.evidence.runs.states) / 2)
    model = replace(excerpt.model, chain=chain)
    return Stays.of(model, cleaned(model, model.runs())), Bench(excerpt, chain, false)


def _further_rounds(trial: Trial, noise: Floats) -> int:
    """By how much each level's `noise` hides the two commonest, and how the edges crowd."""
    model, commonest = trial.model, trial.evidence.time.argsort()[-2:]
    loose = model.restraints.looseness(noise[commonest], model.step)
    crowded = (model.restraints.crowding / CROWDED) ** 4
    return int(FURTHER_ROUNDS * min(1.5 * loose.max() ** 2 + crowded, 1))


def _anchored(model: Model, stays: Stays) -> Model:
    """With the levels anchored where these stays rest."""
    chain, measured = model.chain, stays.measured & (not model.fixed)
    anchors = np.where(measured, stays.levels, model.restraints.anchors)
    # Of noise that rises with frequency, the taps may leave only what lasts a few rise times.
    whole = np.average(stays.noise**2, weights=stays.time + 1e-30) + 1e-30
    least_sd = stays.noise * np.sqrt(min(model.restraints.fast / float(whole), 1))
    scatter = stays.sure_scatter(model.restraints.slow)[stays.commonest].max() / model.step
    restraints = replace(model.restraints, least_sd=least_sd, anchors=anchors, scatter=scatter)
    sd = np.maximum(chain.sd, least_sd)
    levels = restraints.anchored(chain.levels, sd, model.step)
    levels = levels if np.all(np.diff(levels) > 0) else chain.levels
    return replace(model, chain=replace(chain, levels=levels, sd=sd), restraints=restraints)
