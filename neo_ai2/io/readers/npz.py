"""NumPy archives, whose arrays count as the variables of a MATLAB file do."""

from dataclasses import replace

import numpy as np

from neo_ai2.io._recording import Recording, Request, Unreadable
from neo_ai2.io._units import unit_named
from neo_ai2.io.readers.matlab.arrays import from_variables


def read(request: Request) -> Recording:
    with request.path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        try:
            variables = {name: np.asarray(archive[name]) for name in archive}
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
            raise Unreadable(
                "it holds pickled objects, which can run code; save plain arrays of numbers"
            ) from None
    recording = from_variables(variables, request)
    stated = variables.get("units", variables.get("unit", np.empty(0)))
    unit = unit_named(stated.item()) if stated.size == 1 and stated.dtype.kind == "U" else None
    if unit is None:
        return recording
    sweeps = [
        [replace(x, units=unit) if isinstance(x.units, str) and not x.units else x for x in sweep]
        for sweep in recording.sweeps
    ]
    return replace(recording, sweeps=sweeps)
