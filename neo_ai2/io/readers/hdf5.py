"""HDF5 files: Oxford Nanopore's bulk fast5, and a user's own datasets."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import h5py

from neo_ai2._words.errors import Unreadable
from neo_ai2.io._formats import FORMATS, OTHER, implementation
from neo_ai2.io._lazy import HDF5Column, ScaledColumn, register_hdf5_filters
from neo_ai2.io._limits import MAX_OBJECTS, MAX_SWEEPS, check_count, check_sweeps, check_unpacked
from neo_ai2.io._recording import Channel, Contents, Request
from neo_ai2.io.readers.described import described, signals_among
from neo_ai2.io.text.columns import column_name
from neo_ai2.io.text.scopes import SETTINGS_GROUP, Place, outwards
from neo_ai2.io.text.settings import items_of, topic_of
from neo_ai2.io.text.titles import SWEEP, in_natural_order, split_title

# The groups by which neo knows the files of Maxwell's and 3Brain's electrode arrays.
ELECTRODE_ARRAY_GROUPS = {"wells", "mapping", "3BData"}
# In mV for each count of `bias_voltage`, whose sign is opposite to the current's.
BIAS_STEP = -5.0
FAST5_SETTINGS = {"offset", "range", "digitisation", "sample_rate"}
_SWEEP_GROUP = re.compile(rf"({SWEEP}|segment)[\s_#-]*\d+", re.I)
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
    nodes = _nodes(file)
    datasets = {
        name: x for name, x in nodes.items() if isinstance(x, h5py.Dataset) and x.shape is not None
    }
    arrays, width = {}, 0
    lengths = {name: max(x.shape, default=1) for name, x in datasets.items()}
    for name in in_natural_order(signals_among(lengths)):
        *groups, own = place = tuple(name.split("/"))
        title = "/".join([*(x for x in groups if not _SWEEP_GROUP.fullmatch(x)), own])
        arrays[place] = _columns(request.path, datasets[name], title)
        check_sweeps(1, width := width + len(arrays[place]))
    used = {x for place, columns in arrays.items() if columns for x in outwards(place)}
    values: dict[Place, dict[str, Any]] = defaultdict(dict, {(): _settings_of(file)})
    for name, node in nodes.items():
        place = tuple(name.split("/"))
        if place in used or (name not in datasets and SETTINGS_GROUP.search(place[-1])):
            values[place] |= _settings_of(node)
        elif name in datasets and topic_of(place[-1]) and node.size <= MAX_SWEEPS:
            check_unpacked(request.path, node.nbytes)
            beside = values[place[:-1]]
            # An attribute may have the same name.
            key = place[-1] + " " * (place[-1] in beside)
            beside[key] = node[()]
            beside |= {f"{key}_{x}": unit for x, unit in _settings_of(node).items()}
    return described(arrays, values, request)


def _nodes(file: h5py.File) -> dict[str, h5py.HLObject]:
    """Each group and dataset once, and none that a link fetches from another file."""
    names: list[str] = []

    def note(name: str) -> None:
        names.append(name)
        check_count("groups and datasets or more", len(names), MAX_OBJECTS)

    file.visit(note)
    return {name: file[name] for name in names}


def _settings_of(node: h5py.HLObject) -> dict[str, Any]:
    return {name: node.attrs[name] for name in node.attrs if topic_of(name)}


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
    values = {name: items_of(node.attrs[name]) for name in node.attrs}
    return {name: items[0] for name, items in values.items() if len(items) == 1}
