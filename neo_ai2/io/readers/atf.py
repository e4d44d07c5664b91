"""Axon Text File: a signature, two counts, header records, then a table with time first."""

import itertools
import re
from contextlib import closing
from dataclasses import replace

from neo_ai2._words.errors import Unreadable
from neo_ai2.io._recording import Contents, Request
from neo_ai2.io.text.channels import from_table, titles_of
from neo_ai2.io.text.dialect import cells_of
from neo_ai2.io.text.header import SAMPLE_ROWS
from neo_ai2.io.text.lines import opening, passages_of
from neo_ai2.io.text.table import parse


def read(request: Request) -> Contents:
    """pyabf's reader would shuffle the channels' names and round the rate."""
    with closing(passages_of(request.path)) as passages:
        first, rest = opening(passages, SAMPLE_ROWS)
        lines = first.lines()
        counts = re.findall(r"\d+", lines[1]) if len(lines) > 1 else []
        if not lines[0].startswith("ATF") or len(counts) != 2:
            raise Unreadable("it does not start like an ATF file; name a plain table .txt")
        end = 2 + int(counts[0])
        table = parse(itertools.chain([first.after(end)], rest))
    records = {}
    for line in lines[2:end]:
        entry, *more = cells_of(line, "\t" if "\t" in line else ",") or [""]
        key, _, value = entry.partition("=")
        records[key] = [item for item in value.split(",") + more if item]
    names, titles = ["Time", *records.get("Signals", [])], titles_of(table)
    if len(names) == table.width:
        titles = [(name, unit) for name, (_, unit) in zip(names, titles, strict=True)]
    recording = from_table(table, request, titles)
    starts = records.get("SweepStartTimesMS", [])
    if len(starts) != len(recording.sweeps):
        return recording
    sweeps = [
        [replace(channel, t_start=channel.t_start + float(start) / 1000) for channel in sweep]
        for sweep, start in zip(recording.sweeps, starts, strict=True)
    ]
    return replace(recording, sweeps=sweeps)
