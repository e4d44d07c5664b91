"""Where properties change within a file, of which npTDMS keeps only the last value.

The layout is that of NI's article "TDMS File Format Internal Structure".
"""

import functools
import io
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from neo_ai2.io.text.settings import topic_of

LEAD_IN_BYTES = 28
BIG_ENDIAN = 1 << 6
# What a segment has for its length until it is closed.
UNCLOSED = 2**64 - 1
# In place of the length of an index of raw data: none, or the same as before.
NO_INDEX = (0, 2**32 - 1)
# Likewise: for each kind of DAQmx scaler, its bytes.
SCALER_BYTES = {0x1269: 20, 0x1369: 17, 0x126A: 17}
STRING = 0x20
# The bytes of a value, by the code of its type.
VALUE_BYTES = dict(enumerate([0, 1, 2, 4, 8, 1, 2, 4, 8, 4, 8, 16]))
VALUE_BYTES |= {0x19: 4, 0x1A: 8, 0x1B: 16, 0x21: 1, 0x44: 16, 0x08000C: 8, 0x10000D: 16}


@functools.lru_cache(maxsize=1024)
def gives_meaning(name: str) -> bool:
    """Whether this property sets the rate, the unit or the scaling of samples."""
    defined = re.match("wf_increment|wf_xunit|NI_Scal|NI_Number_Of_Scales", name)
    return bool(defined) or topic_of(name) in ("rate", "unit")


def changes_in(path: Path) -> tuple[list[int], int]:
    """The first byte of each segment that changes such a property, and the bytes the file lacks."""
    changes, known = list[int](), dict[tuple[bytes, bytes], bytes]()
    start, size = 0, path.stat().st_size
    with path.open("rb") as file:
        while start < size:
            file.seek(start)
            if len(lead := file.read(LEAD_IN_BYTES)) < LEAD_IN_BYTES:
                return changes, LEAD_IN_BYTES - len(lead)
            order = ">" if lead[4] & BIG_ENDIAN else "<"
            length, n_meta = struct.unpack_from(order + "QQ", lead, 12)
            if n_meta and start + LEAD_IN_BYTES + n_meta <= size:
                new = dict(_properties(io.BytesIO(file.read(n_meta)), order))
                if any(known.get(key, value) != value for key, value in new.items()):
                    changes.append(start)
                known |= new
            start = size if length == UNCLOSED else start + LEAD_IN_BYTES + length
    return changes, start - size


def _properties(meta: io.BytesIO, order: str) -> Iterator[tuple[tuple[bytes, bytes], bytes]]:
    """The object and the name of each that gives meaning, and its value as it is stored."""

    def number() -> int:
        return int(struct.unpack(order + "I", meta.read(4))[0])

    for _ in range(number()):
        owner, index = meta.read(number()), number()
        if index not in NO_INDEX:
            kind = number()
            meta.read(20 if kind == STRING else 12)
            if index in SCALER_BYTES:
                meta.read(SCALER_BYTES[index] * number())
                meta.read(4 * number())
        for _ in range(number()):
            name, kind = meta.read(number()), number()
            value = meta.read(number() if kind == STRING else VALUE_BYTES[kind])
            if gives_meaning(name.decode(errors="replace")):
                yield (owner, name), value


class FileUpTo(io.FileIO):
    """A file as it was when it had `size` bytes."""

    def __init__(self, path: Path, size: int) -> None:
        super().__init__(path)
        self.size = size

    def readinto(self, buffer: Any, /) -> int:
        return super().readinto(memoryview(buffer)[: max(self.size - self.tell(), 0)]) or 0

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        at_end = whence == io.SEEK_END
        return super().seek(self.size + offset) if at_end else super().seek(offset, whence)
