"""QuB's data files: a tree of named nodes, in which each `Segment` is a sweep."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from neo_ai2._words.errors import Unreadable
from neo_ai2.io._lazy import BinaryColumn, interleaved
from neo_ai2.io._limits import MAX_OBJECTS, check_count, check_extent, check_sweeps
from neo_ai2.io._recording import Channel, Contents, Request, rate_of
from neo_ai2.io.text.columns import column_name

SIGNATURE = b"QUB_(;-)_QFS"
NODE = struct.Struct("<3xB5I7xB")
# QuB's codes for numbers. Its "long" is as long as an int.
TYPES = dict(enumerate(["u1", "i1", "<u2", "<i2", "<u4", "<i4", "<u4", "<i4", "<f4", "<f8"], 4))


class _Node(NamedTuple):
    """It holds `rows` of `row_bytes`. `data`, `child` and `sibling` are offsets, or 0 for none."""

    name: str
    kind: int
    row_bytes: int
    rows: int
    data: int
    child: int
    sibling: int


class _Tree:
    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path, self.file, self.seen = path, file, set[int]()

    def nodes(self, place: int) -> Iterator[_Node]:
        """The node at this place, and its later siblings."""
        while place:
            if place in self.seen:
                raise Unreadable("its nodes lead in a circle, so it is damaged; copy it again")
            self.seen.add(place)
            check_count("nodes or more", len(self.seen), MAX_OBJECTS)
            check_extent(self.path, place, NODE.size)
            self.file.seek(place)
            *fields, name_bytes = NODE.unpack(self.file.read(NODE.size))
            yield (node := _Node(self.file.read(name_bytes).decode("latin-1"), *fields))
            place = node.sibling

    def children(self, node: _Node) -> dict[str, _Node]:
        return {child.name: child for child in self.nodes(node.child)}

    def columns(self, node: _Node, width: int, gain: float | None = None) -> list[BinaryColumn]:
        """The node's numbers, dealt out to `width` columns in turn."""
        if node.kind not in TYPES:
            raise Unreadable(f"its node {node.name!r} holds no numbers; save it again with QuB")
        dtype, size = np.dtype(TYPES[node.kind]), node.rows * node.row_bytes
        check_extent(self.path, node.data, size)
        columns = interleaved(self.path, dtype, node.data, size // (width * dtype.itemsize), width)
        return columns if gain is None else [replace(x, scale=(gain, 0.0)) for x in columns]

    def number(self, node: _Node) -> float:
        return float(self.columns(node, 1)[0][:1].item())


def read(request: Request) -> Contents:
    with request.path.open("rb") as file:
        if file.read(len(SIGNATURE)) != SIGNATURE:
            raise Unreadable("it does not start like a file of QuB; check its extension")
        tree = _Tree(request.path, file)
        try:
            return _recording(tree, tree.children(next(tree.nodes(len(SIGNATURE)))))
        except KeyError as missing:
            raise Unreadable(f"it has no node {missing}, so it is no data file of QuB") from None


def _recording(tree: _Tree, nodes: dict[str, _Node]) -> Contents:
    interval, scaling, width = (
        tree.number(nodes[name]) for name in ("Sampling", "Scaling", "ADChannelCount")
    )
    if not (interval > 0 and scaling and width >= 1):
        raise Unreadable("its interval, scaling or number of channels is 0; set it in QuB")
    segments = [x for x in tree.nodes(nodes["Segments"].child) if x.name == "Segment"]
    check_sweeps(len(segments), len(segments) * int(width))
    rate, sweeps = rate_of(interval), []
    for fields in map(tree.children, segments):
        # QuB counts time in milliseconds.
        t_start = tree.number(fields["StartTime"]) / 1000 if "StartTime" in fields else 0.0
        columns = tree.columns(fields["Channels"], int(width), 1 / scaling)
        names = [column_name(i, len(columns)) for i in range(len(columns))]
        sweeps.append([Channel(*x, "", rate, t_start) for x in zip(columns, names, strict=True)])
    return Contents(sweeps)
