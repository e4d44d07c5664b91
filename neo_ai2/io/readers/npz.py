"""NumPy archives, whose arrays count as the variables of a MATLAB file do."""

import math
from typing import Any

import numpy as np

from neo_ai2._words.errors import Unreadable
from neo_ai2.io._limits import MAX_OBJECTS, check_count, check_unpacked
from neo_ai2.io._recording import Contents, Request
from neo_ai2.io.readers.matlab.arrays import from_variables


def read(request: Request) -> Contents:
    with request.path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        check_unpacked(request.path, _declared_bytes(archive.zip))
        try:
            variables = {name: np.asarray(archive[name]) for name in archive}
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
            raise Unreadable(
                "it holds pickled objects, which can run code; save plain arrays of numbers"
            ) from None
    return from_variables(variables, request)


def _declared_bytes(archive: Any) -> int:
    """NumPy sets aside the memory that a header asks for before it reads the samples."""
    check_count("arrays", len(archive.namelist()), MAX_OBJECTS)
    total, npy = 0, np.lib.format
    for name in archive.namelist():
        with archive.open(name) as member:
            if name.endswith(".npy"):
                old = npy.read_magic(member) == (1, 0)
                header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
                shape, _, dtype = header(member)
                total += math.prod(shape) * dtype.itemsize
            else:
                total += archive.getinfo(name).file_size
    return total
