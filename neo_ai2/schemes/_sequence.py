"""The likelihood of one record: a product of matrices, one for each dwell."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.jit import kernel
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.schemes._apparent import Apparent
from neo_ai2.schemes._dwells import Dwells, Start
from neo_ai2.schemes._stack import DECIMALS, Stack
from neo_ai2.schemes._tables import Grid, exponentials, interpolation

# A step's chance is taken to be at least this, so that a few of them multiply within a float.
LEAST_CHANCE = 1e-70
# A long record's steps are multiplied in runs of up to this many, which saves logarithms.
LONGEST_RUN = 4
# The runs are only as long as leaves this many, whose scatter gives the errors.
FEWEST_RUNS = 2000
# The kinds of step, in the order in which a dwell has them.
FIRST, DWELL, GAP = range(3)


class Name(NamedTuple):
    """Of the table that a step takes its matrix from."""

    kind: int
    start: int
    level: int
    next: int


class Sequence:
    """What stays the same of a record throughout a fit with this stack.

    Each step multiplies by one of a few tables, at the step's own time.
    """

    def __init__(self, dwells: Dwells, stack: Stack, steps: int) -> None:
        self.dwells, stepped = dwells, stack.start is not None
        place = np.r_[np.searchsorted(stack.levels, dwells.levels.round(DECIMALS)), EXCLUDED]
        self.levels, self.nexts = place[dwells.states], place[dwells.nexts]
        self.beyond = np.maximum(dwells.lengths - dwells.dead, 0)
        placed = dwells.starts >= (Start.UNSEEN if stepped else Start.AS_USUAL)
        dwell, kind = np.nonzero(np.c_[placed, np.ones_like(placed), dwells.before_gap])
        self._is_dwell = is_dwell = kind == DWELL
        # A first step of its own settles how a dwell starts.
        starts = dwells.starts[dwell] * ((kind == FIRST) | ~placed[dwell] & is_dwell)
        names = np.c_[
            kind, starts, self.levels[dwell] * (kind != GAP), self.nexts[dwell] * is_dwell
        ]
        codes = np.ravel_multi_index(names.T - EXCLUDED, names.max(axis=0) + 1 - EXCLUDED)
        _, first, self._tables = np.unique(codes, return_index=True, return_inverse=True)
        self._names, self._fresh = (
            [Name(*x) for x in names[first].tolist()],
            starts != Start.IN_TURN,
        )
        times = np.select(
            [is_dwell, stepped & (kind == FIRST)],
            [self.beyond[dwell], dwells.onsets[dwell] + dwells.dead],
        )
        self.grid = Grid.of(dwells.dead, times.max() + dwells.tick, steps)
        self._first, self._weights = interpolation(self.grid.nodes, times)
        self._time_at = np.bincount(self.levels, self.beyond)

    def chances(self, apparent: Apparent, states: Floats | None = None) -> tuple[Floats, float]:
        """The log-likelihood as rows for runs of steps, by lane, and a term that all lanes share.

        `states` gets a row for each dwell: the chance of each state at its start, given the past.
        """
        levels = {x.level for x in self._names if x.kind == DWELL}
        named = dict(item for level in levels for item in self._dwell_tables(apparent, level))
        tables = [named[x] if x in named else self._end_table(apparent, x) for x in self._names]
        lanes, sizes = tables[0].shape[3], [x.size for x in tables]
        layout = np.array([(0, x[0].size * (len(x) > 1), *x.shape[1:3]) for x in tables])
        layout[:, 0] = np.cumsum(sizes) - sizes
        flat = np.empty(sum(sizes))
        for table, start in zip(tables, layout[:, 0], strict=True):
            flat[start : start + table.size].reshape(table.shape)[:] = table
        run = min(max(len(self._tables) // FEWEST_RUNS, 1), LONGEST_RUN)
        products, widest = np.ones((-(-len(self._tables) // run), lanes)), layout[:, 2:].max()
        before = np.zeros((0 if states is None else len(self._tables), widest))
        steps = self._tables, self._fresh, self._first, self._weights
        work = np.empty((2, widest * lanes)), np.empty(widest**2 * lanes), np.empty(lanes)
        _multiply(flat, layout, *steps, run, products, before, *work)
        if states is not None:
            states[:, :widest] = before[self._is_dwell, : states.shape[1]]
        decay = sum(apparent.systems[i].slowest * x for i, x in enumerate(self._time_at) if x)
        return np.log(products), -decay

    def _dwell_tables(self, apparent: Apparent, level: int) -> Iterator[tuple[Name, Floats]]:
        own = [x for x in self._names if (x.kind, x.level) == (DWELL, level)]
        system = apparent.systems[level]
        rows = system.own_states
        if any(x.start == Start.UNSEEN for x in own):
            rows = np.concatenate([rows, apparent.under_way(level)], axis=1)
        ends = {
            x.next: system.exits[:, :, apparent.blocks[x.next]] for x in own if x.next != EXCLUDED
        } | {EXCLUDED: system.unresolved}
        table = system.table(rows, np.concatenate([*ends.values()], axis=2), self.grid)
        cuts = np.cumsum([x.shape[2] for x in ends.values()])[:-1]
        by_next = dict(zip(ends, np.split(table, cuts, axis=2), strict=True))
        for name in own:
            wanted = slice(system.n, None) if name.start == Start.UNSEEN else slice(system.n)
            yield name, by_next[name.next][:, wanted]

    def _end_table(self, apparent: Apparent, name: Name) -> Floats:
        """For the first step of a group, or the gap after it."""
        block, (lanes, size, _) = apparent.blocks[name.level], apparent.q.shape
        if name.start == Start.UNSEEN:
            row = np.tile(np.eye(1, size, apparent.start or 0), (lanes, 1, 1))
            return exponentials(row, apparent.q, np.eye(size)[:, block], self.grid)
        closure = apparent.after_closure(
            0 if name.start == Start.AS_USUAL else self.dwells.critical
        )
        if name.kind == GAP:
            matrix = closure.sum(axis=2, keepdims=True)
        else:
            row = apparent.beginning(0) @ closure
            matrix = row[:, :, block] / row.sum(axis=2, keepdims=True)
        return np.asarray(np.moveaxis(matrix, 0, 2)[None])


@kernel
def _multiply(
    flat: Floats,
    layout: Ints,
    tables: Ints,
    fresh: Bools,
    first: Ints,
    weights: Floats,
    run: int,
    products: Floats,
    before: Floats,
    vectors: Floats,
    matrix: Floats,
    total: Floats,
) -> None:
    """Carry a row vector through the steps in every lane, and keep its sum at 1.

    A row of `layout` is a table's (start in `flat`, distance between nodes, rows, columns).
    Unsigned indices spare the check for negative ones, which keeps a loop from vectorizing.
    """
    lanes = np.uint64(products.shape[1])
    now, then = vectors[0], vectors[1]
    for step in range(len(tables)):
        start, stride, rows, columns = layout[tables[step]]
        at, apart = np.uint64(start + first[step] * stride), np.uint64(stride)
        a, b, c = at, at + apart, at + apart + apart
        d, e, f = c + apart, c + apart + apart, c + apart + apart + apart
        wa, wb, wc, wd, we, wf = weights[step]
        width = np.uint64(columns) * lanes
        for k in range(np.uint64(rows) * width):
            early = wa * flat[a + k] + wb * flat[b + k] + wc * flat[c + k]
            matrix[k] = early + wd * flat[d + k] + we * flat[e + k] + wf * flat[f + k]
        if fresh[step]:
            for lane in range(lanes):
                now[lane] = 1.0
        if len(before):
            for i in range(np.uint64(rows)):
                before[step, i] = now[i * lanes]
        for lane in range(lanes):
            total[lane] = 0.0
        for j in range(np.uint64(columns)):
            column = j * lanes
            for lane in range(lanes):
                then[column + lane] = now[lane] * matrix[column + lane]
            for i in range(np.uint64(1), np.uint64(rows)):
                row, place = i * lanes, i * width + column
                for lane in range(lanes):
                    then[column + lane] += now[row + lane] * matrix[place + lane]
            for lane in range(lanes):
                # An approximate density can dip below 0 where the true one is next to it.
                then[column + lane] = abs(then[column + lane]) + LEAST_CHANCE
                total[lane] += then[column + lane]
        own = products[step // run]
        for lane in range(lanes):
            own[lane] *= total[lane]
            total[lane] = 1 / total[lane]
        for j in range(np.uint64(columns)):
            for lane in range(lanes):
                now[j * lanes + lane] = then[j * lanes + lane] * total[lane]
