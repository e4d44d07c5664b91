"""How many levels describe the gating: drop and add one at a time, while the score rises."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.choice.rivals import (
    SMALL_SHARE,
    fitted,
    pruned,
    without,
)
from neo_ai2._methods.refined.choice.score import FEW_OCCASIONS, MISFIT_MARGIN, OCCASIONS, Rival
from neo_ai2._methods.refined.model.signal_model import LIKE_STEPS, MAX_SNR, Model
from neo_ai2._methods.refined.model.stays import Stays
from neo_ai2._methods.refined.starts import baselines, levels
from neo_ai2._methods.refined.starts.survey import Scales, plateau_histograms
from neo_ai2._numerics.chains.hmm import MAX_LEVELS, Chain
from neo_ai2._numerics.runs import EXCLUDED

# The next rung of a stack is tried if a window comes this near it, in steps, and lies this many
# standard deviations beyond the last one.
RUNG_REACH, RUNG_SDS = 0.3, 4.0
# Few channels add so much noise that closing leaves less than this share of it. A level as quiet,
# and seen on no more occasions than this, is where the amplifier was cut off from the patch.
DROPOUT_NOISE, DROPOUT_OCCASIONS = 0.2, 4


def with_best_count(best: Rival, scales: Scales) -> list[Rival]:
    """All the rivals that were tried, the winner last."""
    tried = _climbed([best], scales, _with_a_level_less)
    more = _climbed(tried, scales, _with_a_level_more)
    return more if more[-1] is tried[-1] else _climbed(more, scales, _with_a_level_less)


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
    noise, further = Stays.of(rival.trial).noise, rival.by_standing[2:]
    quietest, second = np.argsort(noise)[:2]
    rare = quietest in further and rival.occasions[quietest] <= DROPOUT_OCCASIONS
    silent = noise[quietest] < DROPOUT_NOISE * noise[second]
    return int(quietest) if rare and silent and quietest in (0, len(noise) - 1) else None


def lead_of(one: Rival, other: Rival) -> float:
    """In nats, over a rival with another number of levels.

    In a clean record every partial flicker would pay for a level, though none rests there. The
    final chain has partial states for those. So detail within a step counts little, and a level
    that divides a step must gain more than the misfit of real noise can.
    """
    poorer, richer = sorted((one, other), key=lambda x: len(x.model.chain.levels))
    step = float(np.diff(poorer.model.chain.levels).max(initial=0))
    lead = richer.score(step / MAX_SNR) - poorer.score(step / MAX_SNR)
    if richer.model.step < (1 - LIKE_STEPS) * poorer.model.step:
        lead -= MISFIT_MARGIN * richer.model.record.n
    return lead if one is richer else -lead


def _climbed(
    tried: list[Rival], scales: Scales, neighbours: Callable[[Rival, Scales], Iterator[Model]]
) -> list[Rival]:
    *others, best = tried
    for model in neighbours(best, scales):
        rival = pruned(fitted(model))
        changed = len(rival.model.chain.levels) != len(best.model.chain.levels)
        if changed and lead_of(rival, best) > 0:
            return _climbed([*others, best, rival], scales, neighbours)
        others.append(rival)
    return [*others, best]


def _with_a_level_less(rival: Rival, scales: Scales) -> Iterator[Model]:
    model, shares = rival.model, rival.trial.evidence.time / rival.trial.evidence.n
    yield from _as_a_jump(rival, scales)
    if len(shares) > 3 and not model.stacked:
        yield _as_two(rival)
    # One disturbance can make several levels, of which each takes over when another is dropped.
    further = rival.by_standing[2:]
    if len(rare := further[shares[further] < SMALL_SHARE]) > 1 and not model.stacked:
        yield without(model, rare)
    for level in rival.by_standing[::-1][:-1] if len(shares) > 2 else ():
        outer, chain = level in (0, len(shares) - 1), model.chain.without(level)
        throughout = rival.occasions[level] == OCCASIONS
        if model.stacked and (not outer or (throughout and shares[level] > SMALL_SHARE)):
            continue
        yield replace(model, chain=chain)
        # It may be another level again, after a jump or a slip of the baseline.
        if outer and not throughout and shares[level] > SMALL_SHARE:
            yield replace(
                model,
                chain=chain,
                background=baselines.on_levels(model.background.flattened, scales, chain.levels),
            )


def _as_two(rival: Rival) -> Model:
    """Just open and closed, parted where that leaves the least variance (Otsu's method)."""
    chain, time = rival.model.chain, rival.trial.evidence.time + 1e-9
    below, moment = np.cumsum(time)[:-1], np.cumsum(time * chain.levels)[:-1]
    above, rest = time.sum() - below, time @ chain.levels - moment
    cut = np.argmax(below * above * (rest / above - moment / below) ** 2)
    means = np.array([moment[cut] / below[cut], rest[cut] / above[cut]])
    moves = np.count_nonzero(np.diff(rival.trial.evidence.runs.states > cut)) + 1
    leaving = np.minimum(moves / 2 / np.array([below[cut], above[cut]]), 0.5)
    two = Chain.simple(means, max(chain.sd.max(), np.ptp(means) / MAX_SNR), leaving)
    return Model.plain(rival.model.background, two, rival.model.noise)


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


def _with_a_level_more(rival: Rival, scales: Scales) -> Iterator[Model]:
    model, evidence, known = rival.model, rival.trial.evidence, rival.model.chain.levels
    if len(known) == MAX_LEVELS:
        return
    # On the fitted baseline, more peaks may show than on the first. Artefacts are left out.
    histograms = plateau_histograms(model.background, scales)
    chain = next(levels.from_peaks(histograms, scales, model.step), model.chain)
    if len(chain.levels) > len(known):
        yield replace(model, chain=chain)
    if len(known) > 2 and not model.stacked:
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
            yield replace(model, chain=model.chain.with_level(edge + side * step))
