"""Where the states of a scheme are drawn: on a grid if they fit one, as papers have them."""

import itertools
from collections.abc import Iterator

import numpy as np

from neo_ai2._numerics.arrays import Bools, Floats
from neo_ai2.schemes._scheme import Scheme

# Columns are this much farther apart than rows, to leave room for the rates.
ASPECT = 1.4
# The grid is searched for this many steps, which is all of them for up to some ten states.
MAX_STEPS = 30_000
# A free layout is tried from this many random starts, as one may end folded.
STARTS = 8


def layout_of(scheme: Scheme) -> Floats:
    """A row (x, y) for each state. Neighbours are at least 1 apart."""
    from scipy.sparse import coo_array, csgraph

    moves, size = scheme._parameters.moves, len(scheme.states)
    links = coo_array((np.ones(len(moves)), moves.T), (size, size)).tocsr()
    steps = csgraph.shortest_path(links, directed=False)
    order = np.argsort(steps[0], kind="stable").tolist()
    partial = itertools.islice(_on_grid(steps == 1, order, {0: 0j}), MAX_STEPS)
    if grids := [[x[i] for i in range(size)] for x in partial if len(x) == size]:
        points = np.array(min(grids, key=lambda x: _untidiness(x, scheme)))
        return np.asarray(np.c_[ASPECT * points.real, points.imag])
    return ASPECT * _relaxed(steps)


def _on_grid(
    linked: Bools, order: list[int], placed: dict[int, complex]
) -> Iterator[dict[int, complex]]:
    """Each way to go on, with every arrow one step long."""
    yield placed
    if len(placed) < len(order):
        state = order[len(placed)]
        near = [x for other, x in placed.items() if linked[state, other]]
        for point in (near[0] + x for x in (1, -1j, -1, 1j)[: 4 if len(placed) > 1 else 2]):
            if point not in placed.values() and all(abs(point - x) == 1 for x in near):
                yield from _on_grid(linked, order, placed | {state: point})


def _untidiness(points: list[complex], scheme: Scheme) -> tuple[int, ...]:
    """Few rows come first, and then that the open states share one."""
    rows = [x.imag for x in points]
    opened = {row for row, level in zip(rows, scheme.states.values(), strict=True) if level}
    return len(set(rows)) + len(opened), len({x.real for x in points})


def _relaxed(steps: Floats) -> Floats:
    """Kamada and Kawai's layout, in which distances follow the steps between states."""
    from scipy.optimize import least_squares

    (a, b), rng = np.triu_indices(len(steps), 1), np.random.default_rng(0)

    def strains(x: Floats) -> Floats:
        return np.asarray(np.abs(x.view(complex)[a] - x.view(complex)[b]) / steps[a, b] - 1)

    starts = rng.normal(size=(STARTS, 2 * len(steps)))
    best = min((least_squares(strains, x, max_nfev=100) for x in starts), key=lambda x: x.cost)
    points = best.x.view(complex) - best.x.view(complex)[0]
    points *= np.exp(-1j * np.angle(points[1]))
    return np.asarray(np.c_[points.real, points.imag])
