"""Matrix exponentials on a grid of times that widens as they grow, and the values between."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints

# With eight steps for each doubling, a polynomial through this many nodes is right to six digits.
NODES = 6
# This many terms give the exponential of a matrix with this norm to the precision of a float.
TAYLOR_TERMS, SMALL_NORM = 10, 0.12


@dataclass(frozen=True)
class Grid:
    """The `nodes` start at 0, with `steps` even ones, and have as many for each doubling after."""

    nodes: Floats
    steps: int

    @classmethod
    def of(cls, dead: float, longest: float, steps: int) -> "Grid":
        """Twice as many steps make up the first dead time. It ends past the `longest` time."""
        first, octaves = np.arange(steps), math.ceil(math.log2(max(3 * longest / dead, 2)))
        later = np.outer(2.0 ** np.arange(octaves), steps + first)
        return cls(dead / 2 / steps * np.concatenate([first, later.ravel()]), steps)


def interpolation(nodes: Floats, times: Floats) -> tuple[Ints, Floats]:
    """For each time, the first of the nodes around it, and their Lagrange weights."""
    first = np.clip(np.searchsorted(nodes, times) - NODES // 2, 0, len(nodes) - NODES)
    near = nodes[first + np.arange(NODES)[:, None]]
    weights = np.ones_like(near)
    for i, j in itertools.permutations(range(NODES), 2):
        weights[i] *= (times - near[j]) / (near[i] - near[j])
    return first, np.ascontiguousarray(weights.T)


def taylor_terms(matrix: Floats) -> tuple[list[Floats], int]:
    """Those of the exponential of a matrix that was halved so many times, in every lane."""
    halvings = max(math.frexp(float(np.abs(matrix[0]).sum(axis=1).max()) / SMALL_NORM)[1], 0)
    terms = [np.broadcast_to(np.eye(matrix.shape[1]), matrix.shape), matrix / 2.0**halvings]
    for k in range(2, TAYLOR_TERMS):
        terms.append(terms[-1] @ terms[1] / k)
    return terms, halvings


def expm(matrix: Floats) -> Floats:
    """In all lanes at once. scipy's takes them in turn, which for small ones is far slower."""
    terms, halvings = taylor_terms(matrix)
    found = sum(terms[1:], terms[0])
    for _ in range(halvings):
        found = found @ found
    return found


def exponentials(rows: Floats, matrix: Floats, columns: Floats, grid: Grid) -> Floats:
    """rows · exp(matrix t) · columns on the grid. The lane goes from the first axis to the last.

    The axes of the result are node, row, column and lane.
    """
    nodes = grid.nodes
    (lanes, n_rows, size), leap = rows.shape, expm(matrix * nodes[1])
    while rows.shape[1] < grid.steps * n_rows:
        rows, leap = np.concatenate([rows, rows @ leap], axis=1), leap @ leap
    found = [rows @ columns]
    while len(found) * grid.steps < len(nodes):
        later = rows @ leap
        found.append(later @ columns)
        halves = [x.reshape(lanes, -1, n_rows, size)[:, ::2] for x in (rows, later)]
        rows, leap = np.concatenate(halves, axis=1).reshape(lanes, -1, size), leap @ leap
    return np.moveaxis(np.concatenate(found, axis=1).reshape(lanes, len(nodes), n_rows, -1), 0, 3)
