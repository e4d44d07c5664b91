"""Candidates whose levels, noise and rates are tied to those of like, independent channels."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from neo_ai2._channels.ladder import has_trough
from neo_ai2._methods.refined.model.em import Iterate
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.selection.candidates import fitted
from neo_ai2._methods.refined.selection.score import Candidate
from neo_ai2._methods.refined.starts.levels import FAST_RATE
from neo_ai2._methods.refined.starts.survey import SAME_STEP, NoiseScales
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.chains.hmm import MAX_LEVELS, Chain
from neo_ai2._numerics.chains.like_channels import Stack, stacks
from neo_ai2._numerics.mixtures.teeth import teeth_of
from neo_ai2._numerics.noise import window_means

# Levels that lie this many standard deviations apart hide no others between them.
RESOLVED_SDS = 5.0
# With this many transitions for each level, free levels and rates are well determined.
MANY_TRANSITIONS = 100
# The number of channels is sought in this many stretches of a record.
STRETCHES = 8
# The windows in each stretch that is searched, which bounds the time.
STRETCH = 1024
# In nats: the prior odds against each further channel.
PER_CHANNEL = 1.0
# In nats for each window beyond the first stretch: how much better a stack must fit on its own
# levels than between them. A briefer record cannot show that, and is left to the score.
DISCRETE_MARGIN = 0.01
# In nats: the evidence that equally spaced peaks need. Chance gives under 5.
SURE_PEAKS = 30.0
# Fewer equally spaced peaks than this could be the turning points of an oscillation.
FEWEST_PEAKS = 5
# This share of the windows, at either end of the histogram, may be spikes.
TAIL_SHARE = 1e-4
# A stack whose step is under this share of the one that the survey has seen only subdivides that.
LEAST_STEP_RATIO = 0.65
# A baseline within this many noise standard deviations of a straight line counts as that line.
LEAST_BEND = 0.25
# An outer level is seen if the current is expected to spend more windows than this there.
LEAST_TIME = 3.0
# The search for the number of channels ends when this many further ones have not done better.
PATIENCE = 2
# The search also ends at a step of this many standard deviations, where no opening would show.
LEAST_STEP_SDS = 1.2
# With an edge in more than this share of the windows, their means say little of the levels.
MAX_EDGE_SHARE = 0.25


def fits_channels(candidate: Candidate, given: int | None) -> bool:
    """Whether so many like channels can make its levels. One channel may have any sublevels."""
    ladder = candidate.count == 2 or candidate.model.stacked
    return given is None or given == 1 or (ladder and candidate.count <= given + 1)


def needs_stack(best: Candidate, steps: list[float], given: int | None) -> bool:
    """Whether like channels could explain the record better than the best free levels do."""
    chain = best.model.chain
    ladder = best.count == 2 or best.model.stacked
    if given == 1:
        return False
    if not fits_channels(best, given):
        return True
    if best.gain > 0 and (best.model.attested or chain.step > RESOLVED_SDS * np.median(chain.sd)):
        return False
    surveyed = bool(steps) and abs(chain.step / steps[0] - 1) < SAME_STEP
    determined = best.iterate.transitions > MANY_TRANSITIONS * best.count
    return not (best.gain > 0 and ladder and surveyed and determined)


def best_stack(
    best: Candidate, scales: NoiseScales, steps: list[float], given: int | None
) -> Iterator[Candidate]:
    """Nothing if one channel is likeliest."""
    own = best.model.background
    # Under too few levels, a baseline takes up the slow part of the gating.
    straight = replace(own, baseline=_trend(own))
    bends = np.std(own.baseline - straight.baseline) > LEAST_BEND * best.model.chain.sd.min()
    for background in [straight, own][: 1 + bends]:
        samples = _excerpt(background)
        if np.count_nonzero(~np.isnan(np.diff(samples))) < STRETCH / 8:
            continue
        if not np.nanvar(samples):  # the excerpt of a long dropout
            continue
        # The survey of a short record may have seen only the steps of two channels at once.
        is_long = len(samples) >= STRETCHES * STRETCH
        least = LEAST_STEP_RATIO * steps[0] if steps and is_long else 0.0
        stack = _likeliest(stacks(samples, steps[0] if steps else 0.0), given, least)
        if len(stack.chain.levels) == 2:
            return
        if fits_channels(best, given) and (
            stack.chain.step < least
            or stack.lead_over_continuum(samples) < DISCRETE_MARGIN * (len(samples) - STRETCH)
        ):
            continue
        model = replace(Model.plain(background, stack.chain, scales.white), tied=True)
        candidate = fitted(model) if given else _as_visited(fitted(model))
        if candidate.count > 2 and (given or _gates_as_stack(candidate.iterate)):
            yield candidate


def _gates_as_stack(iterate: Iterate) -> bool:
    """Like channels are commonest at one level, and open as often as they close; a decay only
    falls. In windows of filtered samples, the edges of one fast channel lie between its levels."""
    rises, falls = (side(iterate.counts, k).sum() for side, k in ((np.triu, 1), (np.tril, -1)))
    blurred = iterate.model.record.window > 1 and rises + falls > MAX_EDGE_SHARE * iterate.n
    return min(rises, falls) > max(rises, falls) / 2 and not (blurred or has_trough(iterate.time))


def stack_on_teeth(flat: Background, scales: NoiseScales, guess: float) -> Iterator[Candidate]:
    """Flicker of many channels fits a chain no better than it fits noise. Its histogram still has
    a peak for each level, and the chain is held to those."""
    samples, block = flat.corrected(0, flat.record.n), flat.record.block
    if not (teeth := teeth_of(samples, guess)) or teeth.evidence < SURE_PEAKS:
        return
    centres, middle = window_means(teeth.baseline, block), np.median(teeth.baseline)
    background = flat.with_baseline(centres - middle, np.ones(len(centres)), 1e-9, teeth.step / 20)
    rungs = np.rint((samples - teeth.baseline) / teeth.step)
    lowest, highest = np.nanquantile(rungs, [TAIL_SHARE, 1 - TAIL_SHARE])
    levels = middle + teeth.step * np.arange(np.floor(lowest), np.ceil(highest) + 1)
    if FEWEST_PEAKS <= len(levels) <= MAX_LEVELS:
        index = np.clip(rungs - np.floor(lowest), 0, len(levels) - 1)
        counts = np.zeros((len(levels),) * 2)
        pairs = np.c_[index[:-1], index[1:]][~np.isnan(np.diff(index))]
        np.add.at(counts, tuple(pairs.astype(np.int64).T), 1)
        chain = Chain.simple(levels, teeth.sd, np.full(len(levels), FAST_RATE)).with_counts(counts)
        model = Model.plain(background, chain, scales.white)
        yield _as_visited(fitted(replace(model, tied=True, teeth=teeth.evidence)))


def _trend(background: Background) -> Floats:
    """The straight line of the baseline, in each sweep."""
    weights = np.ones(len(background.centres))
    line = replace(background, detrend=background.detrend and "linear")
    return line.with_baseline(background.centres, weights, 1e-9).baseline


def _excerpt(background: Background) -> Floats:
    """With a gap between stretches that do not follow each other."""
    samples = background.corrected(0, background.record.n)
    if len(samples) <= STRETCHES * STRETCH:
        return samples
    firsts = np.linspace(0, len(samples) - STRETCH, STRETCHES).astype(np.int64)
    rows = samples[firsts[:, None] + np.arange(STRETCH)]
    rows[:, -1] = np.nan
    return np.asarray(rows.ravel())


def _likeliest(by_count: Iterator[Stack], given: int | None, least: float) -> Stack:
    """Once the step stays under the `least`, further channels would only make it finer."""
    if given:
        *_, stack = islice(by_count, min(given, MAX_LEVELS - 1))
        return stack
    tried, odds = [], []
    for stack in islice(by_count, MAX_LEVELS - 1):
        tried.append(stack)
        odds.append(stack.merit - PER_CHANNEL * len(tried))
        blurred = stack.chain.step < LEAST_STEP_SDS * stack.chain.sd.min()
        fine = len(tried) > PATIENCE and all(x.chain.step < least for x in tried[-PATIENCE:])
        if len(odds) > 1 and (blurred or fine or len(odds) - np.argmax(odds) > PATIENCE):
            break
    return tried[np.argmax(odds)]


def _as_visited(candidate: Candidate) -> Candidate:
    """Without outer levels that are never seen, and only make the stack look more binomial."""
    chain, seen = candidate.model.chain, np.flatnonzero(candidate.iterate.time > LEAST_TIME)
    if len(seen) < 2 or np.ptp(seen) == candidate.count - 1:
        return candidate
    for level in np.r_[np.arange(candidate.count - 1, seen[-1], -1), np.zeros(seen[0], int)]:
        chain = chain.without(level)
    return Candidate(Iterate.of(replace(candidate.model, chain=chain)))
