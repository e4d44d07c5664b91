"""The trees of records in a bundle, or in the files beside a `.dat`.

Myokit's reader refuses traces in most units, and misreads the flags of a stimulus.
"""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from neo_ai2._words.errors import Unreadable
from neo_ai2.io._companions import beside
from neo_ai2.io._limits import MAX_OBJECTS, check_count, check_extent
from neo_ai2.io._recording import text_of

HEADER_BYTES = 256
FIRST_ITEM_OFFSET = 64
BYTE_ORDER_OFFSET = 52
ORDERS = {b"eerT": "<", b"Tree": ">"}
# No version writes a shorter record, so a tree that declares one is damaged.
MIN_RECORD_BYTES = 4
# No version writes a deeper tree.
MAX_LEVELS = 8


@dataclass(frozen=True)
class Node:
    record: bytes
    order: str
    children: list["Node"]

    def number(self, offset: int, form: str) -> Any:
        """Records have grown from version to version, and a field that one lacks counts as 0."""
        if offset + struct.calcsize(form) > len(self.record):
            return 0
        return struct.unpack_from(self.order + form, self.record, offset)[0]

    def text(self, offset: int, size: int) -> str:
        return text_of(self.record[offset : offset + size])


def trees_of(path: Path) -> dict[str, Node]:
    """The roots of the traces (".pul"), the stimuli (".pgf") and the markers (".mrk")."""
    wanted = ".pul", ".pgf", ".mrk"
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        if not header.startswith(b"DAT2"):
            stored = {name: x.read_bytes() for name in wanted if (x := beside(path, name))}
        else:
            check_extent(path, 0, HEADER_BYTES)
            stored, form = {}, ("<" if header[BYTE_ORDER_OFFSET] else ">") + "II8s"
            for start, size, padded in struct.iter_unpack(form, header[FIRST_ITEM_OFFSET:]):
                if (name := padded.partition(b"\0")[0].decode("latin-1")) in wanted and size:
                    check_extent(path, start, size)
                    file.seek(start)
                    stored[name] = file.read(size)
    if ".pul" not in stored:
        raise Unreadable(
            f"its list of traces is neither in it nor in {path.stem}.pul beside it; copy that "
            "file too, or close the file in PatchMaster first"
        )
    return {name: _tree(name, part) for name, part in stored.items()}


def _tree(name: str, stored: bytes) -> Node:
    damaged = Unreadable(f"its {name} tree is damaged or truncated; copy it again")
    if not (order := ORDERS.get(stored[:4])):
        raise damaged
    place, n_nodes = 4, 0

    def taken(size: int) -> bytes:
        nonlocal place
        if (place := place + size) > len(stored):
            raise damaged
        return stored[place - size : place]

    def count() -> int:
        return int(struct.unpack(f"{order}I", taken(4))[0])

    def node(sizes: list[int]) -> Node:
        nonlocal n_nodes
        if not sizes or sizes[0] < MIN_RECORD_BYTES:
            raise damaged
        check_count("records or more", n_nodes := n_nodes + 1, MAX_OBJECTS)
        return Node(taken(sizes[0]), order, [node(sizes[1:]) for _ in range(count())])

    if (n_levels := count()) > MAX_LEVELS:
        raise damaged
    return node([count() for _ in range(n_levels)])
