"""Sweeps that are too short for a method take the levels of their neighbours."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.fit import Fit
from neo_ai2._core.parts import fit_of_part
from neo_ai2._core.source import MIN_SAMPLES
from neo_ai2._core.trace import Trace
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._protocols import brief
from neo_ai2._protocols.joining import extended
from neo_ai2._protocols.pieces import all_excluded, transitions_of
from neo_ai2._protocols.stretches import CONSTANT_MV

# The median baseline of this many sweeps follows a drift, and passes over one that is misjudged.
NEIGHBOURS = 7
# Samples that scatter by this many times the noise are not at the levels.
MISFIT_SDS = 2.5


def lenders(sweep: int, voltage: float, others: Mapping[int, tuple[float, Fit]]) -> list[Fit]:
    """The first parts of the nearest `others` that start at this voltage, or all if it is NaN."""
    alike = (i for i, (own, _) in others.items() if not abs(own - voltage) > CONSTANT_MV)
    nearest = (others[i][1] for i in sorted(alike, key=lambda i: abs(i - sweep))[:NEIGHBOURS])
    firsts = (fit_of_part(x, x.parts[0]) if x.parts else x for x in nearest)
    return [x for x in firsts if not x.parts and not math.isnan(x.noise[0])]


def with_levels_of(trace: Trace, neighbours: list[Fit]) -> Fit:
    """Of a trace with no samples beyond its first few. Doubts about the levels come with them."""
    like = max(neighbours, key=transitions_of)
    head = trace.window(0, min(trace.n, MIN_SAMPLES))
    if not head.n or np.isnan(head.read(0, head.n)).all():
        findings = () if trace.n else (doubt("short_sweep", "the sweep is empty"),)
        return replace(
            all_excluded(trace.n), levels=like.levels, noise=like.noise, findings=findings
        )
    # Their baselines hold the transient with which each sweep begins.
    same_way = [x for x in neighbours if x.levels[-1] * like.levels[-1] >= 0]
    usual = np.median([x.baseline.render(0, head.n) for x in same_way], axis=0)
    baseline = Curve(np.arange(head.n, dtype=np.float64), usual)
    fit, agrees = _decoded(head.less(baseline), like)
    cause = f"with under {MIN_SAMPLES} samples, the sweep takes the levels of its neighbours"
    own = Finding("short_sweep", "note", cause)
    if not agrees:
        own = doubt("short_sweep", f"{cause}, but lies away from them", "check its states")
    fit = replace(
        fit,
        runs=fit.runs.closed_within(head.closed),
        baseline=fit.baseline + baseline,
        noise=like.noise,
        calibration=like.calibration,
        findings=(own, *(x for x in like.findings if x.start is None)),
    )
    if like.open_probability is not None:
        by_state = np.array([0, 1, np.nan], np.float32)
        fit = replace(fit, open_probability=by_state[np.minimum(fit.runs.expand(), 1)])
    return extended(fit, trace.n)


def _decoded(trace: Trace, like: Fit) -> tuple[Fit, bool]:
    """Of samples whose closed level should be near 0; and whether they agree with the levels."""
    step = np.abs(np.diff(like.levels)).min() if len(like.levels) > 1 else 0.0
    # Filtered noise fakes events more often than white noise, but seldom of half the resolution.
    length = np.nan_to_num(like.resolution) / 2
    noise = max(like.noise.max(), step * math.sqrt(length / (4 * brief.TRANSITION_PENALTY)))
    offsets = step * brief.AT_LEVEL * np.array([0, -0.5, 0.5, -1, 1])
    fit = brief.by_nearest_level(trace, replace(like, noise=np.full(1, noise)), [*offsets], None)
    left = fit.corrected(trace, 0, trace.n) - np.r_[like.levels, np.nan][fit.runs.expand()]
    moved = abs(fit.baseline.values[0]) > (step / 2 or 2 * MISFIT_SDS * noise)
    return fit, not (moved or np.sqrt(np.nanmean(left**2)) > MISFIT_SDS * noise)
