"""A kinetic scheme: states, the rates between them, and what is known of those."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
import quantities as pq

from neo_ai2._arguments import number
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import BadInput
from neo_ai2._words.messages import Option
from neo_ai2.schemes._expressions import Product, product_of
from neo_ai2.schemes._parameters import Condition, Parameters
from neo_ai2.schemes._stack import MAX_STATES
from neo_ai2.schemes._text import STATE, Mistake, Move, Written, as_text, on_line, parsed

SchemeLike: TypeAlias = "Scheme | str | os.PathLike[str]"
UNITS = {"1/s": pq.Hz, "1/(M s)": pq.Hz / pq.M, "1/mV": 1 / pq.mV, "mV": pq.mV}


class Scheme:
    r"""States and the rates between them, for one channel.

    Wherever a scheme is taken, :ref:`its text <rate-constants:Writing a scheme>` or the path of a
    file with that text will do, such as ``"C1-C2-O"``. `str` gives the text back.

    Parameters
    ----------
    rates : dict
        For each pair of states (from, to), a product such as ``"2 * k_on * c"`` or
        ``"a * exp(z * V)"``, per second. `c` is in M and `V` in mV. Any other name is a parameter,
        which is shared by the rates that have it.
    levels : dict
        The level of each conducting state: 1 if there is one open level, and otherwise numbers in
        the order of their conductances.
    values : dict, optional
        Of the parameters, in s, M and mV. A fit starts from them, and needs none.
    fixed : sequence of str, optional
        Parameters that keep their values in a fit.
    reversible : bool, default True
        Whether a fit keeps to microscopic reversibility.
    start : str, optional
        The state of every channel when a sweep begins, as after a step of voltage. By default the
        sweeps are at equilibrium.

    Attributes
    ----------
    states : mapping
        The level of every state, with 0 for a closed one.
    units : mapping
        The unit of each parameter, as text; empty where the scheme does not settle it.
    rates, values, fixed, reversible, start
        As given.

    Raises
    ------
    ValueError
        If a rate is no such product, a name is unknown, or the constraints cannot all be met.

    Notes
    -----
    Reversibility makes the product of the rates q around every cycle the same in both directions,
    at any concentration and voltage:

    .. math:: q_{12} \, q_{23} \cdots q_{n1} = q_{1n} \cdots q_{32} \, q_{21}

    Examples
    --------
    >>> from neo_ai2.schemes import Scheme
    >>> rates = {("C", "O"): "beta", ("O", "C"): "alpha"}
    >>> rates |= {("O", "B"): "k_on * c", ("B", "O"): "k_off"}
    >>> print(Scheme(rates, {"O": 1}, {"k_off": 8000}, fixed=["k_off"]), end="")
    C - O: beta, alpha
    O - B: k_on * c, k_off
    open: O
    k_off = 8000 fixed
    """

    def __init__(
        self,
        rates: Mapping[Move, str | float],
        levels: Mapping[str, float],
        values: Mapping[str, Any] | None = None,
        *,
        fixed: Iterable[str] = (),
        reversible: bool = True,
        start: str | None = None,
    ) -> None:
        for name, given in (("rates", rates), ("levels", levels), ("values", values or {})):
            if not isinstance(given, Mapping):
                raise TypeError(f"{name} must be a dict, not {type(given).__name__}")
        self.fixed = (fixed,) if isinstance(fixed, str) else tuple(fixed)
        self.reversible, self.start = bool(reversible), start
        self.rates = MappingProxyType({move: str(rate) for move, rate in rates.items()})
        products = [self._product(move) for move in rates]
        self.states = MappingProxyType(_states(self.rates, levels))
        names = list(self.states)
        moves = np.array([[names.index(state) for state in move] for move in rates])
        if start is not None and start not in names:
            raise Mistake(f"the start, {start}, is none of its states").at("start", "")
        first = None if start is None else names.index(start)
        parts = moves, products, np.array([*self.states.values()], float), first
        self.units = MappingProxyType(Parameters(*parts, {}, False).units)
        self.values = MappingProxyType({x: self._value(x, y) for x, y in (values or {}).items()})
        if missing := [x for x in self.fixed if x not in self.values]:
            raise BadInput(f"{missing[0]} is fixed, but has no value")
        self._parameters = Parameters(*parts, {x: self.values[x] for x in self.fixed}, reversible)
        self._parameters.nearest(self.values)  # refuses a value that has no logarithm

    @classmethod
    def from_text(cls, text: str) -> "Scheme":
        """Read a scheme's text. A mistake is named with its line."""
        written = parsed(text)
        try:
            return _scheme_of(written)
        except BadInput as error:
            about = error.about if isinstance(error, Mistake) else ("", "")
            raise on_line(error, written.lines.get(about)) from None

    def with_values(self, values: Mapping[str, Any]) -> "Scheme":
        """The same scheme, with these values in place of its own."""
        return _scheme_of(replace(self._written, values={**self.values, **values}))

    def without_values(self) -> "Scheme":
        """The same scheme, with only its fixed values."""
        return _scheme_of(replace(self._written, values={x: self.values[x] for x in self.fixed}))

    def q_matrix(self, concentration: Any = None, voltage: Any = None) -> Floats:
        """The rates per second at its values, in the order of `states`; each row sums to 0."""
        own = self._parameters
        at = self._condition(molar_of(concentration), millivolts_of(voltage))
        return generator(own, own.rates(own.completed(self.values), at))

    def _condition(self, molar: float | None, millivolts: float | None) -> Condition:
        own = self._parameters
        for name, needed, given in (
            ("concentration", own.has_concentration, molar),
            ("voltage", own.has_voltage, millivolts),
        ):
            if needed and given is None:
                cause = f"the scheme depends on the {name}, which is not known"
                raise BadInput(cause, ("give it with ", Option(name)))
        return Condition(
            (molar or 0.0) if own.has_concentration else 1.0,
            (millivolts or 0.0) if own.has_voltage else 0.0,
        )

    def _product(self, move: Move) -> Product:
        pair = isinstance(move, tuple) and len(move) == 2 and all(isinstance(x, str) for x in move)
        if not pair or not all(re.fullmatch(STATE, x) for x in move):
            raise BadInput(f"{move!r} is no pair of states, such as ('C', 'O') or ('AR', 'AR*')")
        start, end = move
        if start == end:
            raise Mistake(f"a rate leads from {start} to itself").at("rate", move)
        if self.reversible and (end, start) not in self.rates:
            cause = f"a rate leads from {start} to {end} and none back, which is not reversible"
            raise Mistake(cause, "add it, or make the scheme irreversible").at("rate", move)
        return product_of(self.rates[move])

    def _value(self, name: str, value: Any) -> float:
        if name not in self.units:
            cause = f"{name} has a value, but is in no rate"
            raise Mistake(cause, f"the parameters are {', '.join(self.units)}").at("value", name)
        return number(name, value, UNITS.get(self.units[name], pq.dimensionless))

    @property
    def _written(self) -> Written:
        levels = {state: level for state, level in self.states.items() if level}
        options = [*self.fixed], self.reversible, self.start
        return Written({**self.rates}, levels, {**self.values}, *options)

    def __reduce__(self) -> tuple[Any, ...]:
        return _scheme_of, (self._written,)

    def __str__(self) -> str:
        return as_text(self._written)

    def __repr__(self) -> str:
        return f"Scheme.from_text({'; '.join(str(self).splitlines())!r})"


def _scheme_of(x: Written) -> Scheme:
    return Scheme(
        x.rates, x.levels, x.values, fixed=x.fixed, reversible=x.reversible, start=x.start
    )


def _states(rates: Mapping[Move, str], levels: Mapping[str, float]) -> dict[str, float]:
    states: dict[str, float] = dict.fromkeys((state for move in rates for state in move), 0)
    if len(states) > MAX_STATES:
        raise BadInput(f"it has {len(states)} states, and the limit is {MAX_STATES}")
    for state, given in levels.items():
        if state not in states:
            raise Mistake(f"{state} has a level, but no rate leads to it").at("state", state)
        if (level := number(f"the level of {state}", given)) < 0:
            raise Mistake(f"the level of {state} is negative").at("state", state)
        states[state] = int(level) if level.is_integer() else level
    if not any(states.values()) or all(states.values()):
        raise BadInput(
            f"it has no {'closed' if any(states.values()) else 'open'} state",
            "the open ones are those that are listed, or else those that begin with O",
        )
    joined = {next(iter(states))}
    for _ in states:
        joined |= {state for move in rates if joined & {*move} for state in move}
    if apart := [move for move in rates if move[0] not in joined]:
        cause = f"no rate joins {' and '.join(apart[0])} to {next(iter(states))}"
        raise Mistake(cause, "check the names").at("rate", apart[0])
    return states


def generator(parameters: Parameters, rates: Floats) -> Floats:
    q = np.zeros((len(parameters.levels),) * 2)
    q[*parameters.moves.T] = rates
    return np.asarray(q - np.diag(q.sum(axis=1)))


def molar_of(concentration: Any) -> float | None:
    """A bare number other than 0 is refused, as µM is as likely as M."""
    if concentration is None:
        return None
    if not isinstance(concentration, pq.Quantity) and concentration != 0:
        raise TypeError("concentration must be a Quantity, such as 10 * pq.uM")
    if (molar := number("concentration", concentration, pq.M)) < 0:
        raise ValueError(f"concentration is negative ({concentration})")
    return molar


def millivolts_of(voltage: Any) -> float | None:
    return None if voltage is None else number("voltage", voltage, pq.mV)


def as_scheme(given: SchemeLike) -> Scheme:
    """From a scheme, its text, or the path of that."""
    if isinstance(given, Scheme):
        return given
    if not isinstance(given, str | os.PathLike):
        raise TypeError(f"a scheme is a Scheme, its text or a path, not {type(given).__name__}")
    # No text has a dot or a slash before its first colon, value or comment.
    is_path = not isinstance(given, str) or re.match(r"[A-Za-z]:[/\\]|[^:=#\n]*[./\\]", given)
    if not is_path and not os.path.isfile(given):
        return Scheme.from_text(str(given))
    try:
        return Scheme.from_text(Path(given).read_text("utf-8-sig"))
    except UnicodeDecodeError:
        raise BadInput("it is no text in UTF-8", "save it as such", file=given) from None
    except BadInput as error:
        raise BadInput(error.words.cause, error.words.advice, file=given) from None
