"""Axon Text File, for Clampfit: the corrected and the idealized trace of each sweep."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from neo_ai2._core.result import Result
from neo_ai2._core.source import RATE_TOLERANCE
from neo_ai2._core.trace import PIECE
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.io._units import common_unit


def write(results: list[Result], path: Path) -> None:
    sources = [result.source for result in results]
    n, rate = sources[0].n, sources[0].rate
    if not all(x.n == n and math.isclose(x.rate, rate, rel_tol=RATE_TOLERANCE) for x in sources):
        raise ValueError(
            "the sweeps of an ATF file share their length and sampling rate, and these results do "
            "not; save them to separate files"
        )
    unit, factors = common_unit([source.units for source in sources])
    signals = {"corrected": unit, "idealized": unit}
    # The format has no missing value, so a third signal marks the samples that were left out.
    if any((result.fit.runs.states == EXCLUDED).any() for result in results):
        signals["excluded"] = "flag"
    titles = [f"Trace #{i + 1} ({u})" for i in range(len(results)) for u in signals.values()]
    records = [
        ["AcquisitionMode=" + ("Episodic Stimulation" if len(results) > 1 else "Gap Free")],
        ["Comment=Idealized by neo_ai2"],
        ["SweepStartTimesMS=" + ",".join(f"{source.t_start * 1000:.6f}" for source in sources)],
        ["SignalsExported=" + ",".join(signals)],
        ["Signals=", *[*signals] * len(results)],
    ]
    row = "%.12g" + "\t%.7g" * len(titles) + "\n"
    step = max(PIECE // len(results), 1024)
    with path.open("w", encoding="cp1252", errors="replace", newline="\r\n") as file:
        file.write(f"ATF\t1.0\n{len(records)}\t{len(titles) + 1}\n")
        for cells in [*records, ["Time (s)", *titles]]:
            file.write("\t".join(f'"{cell}"' for cell in cells) + "\n")
        for start in range(0, n, step):
            stop = min(start + step, n)
            columns: list[Any] = [np.arange(start, stop) / rate]
            for result, scale in zip(results, factors, strict=True):
                steps = result.steps(start, stop) * scale
                traces = result.corrected(start, stop) * scale, steps, np.isnan(steps)
                columns += traces[: len(signals)]
            values = np.nan_to_num(np.column_stack(columns))
            file.write(row * len(values) % tuple(values.ravel().tolist()))
