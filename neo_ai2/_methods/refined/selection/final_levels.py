"""From the winner of the selection to the levels that are fitted to the samples."""

from dataclasses import dataclass, field, replace

from neo_ai2._core.fit import Options
from neo_ai2._methods.refined.closed_level import odds_of_lowest_closed
from neo_ai2._methods.refined.first_pass import at_full_bandwidth
from neo_ai2._methods.refined.model.em import Iterate
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.selection.candidates import fitted
from neo_ai2._methods.refined.selection.event_amplitudes import (
    StrayPeak,
    with_peaks,
    with_peaks_as_levels,
)
from neo_ai2._methods.refined.selection.fast_gating import beats_noise, likeliest_fast
from neo_ai2._methods.refined.selection.given_levels import with_given_levels
from neo_ai2._methods.refined.selection.level_count import dropout_of, with_at_least
from neo_ai2._methods.refined.selection.score import Candidate
from neo_ai2._methods.refined.selection.search import Selection


@dataclass(frozen=True)
class SupportedLevels:
    """The data bear out `count` levels, which leave these `peaks` unexplained. A further level may
    have been left out as a `dropout`. In a `continuum` of amplitudes, the levels have no peaks."""

    count: int
    peaks: list[StrayPeak] = field(default_factory=list)
    dropout: bool = False
    continuum: bool = False


def final_levels(selection: Selection, options: Options) -> tuple[Model, SupportedLevels]:
    """A model on the overview, with the levels that the data bear out or the user asks for."""
    model, dropout = selection.model, None
    asked = options.n_levels or len(options.levels or ())
    fast = None if selection.gating else likeliest_fast([selection.winner, *selection.others])
    if fast and beats_noise(at_full_bandwidth(fast.model, selection.background)):
        model = fast.model
    elif len(model.chain.levels) > max(asked, 2):
        dropout = dropout_of(selection.winner)
    if dropout is not None:
        model = fitted(replace(model, chain=model.chain.without(dropout))).model
    model, peaks, continuum = with_peaks_as_levels(model)
    count = len(model.chain.levels)
    if options.levels is not None:
        given = with_given_levels(selection.winner, count > 1, options)
        return given, SupportedLevels(count, continuum=continuum)
    # A peak that is too doubtful to become a level unasked does bear one out that is asked for.
    if wanted := peaks[: max(asked - count, 0)]:
        model, count, peaks = fitted(with_peaks(model, wanted)).model, count + len(wanted), []
    if asked > count:
        candidate = Candidate(Iterate.of(model)) if count > 1 else selection.winner
        odds = odds_of_lowest_closed(candidate.iterate.dwells, options)
        model = with_at_least(candidate, asked, odds >= 0).model
    return model, SupportedLevels(count, peaks, dropout is not None, continuum)
