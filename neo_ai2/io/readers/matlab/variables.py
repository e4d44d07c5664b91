"""The variables of a file of any version, in one form.

A struct is a dict; a cell array or an array of structs is an array of objects; text is a list of
its rows; numbers are an array with MATLAB's own axes.
"""

import math
from pathlib import Path
from typing import Any, TypeGuard

import h5py
import numpy as np
import scipy.io
from numpy.typing import NDArray

from neo_ai2.io._limits import MAX_DEPTH, MAX_OBJECTS, check_count, check_unpacked

Variables = dict[str, Any]


class Opaque:
    """An instance of a MATLAB class, such as a table, which only MATLAB can read."""


class _Tally:
    """What has been read of an HDF5 file, whose references may lead to one object many times."""

    def __init__(self, path: Path) -> None:
        self.path, self.n_objects, self.n_bytes = path, 0, 0
        # No object takes fewer bytes of the file than this.
        self.max_objects = min(MAX_OBJECTS, path.stat().st_size // 32)

    def add(self, node: Any, depth: int) -> None:
        self.n_objects += 1
        self.n_bytes += getattr(node, "nbytes", 0)
        check_count("levels or more of cells within cells", depth, MAX_DEPTH)
        check_count("cells and fields or more", self.n_objects, self.max_objects)
        check_unpacked(self.path, self.n_bytes)


def variables_of(path: Path) -> Variables:
    # From version 7.3 on, the format is HDF5.
    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            tally = _Tally(path)
            return {x: _from_hdf5(file[x], tally) for x in file if not x.startswith("#")}
    listed = _listed(path)
    check_unpacked(path, sum(math.prod(shape) for _, shape, kind in listed if kind != "sparse"))
    names = [name for name, *_ in listed]
    if len(set(names)) == len(names):
        stored = list(scipy.io.loadmat(path).items())
    else:
        # AxoGraph's names come round again after 1000 columns.
        with path.open("rb") as file:
            parts = scipy.io.matlab.varmats_from_mat(file)
        stored = [(name, scipy.io.loadmat(part)[name]) for name, part in parts]
    variables: Variables = {}
    for name, value in stored:
        if not name.startswith("__"):
            while name in variables:
                name += " "
            variables[name] = _from_scipy(value)
    return variables


def _listed(path: Path) -> list[tuple[Any, ...]]:
    try:
        return list(scipy.io.whosmat(path))
    except TypeError:  # which it raises for an instance of a class
        return []


def _from_scipy(value: Any) -> Any:
    if isinstance(value, scipy.io.matlab.MatlabOpaque):
        return Opaque()
    if not isinstance(value, np.ndarray):
        return None
    if value.dtype.kind == "U":
        return [str(row).strip(" \0") for row in value.ravel()]
    if not (value.dtype.names or value.dtype.hasobject):
        return value
    items = np.empty(value.shape, object)
    for index, item in np.ndenumerate(value):
        fields = value.dtype.names
        items[index] = {x: _from_scipy(item[x]) for x in fields} if fields else _from_scipy(item)
    return items.item() if value.dtype.names and items.size == 1 else items


def _from_hdf5(node: Any, tally: _Tally, depth: int = 0) -> Any:
    tally.add(node, depth)
    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if "MATLAB_object_decode" in node.attrs:
        return Opaque()
    if "MATLAB_empty" in node.attrs or "MATLAB_sparse" in node.attrs:
        return None
    if isinstance(node, h5py.Group):
        fields = {name: _from_hdf5(node[name], tally, depth + 1) for name in node}
        # In an array of structs, each field is an array of references that has no class.
        if not fields or not all(
            is_cells(fields[name]) and "MATLAB_class" not in node[name].attrs for name in node
        ):
            return fields
        items = np.empty(next(iter(fields.values())).shape, object)
        for index in np.ndindex(items.shape):
            items[index] = {name: values[index] for name, values in fields.items()}
        return items
    # MATLAB's first axis is the one that varies fastest.
    value = np.asarray(node[()]).T
    if kind == "char":
        return ["".join(map(chr, row)).strip(" \0") for row in np.atleast_2d(value)]
    if h5py.check_ref_dtype(node.dtype):
        items = np.empty(value.shape, object)
        for index, reference in np.ndenumerate(value):
            items[index] = _from_hdf5(node.file[reference], tally, depth + 1)
        return items
    return value


def is_numbers(value: Any) -> TypeGuard[NDArray[Any]]:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu"


def is_cells(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def scalar(value: Any) -> float | None:
    return float(value.item()) if is_numbers(value) and value.size == 1 else None


def texts(value: Any) -> list[str]:
    """The rows of a text, or the texts in a cell array."""
    if is_cells(value):
        return ["".join(texts(item)) for item in value.ravel()]
    return value if isinstance(value, list) else []


def nth(value: Any, index: int) -> str:
    rows = texts(value)
    return rows[index] if 0 <= index < len(rows) else ""


def by_sweep(values: NDArray[Any]) -> list[NDArray[Any]]:
    """A matrix of samples by channels for each sweep, where sweeps run along a third axis."""
    return [values[:, :, i] for i in range(values.shape[2])] if values.ndim == 3 else [values]
