"""A first design for a folder of recordings, from its subfolders and tags."""

import math
import os
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from neo_ai2._core.source import Source
from neo_ai2._core.warning import warn
from neo_ai2.batch._folder import Row
from neo_ai2.batch._inputs import recordings_in
from neo_ai2.batch._work import explain
from neo_ai2.study._design.factors import UNITS, dose_unit, key_of
from neo_ai2.study._design.numbers import number_in
from neo_ai2.study._design.sheet import sheet_in

# More tags in a file are triggers, and no changes of solution.
MOST_TAGS = 30
BEFORE_TAGS = "before"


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
            warn(f"its tags could not be read: {explain(error)}")
            rows.append(row)
    return _with_doses(rows)


def _is_listed(path: Path) -> bool:
    """An earlier design may lie among the recordings."""
    try:
        return path.is_file() and not sheet_in(path)
    except ValueError:
        return True


def _from(out: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path, out)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def _periods(sweeps: list[Source]) -> list[Row]:
    first, last = min(x.t_start for x in sweeps), max(x.t_start + x.n / x.rate for x in sweeps)
    tags = dict(sorted(tag for sweep in sweeps for tag in sweep.tags if tag[0] < last))
    if not 0 < len(tags) <= MOST_TAGS:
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
    """A column whose every cell is a concentration, or a voltage, gets the title of such a one."""
    titles: dict[str, str] = {}
    for column in (x for x in rows[0] if x.startswith(("group", "solution"))):
        for unit in UNITS["um"], UNITS["mv"]:
            if all(_is_dose(row.get(column, ""), unit[0]) for row in rows):
                title = f"{unit[0]}_{unit[1].replace('µ', 'u')}"
                titles[column] = f"{column}_{title}" if title in titles.values() else title
    return [{titles.get(name, name): cell for name, cell in row.items()} for row in rows]


def _is_dose(text: str, kind: str) -> bool:
    def size_of(unit: str) -> float | None:
        return 1.0 if (found := dose_unit(unit)) and found[0] == kind else None

    try:
        return text[-1:].isalpha() and number_in(text, ".", size_of) is not None
    except ValueError:
        return False
