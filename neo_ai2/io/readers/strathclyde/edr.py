"""WinEDR: one continuous recording."""

import numpy as np

from neo_ai2.io._lazy import BinaryColumn
from neo_ai2.io._limits import check_extent
from neo_ai2.io._recording import Channel, Recording, Request, Tag, rate_of
from neo_ai2.io.readers.strathclyde.header import Header

HEADER = 2048
SAMPLE = np.dtype("<i2")


def read(request: Request) -> Recording:
    header = Header(request.path, "WinEDR")
    slots, first = header.slots(), int(header.number("NBH", HEADER))
    # A recording that was not closed has lost its count.
    total = int(header.number("NP", 0)) or max(header.size - first, 0) // SAMPLE.itemsize
    check_extent(request.path, first, total * SAMPLE.itemsize)
    interval = header.number("DT") / (1000 if header.values.get("TU") == "ms" else 1)
    channels = []
    for i, slot in enumerate(slots):
        volts_per_unit = header.number(f"YCF{i}") * header.number(f"YAG{i}", 1)
        samples = BinaryColumn(
            request.path,
            SAMPLE,
            first + slot * SAMPLE.itemsize,
            header.width * SAMPLE.itemsize,
            total // header.width,
            header.scale(i, header.number("AD"), volts_per_unit),
        )
        channels.append(Channel(samples, *header.title(i), rate_of(interval)))
    tags = [
        Tag(header.number(key), header.values.get(key.replace("MKTIM", "MKTXT")) or "marker")
        for key in header.values
        if key.startswith("MKTIM")
    ]
    return Recording([channels], [], header.block(), tags)
