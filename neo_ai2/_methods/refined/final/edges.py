"""Where one dwell ends and the next begins, in the recorded samples."""

import numpy as np

from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.filters.amplifier import RESOLVED_RISES
from neo_ai2._numerics.runs import EXCLUDED, Runs

# Unresolved dwells this many times as common as the longer ones predict come from the filter.
FILTER_EXCESS = 2


def cleaned(model: Model, runs: Runs) -> Runs:
    """Without the dwells that are only parts of an edge, or tips of events that the filter cut."""
    return _without_tips(model, without_flanks(model, _without_chatter(model, runs)))


def _extremes(model: Model, runs: Runs) -> tuple[Floats, Floats]:
    """The lowest and the highest sample of each dwell, as the chain sees them."""
    low, high = np.full(len(runs.states), np.inf), np.full(len(runs.states), -np.inf)
    for start, stop in model.record.pieces:
        samples, window = model.equalized(start, stop), runs.window(start, stop)
        first = np.searchsorted(runs.edges, start, "right") - 1
        own = slice(first, first + len(window.states))
        low[own] = np.fmin(low[own], np.fmin.reduceat(samples, window.edges[:-1] - start))
        high[own] = np.fmax(high[own], np.fmax.reduceat(samples, window.edges[:-1] - start))
    return low, high


def _without_chatter(model: Model, runs: Runs) -> Runs:
    """An edge that pauses near half amplitude may cross it several times, and is still one edge.

    Two dwells in a row are such a pause if neither gets more than halfway from there to its level.
    """
    levels, states = model.chain.levels, runs.states
    low, high = _extremes(model, runs)
    step = levels[states[1:]] - levels[states[:-1]]
    middle = levels[states[:-1]] + step / 2
    swing = np.where(
        step > 0,
        np.maximum(high[1:] - middle, middle - low[:-1]),
        np.maximum(high[:-1] - middle, middle - low[1:]),
    )
    weak = (swing < np.abs(step) / 4) & (np.minimum(states[1:], states[:-1]) != EXCLUDED)
    # Such a pair lies between a dwell like its second and a dwell like its first.
    pairs = 1 + np.flatnonzero(
        weak[1:-1] & (states[:-3] == states[2:-1]) & (states[1:-2] == states[3:])
    )
    states, done = states.copy(), -2
    for i in pairs.tolist():
        if i > done + 1:
            states[i], states[i + 1], done = states[i + 1], states[i], i
    return runs.relabelled(states)


def _sides(runs: Runs) -> tuple[Ints, Ints, Ints, Bools]:
    """For each dwell the level before it, its own and the next; and whether all are known."""
    here = runs.states.astype(np.int64)
    return np.roll(here, 1), here, np.roll(here, -1), ~runs.censored & (here != EXCLUDED)


def _in_excess(model: Model, runs: Runs, kind: Bools) -> Bools:
    """The unresolved dwells of this kind, at each level where they far outnumber what the lengths
    of the resolved ones lead to expect."""
    shortest = np.ceil(RESOLVED_RISES * model.record.rise)
    level, beyond, count = runs.states[kind], runs.lengths[kind] - shortest, len(model.chain.levels)
    brief, resolved, time = (
        np.bincount(level, x, count) for x in (beyond < 0, beyond >= 0, np.maximum(beyond + 1, 0))
    )
    # Lengths are geometric: a dwell outlasts each further sample with this chance.
    survival = 1 - resolved / (time + 1)
    excess = brief > FILTER_EXCESS * resolved * (survival ** (1 - shortest) - 1)
    return np.asarray(kind & (runs.lengths < shortest) & excess[runs.states])


def _filter_shows(model: Model) -> bool:
    """With edges of one sample, brief dwells between the steps of a stack are its flicker."""
    return model.record.rise > 1 or not model.stacked


def without_flanks(model: Model, runs: Runs) -> Runs:
    """An edge that merely passes through levels is one transition, at half its own amplitude.

    Stacked channels open one at a time. Their brief passages are real, and not in excess.
    """
    before, here, after, known = _sides(runs)
    passing = known & ((here - before) * (after - here) > 0)
    flanks = _in_excess(model, runs, passing) & _filter_shows(model)
    first, last = np.flatnonzero(np.diff(flanks, prepend=False)).reshape(-1, 2).T
    origin, goal = model.chain.levels[[here[first - 1], here[last]]]
    begin, end = runs.edges[first], runs.edges[last]
    crossing, reach = begin.copy(), np.arange((end - begin).max(initial=0))
    for start, stop in model.record.pieces:
        if (own := (begin >= start) & (begin < stop)).any():
            places = begin[own, None] + reach
            samples = model.equalized(start, stop).take(places - start, mode="clip")
            early = np.abs(samples - origin[own, None]) < np.abs(samples - goal[own, None])
            crossing[own] += np.count_nonzero(early & (places < end[own, None]), axis=1)
    edges = runs.edges.copy()
    edges[:-1][flanks], edges[last] = np.repeat(crossing, last - first), crossing
    return Runs.merged(edges, runs.states)


def _without_tips(model: Model, runs: Runs) -> Runs:
    """A brief full event turns back before it reaches its level, and looks like a sublevel.

    So one that falls short of where its level usually steps to is judged by half that step.
    """
    levels, (before, here, after, known) = model.chain.levels, _sides(runs)
    upward, inner = here > before, known & (here > 0) & (here < len(levels) - 1)
    turning = inner & (upward == (here > after))
    tips = _in_excess(model, runs, turning & upward) | _in_excess(model, runs, turning & ~upward)
    steps = np.zeros((len(levels), len(levels)))
    np.add.at(steps, (before[known & ~tips], here[known & ~tips]), 1)
    ahead = np.where(upward, np.triu(steps).argmax(1)[before], np.tril(steps).argmax(1)[before])
    tips &= (steps[before, ahead] > 0) & np.where(upward, ahead > here, ahead < here)
    if not tips.any() or not _filter_shows(model):
        return runs
    low, high = _extremes(model, runs)
    reached = np.where(upward, high, low)
    behind = np.where(upward, np.maximum(before, after), np.minimum(before, after))
    full = np.abs(reached - levels[ahead]) < np.abs(reached - levels[behind])
    return runs.relabelled(np.where(tips, np.where(full, ahead, behind), here))


def at_recorded_rate(model: Model, runs: Runs, sweep: int) -> Runs:
    """One sweep's runs. If the fit has averaged samples, each edge lies where the line between the
    two averages beside it crosses half amplitude, so that dwells have every whole length."""
    record, levels = model.record, model.chain.levels
    origin, step, n = sweep * record.stride, record.step, record.traces[sweep].n
    runs = runs.window(origin, origin + -(-n // step))
    edges = (runs.edges - origin) * step
    if step == 1:
        return Runs(edges, runs.states)
    movable = 1 + np.flatnonzero(np.minimum(runs.states[:-1], runs.states[1:]) != EXCLUDED)
    for start, stop in record.pieces:
        index = movable[slice(*np.searchsorted(runs.edges[movable], [start + 1, stop]))]
        if not len(index):
            continue
        middle = (levels[runs.states[index - 1]] + levels[runs.states[index]]) / 2
        beside = runs.edges[index] - start + np.array([[-1], [0]])
        before, after = model.equalized(start, stop)[beside] - middle
        # An event that stays short of half amplitude is known better from the chain.
        crosses = before * after < 0
        part = before[crosses] / (before - after)[crosses]
        edges[index[crosses]] += np.rint((part - 0.5) * step).astype(np.int64)
    return Runs.merged(np.minimum(edges, n), runs.states)
