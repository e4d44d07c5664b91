"""Text tables, as people and spreadsheets save them."""

from dataclasses import replace

import numpy as np

from neo_ai2._core.source import MIN_SAMPLES
from neo_ai2.io._recording import Channel, Recording, Request
from neo_ai2.io.text.columns import arrange, column_name, split_matrix
from neo_ai2.io.text.lines import read_lines
from neo_ai2.io.text.table import Table, parse
from neo_ai2.io.text.titles import names_and_units


def read(request: Request) -> Recording:
    table = parse(read_lines(request.path))
    if not table.titles and len(table.values) < MIN_SAMPLES <= len(table.numeric):
        # Time runs along the rows, as when MATLAB writes a row vector.
        recording = arrange(split_matrix(table.values), request, lambda i: f"column {i + 1}")
        return replace(recording, doubts=table.doubts + recording.doubts)
    return from_table(table, request)


def from_table(table: Table, request: Request, names: list[str] | None = None) -> Recording:
    """`names`, one for each column, replace those in the titles."""
    titles = names_and_units(table.titles) if table.titles else [("", "")] * table.width
    columns = []
    for i, values in zip(table.numeric, table.values.T, strict=True):
        if len(filled := np.flatnonzero(~np.isnan(values))):
            name, unit = titles[i]
            name = names[i] if names else name or column_name(i, table.width)
            # A sweep that is shorter than the others leaves the end of its column empty.
            columns.append(Channel(values[: filled[-1] + 1].copy(), name, unit))
    recording = arrange(columns, request, lambda row: f"line {table.lines[row]}")
    doubts = [
        f"column {i + 1} holds text, and was ignored"
        for i in range(table.width)
        if i not in table.numeric
    ]
    return replace(recording, doubts=table.doubts + doubts + recording.doubts)
