"""The file of corrections."""

import json
import os
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from neo_ai2._safe_writing import atomic_write
from neo_ai2._store.corrections import SHIFT, without
from neo_ai2._store.reviews import Review, SweepReview
from neo_ai2._words.errors import BadInput, Worded

# Raise this when an earlier version would misread the file. Format 1 has no `sweeps`.
FORMAT = 3
# A file that needs no more is written in the format that version 0.4 can read.
EARLIER_FORMAT = 2
MAX_BYTES = 2**22


def read_review(path: Path) -> Review:
    """An empty one if there is no file. A damaged file is an error, and is never passed over."""
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise ValueError(f"it has {size:,} bytes, above the limit of {MAX_BYTES:,}")
        stored = json.loads(path.read_text("utf-8-sig"))
        if not isinstance(stored, dict) or not isinstance(stored.get("format"), int):
            raise ValueError('it lacks its "format"')
        if (version := stored.pop("format")) <= FORMAT:
            sweeps = _sweeps(stored.pop("sweeps", {}))
            return Review(**stored, sweeps=sweeps, lapsed=False)
    except FileNotFoundError:
        return Review()
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        cause = error.words if isinstance(error, Worded) else str(error)
        raise BadInput(
            (f"{path.name} cannot be used (", cause, "); mend it or delete it")
        ) from None
    raise ValueError(
        f"{path.name} has format {version}, and this neo_ai2 reads up to {FORMAT}; upgrade neo_ai2"
    )


def _sweeps(stored: Any) -> dict[int, SweepReview]:
    if not isinstance(stored, dict) or not all(
        key.isdecimal() and isinstance(own, dict) for key, own in stored.items()
    ):
        raise ValueError('sweeps must be by number, as in {"3": {"decision": "rejected"}}')
    return {int(key): SweepReview(**own) for key, own in stored.items()}


def _format_of(review: Review) -> int:
    each = [review.corrections_of(sweep) for sweep in (None, *review.sweeps)]
    with_neighbours = any(len(edit) > 4 for x in each for edit in x.get("edits", ()))
    newer = review.examples or with_neighbours or any(SHIFT in x for x in each)
    return FORMAT if newer else EARLIER_FORMAT


def write_review(path: Path, review: Review) -> None:
    stored = without(asdict(review), "lapsed", *["examples"] * (not review.examples))
    stored = {"format": _format_of(review), **stored}
    stored["sweeps"] = {i: {k: v for k, v in x.items() if v} for i, x in stored["sweeps"].items()}
    text = json.dumps(stored, indent=2, ensure_ascii=False)
    # A list of numbers reads better on one line. JSON has no line break within a string.
    text = re.sub(r"\[\n[-+\d.e,\s]*\]", lambda match: json.dumps(json.loads(match[0])), text)
    content = f"{text}\n".encode(errors="backslashreplace")
    if len(content) > MAX_BYTES:
        raise ValueError(f"{path.name} would be above the limit of {MAX_BYTES:,} bytes")
    with atomic_write(path, overwrite=True) as temporary, temporary.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
