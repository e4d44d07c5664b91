"""LabChart's export: all channels and blocks end to end in `data`, or a matrix for each block."""

import itertools

import numpy as np

from neo_ai2.io._limits import check_sweeps
from neo_ai2.io._recording import Channel, Recording, Request, Tag, Unreadable, rate_of
from neo_ai2.io.readers.matlab.variables import Variables, is_numbers, nth
from neo_ai2.io.text.clock import interval_of

DAY = 86_400


def recognise(variables: Variables, request: Request) -> Recording | None:
    if all(is_numbers(variables.get(x)) for x in ("data", "datastart", "dataend", "samplerate")):
        return _standard(variables)
    if {"data_block1", "ticktimes_block1"} <= variables.keys():
        return _simple(variables)
    return None


def _standard(variables: Variables) -> Recording:
    """The settings are matrices with a row for each channel and a column for each block."""
    data, shape = variables["data"].ravel(), variables["datastart"].shape

    def setting(name: str, default: float = 0.0) -> np.ndarray:
        return np.broadcast_to(np.asarray(variables.get(name, default), np.float64), shape)

    starts, ends, units = (setting(x).astype(int) for x in ("datastart", "dataend", "unittextmap"))
    if ends.max() > len(data):
        raise Unreadable("its channels are longer than its data; export it again")
    days = np.ravel(variables.get("blocktimes", np.zeros(shape[1])))
    check_sweeps(shape[1], starts.size)
    sweeps: list[list[Channel]] = []
    tags = []
    for block in range(shape[1]):
        channels, begin = [], round(float(days[block] - days[0]) * DAY, 4)
        # An empty channel starts at -1.
        for i in np.flatnonzero(starts[:, block] > 0).tolist():
            values = data[starts[i, block] - 1 : ends[i, block]]
            if "scaleunits" in variables:
                values = values + setting("scaleoffset")[i, block]
                values = values * setting("scaleunits")[i, block]
            rate = float(setting("samplerate")[i, block])
            # A slow channel's first sample may lie a part of its interval before the block.
            lead = setting("firstsampleoffset")[i, block] / rate
            name = nth(variables.get("titles"), i) or f"Channel {i + 1}"
            unit = nth(variables.get("unittext"), units[i, block] - 1)
            channels.append(Channel(values, name, unit, rate, begin - lead))
        if channels:
            tags += [Tag(begin + at, text, len(sweeps)) for at, text in _comments(variables, block)]
            sweeps.append(channels)
    return Recording(sweeps, tags=tags)


def _comments(variables: Variables, block: int) -> list[tuple[float, str]]:
    """A row of `com` has a channel, a block, a tick, a kind and a row of `comtext`."""
    rows, rates = variables.get("com"), variables.get("tickrate")
    if not (is_numbers(rows) and is_numbers(rates) and rows.shape[1:] == (5,)):
        return []
    return [
        (tick / float(rates.flat[block]), nth(variables.get("comtext"), int(text) - 1))
        for _, _, tick, _, text in rows[rows[:, 1] == block + 1].tolist()
    ]


def _simple(variables: Variables) -> Recording:
    sweeps = []
    for block in itertools.takewhile(lambda i: f"data_block{i}" in variables, itertools.count(1)):
        times = variables[f"ticktimes_block{block}"].ravel()
        interval = interval_of(times, f"tick {{}} of block {block}".format)
        titles, units = (variables.get(f"{key}_block{block}") for key in ("titles", "units"))
        rate = rate_of(interval)
        sweeps.append(
            [
                Channel(row, nth(titles, i) or f"Channel {i + 1}", nth(units, i), rate, times[0])
                for i, row in enumerate(variables[f"data_block{block}"].reshape(-1, len(times)))
            ]
        )
    return Recording(sweeps)
