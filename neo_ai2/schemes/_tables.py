"""Matrix exponentials on a grid of times that widens as they grow, and the values between."""

import itertools
import math

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints

# The tables start with this many steps for each dead time.
STEPS_PER_DEAD_TIME = 16
# After that they have this many for each doubling of time.
STEPS_PER_OCTAVE = 8
# A polynomial through this many nodes is right to about one part in a million.
NODES = 6


def grid(dead: float, longest: float) -> Floats:
    """The nodes, from 0 to past the `longest` time."""
    step = dead / STEPS_PER_DEAD_TIME
    octaves = math.ceil(math.log2(max(1.5 * longest / step / STEPS_PER_OCTAVE, 2)))
    first = np.arange(STEPS_PER_OCTAVE)
    later = np.outer(2.0 ** np.arange(octaves), STEPS_PER_OCTAVE + first)
    return np.asarray(step * np.concatenate([first, later.ravel()]))


def interpolation(nodes: Floats, times: Floats) -> tuple[Ints, Floats]:
    """For each time, the first of the nodes around it, and their Lagrange weights."""
    first = np.clip(np.searchsorted(nodes, times) - NODES // 2, 0, len(nodes) - NODES)
    near = nodes[first + np.arange(NODES)[:, None]]
    weights = np.ones_like(near)
    for i, j in itertools.permutations(range(NODES), 2):
        weights[i] *= (times - near[j]) / (near[i] - near[j])
    return first, np.ascontiguousarray(weights.T)


def exponentials(rows: Floats, matrix: Floats, columns: Floats, nodes: Floats) -> Floats:
    """rows · exp(matrix t) · columns at a `grid`. The lane goes from the first axis to the last.

    The axes of the result are node, row, column and lane.
    """
    from scipy.linalg import expm

    (lanes, n_rows, size), leap = rows.shape, expm(matrix * nodes[1])
    while rows.shape[1] < STEPS_PER_OCTAVE * n_rows:
        rows, leap = np.concatenate([rows, rows @ leap], axis=1), leap @ leap
    found = [rows @ columns]
    while len(found) * STEPS_PER_OCTAVE < len(nodes):
        later = rows @ leap
        found.append(later @ columns)
        halves = [x.reshape(lanes, -1, n_rows, size)[:, ::2] for x in (rows, later)]
        rows, leap = np.concatenate(halves, axis=1).reshape(lanes, -1, size), leap @ leap
    return np.moveaxis(np.concatenate(found, axis=1).reshape(lanes, len(nodes), n_rows, -1), 0, 3)
