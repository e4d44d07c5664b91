"""NIX files as neo lays them out."""

from pathlib import Path

import nixio
import numpy as np
import quantities as pq
from neo.io.nixio import NixIO, create_quantity

from neo_ai2.io._lazy import HDF5Column
from neo_ai2.io._recording import Channel, Recording, Request
from neo_ai2.io.readers.through_neo import from_blocks


def read(request: Request) -> Recording:
    if not request.lazy:
        with NixIO(str(request.path), mode="ro") as io:
            return from_blocks(io.read_all_blocks())
    with nixio.File.open(str(request.path), nixio.FileMode.ReadOnly) as file:
        return Recording(
            [
                channels
                for block in file.blocks
                for channels in sweeps_of(request.path, block)
                if channels
            ]
        )


def sweeps_of(path: Path, block: nixio.Block) -> list[list[Channel]]:
    return [
        [
            _channel(path, block, array)
            for array in group.data_arrays
            if array.type == "neo.analogsignal"
        ]
        for group in block.groups
        if group.type == "neo.segment"
    ]


def _channel(path: Path, block: nixio.Block, array: nixio.DataArray) -> Channel:
    """One column of a signal, left on disk. neo's own NIX reader always loads it."""
    attributes = NixIO._nix_attr_to_neo(array)
    (axis,) = array.dimensions
    names = np.atleast_1d(attributes.pop("array_annotations", {}).get("channel_names", []))
    name, column = attributes.pop("name") or "", int(array.name.rpartition(".")[2])
    t_start = attributes.pop("t_start", create_quantity(axis.offset or 0.0, axis.unit))
    del attributes["nix_name"]
    return Channel(
        HDF5Column(path, f"data/{block.name}/data_arrays/{array.name}/data", len(array)),
        str(names[column]) if len(names) else name,
        create_quantity(1.0, array.unit or ""),
        float((1 / create_quantity(axis.sampling_interval, axis.unit)).rescale(pq.Hz)),
        float(t_start.rescale(pq.s)),
        attributes,
    )
