"""What `[d, si, h] = abfload(…)` returns: samples by channels by sweeps, and µs between samples."""

import numpy as np

from neo_ai2._core.source import MIN_SAMPLES
from neo_ai2.io._recording import Channel, Recording, Request
from neo_ai2.io.readers.matlab.variables import (
    Variables,
    by_sweep,
    is_cells,
    is_numbers,
    nth,
    scalar,
    texts,
)
from neo_ai2.io.text.columns import column_name


def recognise(variables: Variables, request: Request) -> Recording | None:
    headers = (x for x in variables.values() if isinstance(x, dict) and "recChNames" in x)
    header = next(headers, {})
    microseconds = scalar(header.get("si")) or scalar(variables.get("si"))
    # Without the header, only abfload's own names and a plausible interval speak for it.
    if not microseconds or not (header or ("d" in variables and microseconds >= 1)):
        return None
    found = {
        name: sweeps
        for name, value in variables.items()
        if (header or name == "d") and (sweeps := _sweeps(value))
    }
    names, units = header.get("recChNames"), header.get("recChUnits")
    if len(found) != 1 and "d" not in found:
        return None
    sweeps = found.get("d") or next(iter(found.values()))
    width = sweeps[0].shape[1]
    if len(texts(names)) == 1 < width and len(sweeps) == 1:
        # The one channel's axis was squeezed out.
        sweeps, width = [column[:, None] for column in sweeps[0].T], 1
    if len(texts(names)) != width:
        # Only some channels were loaded, and the header does not say which.
        names = units = None
    starts = np.ravel(header.get("sweepStartInPts", []))
    if len(starts) != len(sweeps):
        starts = np.zeros(len(sweeps))
    rate = 1e6 / microseconds
    return Recording(
        [
            [
                Channel(x, nth(names, i) or column_name(i, width), nth(units, i), rate, at / rate)
                for i, x in enumerate(sweep.T)
            ]
            for sweep, at in zip(sweeps, starts.tolist(), strict=True)
        ]
    )


def _sweeps(value: object) -> list[np.ndarray]:
    """Sweeps of different lengths come as a cell array."""
    if not isinstance(value, np.ndarray):
        return []
    parts = list(value.ravel()) if is_cells(value) else by_sweep(value)
    whole = all(is_numbers(part) and part.ndim == 2 for part in parts)
    return parts if whole and max(map(len, parts), default=0) >= MIN_SAMPLES else []
