"""Which of the unitary currents at one voltage may be averaged."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.result import Result
from neo_ai2._numerics.arrays import Bools, Floats
from neo_ai2._numerics.linkage import linked
from neo_ai2._words.messages import Term
from neo_ai2.dwells._pooling import unit_factor

# One channel's amplitude varies by less than this factor over a recording.
SAME_AMPLITUDE = 1.15

# A voltage in mV, and "step" or "ramp".
Place = tuple[float, str]


def agreeing(
    parts: Sequence[Result], currents: Sequence[Floats]
) -> tuple[list[Floats], Counter[Place]]:
    """Each part's `measured_currents` that agree with the usual one at their voltage.

    Also how many parts disagree at each. One that has the usual level, and only spends more time at
    another, is left out but not counted.
    """
    places: dict[Place, list[tuple[int, int]]] = defaultdict(list)
    for i, (part, rows) in enumerate(zip(parts, currents, strict=True)):
        protocol = "step" if part.voltage is not None else "ramp"
        for j in np.flatnonzero(rows[:, 2] > 0).tolist():
            places[round(float(rows[j, 0]), 4), protocol].append((i, j))
    factors = {i: unit_factor(parts[i], parts[0]) for some in places.values() for i, _ in some}
    kept, others = [np.zeros(len(rows), bool) for rows in currents], Counter[Place]()
    for place, members in places.items():
        values, times = np.transpose([currents[i][j, 1:] * [factors[i], 1] for i, j in members])
        # Turning a sweep over changes its open time, but not its number of openings.
        upward = np.sign(values) @ [parts[i].n_openings + 1 for i, _ in members] >= 0
        usual = (values > 0) == upward
        # Patches may well differ in size, and a bin of one ramp is too brief to show it.
        files = {parts[i].source.file_origin for i, _ in members}
        if place[1] == "step" and len(files) == 1 and all(files):
            usual[usual] = _longest_open(values[usual], times[usual])
        for (i, j), agrees in zip(members, usual, strict=True):
            kept[i][j] = agrees
            if not agrees and not _has_level(parts[i], values[usual].mean() / factors[i]):
                others[place] += 1
    return [rows[own] for rows, own in zip(currents, kept, strict=True)], others


def _longest_open(values: Floats, times: Floats) -> Bools:
    kinds = linked(np.log(np.abs(values) + 1e-300), np.log(SAME_AMPLITUDE))
    return np.asarray(kinds == np.bincount(kinds, times).argmax())


def _has_level(part: Result, current: float) -> bool:
    ratios = part.fit.levels / current
    near = (ratios > 1 / SAME_AMPLITUDE) & (ratios < SAME_AMPLITUDE)
    return part.voltage is not None and bool(near.any())


def disagreement(voltages: Sequence[float]) -> list[Finding]:
    """The doubt about the amplitudes at these voltages in mV, if there are any."""
    if not voltages:
        return []
    where = ", ".join(f"{voltage:g}" for voltage in sorted(set(voltages)))
    cause = (
        f"the sweeps at {where} mV disagree in the direction or size of their openings, so the "
        "amplitude there is the usual one and not the mean of all"
    )
    advice = "compare their levels, and correct or ", Term("leave out", "reject"), " the odd ones"
    return [doubt("amplitudes_vary", cause, advice)]
