"""A result without its samples, as the bytes of a NumPy `.npz` archive. Nothing is pickled.

Each field of the fit is an array under its dotted name ("runs.edges"), and absent if it is None.
"about" is JSON: the source, the findings, the method, its settings and the package's version.
Decisions are a JSON text each.
"""

import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields, is_dataclass, replace
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from neo_ai2._core.decision import Decision
from neo_ai2._core.findings import Finding, from_warnings
from neo_ai2._core.fit import Fit, Part
from neo_ai2._core.result import Result
from neo_ai2._core.source import Source


def pack(result: Result) -> NDArray[np.uint8]:
    source = {f.name: getattr(result.source, f.name) for f in fields(Source) if f.name != "samples"}
    about = {
        "source": source,
        "findings": [asdict(finding) for finding in result.fit.findings],
        "method": result.method,
        "settings": result.settings,
        "version": result.version,
    }
    arrays: dict[str, Any] = dict(_flatten(result.fit, ""))
    buffer = io.BytesIO()
    np.savez(buffer, about=json.dumps(about, default=to_json).encode(), **arrays)
    return np.frombuffer(buffer.getbuffer(), np.uint8)


def unpack(stored: NDArray[np.uint8], samples: Any) -> Result:
    with np.load(io.BytesIO(stored.tobytes()), allow_pickle=False) as arrays:
        about = json.loads(arrays["about"].item(), object_hook=from_json)
        if "findings" in about:
            findings = tuple(Finding(**finding) for finding in about["findings"])
        else:  # format 1
            findings = from_warnings(arrays["doubts"].tolist())
        fit = replace(_rebuild(Fit, arrays, ""), findings=findings)
    tags = tuple(map(tuple, about["source"].pop("tags", ())))
    source = Source(**about["source"], samples=samples, tags=tags)
    return Result(fit, source, about["method"], about["settings"], about["version"])


def _flatten(record: Any, prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
    for field in fields(record):
        value = getattr(record, field.name)
        if is_dataclass(value):
            yield from _flatten(value, f"{prefix}{field.name}.")
        elif field.name == "parts":
            for i, part in enumerate(value):
                yield from _flatten(part, f"{prefix}parts.{i}.")
        elif field.name == "decisions":
            yield prefix + field.name, np.array([json.dumps(asdict(x)) for x in value], bytes)
        elif value is not None and field.name != "findings":
            yield prefix + field.name, np.asarray(value)


def _rebuild(kind: Any, arrays: Mapping[str, NDArray[Any]], prefix: str) -> Any:
    """A field that the archive lacks keeps its default, so later versions can add fields."""
    values: dict[str, Any] = {}
    for name, hint in get_type_hints(kind).items():
        key = prefix + name
        if key in arrays:
            array = arrays[key]
            if name == "decisions":
                values[name] = tuple(Decision(**json.loads(x)) for x in array.tolist())
            elif get_origin(hint) is tuple:
                values[name] = tuple(array.tolist())
            else:
                values[name] = array if array.ndim else array.item()
        elif name == "parts":
            count = sum(
                stored.startswith(f"{key}.") and stored.endswith(".start") for stored in arrays
            )
            values[name] = tuple(_rebuild(Part, arrays, f"{key}.{i}.") for i in range(count))
        elif any(stored.startswith(f"{key}.") for stored in arrays):
            (inner,) = (option for option in (hint, *get_args(hint)) if is_dataclass(option))
            values[name] = _rebuild(inner, arrays, f"{key}.")
    return kind(**values)


def to_json(value: Any) -> Any:
    if isinstance(value, pq.Quantity):
        return {"magnitude": value.magnitude.tolist(), "unit": value.dimensionality.string}
    return value.tolist()


def from_json(record: dict[str, Any]) -> Any:
    if record.keys() != {"magnitude", "unit"}:
        return record
    unit = record["unit"]
    # A unit with a factor of its own, such as "(0.1*pA)".
    compound = unit.startswith("(") and unit.endswith(")")
    return pq.Quantity(record["magnitude"], pq.CompoundUnit(unit[1:-1]) if compound else unit)
