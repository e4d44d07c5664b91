"""The levels that the user gives, in place of those that were found."""

from dataclasses import replace

import numpy as np

from neo_ai2._core.fit import Options
from neo_ai2._methods.refined.model.signal_model import MAX_SNR, Model
from neo_ai2._methods.refined.selection.candidates import fitted
from neo_ai2._methods.refined.selection.score import Candidate
from neo_ai2._numerics.chains.hmm import Chain

# The chance per window of leaving a level, until the rates are learnt.
START_RATE = 0.01
# Given levels within this share of a step of those found take over their noise and rates.
SAME_LEVEL = 0.25
# A level that was found counts as if it held this share of the time, or a stack that seldom closes
# would be numbered from its second level.
LEAST_SHARE = 0.06


def with_given_levels(candidate: Candidate, gating: bool, options: Options) -> Model:
    """The user's levels, laid where they best cover those that were found."""
    assert options.levels is not None
    model, time, record = (
        candidate.model,
        candidate.iterate.time,
        candidate.model.record,
    )
    given, found = np.array(options.levels) / record.scale, model.chain.levels
    if not gating:
        found, time = np.array([time @ found / time.sum()]), time.sum(keepdims=True)
    step = np.abs(np.diff(given)).min()
    # Each place for the closed level puts one of the given levels on one that was found.
    places = (found - given[:, None]).ravel()
    misses = np.abs(found[:, None, None] - places[:, None] - given).min(axis=2)
    cost = np.maximum(time / time.sum(), LEAST_SHARE) @ np.minimum(misses / step, 0.5) ** 2
    if options.baseline is not None:
        cost = cost + (np.abs(places - model.background.level_of(options.baseline)) / step) ** 2
    # Of places that are about as good, the first has the fewest channels open.
    levels = np.sort(places[np.argmax(cost < cost.min() + 0.01)] + given)
    if len(levels) == len(found) and np.abs(levels - found).max() < SAME_LEVEL * step:
        return replace(model, chain=replace(model.chain, levels=levels), fixed=True)
    chain = Chain.simple(levels, max(model.noise, step / MAX_SNR), np.full(len(levels), START_RATE))
    return fitted(replace(Model.plain(model.background, chain, model.noise), fixed=True)).model


def with_at_least(candidate: Candidate, count: int, upward_opens: bool) -> Candidate:
    """The best way to make up a number of levels that the data do not bear out.

    None is put beyond the closed level, where it would be taken for closed though never visited.
    """
    while len(known := candidate.model.chain.levels) < count:
        model = replace(candidate.model, tied=False)
        beyond = known[-1] + model.step if upward_opens else known[0] - model.step
        places = np.r_[beyond, (known[:-1] + known[1:]) / 2]
        more = (fitted(replace(model, chain=model.chain.with_level(place))) for place in places)
        candidate = max(more, key=Candidate.score)
    return candidate
