"""The changes that are proposed to the best candidate so far. The search puts each to one test."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from neo_ai2._methods.refined.model.signal_model import MAX_SNR, Model
from neo_ai2._methods.refined.selection.candidates import (
    MAX_EM_GAIN,
    fitted,
    pruned,
    screened,
    without,
)
from neo_ai2._methods.refined.selection.event_amplitudes import with_peaks
from neo_ai2._methods.refined.selection.recurrence import OCCASIONS, SMALL_SHARE
from neo_ai2._methods.refined.selection.score import Candidate
from neo_ai2._methods.refined.selection.stacks import best_stack, needs_stack, stack_on_teeth
from neo_ai2._methods.refined.starts import baselines
from neo_ai2._methods.refined.starts.survey import NoiseScales
from neo_ai2._numerics.chains.hmm import MAX_LEVELS, Chain

# The next level of a stack is tried if a window comes this near it, in steps.
NEXT_LEVEL_REACH = 0.3
# A window that suggests a further level lies this many standard deviations beyond the last.
NEXT_LEVEL_SDS = 4.0
# A level may be two if its dwells scatter by over this share of a step.
SPLIT_SCATTER = 0.12
# A smoother baseline is the running median over a sweep's length divided by this.
SMOOTH_PARTS = 6
# The running median is taken over about this many values, which keeps it quick.
MEDIAN_VALUES = 16


@dataclass(frozen=True)
class SearchState:
    """The `best` candidate and the `others`, with the noise `scales` and the `steps` that the
    survey has found. `n_channels` is the user's."""

    best: Candidate
    others: list[Candidate]
    scales: NoiseScales
    steps: list[float]
    n_channels: int | None

    @property
    def is_free(self) -> bool:
        """Whether the best has gating, at levels that only the score vouches for."""
        best = self.best
        return not (best.model.tied or best.model.attested) and (best.gain > 0 or best.count > 2)


def fewer_as_tried(state: SearchState) -> Iterator[Candidate]:
    """The best so far of each smaller number of levels, which the test may prefer to its score."""
    by_count = {x.count: x for x in sorted(state.others, key=Candidate.score)}
    for count in sorted(by_count, reverse=True) if state.is_free else ():
        if count < state.best.count:
            yield by_count[count]


def merged_into_two(state: SearchState) -> Iterator[Candidate]:
    """Just open and closed, parted where that leaves the least variance (Otsu's method)."""
    best = state.best
    if not state.is_free or best.count < 4 or best.model.stacked:
        return
    chain, time = best.model.chain, best.iterate.time + 1e-9
    below, moment = np.cumsum(time)[:-1], np.cumsum(time * chain.levels)[:-1]
    above, rest = time.sum() - below, time @ chain.levels - moment
    cut = np.argmax(below * above * (rest / above - moment / below) ** 2)
    means = np.array([moment[cut] / below[cut], rest[cut] / above[cut]])
    transitions = np.count_nonzero(np.diff(best.iterate.runs.states > cut)) + 1
    leaving = np.minimum(transitions / 2 / np.array([below[cut], above[cut]]), 0.5)
    two = Chain.simple(means, max(chain.sd.max(), np.ptp(means) / MAX_SNR), leaving)
    yield fitted(Model.plain(best.model.background, two, best.model.noise))


def without_rare_levels(state: SearchState) -> Iterator[Candidate]:
    """One disturbance can make several levels, of which each takes over when another is dropped."""
    best = state.best
    further = best.recurrence.ranked[2:]
    rare = further[best.iterate.time[further] < SMALL_SHARE * best.iterate.n]
    if state.is_free and len(rare) > 1 and not best.model.stacked:
        yield from screened(without(best.model, rare), best)


def without_one_level(state: SearchState) -> Iterator[Candidate]:
    """The least recurrent first. A main level only for a count that is not among those tried."""
    best = state.best
    model, shares = best.model, best.iterate.time / best.iterate.n
    kept = 2 if best.count - 1 in {1, *(x.count for x in state.others)} else 1
    for level in best.recurrence.ranked[kept:][::-1] if state.is_free or model.tied else ():
        outer, fewer = level in (0, best.count - 1), without(model, np.array([level]))
        throughout = best.recurrence.occasions[level] == OCCASIONS
        if model.stacked and (not outer or (throughout and shares[level] > SMALL_SHARE)):
            continue
        if model.tied and (shares[level] > SMALL_SHARE or state.n_channels):
            continue
        yield from screened(replace(fewer, tied=model.tied and best.count > 3), best)
        # It may be another level again, after a jump or a slip of the baseline.
        if outer and not throughout and shares[level] > SMALL_SHARE:
            yield _with_new_baseline(fewer, state.scales)


def past_a_near_miss(state: SearchState) -> Iterator[Candidate]:
    """Two levels that share one peak may only go together, so the best with one less loses more."""
    best = state.best
    fewer = [x for x in state.others if x.count == best.count - 1 > 2]
    if state.is_free and fewer and not best.model.stacked:
        runner_up = max(fewer, key=Candidate.score)
        if best.lead_over(runner_up) < MAX_EM_GAIN:
            yield from without_one_level(replace(state, best=runner_up))


def _with_new_baseline(model: Model, scales: NoiseScales) -> Candidate:
    background = baselines.on_levels(model.background.flattened, scales, model.chain.levels)
    return pruned(fitted(replace(model, background=background)))


def one_level_split(state: SearchState) -> Iterator[Candidate]:
    """Two levels for the one whose dwells scatter most, where noise has merged their peaks."""
    best = state.best
    if not state.is_free or best.model.stacked or best.count == MAX_LEVELS:
        return
    chain, scatter = best.model.chain, best.iterate.dwells.scatter
    level = int(np.argmax(scatter * (best.iterate.time > SMALL_SHARE * best.iterate.n)))
    if SPLIT_SCATTER * chain.step < scatter[level] < chain.step:
        halves = chain.levels[level] + scatter[level] * np.array([-1, 1])
        places = np.sort(np.r_[np.delete(chain.levels, level), halves])
        leaving = np.interp(places, chain.levels, 1 - np.diag(chain.transition))
        split = Chain.simple(places, float(chain.sd.min()), leaving)
        # Partial flicker scatters the dwells too, but leaves no peak at either level.
        found = screened(replace(best.model, chain=split), best)
        yield from (x for x in found if not x.amplitudes.continuum)


def one_channel_more(state: SearchState) -> Iterator[Candidate]:
    """A further step at either end of a stack, if the current gets there other than in spikes."""
    best = state.best
    model, chain, time = best.model, best.model.chain, best.iterate.time
    if not state.is_free or best.count == MAX_LEVELS or (best.count > 2 and not model.stacked):
        return
    step = np.median(np.diff(chain.levels))
    windows = model.background.unexcluded.corrected(0, model.record.n)
    for end, side in ((0, -1), (-1, 1)):
        beyond, sd = side * (windows - chain.levels[end]), min(chain.sd[end], np.median(chain.sd))
        there = (np.abs(beyond - step) < NEXT_LEVEL_REACH * step) & (beyond > NEXT_LEVEL_SDS * sd)
        if time[end] < time.sum() / 2 and there.any():
            more = chain.with_level(chain.levels[end] + side * step)
            for candidate in screened(replace(model, chain=more), best):
                yield from [candidate] * (not candidate.recurrence.spiky)


def smoother_baseline(state: SearchState) -> Iterator[Candidate]:
    """Under drift no start is flat, and every one may have followed a long dwell."""
    best = state.best
    background = best.model.background
    rows = background.record.by_sweep(background.centres)
    every = max(rows.shape[1] // (SMOOTH_PARTS * MEDIAN_VALUES), 1)
    medians = median_filter(rows[:, ::every], (1, MEDIAN_VALUES + 1), mode="nearest")
    smooth = np.repeat(medians, every, axis=1)[:, : rows.shape[1]]
    bent = np.abs(smooth - rows).max() > best.model.step / 2
    if state.is_free and bent and not background.follows_creep:
        step, weights = best.model.step, np.ones(rows.size)
        smoother = background.with_baseline(smooth.ravel(), weights, step / 40, step / 16)
        yield from screened(replace(best.model, background=smoother), best)


def like_channels(state: SearchState) -> Iterator[Candidate]:
    """The likeliest stack, whose few parameters can be learnt where free levels cannot."""
    best, given = state.best, state.n_channels
    untried = not any(x.model.tied for x in (best, *state.others))
    if untried and needs_stack(best, state.steps, given):
        yield from best_stack(best, state.scales, state.steps, given)


def teeth_of_histogram(state: SearchState) -> Iterator[Candidate]:
    """The stack that the histogram shows, if the best candidate has other levels or no gating."""
    best, comb = state.best, state.scales.comb
    untried = not any(x.model.teeth for x in (best, *state.others))
    if comb and untried and (best.gain <= 0 or not best.model.stacked):
        yield from stack_on_teeth(best.model.background.flattened, state.scales, comb.step)


def peaks_of_events(state: SearchState) -> Iterator[Candidate]:
    """A level at each convincing peak of the events' amplitudes that has none."""
    best = state.best
    if best.gain > 0 and not best.model.tied:
        new = [peak for peak in best.amplitudes.unexplained if peak.convincing]
        if 0 < len(new) <= MAX_LEVELS - best.count:
            richer = pruned(fitted(replace(with_peaks(best.model, new), attested=True)))
            yield from [richer] * (richer.count > best.count)


# In the order in which they are tried.
RULES: tuple[Callable[[SearchState], Iterator[Candidate]], ...] = (
    fewer_as_tried,
    merged_into_two,
    without_rare_levels,
    without_one_level,
    past_a_near_miss,
    one_level_split,
    one_channel_more,
    smoother_baseline,
    teeth_of_histogram,
    like_channels,
    peaks_of_events,
)
