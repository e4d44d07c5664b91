"""From the winner of the contest to the levels that are fitted to the samples."""

from dataclasses import dataclass, field, replace

from neo_ai2._core.fit import Options
from neo_ai2._methods.refined.choice.contest import Contest
from neo_ai2._methods.refined.choice.event_amplitudes import (
    StrayPeak,
    with_peaks,
    with_peaks_as_levels,
)
from neo_ai2._methods.refined.choice.given_levels import with_given_levels
from neo_ai2._methods.refined.choice.level_count import dropout_of, with_at_least
from neo_ai2._methods.refined.choice.rivals import fitted
from neo_ai2._methods.refined.choice.score import Rival
from neo_ai2._methods.refined.direction import odds_of_lowest_closed
from neo_ai2._methods.refined.model.convergence import Trial
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.refinement import at_full_bandwidth, beats_noise


@dataclass(frozen=True)
class Support:
    """The data bear out `count` levels, which leave these `peaks` unexplained. A further level may
    have been left out as a `dropout`. In a `continuum` of amplitudes, the levels have no peaks."""

    count: int
    peaks: list[StrayPeak] = field(default_factory=list)
    dropout: bool = False
    continuum: bool = False


def final_levels(chosen: Contest, options: Options) -> tuple[Model, Support]:
    """A model on the overview, with the levels that the data bear out or the user asks for."""
    model, dropout = chosen.model, None
    asked = options.n_levels or len(options.levels or ())
    if (fast := chosen.fast_gating) and beats_noise(at_full_bandwidth(fast, chosen.background)):
        model = fast
    elif len(model.chain.levels) > max(asked, 2):
        dropout = dropout_of(chosen.winner)
    if dropout is not None:
        model = fitted(replace(model, chain=model.chain.without(dropout))).model
    model, peaks, continuum = with_peaks_as_levels(model)
    count = len(model.chain.levels)
    if options.levels is not None:
        given = with_given_levels(chosen.winner, count > 1, options)
        return given, Support(count, continuum=continuum)
    # A peak that is too doubtful to become a level unasked does bear one out that is asked for.
    if wanted := peaks[: max(asked - count, 0)]:
        model, count, peaks = fitted(with_peaks(model, wanted)).model, count + len(wanted), []
    if asked > count:
        rival = Rival(Trial.of(model)) if count > 1 else chosen.winner
        odds = odds_of_lowest_closed(rival.trial.stays, options)
        model = with_at_least(rival, asked, odds >= 0).model
    return model, Support(count, peaks, dropout is not None, continuum)
