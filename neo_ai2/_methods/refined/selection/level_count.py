"""How many levels describe the gating: drop and add one at a time, while the score rises."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from neo_ai2._methods.refined.model.signal_model import MAX_SNR, Model
from neo_ai2._methods.refined.selection.candidates import (
    SMALL_SHARE,
    fitted,
    pruned,
    screened,
    without,
)
from neo_ai2._methods.refined.selection.recurrence import FEW_OCCASIONS, OCCASIONS
from neo_ai2._methods.refined.selection.score import Candidate
from neo_ai2._methods.refined.starts import baselines, levels
from neo_ai2._methods.refined.starts.survey import NoiseScales, plateau_histograms
from neo_ai2._numerics.chains.hmm import MAX_LEVELS, Chain
from neo_ai2._numerics.runs import EXCLUDED

# The next level of a stack is tried if a window comes this near it, in steps, and lies this many
# standard deviations beyond the last one.
NEXT_LEVEL_REACH, NEXT_LEVEL_SDS = 0.3, 4.0
# Few channels add so much noise that closing leaves less than this share of it. A level as quiet,
# and seen on no more occasions than this, is where the amplifier was cut off from the patch.
DROPOUT_NOISE, DROPOUT_OCCASIONS = 0.2, 4


def with_best_count(candidates: list[Candidate], scales: NoiseScales) -> list[Candidate]:
    """These candidates, whose best is the last, and all that were tried then; the winner last."""
    best = candidates[-1]
    by_count = {len(candidate.iterate.time): candidate for candidate in candidates}
    for count in sorted(by_count, reverse=True):
        if count < len(best.iterate.time) and by_count[count].lead_over(best) > 0:
            best = by_count[count]
    fewer = partial(_with_a_level_less, scales=scales, counts=set(by_count))
    tried = _stepwise([*(x for x in candidates if x is not best), best], fewer)
    more = _stepwise(tried, partial(_with_a_level_more, scales=scales, counts=set(by_count)))
    return more if more[-1] is tried[-1] else _stepwise(more, fewer)


def with_at_least(candidate: Candidate, count: int, upward_opens: bool) -> Candidate:
    """The best way to make up a number of levels that the data do not bear out.

    None is put beyond the closed level, where it would be taken for closed though never visited.
    """
    while len(known := candidate.model.chain.levels) < count:
        model = candidate.model
        beyond = known[-1] + model.step if upward_opens else known[0] - model.step
        places = np.r_[beyond, (known[:-1] + known[1:]) / 2]
        more = (fitted(replace(model, chain=model.chain.with_level(place))) for place in places)
        candidate = max(more, key=Candidate.score)
    return candidate


def dropout_of(candidate: Candidate) -> int | None:
    """A third, outermost level that is seldom seen, and lacks even the noise of the patch."""
    noise = candidate.iterate.dwells.noise
    quietest, second = np.argsort(noise)[:2]
    rare = quietest in candidate.recurrence.seen_on_at_most(DROPOUT_OCCASIONS)
    silent = noise[quietest] < DROPOUT_NOISE * noise[second]
    return int(quietest) if rare and silent and quietest in (0, len(noise) - 1) else None


def _stepwise(
    tried: list[Candidate], neighbours: Callable[[Candidate], Iterator[Candidate]]
) -> list[Candidate]:
    *others, best = tried
    for candidate in neighbours(best):
        changed = len(candidate.model.chain.levels) != len(best.model.chain.levels)
        if changed and candidate.lead_over(best) > 0:
            return _stepwise([*others, best, candidate], neighbours)
        others.append(candidate)
    return [*others, best]


def _with_a_level_less(
    best: Candidate, scales: NoiseScales, counts: set[int]
) -> Iterator[Candidate]:
    """The least recurrent first. A main level only for a count that is not among those tried."""
    model, shares = best.model, best.iterate.time / best.iterate.n
    yield from _as_a_jump(best, scales)
    if len(shares) > 3 and not model.stacked:
        yield fitted(_as_two(best))
    # One disturbance can make several levels, of which each takes over when another is dropped.
    further = best.recurrence.ranked[2:]
    if len(rare := further[shares[further] < SMALL_SHARE]) > 1 and not model.stacked:
        yield from screened(without(model, rare), best)
    kept = 2 if len(shares) - 1 in counts | {1} else 1
    for level in best.recurrence.ranked[kept:][::-1]:
        outer, fewer = level in (0, len(shares) - 1), without(model, np.array([level]))
        throughout = best.recurrence.occasions[level] == OCCASIONS
        if model.stacked and (not outer or (throughout and shares[level] > SMALL_SHARE)):
            continue
        yield from screened(fewer, best)
        # It may be another level again, after a jump or a slip of the baseline.
        if outer and not throughout and shares[level] > SMALL_SHARE:
            yield _with_new_baseline(fewer, scales)


def _as_two(best: Candidate) -> Model:
    """Just open and closed, parted where that leaves the least variance (Otsu's method)."""
    chain, time = best.model.chain, best.iterate.time + 1e-9
    below, moment = np.cumsum(time)[:-1], np.cumsum(time * chain.levels)[:-1]
    above, rest = time.sum() - below, time @ chain.levels - moment
    cut = np.argmax(below * above * (rest / above - moment / below) ** 2)
    means = np.array([moment[cut] / below[cut], rest[cut] / above[cut]])
    transitions = np.count_nonzero(np.diff(best.iterate.runs.states > cut)) + 1
    leaving = np.minimum(transitions / 2 / np.array([below[cut], above[cut]]), 0.5)
    two = Chain.simple(means, max(chain.sd.max(), np.ptp(means) / MAX_SNR), leaving)
    return Model.plain(best.model.background, two, best.model.noise)


def _as_a_jump(best: Candidate, scales: NoiseScales) -> Iterator[Candidate]:
    """A gap that is hardly crossed, with gating on both sides, may be a jump of the baseline."""
    states, time = best.iterate.runs.states, best.iterate.time
    for gap in range(2, len(time) - 1):
        if np.count_nonzero(np.diff(states[states != EXCLUDED] >= gap)) <= FEW_OCCASIONS:
            sides = np.split(np.arange(len(time)), [gap])
            rarer = min(sides, key=lambda side: time[side].sum())
            yield _with_new_baseline(without(best.model, rarer), scales)


def _with_new_baseline(model: Model, scales: NoiseScales) -> Candidate:
    background = baselines.on_levels(model.background.flattened, scales, model.chain.levels)
    return pruned(fitted(replace(model, background=background)))


def _with_a_level_more(
    best: Candidate, scales: NoiseScales, counts: set[int]
) -> Iterator[Candidate]:
    """The peaks on the fitted baseline, unless their count is among those tried; or one more like
    channel, at either end."""
    model, chain, time = best.model, best.model.chain, best.iterate.time
    peaks = levels.from_peaks(plateau_histograms(model.background, scales), scales, model.step)
    more = next(peaks, chain)
    if len(more.levels) > len(time) and len(more.levels) not in counts:
        yield pruned(fitted(replace(model, chain=more)))
    if len(time) == MAX_LEVELS or (len(time) > 2 and not model.stacked):
        return
    step = np.median(np.diff(chain.levels))
    windows = model.background.unexcluded.corrected(0, model.record.n)
    for end, side in ((0, -1), (-1, 1)):
        beyond, sd = side * (windows - chain.levels[end]), min(chain.sd[end], np.median(chain.sd))
        there = (np.abs(beyond - step) < NEXT_LEVEL_REACH * step) & (beyond > NEXT_LEVEL_SDS * sd)
        if time[end] < time.sum() / 2 and there.any():
            more = chain.with_level(chain.levels[end] + side * step)
            yield from screened(replace(model, chain=more), best)
