"""Checks of the arguments that the dwell-time functions share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._arguments import number
from neo_ai2._core.result import Result, ResultFace, record_of

Results = ResultFace | Result | Iterable[ResultFace | Result]


def as_list(results: Results) -> list[Result]:
    """The plain records of one result or several."""
    return [record_of(result) for result in listed(results)]


def one_or_several(given: Any) -> list[Any]:
    # A signal or a path can be iterated too, and a message should name it, not its items.
    several = isinstance(given, Iterable) and not isinstance(given, np.ndarray | str)
    return list(given) if several else [given]


def listed(results: Results) -> list[Any]:
    if not (found := one_or_several(results)):
        raise ValueError("there are no results; pass one Idealization or several")
    for result in found:
        if not isinstance(result, ResultFace | Result):
            raise TypeError(
                f"expected an Idealization or several, not {type(result).__name__}; "
                "call neo_ai2.idealize or neo_ai2.annotate first"
            )
    return found


def measured(name: str, value: Any, unit: pq.Quantity) -> float:
    """One finite number in `unit`. A bare number other than 0 is refused: ms is as likely as s."""
    if not isinstance(value, pq.Quantity) and not (isinstance(value, int | float) and value == 0):
        raise TypeError(
            f"{name} must be a Quantity, such as 2 * pq.{unit.dimensionality}, "
            f"not {type(value).__name__}"
        )
    return number(name, value, unit)


def duration(name: str, value: Any) -> float:
    """A time of 0 or more, in seconds."""
    if measured(name, value, pq.ms) < 0:
        raise ValueError(f"{name} is negative ({value}); pass a time of 0 or more")
    return number(name, value, pq.s)
