"""A user's own datasets, which count as the variables of a MATLAB file do."""

import re
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import h5py

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.source import MIN_SAMPLES
from neo_ai2._words.messages import Option
from neo_ai2.io._limits import MAX_OBJECTS, check_count, check_sweeps
from neo_ai2.io._recording import Channel, Recording, Request
from neo_ai2.io.readers.hdf5.datasets import attributes_of, column_of, plain
from neo_ai2.io.readers.matlab.arrays import with_stated_rate
from neo_ai2.io.text.columns import arrange, column_name
from neo_ai2.io.text.titles import SWEEP, in_natural_order, split_title

_SWEEP_GROUP = re.compile(rf"({SWEEP}|segment)[\s_#-]*\d+", re.I)
# Programs differ in whether such a number multiplies or divides, and in when an offset is added.
_SCALE = re.compile("scal|gain|conversion|factor|range|digiti[sz]ation", re.I)


def from_datasets(file: h5py.File, request: Request) -> Recording:
    datasets = _datasets(file)
    signals = {name: x for name, x in datasets.items() if max(x.shape or [0]) >= MIN_SAMPLES}
    settings = {name: plain(x[...]) for name, x in datasets.items() if x.size == 1}
    doubts: list[Finding] = []
    columns: list[Channel] = []
    for name in in_natural_order(signals):
        path = PurePosixPath(name)
        about: dict[str, Any] = {}
        for place in [*reversed(path.parents), path]:
            about |= attributes_of(file[f"/{place}".removesuffix("/.") or "/"])
        settings |= {f"{name}.{key}": value for key, value in about.items()}
        title = "/".join(part for part in path.parent.parts if not _SWEEP_GROUP.fullmatch(part))
        found = _columns(request.path, signals[name], f"{title}/{path.name}".lstrip("/"))
        check_sweeps(1, len(columns) + len(found))
        unit = _unit(signals[name], about, doubts)
        columns += [replace(column, units=column.units or unit) for column in found]
    if not columns:
        return Recording([])
    numbers = {k.replace("/", "."): v for k, v in settings.items() if isinstance(v, int | float)}
    recording = with_stated_rate(arrange(columns, request), numbers, request)
    return replace(recording, doubts=recording.doubts + doubts * (request.units is None))


def _datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    """Each once, and none that a link fetches from another file."""
    names: list[str] = []

    def note(name: str) -> None:
        names.append(name)
        check_count("groups and datasets or more", len(names), MAX_OBJECTS)

    file.visit(note)
    return {name: x for name in names if isinstance(x := file[name], h5py.Dataset)}


def _columns(path: Path, dataset: h5py.Dataset, title: str) -> list[Channel]:
    """The longer axis is time."""
    kind = dataset.dtype
    if kind.names and dataset.ndim == 1:
        fields = [name for name in kind.names if kind[name].kind in "fiu"]
        return [Channel(column_of(path, dataset, x), *split_title(x)) for x in fields]
    if kind.kind not in "fiu" or dataset.ndim > 2:
        return []
    name, unit = split_title(title)
    if dataset.ndim == 1:
        return [Channel(column_of(path, dataset), name, unit)]
    axis, width = int(dataset.shape[1] > dataset.shape[0]), min(dataset.shape)
    check_sweeps(1, width)
    return [
        Channel(column_of(path, dataset, i, axis=axis), column_name(i, width, name), unit)
        for i in range(width)
    ]


def _unit(dataset: h5py.Dataset, about: dict[str, Any], doubts: list[Finding]) -> str:
    """That which the attributes name, unless it is that of counts that are yet to be scaled."""
    scales = [key for key, value in about.items() if _SCALE.search(key) and value != 1]
    if scales and dataset.dtype.kind in "iu":
        doubts.append(
            doubt(
                "unit_unknown",
                f"the attribute {scales[0]!r} may scale its counts, and was not applied",
                (
                    "give the scale with ",
                    Option("gain"),
                    ", ",
                    Option("offset"),
                    " and ",
                    Option("units"),
                ),
            )
        )
        return ""
    return str(next((v for k, v in about.items() if k.lower() in ("unit", "units")), ""))
