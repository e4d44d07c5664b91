"""A slow signal, stored at its knots."""

from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats


@dataclass(frozen=True)
class Curve:
    """Straight between its knots (in samples, increasing) and level beyond them."""

    knots: Floats
    values: Floats

    @classmethod
    def constant(cls, value: float) -> "Curve":
        return cls(np.zeros(1), np.full(1, float(value)))

    def at(self, positions: Floats) -> Floats:
        return np.asarray(np.interp(positions, self.knots, self.values))

    def render(self, start: int, stop: int) -> Floats:
        return self.at(np.arange(start, stop, dtype=np.float64))

    def __add__(self, other: "Curve") -> "Curve":
        knots = np.union1d(self.knots, other.knots)
        return Curve(knots, self.at(knots) + other.at(knots))
