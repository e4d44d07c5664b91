"""index.html: all recordings of a run at a glance."""

import os
from collections import Counter
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any
from urllib.parse import quote

from neo_ai2._core.findings import worst_verdict
from neo_ai2._web import thumbnail
from neo_ai2._web.templates import render
from neo_ai2._words.numbers import figure
from neo_ai2._words.units import amount, in_si

# By this, a run knows an index.html that it may replace.
SIGNATURE = '<meta name="generator" content="neo_ai2">'


@dataclass(frozen=True)
class Entry:
    """One recording. `rows` are those of summary.csv, and `report` is a file's name or empty.

    It is `pending` while its values lag behind its corrections.
    """

    name: str
    rows: list[dict[str, Any]]
    warnings: list[str]
    review: str
    pending: bool
    note: str
    file_status: str
    report: str
    thumbnails: list[dict[str, str]]

    @property
    def kept(self) -> list[dict[str, Any]]:
        return kept_rows(self.rows)

    @property
    def verdict(self) -> str:
        return verdict_in(self.rows)

    @property
    def link(self) -> str:
        return quote(os.fsencode(self.report), safe="")

    @property
    def openings(self) -> int:
        return sum(row["n_openings"] for row in self.kept)

    @property
    def levels(self) -> str:
        """Those of the sweep with the most openings."""
        return levels_text(self._busiest)

    @property
    def largest_level(self) -> float:
        """In SI units, by which recordings in different units can be sorted."""
        return max(map(abs, levels_in(self._busiest))) * in_si(self._busiest["units"])

    @property
    def _busiest(self) -> dict[str, Any]:
        return max(self.kept, key=lambda row: row["n_openings"])

    def values(self, column: str) -> list[float]:
        return sorted(row[column] for row in self.kept if row[column] is not None)

    def mean(self, column: str) -> float | str:
        """Over the sweeps; empty without a value."""
        return sum(values) / len(values) if (values := self.values(column)) else ""

    def span(self, column: str) -> str:
        """The least and the greatest value among the sweeps."""
        values = self.values(column)
        return " to ".join(dict.fromkeys(map(figure, values[:1] + values[-1:])))


def kept_rows(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Those of the sweeps that are not rejected; for a rejected recording, all that have values."""
    filled = [row for row in rows if row["n_openings"] is not None]
    return [row for row in filled if row["review"] != "rejected"] or filled


def verdict_in(rows: list[dict[str, Any]]) -> str:
    """The worst, unless the user has rejected them all. Rows of version 0.1 have none."""
    if all(row["review"] == "rejected" for row in rows):
        return "rejected"
    verdicts = [row["verdict"] for row in kept_rows(rows) if "verdict" in row]
    return worst_verdict(verdicts) if verdicts else "unknown"


def levels_in(row: dict[str, Any]) -> list[float]:
    return [float(level) for level in row["levels"].split("; ")]


def levels_text(row: dict[str, Any]) -> str:
    levels = amount(row["units"], *levels_in(row))
    voltage = row.get("levels_at_mv")  # rows of earlier releases lack it
    place = "" if voltage is None else f" at {voltage:.4g} mV"
    return levels + place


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
