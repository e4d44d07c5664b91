"""The densities of apparent dwells, for any number of levels.

An apparent dwell lasts until a sojourn at another level has outlasted the dead time τ, as in the
theory of Hawkes, Jalali and Colquhoun. What enters another level therefore matters for just τ. That
recent inflow is kept as a few Legendre coefficients, which obey linear equations (an upwind
Galerkin scheme in the age of the sojourn). So the level's own states and these coefficients make
one linear system, and every density is a matrix exponential. It has no roots to find, needs no
reversibility, conserves probability at any order, and tends to the exact density as that rises.

The first axis of each array is a lane: one of several sets of rates that hardly differ.
"""

import functools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2.schemes._stack import Stack, equilibrium
from neo_ai2.schemes._tables import TAYLOR_TERMS, Grid, expm, exponentials, taylor_terms

# The coefficients for the levels next to a dwell's own and for the others, and up to which size of
# its system a level gets them. The last are for any size, and for a coarse likelihood.
ORDERS = (((8, 8), 64), ((8, 3), 100), ((6, 2), 100), ((4, 2), 260), ((3, 1), 400))
LOWEST_ORDERS = 2, 1


@dataclass(frozen=True, eq=False)
class System:
    """Of the dwells at one level. The first of its variables are the level's own `n` states.

    `exits` takes them to the rate at which a sojourn at another level is resolved, by the state
    that it is in then. `reaching` is the chance of that at any later time, and `unresolved` the
    chance that it has not come yet.
    """

    n: int
    matrix: Floats
    exits: Floats
    unresolved: Floats

    @cached_property
    def lasting(self) -> Floats:
        return np.linalg.inv(-self.matrix)

    @cached_property
    def reaching(self) -> Floats:
        return self.lasting @ self.exits

    @cached_property
    def slowest(self) -> float:
        """The rate of the slowest decay. Tables leave it out, so they stay smooth and in range."""
        return -float(np.linalg.eigvals(self.matrix[0]).real.max())

    @property
    def own_states(self) -> Floats:
        """A row for each, in every lane."""
        lanes, size, _ = self.matrix.shape
        return np.broadcast_to(np.eye(self.n, size), (lanes, self.n, size))

    def table(self, rows: Floats, columns: Floats, grid: Grid) -> Floats:
        """The `exponentials` of its matrix, without the slowest decay."""
        shifted = self.matrix + self.slowest * np.eye(self.matrix.shape[1])
        return exponentials(rows, shifted, columns, grid)


class Apparent:
    """The apparent dwells of a stack with the Q matrices `q`, at a dead time in seconds.

    A state is that one dead time after a dwell began, when the dwell is known to be resolved.
    """

    def __init__(self, stack: Stack, q: Floats, dead: float, fine: bool) -> None:
        self.blocks, self.start, self.q, self.dead = stack.blocks, stack.start, q, dead
        level = np.repeat(np.arange(len(self.blocks)), [x.stop - x.start for x in self.blocks])
        self._jumps = q * (level != level[:, None])
        start, end = stack.moves[np.ptp(level[stack.moves[:, :2]], axis=1) > 0, :2].T
        # The states by which each level is entered.
        self._gates = [np.unique(end[level[end] == i]) for i in range(len(self.blocks))]
        near = np.zeros((len(self.blocks),) * 2, bool)
        near[level[start], level[end]] = True
        orders = [self._orders(i, own, fine) for i, own in enumerate(near)]
        self._sojourns = [
            _sojourn(q[:, own, own] * dead, gates - own.start, order)
            for own, gates, order in zip(self.blocks, self._gates, np.max(orders, 0), strict=True)
        ]
        self.systems = [self._system(i, own) for i, own in enumerate(orders)]

    def _orders(self, level: int, near: Bools, fine: bool) -> Ints:
        own, counts = self.blocks[level], [len(x) for x in self._gates]
        others = np.arange(len(counts)) != level
        for pair, size in ORDERS if fine else ():
            if own.stop - own.start + (orders := np.where(near, *pair) * others) @ counts <= size:
                return np.asarray(orders)
        return np.asarray(np.where(near, *LOWEST_ORDERS) * others)

    def _system(self, level: int, orders: Ints) -> System:
        own, lanes = self.blocks[level], len(self.q)
        n = own.stop - own.start
        others = [i for i, order in enumerate(orders) if order]
        flows, masses = [self._jumps[:, own]], [np.ones((lanes, n))]
        for i in others:
            moments = self._sojourns[i][0][:, : orders[i]]
            occupancy = moments.reshape(lanes, -1, moments.shape[3])
            flows.append(occupancy @ self._jumps[:, self.blocks[i]])
            masses.append(occupancy.sum(axis=2))
        inflow = np.concatenate(flows, axis=1)
        size = inflow.shape[1]
        matrix, exits = np.empty((lanes, size, size)), np.zeros_like(inflow)
        matrix[:, :, :n] = inflow[:, :, own]
        matrix[:, :n, :n] = self.q[:, own, own]
        at = n
        for i in others:
            gates, block = self._gates[i], self.blocks[i]
            entering, ageing = _transport(int(orders[i]), len(gates))
            span = slice(at, at := at + len(ageing))
            matrix[:, :, span] = inflow[:, :, gates] @ entering
            matrix[:, span, span] -= ageing / self.dead
            exits[:, :, block] = inflow[:, :, block] @ self._sojourns[i][1]
        return System(n, matrix, exits, np.concatenate(masses, axis=1)[:, :, None])

    @cached_property
    def _beginnings(self) -> Floats:
        """The share of all apparent dwells that begin in each state."""
        steps = np.concatenate([x.reaching[:, : x.n] for x in self.systems], axis=1)
        return equilibrium(steps)[:, None]

    def beginning(self, level: int) -> Floats:
        """A row for the state in which a dwell at this level begins."""
        own = self._beginnings[:, :, self.blocks[level]]
        return np.asarray(own / own.sum(axis=2, keepdims=True))

    def under_way(self, level: int) -> Floats:
        """A row for the variables at a random moment of a dwell at this level."""
        system = self.systems[level]
        row = self.beginning(level) @ system.lasting[:, : system.n]
        return np.asarray(row / (row @ system.reaching).sum(axis=2, keepdims=True))

    def after_closure(self, least: float) -> Floats:
        """The chance that a closure lasts this long and then leads to each state, by its first."""
        shut = self.systems[0]
        if least <= self.dead:
            return shut.reaching[:, : shut.n]
        return np.asarray(
            np.abs(expm(shut.matrix * (least - self.dead))[:, : shut.n] @ shut.reaching)
        )


def _sojourn(q: Floats, gates: Ints, order: int) -> tuple[Floats, Floats]:
    """The `gates`' rows of the integral of Pₖ(θ) exp(q θ) over θ from 0 to 1, and exp(q).

    A series gives both for a short stretch, which is then doubled.
    """
    series, first_half, second_half = _legendre(int(order))
    lanes, n, _ = q.shape
    powers, halvings = taylor_terms(q)
    terms = np.stack(powers, axis=1)
    staying, moments = (
        terms.sum(axis=1),
        series @ terms[:, :, gates].reshape(lanes, TAYLOR_TERMS, -1),
    )
    for _ in range(halvings):
        later = (moments.reshape(lanes, -1, n) @ staying).reshape(moments.shape)
        moments, staying = first_half @ moments + second_half @ later, staying @ staying
    return moments.reshape(lanes, order, len(gates), n), staying


@functools.cache
def _legendre(order: int) -> tuple[Floats, Floats, Floats]:
    """On 0 to 1: the integrals of Pₖ times each power, and each half of Pₖ in terms of them all."""
    from numpy.polynomial.legendre import leggauss, legvander

    x, weights = leggauss(order + TAYLOR_TERMS)
    whole, first, second = (legvander(y, order - 1).T for y in (x, (x - 1) / 2, (x + 1) / 2))
    projection = (whole * weights).T * (2 * np.arange(order) + 1) / 4
    powers = np.vander((x + 1) / 2, TAYLOR_TERMS, increasing=True)
    return whole * weights / 2 @ powers, first @ projection, second @ projection


@functools.cache
def _transport(order: int, n_gates: int) -> tuple[Floats, Floats]:
    """How inflow enters the coefficients, and how they change in one dead time as it ages."""
    k = np.arange(order)
    signs = np.where((k[:, None] < k) & ((k - k[:, None]) % 2 == 1), -1, 1)
    each = np.eye(n_gates)
    return np.kron((2 * k + 1) * (-1) ** k, each), np.kron(signs * (2 * k + 1), each)
