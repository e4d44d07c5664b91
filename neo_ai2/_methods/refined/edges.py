"""Where one stay ends and the next begins, in the recorded samples."""

import numpy as np

from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._numerics.runs import EXCLUDED, Runs


def without_flanks(model: Model, runs: Runs) -> Runs:
    """A level that an edge merely passes through is shared between the levels on its sides."""
    # Stacked channels open one at a time, so they really pass through each level.
    if model.stacked:
        return runs
    before, here, after = (runs.states[i : len(runs.states) - 2 + i].astype(int) for i in range(3))
    passing = ((here - before) * (after - here) > 0) & (np.minimum(before, after) != EXCLUDED)
    index = 1 + np.flatnonzero(passing & (runs.lengths[1:-1] < 0.6 * model.record.rise))
    edges = runs.edges.copy()
    edges[index] = edges[index + 1] = (runs.edges[index] + runs.edges[index + 1]) // 2
    # Of several such levels in a row, each has moved the edge that it shares with the next.
    states = runs.states.copy()
    states[index] = states[index + 1]
    return Runs.merged(np.maximum.accumulate(edges), states)


def at_recorded_rate(model: Model, runs: Runs, sweep: int) -> Runs:
    """One sweep's runs, each edge placed where the recorded samples cross half amplitude."""
    background, levels = model.background, model.chain.levels
    record = background.record
    origin, step, n = sweep * record.stride, record.step, record.traces[sweep].n
    runs = runs.window(origin, origin + -(-n // step))
    edges = np.minimum((runs.edges - origin) * step, n)
    if step == 1:
        return Runs(edges, runs.states)
    # An event too brief to reach its level is known better from the chain.
    full = (runs.lengths > record.rise) & (runs.states != EXCLUDED)
    movable = 1 + np.flatnonzero(full[:-1] & full[1:])
    for start, stop in record.pieces:
        index = movable[slice(*np.searchsorted(runs.edges[movable], [start, stop]))]
        if not len(index):
            continue
        at = runs.edges[index]
        slow = (record.read(start, stop) - background.corrected(start, stop))[at - start]
        first = edges[index[0]] - step
        samples = record.recorded(sweep, first, edges[index[-1]] + step)
        near = samples[edges[index, None] - first + np.arange(-step, step)]
        old, new = levels[runs.states[index - 1]], levels[runs.states[index]]
        past_half = (near - (slow + (old + new) / 2)[:, None]) * np.sign(new - old)[:, None]
        edges[index] += np.argmin(np.cumsum(past_half, axis=1), axis=1) + 1 - step
    return Runs.merged(edges, runs.states)
