"""The priors on the parts of a candidate model, as penalties in nats."""

import numpy as np

from neo_ai2._methods.refined.model.em import Iterate
from neo_ai2._methods.refined.model.signal_model import LIKE_STEPS, Model
from neo_ai2._methods.refined.selection.recurrence import FEW_OCCASIONS, OUTLIER_SHARE, Recurrence
from neo_ai2._numerics.arrays import Floats

# No real noise is quite as the model has it, and each transition gains up to this from the misfit.
PER_TRANSITION = 1.5
# This many transitions are not charged, or rare gating would be missed.
FREE_TRANSITIONS = 10
# For each window: the most that a chain gains from noise that departs from the model.
MISFIT = 0.015
# For each window: the difference between two scores that noise unlike the model's can make.
MISFIT_MARGIN = 0.001
# For each level beyond the first. The best channel that can be read into Gaussian noise gains about
# 5 nats, and seldom 9.
PER_LEVEL = 12.0
# A level seen on few occasions is likelier a fault, and costs this over their number squared.
RARE_LEVEL = 200.0
# Divides the cost of rarity for the second level, and in a stack of three channels or more.
RARITY_DISCOUNT = 10
# A level whose step differs from the main one costs this many times as much.
ODD_STEP_FACTOR = 4.0
# For each visit to a level with an odd step, which would gain from the dwells' mere scatter.
PER_VISIT = 8.0
# The two halves of a level with Gaussian scatter lie this many of their standard deviations apart.
SPLIT_SHARPNESS = 2.65
# Levels closer than this share of the range of all are detail, and need a peak in the amplitudes.
CLOSE_LEVELS = 0.25
# A visit of this many windows is no edge or flicker.
LASTING_WINDOWS = 12
# For each visit to a level that only outliers reach. Excluding one costs less.
PER_SPIKE = 25.0
# Credited for each opening of a further channel, to offset the bias of the score as a lower bound.
# Uncorrected, it would rather bend the baseline than admit a second channel.
VISIT_BIAS = 3.0
# For outermost levels of which the first never returns once the other is seen, as after a jump.
NO_RETURN = 75.0
# For each window of the record, whenever the baseline bends by a whole step.
PER_BEND = 0.006
# Bends are measured between this many parts of the record, so that slow drift is free.
BEND_PARTS = 64
# For each window of the record, if the stretches that the user marked as closed are fitted open.
CLOSED_HINT_BROKEN = 0.1
# For each window at a level that looks like a dropout of the amplifier. It outweighs what such a
# level gains by its small noise.
PER_DROPOUT = 4.0
# For the two parameters of an excluded stretch: its length and its mean current.
PER_EXCLUSION = 8.0
# For excluding the whole record; a part of it pays its share.
ALL_EXCLUDED = 2000.0
# For each excluded window, if several stretches lie one step beyond the levels as the openings of a
# further channel would.
EXCLUDED_GATING = 0.5


def of_transitions(iterate: Iterate) -> float:
    return min(PER_TRANSITION * max(iterate.transitions - FREE_TRANSITIONS, 0), MISFIT * iterate.n)


def of_levels(recurrence: Recurrence) -> float:
    iterate, step, stack = recurrence.iterate, recurrence.main_step, recurrence.like_channels
    model, levels = iterate.model, iterate.model.chain.levels
    visits = iterate.runs.visits(len(levels))
    rarity = RARE_LEVEL / recurrence.occasions.clip(0.5) ** 2
    known, recurring_visits = list(recurrence.ranked[:2]), 0
    no_return = _of_no_return(iterate)
    penalty = PER_LEVEL + rarity[known[1]] / RARITY_DISCOUNT
    for k in recurrence.ranked[2:]:
        nearest = known[np.abs(levels[known] - levels[k]).argmin()]
        distance = abs(levels[nearest] - levels[k])
        ladder = stack or model.tied or abs(distance / step - 1) < LIKE_STEPS
        own = PER_LEVEL + rarity[k] / (RARITY_DISCOUNT if stack and len(levels) > 3 else 1)
        if k in recurrence.spiky:
            penalty += own + PER_SPIKE * visits[k]
        elif not model.attested and (not ladder or k in recurrence.abrupt_ends):
            doubtful = visits[k] if no_return else _doubtful_visits(iterate, k, nearest)
            penalty += ODD_STEP_FACTOR * own + PER_VISIT * doubtful
        else:
            # A level of a tied stack has no parameter of its own.
            penalty += rarity[k] / RARITY_DISCOUNT if model.tied else own
            recurring_visits += visits[k] * (recurrence.occasions[k] > FEW_OCCASIONS)
        known.append(k)
    if no_return:
        return float(penalty + no_return)
    if model.attested:
        # Every edge passes through an inner level, or close by it.
        return float(penalty - VISIT_BIAS * iterate.transitions)
    # Further levels that stand in for creep get no help against the baseline.
    helped = (stack or model.tied) and not model.background.defies_creep(step)
    return float(penalty - helped * min(VISIT_BIAS * recurring_visits, MISFIT * model.record.n))


def _doubtful_visits(iterate: Iterate, level: int, nearest: int) -> float:
    """All of them, unless many last, and lie too far from the nearest level to be its scatter."""
    lengths = iterate.runs.lengths[iterate.runs.states == level]
    levels = iterate.model.chain.levels
    pair = [level, nearest]
    lasting = np.sum(lengths >= LASTING_WINDOWS)
    if lasting < len(lengths) / 4 or iterate.model.step < CLOSE_LEVELS * np.ptp(levels):
        return len(lengths)
    # Ashman's D.
    sharpness = np.ptp(levels[pair]) / np.sqrt(np.mean(iterate.dwells.spread[pair] ** 2) + 1e-30)
    return float(len(lengths) * np.clip(1 + SPLIT_SHARPNESS - sharpness, 0, 1))


def of_dropout(recurrence: Recurrence) -> float:
    level = recurrence.dropout
    if level is None:
        return 0.0
    return float(RARE_LEVEL + PER_DROPOUT * recurrence.iterate.time[level])


def _of_no_return(iterate: Iterate) -> float:
    """If the baseline moves too between the times of the outermost levels, that is also a bend."""
    model, runs = iterate.model, iterate.runs
    ends = (runs.edges[:-1][runs.states == k] for k in (0, len(model.chain.levels) - 1))
    early, late = sorted(ends, key=lambda starts: starts.min(initial=model.record.n))
    if min(len(early), len(late)) <= FEW_OCCASIONS:
        return 0.0
    if np.quantile(early, 1 - OUTLIER_SHARE) > np.quantile(late, OUTLIER_SHARE):
        return 0.0
    centres = model.background.centres
    before, after = (np.median(centres[x // model.record.block]) for x in (early, late))
    bent = abs(after - before) > LIKE_STEPS * model.step
    return float(NO_RETURN + bent * PER_BEND * model.record.n)


def of_bends(recurrence: Recurrence) -> float:
    background = recurrence.iterate.model.background
    rows = background.beside_creep
    bends = np.diff(rows[:, :: max(rows.size // BEND_PARTS, 1)], 2) / recurrence.main_step
    # A jump bends the baseline twice.
    return float(np.minimum(bends**2, 1).sum() / 2 * PER_BEND * background.record.n)


def of_hints(iterate: Iterate) -> float:
    """For the share of the user's closed stretches that is not at one outermost level."""
    record = iterate.model.record
    time = iterate.runs.time_within(record.closed, len(iterate.time))
    if not time.any():
        return 0
    return float(1 - time[[0, -1]].max() / time.sum()) * CLOSED_HINT_BROKEN * record.n


def of_exclusions(model: Model, currents: Floats, levels: Floats) -> float:
    """The excluded stretches lie at these `currents`. Each also pays for its place."""
    lengths, windows = np.diff(model.background.artefacts)[:, 0], model.record.n
    each = PER_EXCLUSION + np.log(windows / max(len(lengths), 1))
    penalty = len(lengths) * each + ALL_EXCLUDED * lengths.sum() / windows
    beyond = np.maximum(currents - levels[-1], levels[0] - currents)
    gating = lengths[np.abs(beyond - model.step) < 2 * LIKE_STEPS * model.step]
    return float(penalty + EXCLUDED_GATING * gating.sum() * (len(gating) > FEW_OCCASIONS))
