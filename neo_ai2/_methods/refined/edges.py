"""Where one stay ends and the next begins, in the recorded samples."""

import numpy as np

from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._numerics.runs import EXCLUDED, Runs


def cleaned(model: Model, runs: Runs) -> Runs:
    """Without the stays that are only parts of an edge."""
    runs = _without_chatter(model, runs)
    # Stacked channels open one at a time, so they really pass through each level.
    return runs if model.stacked else _without_flanks(runs, model.record.rise)


def _without_chatter(model: Model, runs: Runs) -> Runs:
    """An edge that pauses near half amplitude may cross it several times, and is still one edge.

    Two stays in a row are such a pause if neither gets more than halfway from there to its level.
    """
    levels, states = model.chain.levels, runs.states
    low, high = np.full(len(states), np.inf), np.full(len(states), -np.inf)
    for start, stop in model.record.pieces:
        samples, window = model.equalized(start, stop), runs.window(start, stop)
        own = slice(
            first := np.searchsorted(runs.edges, start, "right") - 1, first + len(window.states)
        )
        low[own] = np.fmin(low[own], np.fmin.reduceat(samples, window.edges[:-1] - start))
        high[own] = np.fmax(high[own], np.fmax.reduceat(samples, window.edges[:-1] - start))
    step = levels[states[1:]] - levels[states[:-1]]
    middle = levels[states[:-1]] + step / 2
    swing = np.where(
        step > 0,
        np.maximum(high[1:] - middle, middle - low[:-1]),
        np.maximum(high[:-1] - middle, middle - low[1:]),
    )
    weak = (swing < np.abs(step) / 4) & (np.minimum(states[1:], states[:-1]) != EXCLUDED)
    # Such a pair lies between a stay like its second and a stay like its first.
    pairs = 1 + np.flatnonzero(
        weak[1:-1] & (states[:-3] == states[2:-1]) & (states[1:-2] == states[3:])
    )
    states, done = states.copy(), -2
    for i in pairs.tolist():
        if i > done + 1:
            states[i], states[i + 1], done = states[i + 1], states[i], i
    return runs.relabelled(states)


def _without_flanks(runs: Runs, rise: float) -> Runs:
    """A level that an edge merely passes through is shared between the levels on its sides."""
    before, here, after = (runs.states[i : len(runs.states) - 2 + i].astype(int) for i in range(3))
    passing = ((here - before) * (after - here) > 0) & (np.minimum(before, after) != EXCLUDED)
    index = 1 + np.flatnonzero(passing & (runs.lengths[1:-1] < 0.6 * rise))
    edges = runs.edges.copy()
    edges[index] = edges[index + 1] = (runs.edges[index] + runs.edges[index + 1]) // 2
    # Of several such levels in a row, each has moved the edge that it shares with the next.
    states = runs.states.copy()
    states[index] = states[index + 1]
    return Runs.merged(np.maximum.accumulate(edges), states)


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
