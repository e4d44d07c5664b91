"""From the winner of the selection to the levels that are fitted to the samples."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from neo_ai2._core.decision import Decision
from neo_ai2._core.fit import Options
from neo_ai2._methods.refined.closed_level import odds_of_lowest_closed
from neo_ai2._methods.refined.first_pass import at_full_bandwidth
from neo_ai2._methods.refined.model.em import Iterate
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.selection.candidates import fitted
from neo_ai2._methods.refined.selection.event_amplitudes import UnexplainedPeak, with_peaks
from neo_ai2._methods.refined.selection.fast_gating import gain_on_samples, likeliest_fast
from neo_ai2._methods.refined.selection.given_levels import with_at_least, with_given_levels
from neo_ai2._methods.refined.selection.score import Candidate
from neo_ai2._methods.refined.selection.search import Selection
from neo_ai2._methods.refined.selection.stacks import fits_channels


@dataclass(frozen=True)
class SupportedLevels:
    """The data bear out `count` levels, which leave these `peaks` unexplained. In a `continuum` of
    amplitudes, the levels have no peaks. Better ones may have been `overruled` by the number of
    channels that was given."""

    count: int
    peaks: list[UnexplainedPeak] = field(default_factory=list)
    continuum: bool = False
    overruled: bool = False


def final_levels(
    selection: Selection, options: Options, decisions: list[Decision]
) -> tuple[Model, SupportedLevels]:
    """A model on the overview, with the levels that the data bear out or the user asks for."""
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
    peaks, continuum = best.amplitudes.strays, best.amplitudes.continuum
    if options.levels is not None:
        given = with_given_levels(best if count > 1 else selection.winner, count > 1, options)
        return given, SupportedLevels(count, continuum=continuum)
    # A peak that is too doubtful to become a level unasked does bear one out that is asked for.
    if wanted := peaks[: max(asked - count, 0)]:
        model, count, peaks = fitted(with_peaks(model, wanted)).model, count + len(wanted), []
    if asked > count:
        candidate = Candidate(Iterate.of(model)) if count > 1 else selection.winner
        odds = odds_of_lowest_closed(candidate.iterate.dwells, options)
        model = with_at_least(candidate, asked, odds >= 0).model
    return model, SupportedLevels(count, peaks, continuum, overruled)


def too_fast_for_windows(selection: Selection, decisions: list[Decision]) -> Iterator[Candidate]:
    """Gating that only the samples show."""
    if fast := likeliest_fast([selection.winner, *selection.others]):
        margin = gain_on_samples(at_full_bandwidth(fast.model, selection.background))
        decisions.append(Decision("gating", "too_fast_for_windows", 1, len(fast.time), margin))
        yield from [Candidate(fast)] * (margin > 0)
