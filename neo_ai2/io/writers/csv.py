"""CSV, with one row for each dwell."""

import csv
from io import StringIO
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from neo_ai2._convert.to_neo import measured
from neo_ai2._core.result import Result
from neo_ai2._findings.sweeps import sweep_names
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._safe_writing import csv_text
from neo_ai2.io._units import common_unit


def write(results: list[Result], path: Path) -> None:
    unit, factors = common_unit([result.source.units for result in results])
    titles = ["start (s)", "duration (s)", "state", "level", f"amplitude ({unit})", "censored"]
    own = [f"measured_amplitude{x} ({unit})" for x in ("", "_error")]
    own += [f"measured_duration{x} (s)" for x in ("", "_error")]
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*titles, "file", "channel", "sweep", *own])
        for result, scale, sweep in zip(results, factors, sweep_names(results), strict=True):
            runs, source = result.fit.runs, result.source
            kept = runs.states != EXCLUDED
            level = runs.states[kept]
            columns = (
                # To the picosecond, which drops only the noise of binary fractions.
                result.times(runs.edges[:-1][kept]).round(12),
                runs.lengths[kept] / source.rate,
                np.where(level > 0, "open", "closed"),
                level,
                result.amplitudes[kept] * scale,
                runs.censored[kept],
            )
            origin = Path(source.file_origin).name, source.name, sweep
            writer.writerows(
                zip(
                    *(column.tolist() for column in columns),
                    *(repeat(csv_text(text)) for text in origin),
                    *map(_cells, measured(result).values(), (scale, scale, 1, 1)),
                    strict=False,
                )
            )


def _cells(values: Floats, scale: float) -> list[str]:
    """To a nanosecond in a minute; empty for an error that is unknown."""
    return [f"{x:.11g}" if x == x else "" for x in (np.asarray(values) * scale).tolist()]


def as_csv(rows: list[dict[str, Any]], columns_without_rows: list[str]) -> bytes:
    columns = list(dict.fromkeys(key for row in rows for key in row)) or columns_without_rows
    writer = csv.DictWriter(text := StringIO(), columns)
    writer.writerow({name: csv_text(name) for name in columns})
    for row in rows:
        writer.writerow({key: csv_text(x) if isinstance(x, str) else x for key, x in row.items()})
    return text.getvalue().encode(errors="backslashreplace")
