"""Text tables, as people, spreadsheets and acquisition programs save them."""

import itertools
from contextlib import closing

from neo_ai2.io._recording import Recording, Request
from neo_ai2.io.readers import labchart, patchmaster
from neo_ai2.io.readers.igor import text as igor
from neo_ai2.io.text.channels import from_table
from neo_ai2.io.text.columns import arrange
from neo_ai2.io.text.header import SAMPLE
from neo_ai2.io.text.lines import opening, passages_of
from neo_ai2.io.text.table import parse
from neo_ai2.io.text.wide import is_wide, traces_in

# Exports that are more than one table. Each has `START`, a pattern, and `from_passages`.
LAYOUTS = (igor, labchart, patchmaster)


def read(request: Request) -> Recording:
    with closing(passages_of(request.path)) as all_passages:
        first, rest = opening(all_passages, SAMPLE)
        passages = itertools.chain([first], rest)
        for layout in LAYOUTS:
            if layout.START.match(first.text):
                recording: Recording = layout.from_passages(passages, request)
                return recording
        if is_wide(first.lines()):
            return arrange(traces_in(passages), request, lambda i: f"column {i + 1}")
        return from_table(parse(passages), request)
