"""The intervals of DCProgs' SCAN. An amplitude of 0 is shut."""

from pathlib import Path

import numpy as np
import quantities as pq
from dcio.formats import scn

from neo_ai2._core.findings import Finding
from neo_ai2._core.result import Result
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.io._recording import Unreadable
from neo_ai2.io.loaders.intervals import FINE_RATE, imported, runs_of, shortest_dwell

# A duration, an amplitude and a flag.
INTERVAL_BYTES = 7
VERSIONS = (-103, 103, 104)
# With more amplitudes than this, each opening has its own, and they are no levels.
MOST_AMPLITUDES = 12


def load(path: Path) -> list[Result]:
    _check(path)
    record = scn.read(path)
    header, usable = record.header, record.usable_mask
    # The duration of an unusable interval may be anything.
    seconds = np.where(usable | (record.intervals > 0), record.intervals, 1 / FINE_RATE)
    levels, states, findings = _levels(record.amplitudes, seconds * usable)
    states[~usable] = EXCLUDED
    firsts = np.flatnonzero(record.flags[1:] & scn.FLAG_SWEEP_FIRST) + 1
    all_runs = [
        runs_of(*sweep, FINE_RATE)
        for sweep in zip(np.split(seconds, firsts), np.split(states, firsts), strict=True)
    ]
    # Zero is what the header holds when no voltage was entered.
    noted = {"command_voltage": round(header.Emem, 4) * pq.mV} if header.Emem else {}
    resolution = shortest_dwell(all_runs)
    return [
        imported(
            path,
            runs,
            FINE_RATE,
            levels * pq.pA,
            resolution=resolution,
            findings=findings,
            sweep=i,
            **noted,
        )
        for i, runs in enumerate(all_runs)
    ]


def _check(path: Path) -> None:
    version, first, count = np.resize(np.fromfile(path, "<i4", 3), 3).tolist()
    if version not in VERSIONS:
        raise Unreadable(
            f"it starts like version {version} of SCAN's format, and only 103 and 104 are "
            "supported; check that SCAN wrote it"
        )
    if (size := path.stat().st_size) < (needed := first - 1 + count * INTERVAL_BYTES):
        raise Unreadable.truncated(size, needed)


def _levels(amplitudes: Floats, weights: Floats) -> tuple[Floats, Ints, tuple[Finding, ...]]:
    """The levels, and that of each interval."""
    distinct = np.unique(amplitudes[amplitudes != 0])
    if len(distinct) <= MOST_AMPLITUDES and len(np.unique(np.sign(distinct))) < 2:
        levels = np.r_[0, distinct[np.argsort(np.abs(distinct))]]
        return levels, np.searchsorted(np.abs(levels), np.abs(amplitudes)), ()
    is_open = amplitudes != 0
    mean = np.average(amplitudes[is_open], weights=weights[is_open] + 1e-30)
    message = "its openings have amplitudes of their own, and were all given their mean"
    return np.array([0, mean]), is_open.astype(int), (Finding("one_level", "note", message),)
