"""WinWCP's export: `T1` and `Y1` for the first record and so on, or `T` and `Y` for all."""

import re

from neo_ai2.io._recording import Channel, Recording, Request
from neo_ai2.io.readers.matlab.variables import Variables, is_numbers
from neo_ai2.io.text.clock import interval_of, looks_like_time
from neo_ai2.io.text.columns import SLOWEST_HZ, column_name
from neo_ai2.io.text.titles import in_natural_order


def recognise(variables: Variables, request: Request) -> Recording | None:
    """Time is in seconds, and each column of `Y` is a channel. The export names no units."""
    numbers = {match[1] for name in variables if (match := re.fullmatch(r"[TY](\d*)", name))}
    if not numbers or len(variables) != 2 * len(numbers):
        return None
    sweeps = []
    for number in in_natural_order(numbers):
        times, values = variables.get(f"T{number}"), variables.get(f"Y{number}")
        if not (is_numbers(times) and is_numbers(values) and times.shape == (len(values), 1)):
            return None
        if values.ndim != 2 or times[0, 0] or not looks_like_time(times[:, 0]):
            return None
        interval = interval_of(times[:, 0], lambda i, name=f"T{number}": f"row {i + 1} of {name}")  # type: ignore[misc]
        if interval >= 1 / SLOWEST_HZ:
            return None
        # The interval was stored in single precision.
        rate, width = float(f"{1 / interval:.7g}"), values.shape[1]
        sweeps.append(
            [Channel(x, column_name(i, width, "Y"), "", rate) for i, x in enumerate(values.T)]
        )
    return Recording(sweeps)
