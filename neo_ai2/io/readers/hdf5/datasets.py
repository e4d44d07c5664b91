"""An HDF5 dataset as a column that stays on disk, and its attributes as plain values."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from neo_ai2.io._lazy import HDF5Column
from neo_ai2.io._limits import check_unpacked
from neo_ai2.io._recording import Unreadable

# The filter with which Oxford Nanopore compresses signals.
VBZ = 32020


def opened(path: Path) -> h5py.File:
    if not h5py.is_hdf5(path):
        raise Unreadable("it does not start like an HDF5 file; check its format and extension")
    return h5py.File(path, "r")


def column_of(path: Path, dataset: h5py.Dataset, *index: int | str, axis: int = 0) -> HDF5Column:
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


def attributes_of(node: h5py.HLObject) -> dict[str, Any]:
    """Those that are one number or one text."""
    values = {name: np.asarray(node.attrs[name]) for name in node.attrs}
    return {name: plain(value) for name, value in values.items() if value.size == 1}


def plain(value: np.ndarray) -> Any:
    item = value.item()
    return item.decode(errors="replace") if isinstance(item, bytes) else item
