"""PatchMaster's text export: a heading and a table for each sweep."""

import re
from collections.abc import Iterable
from contextlib import suppress

from neo_ai2._core.findings import Finding
from neo_ai2.io._recording import SECONDS_PER_DAY, Channel, Contents, Request, annotated
from neo_ai2.io.text.channels import from_table
from neo_ai2.io.text.dialect import NoTable
from neo_ai2.io.text.lines import Passage, sections
from neo_ai2.io.text.table import parse

# A row of titles such as "Sweep_1_1_1,Sweep_1_1_2" is no heading.
HEADING = r'"?(Series|Sweep|Trace)[_ ]\d+_\d+(?![^\n]*(Sweep|Trace)_\d)'
START = re.compile(rf"\s*{HEADING}")
_CLOCK = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d{3})?)")


def from_passages(passages: Iterable[Passage], request: Request) -> Contents:
    sweeps: list[list[Channel]] = []
    doubts: list[Finding] = []
    first, delay, last = None, 0.0, None
    for heading, body in sections(passages, HEADING):
        if not (named := re.search(r"(\d+)_(\d+)(?:_(\d+))?", heading)):
            continue
        if named[3] and (clock := _CLOCK.search(heading)):
            hours, minutes, seconds = (float(x.replace(",", ".")) for x in clock.groups())
            now = 3600 * hours + 60 * minutes + seconds
            first = now if first is None else first
            delay = round((now - first) % SECONDS_PER_DAY, 6)
        with suppress(NoTable):
            found = from_table(parse(body), request)
            # The time column may count from the start of the series already.
            counted = found.sweeps[0][0].t_start >= delay / 2
            found = annotated(found, 0 if counted else delay, group=named[1], series=named[2])
            doubts += found.doubts
            channels = [channel for sweep in found.sweeps for channel in sweep]
            if named[0] == last and "trace" in heading.lower():
                sweeps[-1] += channels
            else:
                sweeps.append(channels)
            last = named[0]
    return Contents(sweeps, doubts)
