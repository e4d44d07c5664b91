"""The stretches of constant voltage, and the ramps, in the samples of each sweep."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._core.protocol import IGNORED, RESOLVED_MV, is_seal_test
from neo_ai2._core.source import MIN_SAMPLES, Source

# A voltage that moves by less than this within a stretch is constant.
CONSTANT_MV = 2 * RESOLVED_MV
# A voltage that moves by this much or more within a stretch is a ramp.
RAMP_MV = 5.0
# A change of under RAMP_MV that takes longer than this is drift, and counts as constant.
DRIFT_SECONDS = 0.1
# In fewer samples, a leak that follows the voltage cannot be told from gating.
MIN_RAMP = 4 * MIN_SAMPLES


@dataclass(frozen=True)
class Stretch:
    """The samples from `start` up to `stop`, with the voltage in mV at the first and the last.

    That is NaN if it is unknown. It is still on its way for the first `settling` samples.
    """

    start: int
    stop: int
    first: float = math.nan
    last: float = math.nan
    settling: int = 0
    is_test: bool = False

    @property
    def n(self) -> int:
        return self.stop - self.start

    @property
    def is_known(self) -> bool:
        return not math.isnan(self.first)

    @property
    def is_ramp(self) -> bool:
        return abs(self.last - self.first) > 0

    @property
    def is_constant(self) -> bool:
        return self.first == self.last

    @property
    def name(self) -> str:
        if self.is_ramp:
            return f"ramp from {self.first:g} to {self.last:g} mV"
        return f"{self.first:g} mV" if self.is_known else "unsteady"


def stretches_in(sources: Sequence[Source]) -> list[list[Stretch]]:
    """For each sweep, stretches that cover it. Voltages that hardly differ are made the same."""
    sweeps = _with_common_voltages([_own_stretches(source) for source in sources])
    whole = max(sweeps, key=lambda sweep: sweep[-1].stop, default=[])
    return [_with_test_step(sweep, sweeps, whole) for sweep in sweeps]


def with_aborted_completed(sweep: list[Stretch], n: int, whole: list[Stretch]) -> list[Stretch]:
    """The last stretch runs on for as long as in a `whole` sweep, within the `n` samples stored.

    Only pieces of like length are fitted together, and so share their levels and transient.
    """
    *earlier, last = sweep
    if last.is_ramp or len(whole) < len(sweep):
        return sweep
    return [*earlier, replace(last, stop=min(max(last.stop, whole[len(earlier)].stop), n))]


def short_stretch(source: Source) -> Stretch:
    """All of a sweep that is too short to be cut, at its voltage if it has just one."""
    if source.protocol is None or not source.n:
        return Stretch(0, source.n)
    rows, margin = source.protocol.rows, 0.5 / source.rate
    own = rows[(rows[:, 1] > source.t_start + margin) & (rows[:, 0] < source.t_stop - margin), 2:]
    voltage = _rounded(own.mean()) if own.size and np.ptp(own) < RAMP_MV else math.nan
    return Stretch(0, source.n, voltage, voltage)


def main_stretch(sweep: Sequence[Stretch]) -> Stretch:
    """The test step, or else the longest."""
    return max(sweep, key=lambda stretch: (stretch.is_test, stretch.n))


def _own_stretches(source: Source) -> list[Stretch]:
    if source.protocol is None or source.protocol is IGNORED:
        return [Stretch(0, source.n)]
    rows = source.protocol.rows
    starts, stops = np.rint((rows[:, :2] - source.t_start) * source.rate).T
    edges = np.r_[0, np.clip(starts[1:], 0, source.n), source.n].astype(int)
    found: list[Stretch] = []
    for i in np.flatnonzero(np.diff(edges) > 0):
        ends = rows[i, 2:]
        if ends[0] != ends[1]:  # the sweep may hold only a part of the ramp
            ends = np.interp(edges[i : i + 2] - [0, 1], [starts[i], stops[i] - 1], ends)
        stretch = Stretch(int(edges[i]), int(edges[i + 1]), *ends.tolist())
        _append(found, _classified(stretch, source.rate))
    return found


def _classified(stretch: Stretch, rate: float) -> Stretch:
    change, mean = abs(stretch.last - stretch.first), (stretch.first + stretch.last) / 2
    if change < (RAMP_MV if stretch.n > DRIFT_SECONDS * rate else CONSTANT_MV):
        return replace(stretch, first=mean, last=mean)
    is_ramp = change >= RAMP_MV and stretch.n >= MIN_RAMP
    return stretch if is_ramp else Stretch(stretch.start, stretch.stop)


def _append(found: list[Stretch], stretch: Stretch) -> None:
    """Like stretches are joined, and the edge of a step goes to the stretch that it leads to."""
    if found and found[-1].is_constant and stretch.is_constant:
        before = found[-1]
        if abs(before.first - stretch.first) < CONSTANT_MV:
            mean = (before.first * before.n + stretch.first * stretch.n) / (before.n + stretch.n)
            same = before.first if before.first == stretch.first else mean
            found[-1] = replace(before, stop=stretch.stop, first=same, last=same)
            return
    if stretch.n < MIN_SAMPLES:
        stretch = Stretch(stretch.start, stretch.stop)
    if found and not found[-1].is_known:
        edge = found[-1]
        if not stretch.is_known or edge.n < MIN_SAMPLES:
            earlier = stretch.first - edge.n * (stretch.last - stretch.first) / stretch.n
            stretch = replace(stretch, start=edge.start, first=earlier, settling=edge.n)
            found.pop()
    found.append(stretch)


def _with_common_voltages(sweeps: list[list[Stretch]]) -> list[list[Stretch]]:
    held = sorted((x.first, x.n) for sweep in sweeps for x in sweep if x.is_constant)
    clusters: list[list[tuple[float, int]]] = []
    for entry in held:
        # An electrode's offset drifts from sweep to sweep, in small steps and not far.
        first, last = (clusters[-1][i][0] if clusters else -np.inf for i in (0, -1))
        if entry[0] - last >= RESOLVED_MV or entry[0] - first >= RAMP_MV:
            clusters.append([])
        clusters[-1].append(entry)
    common: dict[float, float] = {}
    for cluster in clusters:
        voltages, lengths = np.transpose(cluster)
        mean = np.average(voltages, weights=lengths)
        common |= dict.fromkeys(voltages.tolist(), _rounded(mean))

    def settled(x: Stretch) -> Stretch:
        first, last = (common[v] if x.is_constant else _rounded(v) for v in (x.first, x.last))
        return replace(x, first=first, last=last)

    return [list(map(settled, sweep)) for sweep in sweeps]


def _rounded(millivolts: float) -> float:
    """No amplifier holds the membrane more exactly than this."""
    return round(float(millivolts), 1) + 0.0


def _with_test_step(
    sweep: list[Stretch], sweeps: list[list[Stretch]], whole: list[Stretch]
) -> list[Stretch]:
    """The test step is the longest that differs between sweeps, or else one away from holding.

    One that was aborted has that of the `whole` sweep which it repeats.
    """
    if len(sweep) == 1:
        return sweep
    is_cut = len(sweep) < len(whole) and sweep[-1].stop < whole[-1].stop
    if is_cut and all(x.first == y.first for x, y in zip(sweep, whole, strict=False)):
        model = _with_test_step(whole, sweeps, whole)
        return [replace(x, is_test=y.is_test) for x, y in zip(sweep, model, strict=False)]
    steps, holding, n = [x for x in sweep if x.is_constant], sweep[0].first, sweep[-1].stop
    # A protocol repeats itself, so a few sweeps show what varies.
    others = sweeps[:: len(sweeps) // 16 + 1] + sweeps[:2]
    tests = [x for x in steps if any(_differs(x, other) for other in others)]
    if not tests and sweep[0].is_constant and sweep[-1].first == holding:
        tests = [
            x for x in steps if x.first != holding and not is_seal_test(x.first - holding, x.n / n)
        ]
    test = max(tests, key=lambda x: (x.first != holding, x.n), default=None)
    return [replace(x, is_test=x is test) for x in sweep]


def _differs(stretch: Stretch, sweep: list[Stretch]) -> bool:
    middle = stretch.start + stretch.n // 2
    return any(
        x.start <= middle < x.stop and x.is_constant and x.first != stretch.first for x in sweep
    )
