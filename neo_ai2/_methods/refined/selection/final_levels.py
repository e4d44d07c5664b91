"""From the winner of the selection to the levels that are fitted to the samples."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from neo_ai2._core.decision import Decision
from neo_ai2._core.fit import Options
from neo_ai2._methods.refined.closed_level import odds_of_lowest_closed
from neo_ai2._methods.refined.first_pass import at_full_bandwidth
from neo_ai2._methods.refined.model.em import Iterate
from neo_ai2._methods.refined.model.signal_model import MAX_SNR, Model
from neo_ai2._methods.refined.selection.candidates import fitted
from neo_ai2._methods.refined.selection.event_amplitudes import UnexplainedPeak, with_peaks
from neo_ai2._methods.refined.selection.fast_gating import gain_on_samples, likeliest_fast
from neo_ai2._methods.refined.selection.score import Candidate
from neo_ai2._methods.refined.selection.search import Selection
from neo_ai2._methods.refined.selection.stacks import fits_channels
from neo_ai2._numerics.chains.hmm import Chain

# The chance per window of leaving a level, until the rates are learnt.
START_RATE = 0.01
# Given levels within this share of a step of those found take over their noise and rates.
SAME_LEVEL = 0.25
# A level that was found counts as if it held this share of the time, or a stack that seldom closes
# would be numbered from its second level.
LEAST_SHARE = 0.06


@dataclass(frozen=True)
class SupportedLevels:
    """The data support `count` levels, which leave these `peaks` unexplained. In a `continuum` of
    amplitudes, the levels have no peaks. Better ones may have been `overruled` by the number of
    channels that was given."""

    count: int
    peaks: list[UnexplainedPeak] = field(default_factory=list)
    continuum: bool = False
    overruled: bool = False


def final_levels(
    selection: Selection, options: Options, decisions: list[Decision]
) -> tuple[Model, SupportedLevels]:
    """A model on the overview, with the levels that the data support or the user asks for."""
    best, asked = selection.winner, options.n_levels or len(options.levels or ())
    if not selection.gating:
        best = next(too_fast_for_windows(selection, decisions), None) or Candidate(
            Iterate.of(selection.without_gating)
        )
    elif (dropout := selection.dropout) and asked >= dropout.count:
        best = dropout
    overruled, stacks = False, [x for x in selection.others if x.model.tied]
    if best.count > 1 and stacks and not fits_channels(best, options.n_channels):
        best = max(stacks, key=Candidate.as_stack)
        overruled = selection.winner.lead_over(best) > selection.margin
    model, count = best.model, best.count
    peaks, continuum = best.amplitudes.unexplained, best.amplitudes.continuum
    if options.levels is not None:
        given = _with_given_levels(best if count > 1 else selection.winner, count > 1, options)
        return given, SupportedLevels(count, continuum=continuum)
    # A peak that is too doubtful to become a level unasked does support one that is asked for.
    if wanted := peaks[: max(asked - count, 0)]:
        model, count, peaks = fitted(with_peaks(model, wanted)).model, count + len(wanted), []
    if asked > count:
        candidate = Candidate(Iterate.of(model)) if count > 1 else selection.winner
        odds = odds_of_lowest_closed(candidate.iterate.dwells, options)
        model = _with_at_least(candidate, asked, odds >= 0).model
    return model, SupportedLevels(count, peaks, continuum, overruled)


def too_fast_for_windows(selection: Selection, decisions: list[Decision]) -> Iterator[Candidate]:
    """Gating that only the samples show."""
    if fast := likeliest_fast([selection.winner, *selection.others]):
        margin = gain_on_samples(at_full_bandwidth(fast.model, selection.background))
        decisions.append(Decision("gating", "too_fast_for_windows", 1, len(fast.time), margin))
        yield from [Candidate(fast)] * (margin > 0)


def _with_given_levels(candidate: Candidate, gating: bool, options: Options) -> Model:
    """The user's levels, laid where they best cover those that were found."""
    assert options.levels is not None
    model = candidate.model
    time = candidate.iterate.time
    record = candidate.model.record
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


def _with_at_least(candidate: Candidate, count: int, upward_opens: bool) -> Candidate:
    """The best way to make up a number of levels that the data do not support.

    None is put beyond the closed level, where it would be taken for closed though never visited.
    """
    while len(known := candidate.model.chain.levels) < count:
        model = replace(candidate.model, tied=False)
        beyond = known[-1] + model.step if upward_opens else known[0] - model.step
        places = np.r_[beyond, (known[:-1] + known[1:]) / 2]
        more = (fitted(replace(model, chain=model.chain.with_level(place))) for place in places)
        candidate = max(more, key=Candidate.score)
    return candidate
