"""NumPy arrays: plain ones, whose longer axis is time, and those with named fields."""

from dataclasses import replace

import numpy as np

from neo_ai2.io._lazy import BinaryColumn
from neo_ai2.io._recording import Channel, Contents, Request
from neo_ai2.io.text.columns import arrange, split_matrix
from neo_ai2.io.text.titles import split_title


def read(request: Request) -> Contents:
    # The map only gives the layout. Reading through it would keep every page resident.
    mapped = np.lib.format.open_memmap(request.path, mode="r")
    if mapped.dtype.names:
        fields = [(x, title) for title in mapped.dtype.names for x in split_matrix(mapped[title])]
        columns = [Channel(x.samples, *split_title(title)) for x, title in fields]
    else:
        columns = split_matrix(mapped)
    on_disk = []
    for column in columns:
        view = column.samples[:]
        offset = mapped.offset + view.ctypes.data - mapped.ctypes.data
        samples = BinaryColumn(request.path, view.dtype, offset, view.strides[0], len(view))
        on_disk.append(replace(column, samples=samples))
    return arrange(on_disk, request)
