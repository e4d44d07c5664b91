"""A result without its samples, as a NumPy `.npz` archive or as text. Nothing is pickled.

Each field of the fit is an array under its dotted name ("runs.edges"), and absent if it is None.
"about" is JSON: the source, the findings, the method, its settings and the package's version.
Decisions are a JSON text each. A key that is not known is refused, and never passed over.
"""

import base64
import io
import json
from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from functools import cache
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from neo_ai2._core.decision import Decision
from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit, Part
from neo_ai2._core.json_records import from_json, to_json
from neo_ai2._core.result import Result
from neo_ai2._core.source import Source
from neo_ai2._former_names import typed_finding
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import Unreadable

# Raise this, and add a migration, whenever a stored key gets another name or meaning.
FORMAT_VERSION = 3
# The annotation that gives it, in the Block of a saved file.
VERSION_KEY = "neo_ai2_format"
Stored = dict[str, Any]
_hints = cache(get_type_hints)


def pack(result: Result) -> NDArray[np.uint8]:
    arrays: Stored = dict(_flatten(result.fit, ""))
    buffer = io.BytesIO()
    np.savez(buffer, about=json.dumps(_about(result), default=to_json).encode(), **arrays)
    return np.frombuffer(buffer.getbuffer(), np.uint8)


def unpack(stored: NDArray[np.uint8], samples: Any, version: int) -> Result:
    with np.load(io.BytesIO(stored.tobytes()), allow_pickle=False) as archive:
        arrays = dict(archive)
    about = json.loads(arrays.pop("about").item(), object_hook=from_json)
    return _result(arrays, about, samples, version)


def as_text(result: Result, probes: Floats) -> str:
    """The same as JSON, which is several times as quick for a short sweep, and some samples."""
    arrays = {
        key: [x.dtype.str, x.shape, base64.b64encode(x.tobytes()).decode()]
        for key, x in [*_flatten(result.fit, ""), ("probes", probes)]
    }
    return json.dumps([FORMAT_VERSION, _about(result), arrays], default=to_json)


def from_text(text: str) -> tuple[Result, Floats]:
    version, about, stored = json.loads(text, object_hook=from_json)
    if version > FORMAT_VERSION:
        raise Unreadable("a later release has stored its result", "upgrade neo_ai2")
    arrays = {
        key: np.frombuffer(bytearray(base64.b64decode(data)), dtype).reshape(shape)
        for key, (dtype, shape, data) in stored.items()
    }
    probes = arrays.pop("probes")
    return _result(arrays, about, None, version), probes


def _about(result: Result) -> Stored:
    source = {f.name: getattr(result.source, f.name) for f in fields(Source) if f.name != "samples"}
    return {
        "source": source,
        "findings": result.fit.findings,
        "method": result.method,
        "settings": result.settings,
        "version": result.version,
    }


def _result(arrays: Stored, about: Stored, samples: Any, version: int) -> Result:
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
            yield prefix + field.name, np.array([json.dumps(vars(x)) for x in value], bytes)
        elif value is not None and field.name != "findings":
            yield prefix + field.name, np.asarray(value)


def _rebuild(kind: Any, arrays: Stored, prefix: str) -> Any:
    """It takes its keys out of `arrays`. A field that they lack keeps its default."""
    values: dict[str, Any] = {}
    for name, hint in _hints(kind).items():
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
