"""The tables of a study, as rows of plain values."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from neo_ai2._core.findings import GROUPING
from neo_ai2._measures.columns import COMPARED, COUNTS, MOST_CHANNELS, OF_SUBLEVELS
from neo_ai2._measures.measure import Row, as_cells
from neo_ai2._words.messages import worded
from neo_ai2.study._common_times import own_dead_time
from neo_ai2.study._design.factors import Factor, Group
from neo_ai2.study._measures import Measured
from neo_ai2.study._patch_curves import Series, name_of
from neo_ai2.study._rates import Fitting
from neo_ai2.study._statistics.comparisons import Comparison
from neo_ai2.study._statistics.curves import PARAMETERS
from neo_ai2.study._statistics.groups import Mean
from neo_ai2.study._study import Study

ENDS = ("", "_low", "_high")
OF_SIGMOID = ("midpoint", "slope_factor")
# The columns of each table that follow those of the factors.
COLUMNS = {
    "patches": [
        *("file", "start_s", "stop_s", "verdict", "review", "dead_time_ms", "critical_time_ms"),
        *(x for x in COMPARED if x not in OF_SUBLEVELS),
        *(x for x in COUNTS if x != MOST_CHANNELS.name),
        *("analysed_s", "snr", "own_dead_time_ms", "doubtful", "warnings", "notes"),
        *(x.explicit for x in (COMPARED | COUNTS).values() if x.explicit),
        MOST_CHANNELS.name,
    ],
    "groups": ["measure", *(x.name for x in fields(Mean)), "n_doubtful"],
    "comparisons": ["measure", *(x.name for x in fields(Comparison))],
    "curves": [
        *("measure", "model", "against", "n_patches", "n_doses"),
        *(name + end for name in PARAMETERS if name not in OF_SIGMOID for end in ENDS),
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
# These end their tables, so that the released columns keep their places. A factor of a released
# design may have one of these names, and the study's own column then starts with `OWN`.
LAST_COLUMNS = {
    "patches": [*OF_SUBLEVELS],
    "curves": [name + end for name in OF_SIGMOID for end in ENDS],
    "patch_curves": ["measure", "model", "against", "n_doses", *PARAMETERS, "doubtful", "notes"],
    "components": [
        *("state", "component", "tau_ms", "area", "tau_error_ms", "area_error", "n_dwells"),
        "doubtful",
    ],
}
OWN = "result_"
# A row with each level of its group under that level's `Factor`, which no title can be taken for.
Keyed = dict[Any, Any]


def reserved(fitting: Fitting | None) -> set[str]:
    return RESERVED | {*_of_scheme(fitting), *COLUMNS["rates"]} if fitting else RESERVED


def _of_scheme(fitting: Fitting | None) -> list[str]:
    """The last columns of patches.csv."""
    return [*fitting.measures, "scheme_n_channels"] if fitting else []


def tables_of(study: Study) -> dict[str, tuple[list[str], list[Row]]]:
    """The columns and the rows of each, with None where there is no value."""
    factors = study.factors
    doses = [x for x in factors if x.kind in ("concentration", "voltage")]
    tests = (row for x in study.layers for name in x.samples for row in comparison_rows(x, name))
    tables: dict[str, tuple[list[str | Factor], Iterable[Keyed]]] = {
        "patches": (["patch", *factors], (_patch(study, x) for x in study.measured)),
        "groups": ([*factors], (row for x in study.layers for row in _groups(x))),
        "comparisons": ([*doses], tests),
        "curves": ([*factors], _curves(study)),
        "left_out": (["patch", *study.design.factors], _left_out(study)),
        "patch_curves": (["patch", *factors], _patch_curves(study)),
        "components": ([*factors, "patch"], _components(study)),
    }
    if study.fitting:
        tables["rates"] = [*factors], _rates(study)
    last: dict[str, Sequence[str | Factor]] = {
        "patches": _of_scheme(study.fitting),
        "comparisons": [x for x in factors if x.kind == "quantity"],
    }
    found = {}
    for name, (first, rows) in tables.items():
        keys = [*first, *COLUMNS.get(name, []), *last.get(name, []), *LAST_COLUMNS.get(name, [])]
        titles = [*_titles(keys)]
        cells = ([_plain(row.get(key)) for key in keys] for row in rows)
        found[name] = titles, [dict(zip(titles, x, strict=True)) for x in cells]
    return found


def _titles(keys: Sequence[object]) -> Iterator[str]:
    taken = {x.name for x in keys if isinstance(x, Factor)}
    for key in keys:
        yield key.name if isinstance(key, Factor) else f"{OWN * (key in taken)}{key}"


def _plain(value: object) -> object:
    """To twelve digits, which hide the rounding error of a change of unit."""
    if isinstance(value, float):
        return None if math.isnan(value) else float(f"{value:.12g}")
    return value


def _levels(study: Study, group: Group) -> Keyed:
    return dict(zip(study.factors, group, strict=False))


def _levels_but(study: Study, series: Group, *doses: int) -> Keyed:
    return dict(
        zip((x for i, x in enumerate(study.factors) if i not in doses), series, strict=True)
    )


def _joined(values: Iterable[object], mark: str = "; ") -> object:
    """The one value, or else all as text."""
    found = [x for x in dict.fromkeys(values) if x not in (None, "")]
    return mark.join(map(str, found)) if len(found) > 1 else next(iter(found), None)


def _patch(study: Study, measured: Measured) -> Keyed:
    seen, limits = measured.observation, measured.limits
    entries = (study.recordings[row.path].entry for row in seen.rows)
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
        "analysed_s": seen.seconds[0],
        "snr": float(np.median(snrs)) if snrs else None,
        "own_dead_time_ms": 1e3 * own_dead_time(seen) or None,
        "warnings": _joined(map(worded, seen.warnings), " | "),
        "notes": _joined(map(worded, measured.notes), " | "),
    }


def _groups(study: Study) -> list[Keyed]:
    return [
        _levels(study, group)
        | asdict(Mean.of(sample))
        | {"measure": measure, "n_doubtful": sum(study.doubtful(measure, group))}
        for measure, samples in study.samples.items()
        for group, sample in samples.items()
    ]


def comparison_rows(study: Study, measure: str) -> list[Keyed]:
    rows, of_bursts = [], bool(study.measures[measure].basis & GROUPING)
    for x in study.comparisons[measure]:
        notes = [x.note]
        if found := study.sides[x.first, x.second].differences(of_bursts):
            notes.append(f"the groups differ in {' and '.join(found)}")
        if count := sum(sum(study.doubtful(measure, group)) for group in (x.first, x.second)):
            notes.append(f"{count} of the values {'is' if count == 1 else 'are'} doubtful")
        labels = {"first": study.label(x.first), "second": study.label(x.second)}
        about = {"measure": measure, "note": _joined(notes, " | "), "doubtful": x.doubtful or None}
        rows.append(_levels(study, x.second) | vars(x) | labels | about)
    return rows


def _curves(study: Study) -> list[Keyed]:
    rows: list[Keyed] = []
    for measure, curves in study.curves.items():
        for curve in curves:
            row = _levels_but(study, curve.series, curve.dose) | vars(curve)
            rows.append(row | {"measure": measure, "against": study.factors[curve.dose].name})
            for name, estimate in curve.estimates.items():
                rows[-1] |= {name + end: x for end, x in zip(ENDS, estimate, strict=True)}
    return rows


def _patch_curves(study: Study) -> Iterator[Keyed]:
    for factor, layer in study.by_patch.items():
        for x in (x for x in layer.measured if isinstance(x, Series)):
            row = _levels(layer, x.observation.group) | {"patch": x.observation.patch}
            for measure, curve in x.curves.items():
                doubts = {y: x.doubts(name_of(measure, y)) for y in curve.estimates}
                causes = (worded(y.cause) for found in doubts.values() for y in found)
                yield row | {
                    **{name: value for name, (value, *_) in curve.estimates.items()},
                    "measure": measure,
                    "model": curve.model,
                    "against": factor.name,
                    "n_doses": curve.n_doses,
                    "doubtful": _joined(name for name in doubts if doubts[name]),
                    "notes": _joined([curve.note, *causes], " | "),
                }


def _components(study: Study) -> Iterator[Keyed]:
    for group, states in study.components.items():
        for state, found in states.items():
            for measured, fit in found.fits.items():
                row = _levels(study, group) | {"patch": measured.observation.patch, "state": state}
                for i, area in enumerate(fit.areas.tolist()):
                    causes = (worded(x.cause) for x in found.doubts(measured, i))
                    yield row | {
                        "component": i + 1,
                        "tau_ms": 1e3 * float(fit.time_constants[i]),
                        "area": area,
                        "tau_error_ms": 1e3 * float(fit.time_constant_errors[i]),
                        "area_error": float(fit.area_errors[i]),
                        "n_dwells": fit.n,
                        "doubtful": _joined(causes, " | "),
                    }


def _rates(study: Study) -> Iterator[Keyed]:
    for x in study.series_rates:
        row = _levels_but(study, x.series, *x.doses)
        row |= {"n_patches": x.n_patches, "n_doses": x.n_doses}
        for own in x.estimates:
            yield (
                row
                | vars(own)
                | {"doubtful": _joined((worded(y.cause) for y in own.doubts), " | ")}
            )
        if not x.fit:
            yield row | {"doubtful": str(x.fit)}


def _left_out(study: Study) -> list[Keyed]:
    return [
        _levels(study, x.row.group)
        | {"patch": x.row.patch, "row": x.row.number, "file": x.row.file}
        | {"start_s": x.row.start, "stop_s": x.row.stop}
        | {"share": x.share, "failed": bool(x.error), "reason": worded(x)}
        for x in study.left_out
    ]
