"""HDF5 files: Oxford Nanopore's bulk fast5, and a user's own datasets."""

import re
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import h5py
import numpy as np

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.source import MIN_SAMPLES
from neo_ai2._words.errors import Unreadable
from neo_ai2._words.messages import Option
from neo_ai2.io._formats import FORMATS, OTHER, implementation
from neo_ai2.io._lazy import HDF5Column, ScaledColumn, register_hdf5_filters
from neo_ai2.io._limits import MAX_OBJECTS, check_count, check_sweeps, check_unpacked
from neo_ai2.io._recording import Channel, Contents, Request
from neo_ai2.io.readers.matlab.arrays import with_stated_rate
from neo_ai2.io.text.columns import arrange, column_name
from neo_ai2.io.text.titles import SWEEP, in_natural_order, split_title

# The groups by which neo knows the files of Maxwell's and 3Brain's electrode arrays.
ELECTRODE_ARRAY_GROUPS = {"wells", "mapping", "3BData"}
# In mV for each count of `bias_voltage`, whose sign is opposite to the current's.
BIAS_STEP = -5.0
FAST5_SETTINGS = {"offset", "range", "digitisation", "sample_rate"}
_SWEEP_GROUP = re.compile(rf"({SWEEP}|segment)[\s_#-]*\d+", re.I)
# Attributes that may scale counts. None is applied: programs differ in how they mean them.
_SCALE_NAME = re.compile("scal|gain|conversion|factor|range|digiti[sz]ation", re.I)
# The filter with which Oxford Nanopore compresses signals.
VBZ = 32020


def read(request: Request) -> Contents:
    register_hdf5_filters()
    if not h5py.is_hdf5(request.path):
        raise Unreadable("it does not start like an HDF5 file; check its format and extension")
    with h5py.File(request.path, "r") as file:
        about = _attributes_of(file)
        if about.get("format") == "nix":
            form = FORMATS[".nix"]
        elif "nwb_version" in about:
            form = FORMATS[".nwb"]
        elif ELECTRODE_ARRAY_GROUPS & set(file):
            form = OTHER
        else:
            return _from_fast5(request.path, file) or _from_datasets(file, request)
    recording: Contents = implementation(form.reader).read(request)
    return recording


def _from_fast5(path: Path, file: h5py.File) -> Contents | None:
    """The whole current of each pore, and their common voltage; None for another layout."""
    raw = file.get("Raw")
    names = list(raw) if isinstance(raw, h5py.Group) else []
    if "Reads" in names or next(iter(file), "").startswith("read_"):
        raise Unreadable(
            "it holds single reads, which were cut from the current of many pores; open the bulk "
            "file of the run"
        )
    pores = [x for x in names if re.fullmatch(r"Channel_\d+", x) and f"{x}/Signal" in raw]
    if not pores:
        return None
    check_sweeps(1, len(pores))
    channels = [_current(path, file, name) for name in sorted(pores, key=lambda x: (len(x), x))]
    device = file.get("Device/MetaData")
    if device is not None and "bias_voltage" in (device.dtype.names or ()):
        voltage = ScaledColumn(_column_of(path, device, "bias_voltage"), BIAS_STEP, 0.0)
        return Contents([[*channels, Channel(voltage, "Voltage", "mV", channels[0].rate)]])
    return Contents([channels], unknown_voltage=["it has no Device/MetaData"])


def _current(path: Path, file: h5py.File, name: str) -> Channel:
    places = "Meta", f"IntermediateData/{name}/Meta", f"Raw/{name}/Meta"
    about = {k: v for x in places if x in file for k, v in _attributes_of(file[x]).items()}
    if missing := FAST5_SETTINGS - about.keys():
        raise Unreadable(f"{name} has no {', '.join(sorted(missing))}; copy the whole file")
    gain = about["range"] / about["digitisation"]
    counts = _column_of(path, file[f"Raw/{name}/Signal"])
    samples = ScaledColumn(counts, gain, gain * about["offset"])
    return Channel(samples, name, "pA", float(about["sample_rate"]))


def _from_datasets(file: h5py.File, request: Request) -> Contents:
    """They count as the variables of a MATLAB file do."""
    datasets = _datasets(file)
    signals = {name: x for name, x in datasets.items() if max(x.shape or [0]) >= MIN_SAMPLES}
    settings = {name: _plain(x[...]) for name, x in datasets.items() if x.size == 1}
    doubts: list[Finding] = []
    columns: list[Channel] = []
    for name in in_natural_order(signals):
        path = PurePosixPath(name)
        about: dict[str, Any] = {}
        for place in [*reversed(path.parents), path]:
            about |= _attributes_of(file[f"/{place}".removesuffix("/.") or "/"])
        settings |= {f"{name}.{key}": value for key, value in about.items()}
        title = "/".join(part for part in path.parent.parts if not _SWEEP_GROUP.fullmatch(part))
        found = _columns(request.path, signals[name], f"{title}/{path.name}".lstrip("/"))
        check_sweeps(1, len(columns) + len(found))
        unit = _unit(signals[name], about, doubts)
        columns += [replace(column, units=column.units or unit) for column in found]
    if not columns:
        return Contents([])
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
        return [Channel(_column_of(path, dataset, x), *split_title(x)) for x in fields]
    if kind.kind not in "fiu" or dataset.ndim > 2:
        return []
    name, unit = split_title(title)
    if dataset.ndim == 1:
        return [Channel(_column_of(path, dataset), name, unit)]
    axis, width = int(dataset.shape[1] > dataset.shape[0]), min(dataset.shape)
    check_sweeps(1, width)
    return [
        Channel(_column_of(path, dataset, i, axis=axis), column_name(i, width, name), unit)
        for i in range(width)
    ]


def _unit(dataset: h5py.Dataset, about: dict[str, Any], doubts: list[Finding]) -> str:
    """The unit that the attributes name, unless the values are counts yet to be scaled."""
    scales = [key for key, value in about.items() if _SCALE_NAME.search(key) and value != 1]
    if scales and dataset.dtype.kind in "iu":
        cause = f"the attribute {scales[0]!r} may scale its counts, and was not applied"
        options = Option("gain"), ", ", Option("offset"), " and ", Option("units")
        doubts.append(doubt("unit_unknown", cause, ("give the scale with ", options)))
        return ""
    return str(next((v for k, v in about.items() if k.lower() in ("unit", "units")), ""))


def _column_of(path: Path, dataset: h5py.Dataset, *index: int | str, axis: int = 0) -> HDF5Column:
    """The values along one axis, at this place on the other or in this field."""
    check_unpacked(path, dataset.nbytes)
    settings = dataset.id.get_create_plist()
    for number in (settings.get_filter(i)[0] for i in range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            package = "vbz-h5py-plugin" if number == VBZ else "hdf5plugin"
            raise Unreadable(
                f"its samples are compressed with the HDF5 filter {number}, which is not "
                f"installed; pip install {package}"
            )
    return HDF5Column(path, dataset.name, dataset.shape[axis], index, axis=axis)


def _attributes_of(node: h5py.HLObject) -> dict[str, Any]:
    """The attributes that are one number or one text."""
    values = {name: np.asarray(node.attrs[name]) for name in node.attrs}
    return {name: _plain(value) for name, value in values.items() if value.size == 1}


def _plain(value: np.ndarray) -> Any:
    item = value.item()
    return item.decode(errors="replace") if isinstance(item, bytes) else item
