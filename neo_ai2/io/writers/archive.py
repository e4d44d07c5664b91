"""A result without its samples, as the bytes of a NumPy `.npz` archive. Nothing is pickled.

Each field of the fit is an array under its dotted name ("runs.edges"), and absent if it is None.
"about" is JSON: the source, the findings, the method, its settings and the package's version.
Decisions are a JSON text each. A key that is not known is refused, and never passed over.
"""

import io
import json
from collections.abc import Iterator
from dataclasses import asdict, fields, is_dataclass, replace
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from neo_ai2._core.decision import Decision
from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit, Part
from neo_ai2._core.result import Result
from neo_ai2._core.source import Source
from neo_ai2._former_names import typed_finding
from neo_ai2.io._json import from_json, to_json
from neo_ai2.io._recording import Unreadable

# Raise this, and add a migration, whenever a stored key gets another name or meaning.
FORMAT_VERSION = 3
Stored = dict[str, Any]


def pack(result: Result) -> NDArray[np.uint8]:
    source = {f.name: getattr(result.source, f.name) for f in fields(Source) if f.name != "samples"}
    about = {
        "source": source,
        "findings": result.fit.findings,
        "method": result.method,
        "settings": result.settings,
        "version": result.version,
    }
    arrays: dict[str, Any] = dict(_flatten(result.fit, ""))
    buffer = io.BytesIO()
    np.savez(buffer, about=json.dumps(about, default=to_json).encode(), **arrays)
    return np.frombuffer(buffer.getbuffer(), np.uint8)


def unpack(stored: NDArray[np.uint8], samples: Any, version: int) -> Result:
    with np.load(io.BytesIO(stored.tobytes()), allow_pickle=False) as archive:
        arrays = dict(archive)
    about = json.loads(arrays.pop("about").item(), object_hook=from_json)
    for earlier in range(version, FORMAT_VERSION):
        arrays, about = MIGRATIONS[earlier](arrays, about)
    fit = replace(_rebuild(Fit, arrays, ""), findings=tuple(about.pop("findings")))
    source, made = about.pop("source"), [about.pop(x) for x in ("method", "settings", "version")]
    if unknown := [*arrays, *about, *source.keys() - {x.name for x in fields(Source)}]:
        raise Unreadable(f"its result has {min(unknown)!r}, which is not known", "upgrade neo_ai2")
    tags = tuple(map(tuple, source.pop("tags", ())))
    return Result(fit, Source(**source, samples=samples, tags=tags), *made)


def _from_format_1(arrays: Stored, about: Stored) -> tuple[Stored, Stored]:
    """It has the text of the warnings in place of findings."""
    kind = {"code": "stored_warning", "severity": "check", "remedy": None}
    findings = [kind | {"message": text} for text in arrays.pop("doubts").tolist()]
    return arrays, about | {"findings": findings}


def _from_format_2(arrays: Stored, about: Stored) -> tuple[Stored, Stored]:
    """Its findings are text, and version 0.2 calls the calibration of a fit or a part "gauge"."""
    findings = []
    for stored in about["findings"]:
        texts = {name: stored.pop(name) for name in ("message", "remedy")}
        findings.append(Finding(**stored, **typed_finding(texts)))
    renamed = {key.replace("gauge.", "calibration."): array for key, array in arrays.items()}
    return renamed, about | {"findings": findings}


# Each takes what one format stored to the next format.
MIGRATIONS = {1: _from_format_1, 2: _from_format_2}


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


def _rebuild(kind: Any, arrays: Stored, prefix: str) -> Any:
    """It takes its keys out of `arrays`. A field that they lack keeps its default."""
    values: dict[str, Any] = {}
    for name, hint in get_type_hints(kind).items():
        key = prefix + name
        if key in arrays:
            array = arrays.pop(key)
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
