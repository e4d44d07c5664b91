"""A result from a list of intervals, which has no samples behind it."""

from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit
from neo_ai2._core.result import IMPORTED, Result
from neo_ai2._core.source import Source
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2._words.errors import Unreadable
from neo_ai2.io._scales import check_size

# Durations that were fitted are no whole samples. They are kept to a microsecond.
FINE_RATE = 1e6


def runs_of(seconds: Floats, states: Ints, rate: float) -> Runs:
    """An interval that is briefer than a sample lasts for one, so that no event is lost."""
    if not (np.isfinite(seconds).all() and (seconds >= 0).all() and 0 < seconds.sum() < 1e9):
        raise Unreadable("its durations are not all times of 0 or more; export it again")
    lengths = np.maximum(np.round(seconds * rate), seconds > 0).astype(np.int64)
    return Runs.merged(np.r_[0, np.cumsum(lengths)], states)


def shortest_dwell(all_runs: list[Runs]) -> float:
    """What stands in for the resolution, which few files state."""
    lengths = [runs.lengths[~runs.censored & (runs.states != EXCLUDED)] for runs in all_runs]
    return float(min((x.min() for x in lengths if len(x)), default=1))


def imported(
    path: Path,
    runs: Runs,
    rate: float,
    levels: pq.Quantity,
    *,
    resolution: float,
    t_start: float = 0.0,
    baseline: float = 0.0,
    noise: Any = np.nan,
    findings: tuple[Finding, ...] = (),
    **annotations: Any,
) -> Result:
    check_size("the idealization", np.abs(levels.magnitude).max(), levels.units)
    message = "it was idealized by another program, and could not be checked against a recording"
    fit = Fit(
        runs,
        levels.magnitude,
        Curve.constant(baseline),
        np.broadcast_to(noise, len(levels)).astype(np.float64),
        resolution if len(levels) > 1 else np.nan,
        (Finding("imported", "note", message), *findings),
    )
    n, origin = int(runs.edges[-1]), str(path)
    source = Source(n, rate, t_start, levels.units, file_origin=origin, annotations=annotations)
    return Result(fit, source, IMPORTED)
