"""Amplitudes in the unit in which people would say them: -0.82 pA, and not -8.2e-13 A."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from neo_ai2._words.numbers import figure

# Nobody gives a channel's current in fA, so the prefixes to choose from start at pico.
POWERS = {"p": -12, "n": -9, "u": -6, "m": -3, "": 0}
# A signal keeps its own unit while its amplitudes lie in this range.
READABLE_RANGE = (0.1, 1e4)
# As quantities spells them: "pA", or with a factor of its own, "(0.1*pA)".
_NAME = re.compile(r"\(?(?:(?P<factor>[\d.e+-]+)\*)?(?P<prefix>[fpnum]?)(?P<base>[ASV])\)?")


@dataclass(frozen=True)
class Unit:
    """`factor` takes a number in the signal's unit to this one. `symbol` is empty for none."""

    symbol: str
    factor: float = 1.0

    def number(self, value: float, digits: int = 3) -> str:
        return figure(value * self.factor + 0.0, digits)

    def text(self, *values: float, digits: int = 3) -> str:
        return f"{', '.join(self.number(x, digits) for x in values)} {self.symbol}".rstrip()

    def title(self, text: str) -> str:
        """Of an axis or a column."""
        return f"{text} ({self.symbol})" if self.symbol else text


def readable(name: str, amplitudes: ArrayLike) -> Unit:
    """The unit for these amplitudes of a signal whose own unit has this name."""
    if not (match := _NAME.fullmatch(name)):
        return Unit(name.replace("dimensionless", ""))
    sizes = np.abs(np.asarray(amplitudes, np.float64))
    size, prefix = np.max(sizes, initial=0, where=np.isfinite(sizes)), match["prefix"]
    low, high = READABLE_RANGE
    if match["factor"] or prefix not in POWERS or (size and not low <= size < high):
        fitting = (x for x, power in POWERS.items() if size * in_si(name) < 10.0 ** (power + 3))
        prefix = next(fitting, "")
    factor = float(f"{in_si(name) / 10.0 ** POWERS[prefix]:.12g}")
    return Unit(prefix.replace("u", "µ") + match["base"], factor)


def in_si(name: str) -> float:
    """The size of the unit with this name; 1 if it is unknown."""
    match = _NAME.fullmatch(name)
    return float(match["factor"] or 1) * 10.0 ** POWERS.get(match["prefix"], -15) if match else 1.0


def same_kind(name: str, other: str) -> bool:
    """Whether the units with these names measure the same."""
    one, two = _NAME.fullmatch(name), _NAME.fullmatch(other)
    return one["base"] == two["base"] if one and two else name == other


def amount(name: str, *values: float, digits: int = 3) -> str:
    """Values of a signal whose unit has this name, as text with a readable unit."""
    return readable(name, values).text(*values, digits=digits)
