"""CSV, with one row for each dwell."""

import csv
from itertools import repeat
from pathlib import Path

import numpy as np

from neo_ai2._core.result import Result
from neo_ai2._core.safe_writing import csv_text
from neo_ai2._core.sweeps import sweep_names
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.io._units import common_unit


def write(results: list[Result], path: Path) -> None:
    unit, factors = common_unit([result.source.units for result in results])
    titles = ["start (s)", "duration (s)", "state", "level", f"amplitude ({unit})", "censored"]
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*titles, "file", "channel", "sweep"])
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
                (result.fit.levels * scale).astype(str)[level],
                runs.censored[kept],
            )
            origin = Path(source.file_origin).name, source.name, sweep
            writer.writerows(
                zip(
                    *(column.tolist() for column in columns),
                    *(repeat(csv_text(text)) for text in origin),
                    strict=False,
                )
            )
