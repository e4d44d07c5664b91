"""A first design for a folder of recordings, from its subfolders and tags."""

import math
import os
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from neo_ai2._core.findings import doubt
from neo_ai2._core.source import Source
from neo_ai2._findings.warning import warn
from neo_ai2._measures.measure import Row
from neo_ai2._words.errors import explain
from neo_ai2._work.inputs import recordings_in
from neo_ai2.study._design.factors import dose_unit, key_of
from neo_ai2.study._design.sheet import grids_in

# More tags in a file are triggers, and no changes of solution.
MAX_TAGS = 30
BEFORE_TAGS = "before"
_DOSE = re.compile(
    r"(?P<before>(.*[ _])?)(?P<value>[-+]?\d+(\.\d+)?) ?(?P<unit>[^\W\d_]+)(?P<after>([ _].*)?)"
)


def draft_for(
    folder: Path, out: Path, typed: bool, sweeps_in: Callable[[Path], list[Source]]
) -> list[Row]:
    """A row for each recording, or for each period between its tags. Paths lead from `out`."""
    paths = [x for x in recordings_in(folder, typed, imported=True) if _is_listed(x)]
    if not paths:
        raise ValueError(f"{folder} holds no recording; name a folder that does, or a design")
    inner = [Path(os.path.relpath(path, folder.resolve())) for path in paths]
    stems, depth = Counter(key_of(x.stem) for x in inner), max(len(x.parts) for x in inner) - 1
    rows = []
    for path, relative in zip(paths, inner, strict=True):
        patch = relative.stem if stems[key_of(relative.stem)] == 1 else relative.as_posix()
        row: Row = {"file": _from(out, path), "patch": patch}
        for i, name in enumerate([*relative.parts[:-1], *[""] * depth][:depth]):
            row["group" if i == 0 else f"group {i + 1}"] = name
        try:
            rows += [row | period for period in _periods(sweeps_in(path))]
        except (ValueError, OSError, ImportError) as error:
            warn(doubt("tags_unread", ("its tags could not be read: ", explain(error))))
            rows.append(row)
    return _with_doses(rows)


def _is_listed(path: Path) -> bool:
    """An earlier design may lie among the recordings."""
    try:
        return path.is_file() and not any(grid.header for grid in grids_in(path))
    except ValueError:
        return True


def _from(out: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path, out)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def _periods(sweeps: list[Source]) -> list[Row]:
    first, last = min(x.t_start for x in sweeps), max(x.t_stop for x in sweeps)
    tags = dict(sorted(tag for sweep in sweeps for tag in sweep.tags if tag[0] < last))
    if not 0 < len(tags) <= MAX_TAGS:
        return [{}]
    tags = {-math.inf: BEFORE_TAGS} | tags
    starts = list(tags)
    return [
        {
            "solution": tags[start],
            "start_s": round(start, 6) if start > first else "",
            "stop_s": round(stop, 6) if stop < last else "",
        }
        for start, stop in zip(starts, [*starts[1:], last], strict=True)
        if stop > first
    ]


def _with_doses(rows: list[Row]) -> list[Row]:
    """A column whose every cell is a dose of one thing, such as "10 µM GABA", becomes that dose."""
    titles: dict[str, str] = {}
    for column in [x for x in rows[0] if x.startswith(("group", "solution"))]:
        cells = (row.get(column, "") for row in rows)
        doses = [_dose(cell) for cell in cells if cell != BEFORE_TAGS]
        if len({x and key_of(x[0]) for x in doses}) == 1 and (first := doses[0]):
            if first[0] in titles.values() or (column == "solution" and first[0].endswith("_mV")):
                continue  # the voltage before the first tag is unknown
            titles[column] = first[0]
            for row in rows:
                row[column] = (_dose(row[column]) or ("", 0.0))[1]
    return [{titles.get(name, name): cell for name, cell in row.items()} for row in rows]


def _dose(text: str) -> tuple[str, float] | None:
    """The title of its column, and its value in µM or in mV."""
    if not (match := _DOSE.fullmatch(text)) or not (unit := dose_unit(match["unit"])):
        return None
    kind, _, size = unit
    name, value = (match["before"] + match["after"]).strip(" _"), float(match["value"]) * size
    if kind == "voltage":
        return "voltage_mV", float(f"{value:.12g}")
    return f"{name or kind}_uM", float(f"{abs(value) * 1e6:.12g}")
