"""From a table of text to a recording."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from neo_ai2._core.findings import doubt
from neo_ai2._core.source import MIN_SAMPLES
from neo_ai2.io._recording import Channel, Contents, Request
from neo_ai2.io.text.columns import arrange, column_name, split_matrix
from neo_ai2.io.text.table import Table
from neo_ai2.io.text.titles import VOLTAGE, is_time, names_and_units, voltage_in


def from_table(
    table: Table, request: Request, titles: Sequence[tuple[str, str]] | None = None
) -> Contents:
    """`titles`, a name and a unit for each column, replace the table's own."""
    n = len(next(iter(table.columns.values())))
    if not (titles or table.titles) and n < MIN_SAMPLES <= len(table.columns):
        # Time runs along the rows.
        matrix = np.array(list(table.columns.values()))
        recording = arrange(split_matrix(matrix), request, lambda i: f"column {i + 1}")
        return replace(recording, doubts=table.doubts + recording.doubts)
    doubts = table.doubts + [
        doubt("data_ignored", f"column {i + 1} holds text, and was ignored")
        for i in range(table.width)
        if i not in table.columns
    ]
    columns = []
    for i, (name, unit) in enumerate(titles or titles_of(table)):
        if i in table.columns and (filled := ~np.isnan(table.columns[i])).any():
            # A sweep that is shorter than the others leaves the end of its column empty.
            values = table.columns[i][: n - np.argmax(filled[::-1])]
            heading = "" if is_time(name, unit) else " ".join(row[i] for row in table.titles)
            noted = {}
            if (voltage := voltage_in(heading)) is not None:
                noted["command_voltage"] = voltage
                if re.search(rf"(?<=[a-z])(?=-){VOLTAGE.pattern}", heading, re.I):
                    cause = f"the dash in {heading!r} was taken as a minus"
                    doubts.append(doubt("voltage_assumed", f"{cause}; if it is none, remove it"))
            name = name or column_name(i, table.width)
            columns.append(Channel(values, name, unit, annotations=noted))
    recording = arrange(columns, request, table.where, table.restarts, table.labels)
    return replace(recording, doubts=doubts + recording.doubts)


def titles_of(table: Table) -> list[tuple[str, str]]:
    return names_and_units(table.titles) if table.titles else [("", "")] * table.width
