"""One page with the figures and the tables of a study, which needs no network."""

import base64
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from neo_ai2._core.findings import Finding
from neo_ai2._measures.measure import Row
from neo_ai2._web.templates import render
from neo_ai2._words.numbers import figure, rate_text
from neo_ai2.study._design.factors import label_of
from neo_ai2.study._figures.every import Printed
from neo_ai2.study._methods_text import Methods, critical_time_text, dead_time_text, kind_text
from neo_ai2.study._statistics.comparisons import p_text
from neo_ai2.study._statistics.curves import PARAMETERS, Curve
from neo_ai2.study._statistics.groups import Mean
from neo_ai2.study._study import Study


def page_of(
    study: Study,
    tables: dict[str, tuple[list[str], list[Row]]],
    doubts: list[Finding],
    figures: list[Printed],
    methods: Methods,
    files: list[str],
) -> str:
    sections: dict[str, list[dict[str, str]]] = {}
    for x in figures:
        svg = base64.b64encode(x.files["svg"]).decode()
        sections.setdefault(x.section, []).append(
            {"name": x.name, "caption": x.caption, "svg": svg}
        )
    return render(
        "study.html",
        title=Path(study.design.name).stem,
        n_patches=len({x.observation.patch for x in study.measured}),
        n_groups=len(study.members),
        limits=" ".join([*dead_time_text(study), *critical_time_text(study)]),
        kind=" ".join(kind_text(study)),
        doubts=doubts,
        left_out=study.left_out,
        measures=[_measure(study, x, tables["comparisons"][1], sections) for x in study.samples],
        sections={name: x for name, x in sections.items() if name not in study.measures},
        rates=[(x.label(study.factors), x) for x in study.series_rates],
        titles={x: study.measures[x].title for x in study.samples},
        patches=list(_patches(study, tables["patches"][1])),
        methods=methods.paragraphs,
        files=[x for x in files if x.endswith((".csv", ".md", ".toml", ".txt"))],
        number=_number,
        interval=_interval,
        p_text=p_text,
    )


def _number(value: float | None) -> str:
    if value is None or value != value:
        return ""
    return (figure if abs(value) < 1e6 else rate_text)(value).replace("-", "−")


def _interval(low: float | None, high: float | None) -> str:
    return f"{_number(low)} to {_number(high)}" if _number(low) else ""


def _measure(
    study: Study, measure: str, comparisons: list[Row], figures: dict[str, Any]
) -> dict[str, Any]:
    return {
        "name": measure,
        "title": study.measures[measure].title,
        "definition": study.measures[measure].sentence,
        "figures": figures.get(measure, []),
        "groups": [
            (study.label(x), Mean.of(y), sum(study.doubtful(measure, x)))
            for x, y in study.samples[measure].items()
        ],
        "comparisons": [row for row in comparisons if row["measure"] == measure],
        "curves": [_curve(study, curve) for curve in study.curves[measure]],
    }


def _curve(study: Study, curve: Curve) -> dict[str, Any]:
    others = [x for i, x in enumerate(study.factors) if i != curve.dose]
    unit = study.factors[curve.dose].unit
    return {
        "series": label_of(others, curve.series),
        "model": curve.model,
        "n_patches": curve.n_patches,
        "estimates": [(PARAMETERS[name].format(unit), *x) for name, x in curve.estimates.items()],
        "note": curve.note,
    }


def _patches(study: Study, rows: list[Row]) -> Iterator[Row]:
    for measured, row in zip(study.measured, rows, strict=True):
        seen = measured.observation
        entry = study.recordings[seen.rows[0].path].entry
        yield {
            "row": row,
            "group": study.label(seen.group),
            "report": entry.report if entry else "",
            "warnings": seen.warnings,
            "notes": measured.notes,
            "doubtful": measured.doubtful,
        }
