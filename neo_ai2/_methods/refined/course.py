"""A first background, and the levels on it, from a record of which nothing is known."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from neo_ai2._methods.refined.background import Background
from neo_ai2._methods.refined.episodes import with_mean_sweep, without_mean_gating
from neo_ai2._methods.refined.mains import with_first_hum
from neo_ai2._methods.refined.record import Record
from neo_ai2._methods.refined.survey import (
    SAME_STEP,
    Scales,
    comb_levels,
    find_levels,
    find_steps,
    plateau_histograms,
)
from neo_ai2._methods.refined.tracker import Tracker
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.curves.baseline import CELLS_PER_STEP, MAX_CELLS
from neo_ai2._numerics.mixtures.plateau_levels import Histogram
from neo_ai2._numerics.noise import core_sd, window_means


def first_course(
    record: Record,
    detrend: str | None,
    first_hum: Callable[[Background], Background] = with_first_hum,
) -> tuple[Background, Scales, list[Histogram], Floats]:
    """The background; the noise and the plateaus on it; and the levels that show as peaks."""
    background = Background.flat(record, detrend)
    background = without_mean_gating(first_hum(with_mean_sweep(background)))
    scales = Scales.of(background)
    steps = find_steps(background, scales)
    step = min(steps, default=0.0)
    if steps and scales.comb:
        agrees = abs(scales.comb.step / steps[0] - 1) < SAME_STEP
        scales = replace(scales, comb=replace(scales.comb, step=steps[0]) if agrees else None)
    tracker, faint = None, scales.comb and scales.comb.step < 3.5 * scales.comb.sd
    if steps:
        # Any level can be the one at the offset, so every sum and difference of steps is allowed.
        ladder = np.sort(np.r_[steps[0] * np.arange(-9, 10), steps, np.negative(steps)])
        step = max(step, steps[0] / 4)
        ladder = ladder[np.abs(ladder) < (MAX_CELLS / CELLS_PER_STEP - 1) / 2 * step]
        tracker = Tracker.of(background, scales, step).limber(ladder, step)
        moved = tracker.following(ladder, step)[0]
        # A faint comb can be too little to hold the ladder on a slope.
        if faint and _variance(stiff := _with_stiff_baseline(background, scales)) < 0.7 * _variance(
            moved
        ):
            moved, tracker = stiff, None
    else:
        moved = _with_stiff_baseline(background, scales)
    halves = plateau_histograms(moved, scales)
    histograms = [a + b for a, b in zip(*halves, strict=True)]
    levels = find_levels(histograms, scales, step, apart=0.5)
    teeth = comb_levels(histograms, scales, scales.comb) if scales.comb else levels
    if len(levels) >= max(len(teeth) - 1, 2):
        step = float(np.diff(levels).min())
        tracker = tracker or Tracker.of(background, scales, step)
        if len(fewer := tracker.fewest(levels, step)) < len(levels):
            levels, tracker = fewer, tracker.limber(fewer, step)
        moved, cost = tracker.following(levels, step)
        # Levels that are seen in one half alone may be the same levels after a jump. A jump of
        # just one step is left to be a channel, unless the ladder has merely slipped there.
        for half in halves:
            if 1 < len(fewer := find_levels(half, scales, step, apart=0.5)) < len(levels):
                other, other_cost = tracker.following(fewer, step)
                other_cost -= 1.2 if len(fewer) < len(levels) - 1 else 0.88
                if other_cost < cost:
                    moved, cost = other, other_cost
        halves = plateau_histograms(moved, scales)
    histograms = [a + b for a, b in zip(*halves, strict=True)]
    return moved, scales, histograms, find_levels(histograms, scales, step)


def _variance(background: Background) -> float:
    residual = background.left_over()
    n = residual.weights.sum()
    return float(residual.squares.sum() / n - (residual.sums.sum() / n) ** 2)


def _with_stiff_baseline(background: Background, scales: Scales) -> Background:
    """Without visible steps any gating is fast, and counts as noise."""
    residual, record = background.left_over(), background.record
    # The transient has taken the quick changes, and what is left of those would be gating.
    longest = 512 if background.transient is None else 4096
    group = max(
        min(longest, record.length // (32 if background.transient is None else 1)) // record.block,
        1,
    )
    bends = np.diff(window_means(residual.means, group), 2)
    sd = max(core_sd(bends) * np.sqrt(group * record.block / 6), scales.white)
    # A running median keeps drift and decay, and leaves out rare openings and spikes.
    rows = np.pad(record.by_sweep(residual.means), ((0, 0), (group, group)), constant_values=np.nan)
    windows = np.sort(sliding_window_view(rows, 2 * group + 1, axis=1).reshape(-1, 2 * group + 1))
    filled = np.count_nonzero(~np.isnan(windows), axis=1)
    medians = windows[np.arange(len(windows)), filled // 2]
    if background.transient is None:
        early = np.arange(len(medians)) % (record.stride // record.block) < group
        medians = np.where(early, residual.means, medians)
    return background.with_baseline(medians, residual.weights, sd)
