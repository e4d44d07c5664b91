"""Writes docs/columns.md from the declarations of the measures."""

from itertools import groupby
from pathlib import Path

from neo_ai2._measures.columns import COMPARED, COUNTS, OF_LATENCY, OF_PARTS, OF_SWEEP, OF_TRUST

PREFACE = """\
# Columns of the tables

A column's name ends in its unit. Lists are separated by `; `. `verdict` is about the
idealization. [`doubtful`](dwell-times.md#trust-in-each-number) names the columns of its row that
are not to be published as they are. `notes` says why, and why a cell is empty.
**Always read `verdict`, `doubtful` and
[`review`](review.md#what-reaches-summarycsv).**

Three names mean one thing in `summary.csv` and another in `patches.csv`. Prefer the explicit names
beside them, which have the same values.
"""
TABLES = {
    "summary.csv": (
        "`file`, `sweep` and `channel` identify a row, and `outputs` names its files. Currents are "
        "in `units`.",
        OF_SWEEP | OF_PARTS | OF_LATENCY | OF_TRUST,
    ),
    "patches.csv": (
        "A [study](studies.md#measures) compares all but the counts. `{shared}` are as above.",
        COMPARED | COUNTS,
    ),
}


def page():
    lines, listed = [PREFACE], []
    for table, (text, measures) in TABLES.items():
        shared = "`, `".join(name for name, x in measures.items() if x in listed)
        own = [x for x in measures.values() if x not in listed]
        lines += [
            f"## {table}\n",
            text.format(shared=shared) + "\n",
            "| column | meaning |\n| --- | --- |",
        ]
        for alike in (list(group) for _, group in groupby(own, lambda x: x.label)):
            names = "; ".join(", ".join(f"`{n}`" for n in (x.explicit, x.name) if n) for x in alike)
            lines.append(f"| {names} | {'; '.join(x.definition for x in alike)} |")
        lines.append("")
        listed += own
    return "\n".join(lines)


if __name__ == "__main__":
    (Path(__file__).parents[1] / "columns.md").write_text(page(), "utf-8")
