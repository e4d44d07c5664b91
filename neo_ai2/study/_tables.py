"""The tables of a study, as rows of plain values."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, fields

import numpy as np

from neo_ai2._core.findings import GROUPING
from neo_ai2._measures.columns import COMPARED, COUNTS, MOST_CHANNELS
from neo_ai2._measures.measure import Row, as_cells
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.messages import worded
from neo_ai2.study._common_times import own_dead_time
from neo_ai2.study._design.factors import Group, without
from neo_ai2.study._measures import Measured
from neo_ai2.study._rates import Fitting
from neo_ai2.study._statistics.comparisons import Comparison
from neo_ai2.study._statistics.curves import PARAMETERS
from neo_ai2.study._statistics.groups import Mean
from neo_ai2.study._study import Study

ENDS = ("", "_low", "_high")
# The columns of each table that follow those of the factors.
COLUMNS = {
    "patches": [
        *("file", "start_s", "stop_s", "verdict", "review", "dead_time_ms", "critical_time_ms"),
        *COMPARED,
        *(x for x in COUNTS if x != MOST_CHANNELS.name),
        *("analysed_s", "snr", "own_dead_time_ms", "doubtful", "warnings", "notes"),
        *(x.explicit for x in (COMPARED | COUNTS).values() if x.explicit),
        MOST_CHANNELS.name,
    ],
    "groups": ["measure", *(x.name for x in fields(Mean)), "n_doubtful"],
    "comparisons": ["measure", *(x.name for x in fields(Comparison))],
    "curves": [
        *("measure", "model", "against", "n_patches", "n_doses"),
        *(name + end for name in PARAMETERS for end in ENDS),
        "note",
    ],
    "rates": [
        *("parameter", "unit", "value", "ci_low", "ci_high", "n_patches", "n_doses", "doubtful"),
    ],
    "left_out": ["row", "file", "start_s", "stop_s", "share", "failed", "reason"],
}
# A factor may have none of these names. In comparisons.csv, only doses have columns. Those
# of rates.csv count only with a scheme, so that a design without one can go on using them.
RESERVED = {
    x for name, columns in COLUMNS.items() if name not in ("comparisons", "rates") for x in columns
}


def reserved(fitting: Fitting | None) -> set[str]:
    return RESERVED | {*_of_scheme(fitting), *COLUMNS["rates"]} if fitting else RESERVED


def _of_scheme(fitting: Fitting | None) -> list[str]:
    """The last columns of patches.csv."""
    return [*fitting.measures, "scheme_n_channels"] if fitting else []


def tables_of(study: Study) -> dict[str, tuple[list[str], list[Row]]]:
    """The columns and the rows of each, with None where there is no value."""
    names = [x.name for x in study.factors]
    doses = [x.name for x in study.factors if x.is_dose]
    tables = {
        "patches": (["patch", *names], [_patch(study, x) for x in study.measured]),
        "groups": (names, _groups(study)),
        "comparisons": (doses, _comparisons(study)),
        "curves": (names, _curves(study)),
        "left_out": (["patch", *(x.name for x in study.design.factors)], _left_out(study)),
    }
    if study.fitting:
        tables["rates"] = names, list(_rates(study))
    found = {}
    for name, (first, rows) in tables.items():
        columns = first + COLUMNS[name] + _of_scheme(study.fitting) * (name == "patches")
        found[name] = columns, [{x: _plain(row.get(x)) for x in columns} for row in rows]
    return found


def _plain(value: object) -> object:
    """To twelve digits, which hide the rounding error of a change of unit."""
    if isinstance(value, float):
        return None if math.isnan(value) else float(f"{value:.12g}")
    return value


def _levels(study: Study, group: Group) -> Row:
    return {factor.name: level for factor, level in zip(study.factors, group, strict=False)}


def _joined(values: Iterable[object], mark: str = "; ") -> object:
    """The one value, or else all as text."""
    found = [x for x in dict.fromkeys(values) if x not in (None, "")]
    return mark.join(map(str, found)) if len(found) > 1 else next(iter(found), None)


def _patch(study: Study, measured: Measured) -> Row:
    seen, limits = measured.observation, measured.limits
    entries = (study.recordings[row.path].entry for row in seen.rows)
    analysed = (
        x.fit.runs.lengths[x.fit.runs.states != EXCLUDED].sum() / x.source.rate for x in seen.parts
    )
    snrs = [snr for part in seen.parts if math.isfinite(snr := part.quality.snr)]
    return {
        "patch": seen.patch,
        **_levels(study, seen.group),
        "file": _joined(row.file for row in seen.rows),
        "start_s": _joined(row.start for row in seen.rows),
        "stop_s": _joined(row.stop for row in seen.rows),
        "verdict": seen.verdict,
        "review": _joined(entry.review for entry in entries if entry),
        "dead_time_ms": 1e3 * (limits.dead or 0),
        "critical_time_ms": limits.critical and 1e3 * limits.critical,
        **as_cells(measured.values | {"doubtful": measured.doubtful or None}, COMPARED | COUNTS),
        "scheme_n_channels": fit.n_channels[0] if (fit := measured.rates.fit) else None,
        "analysed_s": float(sum(analysed)),
        "snr": float(np.median(snrs)) if snrs else None,
        "own_dead_time_ms": 1e3 * own_dead_time(seen) or None,
        "warnings": _joined(map(worded, seen.warnings), " | "),
        "notes": _joined(map(worded, measured.notes), " | "),
    }


def _groups(study: Study) -> list[Row]:
    return [
        _levels(study, group)
        | asdict(Mean.of(sample))
        | {"measure": measure, "n_doubtful": sum(study.doubtful(measure, group))}
        for measure, samples in study.samples.items()
        for group, sample in samples.items()
    ]


def _comparisons(study: Study) -> list[Row]:
    rows = []
    for measure, comparisons in study.comparisons.items():
        of_bursts = bool(study.measures[measure].basis & GROUPING)
        for x in comparisons:
            notes = [x.note]
            if found := study.sides[x.first, x.second].differences(of_bursts):
                notes.append(f"the groups differ in {' and '.join(found)}")
            if count := sum(sum(study.doubtful(measure, group)) for group in (x.first, x.second)):
                notes.append(f"{count} of the values {'is' if count == 1 else 'are'} doubtful")
            labels = {"first": study.label(x.first), "second": study.label(x.second)}
            about = {
                "measure": measure,
                "note": _joined(notes, " | "),
                "doubtful": x.doubtful or None,
            }
            rows.append(_levels(study, x.second) | vars(x) | labels | about)
    return rows


def _curves(study: Study) -> list[Row]:
    names, rows = tuple(x.name for x in study.factors), []
    for measure, curves in study.curves.items():
        for curve in curves:
            row = dict(zip(map(str, without(names, curve.dose)), curve.series, strict=True))
            rows.append(row | vars(curve) | {"measure": measure, "against": names[curve.dose]})
            for name, estimate in curve.estimates.items():
                rows[-1] |= {name + end: x for end, x in zip(ENDS, estimate, strict=True)}
    return rows


def _rates(study: Study) -> Iterator[Row]:
    names = tuple(x.name for x in study.factors)
    for x in study.series_rates:
        row: Row = dict(zip(map(str, without(names, *x.doses)), x.series, strict=True))
        row |= {"n_patches": x.n_patches, "n_doses": x.n_doses}
        for own in x.estimates:
            yield (
                row
                | vars(own)
                | {"doubtful": _joined((worded(y.cause) for y in own.doubts), " | ")}
            )
        if not x.fit:
            yield row | {"doubtful": str(x.fit)}


def _left_out(study: Study) -> list[Row]:
    return [
        _levels(study, x.row.group)
        | {"patch": x.row.patch, "row": x.row.number, "file": x.row.file}
        | {"start_s": x.row.start, "stop_s": x.row.stop}
        | {"share": x.share, "failed": bool(x.error), "reason": worded(x)}
        for x in study.left_out
    ]
