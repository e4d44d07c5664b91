"""One page with the figures and the tables of a study, which needs no network."""

import base64
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from neo_ai2._core.findings import Finding
from neo_ai2._measures.measure import Row
from neo_ai2._web.templates import render
from neo_ai2._words.numbers import figure, rate_text
from neo_ai2.study._components import STATES
from neo_ai2.study._design.factors import label_of
from neo_ai2.study._figures.dwell_histograms import LABELS
from neo_ai2.study._figures.every import Printed
from neo_ai2.study._methods_text import Methods, critical_time_text, dead_time_text, kind_text
from neo_ai2.study._observations import omissions
from neo_ai2.study._overview import Topic, topics_of
from neo_ai2.study._statistics.comparisons import p_text
from neo_ai2.study._statistics.curves import PARAMETERS, Curve
from neo_ai2.study._statistics.groups import Mean
from neo_ai2.study._study import Study
from neo_ai2.study._tables import comparison_rows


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
    topics = topics_of(study)
    of_measures = {x.section for x in topics}
    telling = [x for x in topics if x.tests and not x.repeats]
    return render(
        "study.html",
        title=Path(study.design.name).stem,
        n_patches=len({x.observation.patch for x in study.measured}),
        n_groups=len(study.members),
        limits=" ".join([*dead_time_text(study), *critical_time_text(study)]),
        kind=" ".join(kind_text(study)),
        # The table of differences shows which are doubtful.
        doubts=[x for x in doubts if x.code != "doubtful_comparison"],
        left_out=omissions(study.left_out),
        tested=bool(telling),
        differences=[row for x in telling for row in _differences(x)],
        alike=[x for x in telling if not any(x.differences)],
        components={LABELS[x]: rows for x in STATES if (rows := _components(study, x))},
        measures=[_measure(x, sections) for x in topics],
        sections={name: x for name, x in sections.items() if name not in of_measures},
        rates=[(x.label(study.factors), x) for x in study.series_rates],
        titles={x: study.measures[x].title for x in study.samples},
        patches=list(_patches(study, tables["patches"][1])),
        methods=methods.paragraphs,
        files=[x for x in files if x.endswith((".csv", ".md", ".toml", ".txt"))],
        number=_number,
        interval=_interval,
        p_text=p_text,
    )


def _number(value: float | None, digits: int = 3) -> str:
    if value is None or value != value:
        return ""
    return (figure(value, digits) if abs(value) < 1e6 else rate_text(value)).replace("-", "−")


def _interval(low: float | None, high: float | None) -> str:
    return f"{_number(low)} to {_number(high)}" if _number(low) else ""


def _measure(topic: Topic, figures: dict[str, Any]) -> dict[str, Any]:
    study, name = topic.layer, topic.measure.name
    return {
        "topic": topic,
        "figures": figures.get(topic.section, []),
        "groups": [
            (study.label(x), Mean.of(y), sum(study.doubtful(name, x)))
            for x, y in study.samples[name].items()
        ],
        "comparisons": comparison_rows(study, name),
        "curves": [_curve(study, curve) for curve in study.curves[name]],
    }


def _differences(topic: Topic) -> Iterator[dict[str, Any]]:
    samples = topic.layer.samples[topic.measure.name]
    for x in topic.differences:
        one, *more = x.found
        is_ratio = topic.has_ratio and not any(math.isnan(y.ratio) for y in x.found)
        sizes = sorted(y.ratio if is_ratio else y.difference for y in x.found)
        change = " to ".join(dict.fromkeys(map(_number, (sizes[0], sizes[-1]))))
        means = [] if more else [_number(Mean.of(samples[y]).mean) for y in (one.first, one.second)]
        yield vars(x) | {
            "topic": topic,
            "means": " → ".join(means),
            "change": f"× {change}" if is_ratio else "+" * (sizes[0] > 0) + change,
            "p": p_text(max(y.p for y in x.found)).replace("=", "≤" if more else "="),
            "doubts": [y.doubtful for y in x.found if y.doubtful],
        }


def _components(study: Study, state: str) -> list[tuple[str, int, list[tuple[Mean, Mean, int]]]]:
    """For each group: its label, its patches, and each component with its doubtful values."""
    rows = []
    for group, states in study.components.items():
        if found := states.get(state):
            each = [
                (*found.means(i), sum(bool(found.doubts(x, i)) for x in found.fits))
                for i in range(found.taus.shape[1])
            ]
            rows.append((study.label(group), len(found.fits), each))
    return rows


def _curve(study: Study, curve: Curve) -> dict[str, Any]:
    others = [x for i, x in enumerate(study.factors) if i != curve.dose]
    unit = study.factors[curve.dose].unit or study.factors[curve.dose].stem
    return {
        "series": label_of(others, curve.series),
        "model": curve.model,
        "n_patches": curve.n_patches,
        "estimates": [(_parameter(name, unit), *x) for name, x in curve.estimates.items()],
        "note": curve.note,
    }


def _parameter(name: str, dose_unit: str) -> str:
    label, unit = PARAMETERS[name]
    return f"{label} ({unit.format(dose_unit)})" if unit else label


def _patches(study: Study, rows: list[Row]) -> Iterator[Row]:
    for measured, row in zip(study.measured, rows, strict=True):
        seen = measured.observation
        entry = study.recordings[seen.rows[0].path].entry
        yield {
            "row": row | measured.values,
            "group": study.label(seen.group),
            "report": entry.report if entry else "",
            "warnings": seen.warnings,
            "notes": measured.notes,
            "doubtful": measured.doubtful,
        }
