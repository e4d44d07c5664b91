"""index.html: all recordings of a run at a glance."""

import os
from collections import Counter
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any
from urllib.parse import quote

from neo_ai2.dwells._text import figure
from neo_ai2.plots._pages import thumbnail
from neo_ai2.plots._pages.templates import render

# By this, a run knows an index.html that it may replace.
SIGNATURE = '<meta name="generator" content="neo_ai2">'


@dataclass(frozen=True)
class Entry:
    """One recording. `rows` are those of summary.csv, and `report` is a file's name or empty."""

    name: str
    rows: list[dict[str, Any]]
    verdict: str
    warnings: list[str]
    review: str
    note: str
    report: str
    thumbnails: list[dict[str, str]]

    @property
    def link(self) -> str:
        return quote(os.fsencode(self.report), safe="")

    @property
    def openings(self) -> int:
        return sum(row["n_openings"] for row in self.rows)

    @property
    def levels(self) -> str:
        """Those of the sweep with the most openings."""
        return levels_text(max(self.rows, key=lambda row: row["n_openings"]))

    def span(self, column: str) -> str:
        """The least and the greatest value among the sweeps."""
        values = sorted(row[column] for row in self.rows if row[column] is not None)
        return " to ".join(dict.fromkeys(map(figure, values[:1] + values[-1:])))


def levels_text(row: dict[str, Any]) -> str:
    levels = ", ".join(figure(float(level)) for level in row["levels"].split("; "))
    voltage = row.get("levels_at_mv")  # rows of earlier releases lack it
    place = "" if voltage is None else f" at {voltage:.4g} mV"
    return f"{levels} {row['units']}".removesuffix(" dimensionless") + place


def index_page(
    title: str, entries: list[Entry], failures: list[dict[str, Any]], passed_over: list[str]
) -> str:
    counts = Counter(["failed"] * len(failures) + [entry.verdict for entry in entries])
    return render(
        "index.html",
        signature=SIGNATURE,
        title=title,
        counts=counts,
        entries=entries,
        failures=failures,
        shortened=_shortened([failure["file"] for failure in failures]),
        passed_over=passed_over,
        box=f"0 0 {thumbnail.WIDTH} {thumbnail.HEIGHT}",
    )


def _shortened(files: list[str]) -> list[str]:
    """Each file's name, with its folder only where another has the same name."""
    names = [PurePath(file).name for file in files]
    counts = Counter(names)
    return [x if counts[x] == 1 and x else file for x, file in zip(names, files, strict=True)]
