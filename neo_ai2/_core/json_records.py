"""JSON for arrays, Quantities and the small records. Nothing but these is ever built from it."""

from dataclasses import fields
from typing import Any

import quantities as pq

from neo_ai2._core.findings import Finding
from neo_ai2._core.levels import Levels
from neo_ai2._words.messages import Message, Option, Term

CLASSES = {kind.__name__: kind for kind in (Finding, Levels, Message, Option, Term)}
# The key that names the class of a record.
KIND = "neo_ai2 record"


def to_json(value: Any) -> Any:
    """The `default` of `json.dumps`."""
    if type(value) in CLASSES.values():
        own = {x.name: getattr(value, x.name) for x in fields(value) if x.init}
        return {KIND: type(value).__name__} | own
    if isinstance(value, pq.Quantity):
        return {"magnitude": value.magnitude.tolist(), "unit": value.dimensionality.string}
    return value.tolist()


def from_json(stored: dict[str, Any]) -> Any:
    """The `object_hook` of `json.loads`."""
    if KIND in stored:
        if (name := stored.pop(KIND)) not in CLASSES:
            raise ValueError(f"there is no record {name!r}")
        return CLASSES[name](**{key: _tuples(value) for key, value in stored.items()})
    if stored.keys() != {"magnitude", "unit"}:
        return stored
    unit = stored["unit"]
    # A unit with a factor of its own, such as "(0.1*pA)".
    compound = unit.startswith("(") and unit.endswith(")")
    return pq.Quantity(stored["magnitude"], pq.CompoundUnit(unit[1:-1]) if compound else unit)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
