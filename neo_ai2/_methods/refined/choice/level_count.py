"""How many levels describe the gating: drop and add one at a time, while the score rises."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from neo_ai2._methods.refined.choice.rivals import (
    SMALL_SHARE,
    fitted,
    pruned,
    screened,
    without,
)
from neo_ai2._methods.refined.choice.score import FEW_OCCASIONS, OCCASIONS, Rival
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.starts import baselines
from neo_ai2._methods.refined.starts.survey import Scales
from neo_ai2._numerics.chains.hmm import MAX_LEVELS
from neo_ai2._numerics.runs import EXCLUDED

# The next rung of a stack is tried if a window comes this near it, in steps, and lies this many
# standard deviations beyond the last one.
RUNG_REACH, RUNG_SDS = 0.3, 4.0
# Few channels add so much noise that closing leaves less than this share of it. A level as quiet,
# and seen on no more occasions than this, is where the amplifier was cut off from the patch.
DROPOUT_NOISE, DROPOUT_OCCASIONS = 0.2, 4


def with_best_count(best: Rival, scales: Scales) -> list[Rival]:
    """All the rivals that were tried, the winner last."""
    fewer = partial(_with_a_level_less, scales=scales)
    tried = _climbed([best], fewer)
    more = _climbed(tried, _with_a_level_more)
    return more if more[-1] is tried[-1] else _climbed(more, fewer)


def with_at_least(rival: Rival, count: int, upward_opens: bool) -> Rival:
    """The best way to make up a number of levels that the data do not bear out.

    None is put beyond the closed level, where it would be taken for closed though never visited.
    """
    while len(known := rival.model.chain.levels) < count:
        model = rival.model
        beyond = known[-1] + model.step if upward_opens else known[0] - model.step
        places = np.r_[beyond, (known[:-1] + known[1:]) / 2]
        more = (fitted(replace(model, chain=model.chain.with_level(place))) for place in places)
        rival = max(more, key=Rival.score)
    return rival


def dropout_of(rival: Rival) -> int | None:
    """A third, outermost level that is seldom seen, and lacks even the noise of the patch."""
    noise, further = rival.trial.stays.noise, rival.by_standing[2:]
    quietest, second = np.argsort(noise)[:2]
    rare = quietest in further and rival.occasions[quietest] <= DROPOUT_OCCASIONS
    silent = noise[quietest] < DROPOUT_NOISE * noise[second]
    return int(quietest) if rare and silent and quietest in (0, len(noise) - 1) else None


def _climbed(tried: list[Rival], neighbours: Callable[[Rival], Iterator[Rival]]) -> list[Rival]:
    *others, best = tried
    for rival in neighbours(best):
        changed = len(rival.model.chain.levels) != len(best.model.chain.levels)
        if changed and rival.lead_over(best) > 0:
            return _climbed([*others, best, rival], neighbours)
        others.append(rival)
    return [*others, best]


def _with_a_level_less(rival: Rival, scales: Scales) -> Iterator[Rival]:
    model, shares = rival.model, rival.trial.evidence.time / rival.trial.evidence.n
    yield from (pruned(fitted(x)) for x in _as_a_jump(rival, scales))
    for level in rival.by_standing[:1:-1]:
        outer, chain = level in (0, len(shares) - 1), model.chain.without(level)
        throughout = rival.occasions[level] == OCCASIONS
        if model.stacked and (not outer or (throughout and shares[level] > SMALL_SHARE)):
            continue
        yield from screened(replace(model, chain=chain), rival)
        # It may be another level again, after a jump or a slip of the baseline.
        if outer and not throughout and shares[level] > SMALL_SHARE:
            background = baselines.on_levels(model.background.flattened, scales, chain.levels)
            yield pruned(fitted(replace(model, chain=chain, background=background)))


def _as_a_jump(rival: Rival, scales: Scales) -> Iterator[Model]:
    """A gap that is hardly crossed, with gating on both sides, may be a jump of the baseline."""
    model, evidence = rival.model, rival.trial.evidence
    states, count = evidence.runs.states[evidence.runs.states != EXCLUDED], len(evidence.time)
    for gap in range(2, count - 1):
        if np.count_nonzero(np.diff(states >= gap)) <= FEW_OCCASIONS:
            rarer = range(gap) if evidence.time[:gap].sum() < evidence.n / 2 else range(gap, count)
            chain = without(model, np.array(rarer)).chain
            background = baselines.on_levels(model.background.flattened, scales, chain.levels)
            yield replace(model, chain=chain, background=background)


def _with_a_level_more(rival: Rival) -> Iterator[Rival]:
    """One more channel, at either end of a stack."""
    model, evidence, known = rival.model, rival.trial.evidence, rival.model.chain.levels
    if len(known) == MAX_LEVELS or (len(known) > 2 and not model.stacked):
        return
    step, windows = (
        np.median(np.diff(known)),
        model.background.unexcluded.corrected(0, model.record.n),
    )
    for side in (-1, 1):
        edge, sd, time = (x[::side][-1] for x in (known, model.chain.sd, evidence.time))
        beyond = side * (windows - edge)
        there = (np.abs(beyond - step) < RUNG_REACH * step) & (
            beyond > RUNG_SDS * min(sd, np.median(model.chain.sd))
        )
        if time < evidence.n / 2 and there.any():
            yield from screened(
                replace(model, chain=model.chain.with_level(edge + side * step)), rival
            )
