"""MATLAB files: plain arrays, also within structs, and the Blocks that neo writes."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import neo
import numpy as np
from numpy.typing import NDArray

from neo_ai2._core.source import MIN_SAMPLES
from neo_ai2.io._recording import Recording, Request
from neo_ai2.io.readers.through_neo import from_blocks
from neo_ai2.io.text.columns import arrange, split_matrix
from neo_ai2.io.text.titles import split_title

_RATE = re.compile(r"(.*\.)?(fs|sr|(sampl(e|ing)_?)(rate|freq(uency)?))(_?hz)?", re.I)


def read(request: Request) -> Recording:
    import h5py
    from scipy.io import loadmat

    # From version 7.3 on, the format is HDF5.
    if h5py.is_hdf5(request.path):
        with h5py.File(request.path, "r") as file:
            arrays = dict(_arrays(file))
    else:
        variables = loadmat(request.path, simplify_cells=True)
        if isinstance(block := variables.get("block"), dict) and "segments" in block:
            return from_blocks([neo.io.NeoMatlabIO(str(request.path)).read_block()])
        arrays = dict(_arrays(variables))

    rates = [name for name, array in arrays.items() if array.size == 1 and _RATE.fullmatch(name)]
    # Short arrays beside long ones are settings.
    longest = max((max(array.shape, default=1) for array in arrays.values()), default=0)
    columns = []
    for title, array in arrays.items():
        if max(array.shape, default=1) >= max(min(longest, MIN_SAMPLES), 2):
            name, unit = split_title(title)
            columns += [replace(column, units=unit) for column in split_matrix(array, name)]
    if not columns:
        return Recording([])
    recording = arrange(columns, request)
    if request.rate or recording.sweeps[0][0].rate or len(rates) != 1:
        return recording
    rate = float(arrays[rates[0]].item())
    return Recording(
        [[replace(channel, rate=rate) for channel in sweep] for sweep in recording.sweeps],
        [
            f"its variable {rates[0]} was taken as the sampling rate in Hz ({rate:g} Hz); "
            "confirm or correct this with sampling_rate= (--sampling-rate on the command line)"
        ],
    )


def _arrays(group: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    """Each array of real numbers, under its dotted name."""
    for name, value in group.items():
        if (
            name.startswith(("__", "#"))
            or getattr(value, "attrs", {}).get("MATLAB_class") == b"char"
        ):
            continue
        if isinstance(value, Mapping):
            yield from _arrays(value, f"{prefix}{name}.")
        elif not isinstance(value, list) and (array := np.asarray(value)).dtype.kind in "fiu":
            yield prefix + name, array
