"""Checks of the arguments that the dwell-time functions share."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any, TypeAlias

import neo
import numpy as np
import quantities as pq

from neo_ai2._arguments import number
from neo_ai2._convert.annotated import results_of
from neo_ai2._core.result import Result, ResultFace, record_of, with_face

Annotated: TypeAlias = neo.Block | neo.Segment
Results: TypeAlias = ResultFace | Result | Annotated | Iterable[ResultFace | Result | Annotated]


def as_list(results: Results) -> list[Result]:
    """The plain records of one result or several."""
    return [record_of(result) for result in listed(results)]


def one_or_several(given: Any) -> list[Any]:
    """A list, in which an annotated Block or Segment has given way to its Idealizations."""
    # A signal or a path can be iterated too, and a message should name it, not its items.
    several = isinstance(given, Iterable) and not isinstance(given, np.ndarray | str)
    items = given if several else [given]
    return [y for x in items for y in (_held(x) if isinstance(x, Annotated) else [x])]


def _held(data: Annotated) -> list[Any]:
    # The class lies in a layer above this one, so it is looked up by its public name.
    kind = import_module("neo_ai2").Idealization
    return [with_face(kind, result) for result in results_of(data)]


def listed(results: Results) -> list[Any]:
    if not (found := one_or_several(results)):
        raise ValueError("there are no results; pass one Idealization or several")
    for result in found:
        if not isinstance(result, ResultFace | Result):
            raise TypeError(
                "expected an Idealization or several, or an annotated Block, not "
                f"{type(result).__name__}; call neo_ai2.idealize or neo_ai2.annotate first"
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
