"""WinWCP: records that each start with their own sampling interval and input ranges."""

import re
import struct

import numpy as np

from neo_ai2._core.findings import doubt
from neo_ai2._words.messages import Option
from neo_ai2.io._lazy import BinaryColumn
from neo_ai2.io._limits import check_extent, check_sweeps
from neo_ai2.io._recording import Channel, Recording, Request, Tag, rate_of, text_of
from neo_ai2.io.readers.strathclyde.header import Header

SECTOR = 512
SAMPLE = np.dtype("<i2")
# Before this version, written under DOS, all channels have the first one's input range.
WINDOWS = 6
# From this version on, a record's marker follows its input ranges.
MARKERS = 9


def read(request: Request) -> Recording:
    header = Header(request.path, "WinWCP")
    width, version = header.width, header.number("VER", 0)
    slots = header.slots(descending=not 0 < version < WINDOWS)
    first = _first_record(header)
    analysis, data = int(header.number("NBA", 2)) * SECTOR, int(header.number("NBD")) * SECTOR
    room = data // (SAMPLE.itemsize * width)
    n = min(int(header.number("NP", 0)) or room, room)
    # A recording that was not closed has lost its count.
    count = int(header.number("NR", 0)) or (header.size - first) // (analysis + data)
    check_extent(request.path, first, count * (analysis + data))
    check_sweeps(count, count * width)
    layout = struct.Struct(f"<8s4s3f{width}f16s")
    sweeps, tags, marked = [], [], dict[str, list[str]]()
    with request.path.open("rb") as file:
        for record in range(count):
            file.seek(start := first + record * (analysis + data))
            status, kind, _, time, interval, *ranges, marker = layout.unpack(file.read(layout.size))
            text = text_of(marker)
            if text and text.isprintable() and version >= MARKERS:
                tags.append(Tag(_decimal(time), text, record))
            rate = rate_of(_decimal(interval) or header.number("DT"))
            for mark, found in ("rejected", status[:4] == b"REJE"), ("leak", kind == b"LEAK"):
                if found:
                    marked.setdefault(mark, []).append(str(record))
            channels = []
            for i, slot in enumerate(slots):
                own = 0 if 0 < version < WINDOWS else ranges[i]
                input_range = own or ranges[0] or header.number("AD")
                samples = BinaryColumn(
                    request.path,
                    SAMPLE,
                    start + analysis + slot * SAMPLE.itemsize,
                    width * SAMPLE.itemsize,
                    n,
                    header.scale(i, input_range, header.number(f"YG{i}")),
                )
                channels.append(Channel(samples, *header.title(i), rate, _decimal(time)))
            sweeps.append(channels)
    doubts = [
        doubt(
            "sweeps_marked",
            f"WinWCP has marked these sweeps as {mark}, and they are read like the others: "
            f"{', '.join(records)}",
            ("choose with ", Option("sweeps"), " in a batch run"),
        )
        for mark, records in marked.items()
    ]
    return Recording(sweeps, doubts, header.block(), tags)


def _first_record(header: Header) -> int:
    """NBH counts sectors in some versions and bytes in others, so WinWCP looks for a record."""
    for start in range(SECTOR, len(header.start), SECTOR):
        if re.match(b"ACCE|REJE", header.start[start : start + 4], re.I):
            return start
    stated = int(header.number("NBH", 2 * SECTOR))
    return stated if stated >= SECTOR else stated * SECTOR


def _decimal(single: float) -> float:
    """The number that was meant: 0.001, which single precision stores as 0.00100000005."""
    return float(str(np.float32(single)))
