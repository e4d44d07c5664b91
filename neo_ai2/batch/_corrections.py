"""What a user has corrected and decided about one recording, and the file that keeps it.

Corrections are arguments of `idealize` as JSON holds them: times in seconds, stretches as rows of
(start, stop), and currents in the signal's unit. `voltage` can only be None.
"""

import functools
import hashlib
import json
import os
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._convert.from_neo import stretches_of
from neo_ai2._convert.to_neo import epoch_of
from neo_ai2._core.arguments import magnitudes
from neo_ai2._core.result import Result
from neo_ai2._core.safe_writing import atomic_write
from neo_ai2._core.source import Source
from neo_ai2._plugin.hints import HINTS
from neo_ai2.batch._settings import DEFAULTS, checked_options

# Raise this when an earlier version would misread the file.
FORMAT = 1
# These add to what is there; every other correction replaces it.
PLACES = ("exclude", "closed", "breaks")
# Far more than anyone marks by hand. Each break costs a fit of its own.
MAX_PLACES, MAX_BYTES = {"exclude": 10_000, "closed": 10_000, "breaks": 1000}, 2**22
NAMES = (*DEFAULTS, "exclude", *HINTS, "voltage")
# What each correction would contradict, and so takes the place of.
SUPERSEDES = {
    "polarity": ("levels", "baseline"),
    "levels": ("polarity", "n_levels"),
    "n_levels": ("levels",),
}
DECISIONS = (None, "accepted", "rejected")


@dataclass(frozen=True)
class Review:
    """`made_for` is the `identity` of the recording that was corrected, and `accepted_result` the
    `digest` of what was accepted."""

    corrections: dict[str, Any] = field(default_factory=dict)
    decision: str | None = None
    note: str = ""
    made_for: dict[str, Any] = field(default_factory=dict)
    accepted_result: str = ""

    def __post_init__(self) -> None:
        if self.decision not in DECISIONS:
            raise ValueError(f"decision is {self.decision!r}, not 'accepted' or 'rejected'")
        for name, kind in (("note", str), ("made_for", dict)):
            if not isinstance(getattr(self, name), kind):
                raise TypeError(f"{name} must be a {kind.__name__}")
        corrected({}, self.corrections)  # for its checks

    @property
    def effect(self) -> str:
        """Equal for reviews that lead to equal results."""
        both = [self.corrections, self.made_for]
        return json.dumps(both, sort_keys=True) if self.corrections else ""


def read_review(path: Path) -> Review:
    """An empty one if there is no file. A damaged file is an error, and is never passed over."""
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise ValueError(f"it has {size:,} bytes, above the limit of {MAX_BYTES:,}")
        stored = json.loads(path.read_text("utf-8-sig"))
        if not isinstance(stored, dict) or not isinstance(stored.get("format"), int):
            raise ValueError('it lacks its "format"')
        if (version := stored.pop("format")) <= FORMAT:
            return Review(**stored)
    except FileNotFoundError:
        return Review()
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(f"{path.name} cannot be used ({error}); mend it or delete it") from None
    raise ValueError(
        f"{path.name} has format {version}, and this neo_ai2 reads up to {FORMAT}; "
        "pip install --upgrade neo_ai2"
    )


def write_review(path: Path, review: Review) -> None:
    text = json.dumps({"format": FORMAT, **asdict(review)}, indent=2, ensure_ascii=False)
    # A list of numbers reads better on one line. JSON has no line break within a string.
    text = re.sub(r"\[\n[-+\d.e,\s]*\]", lambda match: json.dumps(json.loads(match[0])), text)
    with atomic_write(path, overwrite=True) as temporary, temporary.open("wb") as file:
        file.write(f"{text}\n".encode(errors="backslashreplace"))
        file.flush()
        os.fsync(file.fileno())


def amended(corrections: dict[str, Any], change: dict[str, Any]) -> dict[str, Any]:
    """The corrections with one more."""
    corrected({}, change)  # for its checks
    result = _without_superseded(corrections, change)
    for name, value in change.items():
        if name in PLACES:
            known = result.get(name, [])
            value = sorted(known + [place for place in value if place not in known])
        result[name] = value
    return result


def corrected(options: dict[str, Any], corrections: dict[str, Any]) -> dict[str, Any]:
    """A run's keywords for `idealize` with one recording's corrections, checked together."""
    if not isinstance(corrections, dict):
        raise TypeError('corrections must be named, as in {"breaks": [8.0]}')
    result = _without_superseded(options, corrections)
    if "method" in corrections and corrections["method"] != options.get("method"):
        result = {name: value for name, value in result.items() if name in NAMES}
    for name, value in corrections.items():
        if name not in NAMES:
            raise ValueError(f"unknown correction {name!r}; there are {', '.join(NAMES)}")
        if name in PLACES:
            value = _joined(name, result.get(name), value)
        result[name] = value
    if result.pop("voltage", None) is not None:
        raise ValueError("as a correction, voltage can only be null, which ignores it")
    return checked_options(result)


def _without_superseded(given: dict[str, Any], change: dict[str, Any]) -> dict[str, Any]:
    superseded = {other for name in change for other in SUPERSEDES.get(name, ())}
    return {name: value for name, value in given.items() if name not in superseded}


def _joined(name: str, argument: Any, places: Any) -> Any:
    times = magnitudes(name, places, pq.s)
    if (count := len(np.atleast_1d(times))) > MAX_PLACES[name]:
        raise ValueError(f"{name} has {count:,} places, above the limit of {MAX_PLACES[name]:,}")
    if name == "breaks":
        if times.ndim != 1:
            raise ValueError("breaks must be a list of seconds, such as [8.0]")
        known = magnitudes(name, [] if argument is None else argument, pq.s)
        return np.union1d(known, times) * pq.s
    if times.size and (times.shape[1:] != (2,) or not np.all(times[:, 0] < times[:, 1])):
        raise ValueError(f"{name} must be a list of [from, to] in seconds, such as [[1.0, 1.2]]")
    return epoch_of(np.r_[stretches_of(name, argument), times.reshape(-1, 2)])


def identity(path: Path, source: Source) -> dict[str, Any]:
    """What the times and currents of corrections refer to. A copy of the file has the same."""
    status = path.stat()
    return {
        "sha256": _checksum(path, status.st_size, status.st_mtime_ns),
        "channel": source.name,
        "sampling_rate_hz": source.rate,
        "units": source.units.dimensionality.string,
    }


@functools.lru_cache(maxsize=16)
def _checksum(path: Path, size: int, modified: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(results: list[Result]) -> str:
    """Equal for results with the same dwells at the same levels."""
    found = hashlib.sha256()
    for result in results:
        runs = result.fit.runs
        found.update(np.r_[runs.edges, runs.states].astype("<i8").tobytes())
        found.update(" ".join(f"{level:.4g}" for level in result.fit.levels).encode())
    return found.hexdigest()[:16]
