"""The cheapest path through a few states, when every change of state costs the same."""

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.jit import kernel


def cheapest_path(costs: Floats, penalty: float) -> tuple[Ints, float]:
    """The state at each time and the total cost, by Viterbi's algorithm.

    `costs` has a row for each time and a column for each state. A change costs `penalty`.
    """
    totals, path = np.array(costs, np.float64, order="C"), np.empty(len(costs), np.int64)
    _viterbi(totals, float(penalty), path)
    return path, float(totals[-1].min())


@kernel
def _viterbi(totals: Floats, penalty: float, path: Ints) -> None:
    """`totals` come as the costs, and become those of the cheapest path to each place."""
    changed = np.inf
    for t in range(len(totals)):
        best = 0
        for k in range(totals.shape[1]):
            if t:
                totals[t, k] += totals[t - 1, k] if totals[t - 1, k] < changed else changed
            best = k if totals[t, k] < totals[t, best] else best
        path[t], changed = best, totals[t, best] + penalty
    for t in range(len(totals) - 2, -1, -1):
        if totals[t, path[t + 1]] <= totals[t, path[t]] + penalty:
            path[t] = path[t + 1]
