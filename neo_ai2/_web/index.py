"""index.html: all recordings of a run at a glance."""

import os
from collections import Counter
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from neo_ai2._measures.columns import OF_SWEEP
from neo_ai2._store.layout import SIGNATURE
from neo_ai2._store.names import title_of
from neo_ai2._store.records import Failure
from neo_ai2._store.status import Entry
from neo_ai2._store.store import doubtful_first
from neo_ai2._web import thumbnail
from neo_ai2._web.templates import render
from neo_ai2._words.numbers import figure
from neo_ai2._words.units import in_si


def index_page(title: str, entries: list[Entry], failures: list[Failure]) -> str:
    entries = doubtful_first(entries)
    return render(
        "index.html",
        signature=SIGNATURE,
        title=title,
        counts=Counter(["failed"] * len(failures) + [entry.verdict for entry in entries]),
        lines=[(entry, _values(entry)) for entry in entries],
        failures=failures,
        shortened=_shortened([failure.file for failure in failures]),
        title_of=lambda entry: title_of(entry.name, Path(entry.record.rows[0]["file"])),
        measures=OF_SWEEP,
        link=lambda file: quote(os.fsencode(file), safe=""),
        box=f"0 0 {thumbnail.WIDTH} {thumbnail.HEIGHT}",
    )


def _values(entry: Entry) -> dict[str, tuple[Any, Any]]:
    """What each column is sorted by, and what it shows. The levels are the busiest sweep's."""
    openings = sum(row["n_openings"] for row in entry.kept)
    levels = max(entry.kept, key=lambda row: row["n_openings"])["levels"]

    def span(column: str) -> tuple[float | str, str]:
        known = [row for row in entry.kept if row.get(column) is not None]
        values = sorted(row[column] for row in known if column not in row.get("doubtful", ()))
        text = " to ".join(dict.fromkeys(map(figure, values[:1] + values[-1:])))
        remark = ("; some doubtful" if values else "doubtful") * (len(values) < len(known))
        return sum(values) / len(values) if values else "", text + remark

    return {
        "openings": (openings, openings),
        "open": span("p_open"),
        "level": (max(map(abs, levels.amplitudes)) * in_si(levels.unit), levels),
        "time": span("corrected_open_time_ms"),
    }


def _shortened(files: list[str]) -> list[str]:
    """Each file's name, with its folder only where another has the same name."""
    names = [PurePath(file).name for file in files]
    counts = Counter(names)
    return [x if counts[x] == 1 and x else file for x, file in zip(names, files, strict=True)]
