"""Axon Text File: a signature, two counts, header records, then a table with time first."""

import re
from dataclasses import replace

from neo_ai2.io._recording import Recording, Request, Unreadable
from neo_ai2.io.readers.table import from_table
from neo_ai2.io.text.dialect import cells_of
from neo_ai2.io.text.lines import read_lines
from neo_ai2.io.text.table import parse


def read(request: Request) -> Recording:
    """pyabf's reader would shuffle the channels' names and round the rate."""
    lines = read_lines(request.path)
    counts = re.findall(r"\d+", lines[1]) if len(lines) > 1 else []
    if not lines[0].startswith("ATF") or len(counts) != 2:
        raise Unreadable("it does not start like an ATF file; name a plain table .txt")
    end = 2 + int(counts[0])
    records = {}
    for line in lines[2:end]:
        first, *rest = cells_of(line, "\t" if "\t" in line else ",") or [""]
        key, _, value = first.partition("=")
        records[key] = [item for item in value.split(",") + rest if item]
    table = parse(lines, end)
    names = ["Time", *records.get("Signals", [])]
    recording = from_table(table, request, names if len(names) == table.width else None)
    starts = records.get("SweepStartTimesMS", [])
    if len(starts) != len(recording.sweeps):
        return recording
    sweeps = [
        [replace(channel, t_start=channel.t_start + float(start) / 1000) for channel in sweep]
        for sweep, start in zip(recording.sweeps, starts, strict=True)
    ]
    return replace(recording, sweeps=sweeps)
