"""Raw binary: nothing but samples, whose type the user gives. Its fields are the channels."""

import numpy as np

from neo_ai2._core.findings import doubt
from neo_ai2._words.errors import Unreadable
from neo_ai2._words.messages import Option, Term
from neo_ai2.io._lazy import BinaryColumn
from neo_ai2.io._limits import cut_short
from neo_ai2.io._recording import Channel, Contents, Request
from neo_ai2.io.text.columns import arrange, column_name
from neo_ai2.io.text.titles import split_title

ASK_FOR_TYPE = (
    ("give the type of its numbers, as in ", Term("dtype='<f4'", "--dtype '<f4'"), " or "),
    (Term("dtype='<i2'", "--dtype '<i2'"), ", with ", Option("sampling_rate"), " and "),
    Option("units"),
)


def read(request: Request) -> Contents:
    if (row := request.dtype) is None:
        raise Unreadable("raw binary data say nothing of themselves", ASK_FOR_TYPE)
    size = max(request.path.stat().st_size - request.header_bytes, 0)
    n = size // row.itemsize
    advice = "check ", Option("dtype"), " and ", Option("header_bytes")
    if not n:
        raise Unreadable(f"the {size:,} bytes after its header hold no sample", advice)
    fields = fields_of(row)
    columns = [
        Channel(
            BinaryColumn(request.path, kind, request.header_bytes + place, row.itemsize, n),
            *split_title(title or column_name(i, len(fields))),
        )
        for i, (title, kind, place) in enumerate(fields)
    ]
    recording = arrange(columns, request)
    for found in cut_short(-size % row.itemsize, " or more, or holds other numbers"):
        recording.doubts.append(doubt(found.code, found.cause, advice))
    return recording


def fields_of(row: np.dtype[np.generic]) -> list[tuple[str, np.dtype[np.generic], int]]:
    """The title, the type and the first byte of each number in a row."""
    if row.fields:
        return [
            # NumPy calls fields that have no name f0, f1 and so on.
            ("" if name == f"f{i}" or kind.shape else name, inner, place + within)
            for i, (name, (kind, place, *_)) in enumerate(row.fields.items())
            for _, inner, within in fields_of(kind)
        ]
    return [("", row.base, place) for place in range(0, row.itemsize, row.base.itemsize or 1)]
