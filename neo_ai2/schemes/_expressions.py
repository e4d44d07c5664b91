"""A rate as it is typed, such as `2 * k_on * c` or `a * exp(z * V)`. Nothing is evaluated."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field

from neo_ai2._words.errors import BadInput

CONCENTRATION, VOLTAGE, EXP = "c", "V", "exp"
NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
# No rate has more parts. The limit also bounds the depth of the brackets.
MAX_TOKENS = 100


@dataclass(frozen=True)
class Slope:
    """A term of an exponent: `factor` times V, and times the parameter `name` to this `power`."""

    factor: float
    name: str = ""
    power: int = 1


@dataclass(frozen=True)
class Product:
    """`factor`, times each name to its power, times the exponential of the sum of the `slopes`."""

    factor: float = 1.0
    powers: dict[str, float] = field(default_factory=dict)
    slopes: tuple[Slope, ...] = ()

    def __mul__(self, other: "Product") -> "Product":
        powers: Counter[str] = Counter(self.powers)
        powers.update(other.powers)
        kept = {name: float(power) for name, power in powers.items() if power}
        return Product(self.factor * other.factor, kept, self.slopes + other.slopes)

    def __pow__(self, power: float) -> "Product":
        return Product(
            self.factor**power,
            {name: own * power for name, own in self.powers.items()},
            tuple(Slope(x.factor * power, x.name, x.power) for x in self.slopes),
        )


def product_of(text: str) -> Product:
    reader = _Reader(text)
    try:
        found = reader.product()
    except (OverflowError, ZeroDivisionError):
        found = Product(math.inf)
    else:
        reader.expect("")
    if VOLTAGE in found.powers:
        raise reader.error("V stands outside an exponential", "write it as in a * exp(z * V)")
    if not 0 < found.factor < math.inf:
        raise reader.error("its numbers give 0 or no finite value")
    if found.powers.get(CONCENTRATION, 0) < 0:
        raise reader.error("it is divided by the concentration")
    return found


class _Reader:
    def __init__(self, text: str) -> None:
        self.text = text
        tokens = re.findall(rf"{NUMBER}|{NAME}|\*\*|\S", text)
        if len(tokens) > MAX_TOKENS:
            raise BadInput(f"the rate {text[:40]!r}… is too long")
        self.rest = ["", *reversed(tokens)]

    def error(self, cause: str, advice: str = "") -> BadInput:
        return BadInput(f"in the rate {self.text!r}, {cause}", advice)

    def unexpected(self) -> BadInput:
        cause = f"{self.rest[-1]!r} is out of place" if self.rest[-1] else "the end is missing"
        return self.error(cause, "a rate is a product, such as 2 * k_on * c or a * exp(z * V)")

    def take(self, *tokens: str) -> str:
        return self.rest.pop() if self.rest[-1] in tokens else ""

    def expect(self, token: str) -> None:
        if self.rest[-1] != token:
            raise self.unexpected()
        self.rest.pop()

    def sign(self) -> int:
        return -1 if self.take("+", "-", "−") in ("-", "−") else 1

    def product(self) -> Product:
        found = self.power()
        while operator := self.take("*", "/"):
            found *= self.power() ** (1 if operator == "*" else -1)
        return found

    def power(self) -> Product:
        base = self.part()
        if not self.take("^", "**"):
            return base
        sign, exponent = self.sign(), self.part()
        if exponent.powers or exponent.slopes:
            raise self.error("a power is no plain number")
        return base ** (sign * exponent.factor)

    def part(self) -> Product:
        if self.take(EXP):
            self.expect("(")
            slopes = [self.slope()]
            while self.rest[-1] in ("+", "-", "−"):
                slopes.append(self.slope())
            self.expect(")")
            return Product(slopes=tuple(slopes))
        if self.take("("):
            found = self.product()
            self.expect(")")
            return found
        if re.fullmatch(NUMBER, self.rest[-1]):
            return Product(float(self.rest.pop()))
        if re.fullmatch(NAME, self.rest[-1]):
            return Product(powers={self.rest.pop(): 1})
        raise self.unexpected()

    def slope(self) -> Slope:
        sign, term = self.sign(), self.product()
        others = {name: power for name, power in term.powers.items() if name != VOLTAGE}
        name, power = next(iter(others.items()), ("", 1))
        plain = len(others) < 2 and name != CONCENTRATION and abs(power) == 1 and not term.slopes
        if term.powers.get(VOLTAGE) != 1 or not plain or not 0 < term.factor < math.inf:
            raise self.error(
                "the exponent is not V with numbers and at most one parameter",
                "write it as in exp(z * V / 25.7) or exp(-V / k)",
            )
        return Slope(sign * term.factor, name, int(power))
