"""The intervals of DCProgs' SCAN. An amplitude of 0 is shut."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq
from dcio.formats import scn

from neo_ai2._convert.voltage import AMPLIFIER_LIMIT
from neo_ai2._core.findings import Finding
from neo_ai2._core.result import Result
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.errors import Unreadable
from neo_ai2.io._limits import check_extent
from neo_ai2.io.loaders.intervals import FINE_RATE, imported, runs_of, shortest_dwell

# A duration, an amplitude and a flag.
INTERVAL_BYTES = 7
VERSIONS = (-103, 103, 104)
# In bytes. Records have this long header, and simulations a short one.
LONG_HEADER = 429
# The offsets of the voltage and of the calibration in each header.
LONG_OFFSETS = (131, 425)
SHORT_OFFSETS = (121, 141)
# With more amplitudes than this, each opening has its own, and they are no levels.
MAX_DISTINCT_AMPLITUDES = 12


def load(path: Path) -> list[Result]:
    durations, amplitudes, flags, millivolts = _intervals(path)
    usable = flags & scn.FLAG_UNUSABLE == 0
    # The duration of an unusable interval may be anything.
    seconds = np.where(usable | (durations > 0), durations, 1 / FINE_RATE)
    levels, states, findings = _levels(amplitudes, seconds * usable)
    states[~usable] = EXCLUDED
    firsts = np.flatnonzero(flags[1:] & scn.FLAG_SWEEP_FIRST) + 1
    all_runs = [
        runs_of(*sweep, FINE_RATE)
        for sweep in zip(np.split(seconds, firsts), np.split(states, firsts), strict=True)
    ]
    # Zero is what the header holds when no voltage was entered.
    noted = {"command_voltage": round(millivolts, 4) * pq.mV} if millivolts else {}
    shared: dict[str, Any] = {"resolution": shortest_dwell(all_runs), "findings": findings}
    return [
        imported(path, runs, FINE_RATE, levels * pq.pA, sweep=i, **shared, **noted)
        for i, runs in enumerate(all_runs)
    ]


def _intervals(path: Path) -> tuple[Floats, Floats, Ints, float]:
    """Their seconds, pA and flags, and the voltage. dcio misreads the header of version 103."""
    with path.open("rb") as file:
        header = file.read(LONG_HEADER).ljust(LONG_HEADER, b"\0")
    version, first, count = struct.unpack_from("<3i", header)
    if version not in VERSIONS:
        raise Unreadable(
            f"it starts like version {version} of SCAN's format, and only 103 and 104 are "
            "supported; check that SCAN wrote it"
        )
    check_extent(path, first - 1, count * INTERVAL_BYTES)
    places = LONG_OFFSETS if version > 0 and first > LONG_HEADER else SHORT_OFFSETS
    millivolts, scale = (struct.unpack_from("<f", header, place)[0] for place in places)
    if not (0 < abs(scale) < np.inf and abs(millivolts) <= AMPLIFIER_LIMIT):
        raise Unreadable(
            f"its header gives {scale:g} pA a count at {millivolts:g} mV, so it is damaged or of "
            "an unknown layout; save it again with SCAN"
        )
    milliseconds, counts, flags = (
        np.fromfile(path, dtype, count, offset=first - 1 + before * count)
        for dtype, before in (("<f4", 0), ("<i2", 4), ("u1", 6))
    )
    if version > 0 and len(shut := np.flatnonzero(counts == 0)):
        # A record ends within its last shut time, whose length is therefore unknown.
        count, flags[shut[-1]] = shut[-1] + 1, scn.FLAG_UNUSABLE
    seconds = milliseconds[:count].astype(np.float64) / 1000
    return seconds, counts[:count] * scale, flags[:count], millivolts


def _levels(amplitudes: Floats, weights: Floats) -> tuple[Floats, Ints, tuple[Finding, ...]]:
    """The levels, and that of each interval."""
    distinct = np.unique(amplitudes[amplitudes != 0])
    if len(distinct) <= MAX_DISTINCT_AMPLITUDES and len(np.unique(np.sign(distinct))) < 2:
        levels = np.r_[0, distinct[np.argsort(np.abs(distinct))]]
        return levels, np.searchsorted(np.abs(levels), np.abs(amplitudes)), ()
    is_open = amplitudes != 0
    mean = np.average(amplitudes[is_open], weights=weights[is_open] + 1e-30)
    message = "its openings have amplitudes of their own, and were all given their mean"
    return np.array([0, mean]), is_open.astype(int), (Finding("one_level", "note", message),)
