"""From free numbers to rates.

The logarithm of each rate is linear in the logarithms of its factors and in the slopes of its
exponent. So are fixed values and microscopic reversibility, and one basis meets them all.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._words.errors import BadInput
from neo_ai2.schemes._expressions import CONCENTRATION, Product
from neo_ai2.schemes._text import Mistake

# In mV. A unit of a slope's coordinate changes its rate e-fold over this, as one of a factor does.
VOLTAGE_SPAN = 50.0
# Constraints are met if they hold to this, in logarithms.
EXACT = 1e-8
# Enough for every way to name six states that play one part.
MAX_RELABELLINGS = 720


@dataclass(frozen=True)
class Condition:
    """In M and mV. A scheme that does not depend on one is given its default."""

    concentration: float = 1.0
    voltage: float = 0.0


class Parameters:
    """Each name has a coordinate. Those that meet the constraints are `origin + basis @ x`.

    `moves` has a row (from, to) for each of the `products`, and `levels` an item for each state.
    `used` has the names in each product.
    `start` is the state in which sweeps begin, unless they are at equilibrium.
    """

    def __init__(
        self,
        moves: Ints,
        products: list[Product],
        levels: Floats,
        start: int | None,
        fixed: Mapping[str, float],
        reversible: bool,
    ) -> None:
        from scipy.linalg import null_space

        self.moves, self.levels, self.start = moves, levels, start
        self._slopes = _slopes_in(products)
        named = ((*x.powers, *(y.name for y in x.slopes)) for x in products)
        self.used = [[x for x in names if x not in ("", CONCENTRATION)] for names in named]
        self.names = list(dict.fromkeys(x for names in self.used for x in names))
        self.orders = np.array([x.powers.get(CONCENTRATION, 0.0) for x in products])
        # The log rates at 1 M and 0 mV, and their change over the span. The last column is for 1.
        self._terms = np.zeros((2, len(moves), len(self.names) + 1))
        for row, product in enumerate(products):
            self._terms[0, row, :-1] = [product.powers.get(x, 0) for x in self.names]
            self._terms[0, row, -1] = math.log(product.factor)
            for x in product.slopes:
                column, unit = (
                    (self.names.index(x.name), self._slopes[x.name][0]) if x.name else (-1, 1)
                )
                self._terms[1, row, column] += VOLTAGE_SPAN * x.factor / unit
        self.units = {x: self._unit(x, products) for x in self.names}
        self.cycles = _cycles(moves) if reversible else np.empty((0, len(moves)))
        if np.abs(self.cycles @ self.orders).max(initial=0) > EXACT:
            raise BadInput(
                "a cycle binds more ligand in one direction than in the other, so it cannot be "
                "reversible",
                "check where c stands, or make the scheme irreversible",
            )
        balance = np.vstack(list(self.cycles @ self._terms))
        held = [np.r_[self._axis(x), -self.coordinate(x, y)] for x, y in fixed.items()]
        equations = np.vstack([balance, *held])
        self.origin = np.linalg.lstsq(equations[:, :-1], -equations[:, -1])[0]
        if np.abs(equations @ np.r_[self.origin, 1]).max(initial=0) > EXACT:
            raise BadInput(
                "the fixed rates break microscopic reversibility",
                "leave one rate of each cycle free, or make the scheme irreversible",
            )
        self.basis = null_space(equations[:, :-1]) if equations.size else np.eye(len(self.names))

    @property
    def n_free(self) -> int:
        return int(self.basis.shape[1])

    @property
    def has_concentration(self) -> bool:
        return bool(self.orders.any())

    @property
    def has_voltage(self) -> bool:
        return bool(self._terms[1].any())

    def is_slope(self, name: str) -> bool:
        return name in self._slopes

    def _unit(self, name: str, products: list[Product]) -> str:
        """Empty where a factor shares each of its rates with others."""
        if name in self._slopes:
            unit, power = self._slopes[name]
            return "" if unit != VOLTAGE_SPAN else "1/mV" if power == 1 else "mV"
        for x, order in zip(products, self.orders, strict=True):
            if {k: v for k, v in x.powers.items() if k != CONCENTRATION} == {name: 1}:
                return {0: "1/s", 1: "1/(M s)"}.get(order, f"1/(M^{order:g} s)")
        return ""

    def _axis(self, name: str) -> Floats:
        return np.array([float(x == name) for x in self.names])

    def coordinate(self, name: str, value: float) -> float:
        unit, power = self._slopes.get(name, (0, 0))
        if value == 0 if power == -1 else value <= 0 and not power:
            cause = f"{name} is {value:g}, which " + ("divides V" if power else "is not above 0")
            raise Mistake(cause).at("value", name)
        return float(unit * value**power) if power else math.log(value)

    def value(self, name: str, coordinate: float) -> float:
        unit, power = self._slopes.get(name, (0, 0))
        if power:  # a slope that no record tells of stays at 0, by which V cannot be divided
            return float(((coordinate or EXACT) / unit) ** power)
        with np.errstate(over="ignore"):
            return float(np.exp(coordinate))

    def interval(self, name: str, low: float, high: float) -> tuple[float, float]:
        """Of the value, for this of the coordinate."""
        if self._slopes.get(name, (0, 0))[1] == -1:
            if low <= 0 <= high:
                return -math.inf, math.inf
            low, high = high, low
        return self.value(name, low), self.value(name, high)

    def coordinates(self, x: Floats) -> Floats:
        return np.asarray(self.origin + x @ self.basis.T)

    def values(self, x: Floats) -> dict[str, float]:
        pairs = zip(self.names, self.coordinates(x), strict=True)
        return {name: self.value(name, own) for name, own in pairs}

    def settles(self, names: Collection[str]) -> bool:
        """Whether values for these leave nothing free."""
        rows = self.basis[[x in names for x in self.names]]
        return int(np.linalg.matrix_rank(rows, EXACT) if rows.size else 0) == self.n_free

    def completed(self, values: Mapping[str, float]) -> Floats:
        """The coordinates of these values, and of those that follow from the constraints."""
        given = np.array([x in values for x in self.names], bool)
        if not self.settles(values):
            missing = ", ".join(x for x in self.names if x not in values)
            raise BadInput(f"the scheme has no value for {missing}", "give them, or fit it")
        found = self.coordinates(self.nearest(values))
        found[given] = [self.coordinate(x, values[x]) for x in self.names if x in values]
        return found

    def nearest(self, values: Mapping[str, float], x: Floats | None = None) -> Floats:
        """The free numbers that give these values, and are otherwise nearest to `x`."""
        x = np.zeros(self.n_free) if x is None else x
        rows = [self.names.index(name) for name in values]
        wanted = np.array([self.coordinate(*item) for item in values.items()])
        return np.asarray(
            x + np.linalg.lstsq(self.basis[rows], wanted - self.coordinates(x)[rows], EXACT)[0]
        )

    def rates(self, coordinates: Floats, at: Condition) -> Floats:
        """Per second, along the last axis."""
        terms = self._terms[0] + at.voltage / VOLTAGE_SPAN * self._terms[1]
        with np.errstate(over="ignore"):
            rates = np.exp(coordinates @ terms[:, :-1].T + terms[:, -1])
        return np.asarray(rates * at.concentration**self.orders)

    def leaving(self, x: Floats, at: Condition) -> Floats:
        """The rate at which each state is left."""
        rates = self.rates(self.coordinates(x), at)
        return np.bincount(self.moves[:, 0], rates, len(self.levels)).astype(float)

    def imbalance(self, coordinates: Floats) -> float:
        """The largest logarithm of the ratio of the rates around a cycle and back."""
        return float(np.abs(self.cycles @ self._terms @ np.r_[coordinates, 1]).max(initial=0))

    def with_rates(self, log_rates: Floats, at: Condition) -> Floats:
        """The free numbers that come nearest to these rates, and to no dependence on voltage."""
        wanted = np.stack([log_rates - self.orders * math.log(at.concentration), 0 * log_rates])
        return self._solved(wanted)[0]

    def step_for(self, changes: Floats) -> Floats:
        """Of the free numbers, to change the logarithms of the rates by about so much."""
        return self.with_rates(changes, Condition()) - self.with_rates(0 * changes, Condition())

    def _solved(self, wanted: Floats) -> tuple[Floats, float]:
        terms = np.vstack(list(self._terms))
        matrix, rest = terms[:, :-1] @ self.basis, wanted.ravel() - terms @ np.r_[self.origin, 1]
        x = np.linalg.lstsq(matrix, rest, EXACT)[0]
        return x, float(np.abs(matrix @ x - rest).max())

    def relabellings(self, x: Floats) -> Iterator[tuple[list[int], Floats]]:
        """Each order of the states that keeps the channel the same, with its free numbers."""
        own, place = self._terms @ np.r_[self.coordinates(x), 1], self._places()
        for order in itertools.islice(self._symmetries([]), MAX_RELABELLINGS):
            found, off = self._solved(own[:, place[*np.array(order)[self.moves].T]])
            if off < EXACT:
                yield order, found

    def _places(self) -> Ints:
        """The number of the move between each two states, or -1."""
        place = np.full((len(self.levels),) * 2, -1)
        place[*self.moves.T] = np.arange(len(self.moves))
        return place

    def _symmetries(self, order: list[int]) -> Iterator[list[int]]:
        """The orders of the states that begin so, and keep their levels and their connections."""
        if (k := len(order)) == len(self.levels):
            yield order
            return
        links = np.r_[self.orders, -1][self._places()]
        for state in set(np.flatnonzero(self.levels == self.levels[k]).tolist()) - set(order):
            longer = [*order, state]
            alike = np.array_equal(links[np.ix_(longer, longer)], links[: k + 1, : k + 1])
            if alike and (state == self.start) == (k == self.start):
                yield from self._symmetries(longer)


def _slopes_in(products: list[Product]) -> dict[str, tuple[float, int]]:
    """For each parameter of an exponent, the coordinate of the value 1, and its power."""
    found: dict[str, tuple[float, int]] = {}
    factors: Collection[str] = {name for x in products for name in x.powers}
    for slope in (y for x in products for y in x.slopes if y.name):
        _, power = found.setdefault(slope.name, (VOLTAGE_SPAN * abs(slope.factor), slope.power))
        if power != slope.power or slope.name in factors:
            raise BadInput(f"{slope.name} stands in an exponent, and elsewhere in another role")
    return found


def _cycles(moves: Ints) -> Floats:
    """A row for each independent cycle: 1 for its moves, and -1 for their reverses."""
    from scipy.linalg import null_space, qr

    reverse = (moves[:, None] == moves[:, ::-1]).all(axis=2)
    pairs = (np.eye(len(moves)) - reverse)[moves[:, 0] < moves[:, 1]]
    ends = np.eye(moves.max() + 1)[moves]
    if not (flows := null_space((pairs @ (ends[:, 1] - ends[:, 0])).T).T).size:
        return np.asarray(pairs[:0])
    # Each cycle gets a link that no other has, which makes it a plain one.
    own = qr(flows, pivoting=True)[2][: len(flows)]
    return np.asarray(np.rint(np.linalg.solve(flows[:, own], flows)) @ pairs)
