"""NIX files as neo lays them out."""

from collections.abc import Iterator
from pathlib import Path

import nixio
import numpy as np
import quantities as pq
from neo.io.nixio import NixIO, create_quantity

from neo_ai2._convert.to_neo import VIEW
from neo_ai2.io._lazy import HDF5Column
from neo_ai2.io._limits import check_unpacked
from neo_ai2.io._recording import Channel, Contents, Request, Tag
from neo_ai2.io.readers.through_neo import from_blocks


def read(request: Request) -> Contents:
    with nixio.File.open(str(request.path), nixio.FileMode.ReadOnly) as file:
        for block in file.blocks:
            check_arrays(request.path, block)
        if request.lazy:
            recording = Contents([])
            for block in file.blocks:
                found = zip(_segments(block), sweeps_of(request.path, block), strict=True)
                for group, channels in (pair for pair in found if pair[1]):
                    recording.tags.extend(_tags(group, len(recording.sweeps)))
                    recording.sweeps.append(channels)
            return recording
    with NixIO(str(request.path), mode="ro") as io:
        return from_blocks(io.read_all_blocks())


def check_arrays(path: Path, block: nixio.Block) -> None:
    check_unpacked(path, sum(int(array.size) for array in block.data_arrays))


def _segments(block: nixio.Block) -> list[nixio.Group]:
    return [group for group in block.groups if group.type == "neo.segment"]


def _tags(group: nixio.Group, sweep: int) -> Iterator[Tag]:
    for event in group.multi_tags:
        if event.type == "neo.event" and VIEW not in event.metadata:
            times = create_quantity(event.positions[:], event.positions.unit).rescale(pq.s)
            labels = event.positions.dimensions[0].labels
            for time, label in zip(times.magnitude.tolist(), labels, strict=False):
                yield Tag(time, label, sweep)


def sweeps_of(path: Path, block: nixio.Block) -> list[list[Channel]]:
    return [
        [
            _channel(path, block, array)
            for array in group.data_arrays
            if array.type == "neo.analogsignal"
        ]
        for group in _segments(block)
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
