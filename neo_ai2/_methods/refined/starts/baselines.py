"""First baselines: a flat one, a stiff one, and one that keeps the record on a ladder of steps."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from neo_ai2._methods.refined.starts.survey import (
    SAME_STEP,
    NoiseScales,
    find_levels,
    find_steps,
    plateau_histograms,
)
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._numerics.arrays import Bools, Floats
from neo_ai2._numerics.curves.baseline import CELLS_PER_STEP, MAX_CELLS, follow
from neo_ai2._numerics.curves.creep import CELLS, course_of
from neo_ai2._numerics.noise import core_sd, window_means

# The stiff baseline is a running median over twice this many samples, or a 16th of the sweep.
STIFF_SAMPLES = 512
# With a step of fewer standard deviations, creep is sought in the means of two windows.
RESOLVED_SDS = 5.0
# Baselines within this share of a step count as one, as EM bridges that by itself.
SAME_BASELINE = 0.4
# The baseline moves by a whole step only if that explains this many samples.
STIFFNESS = 2000
# The baseline search sees this many window means of each block, which bounds its time.
VALUES_PER_BLOCK = 8
# A second baseline is tried whose moves cost this many times less.
FLEXIBILITY = 8
# The flexible baseline is taken if it puts this much more of the record on levels.
FLEXIBLE_GAIN = 0.08


def surveyed(flat: Background) -> tuple[NoiseScales, list[float]]:
    """The noise at each width, and the sizes of the steps that show, commonest first."""
    scales = NoiseScales.of(flat)
    steps = find_steps(flat, scales)
    if steps and scales.comb:
        agrees = abs(scales.comb.step / steps[0] - 1) < SAME_STEP
        scales = replace(scales, comb=replace(scales.comb, step=steps[0]) if agrees else None)
    return scales, steps


def along_course(flat: Background, scales: NoiseScales, step: float) -> Background | None:
    """The baseline under which the current moves by this step alone, with its creep; unless taking
    it away spreads the current over more levels."""
    record, width = flat.record, 1 if step > RESOLVED_SDS * scales.sds[0] else 2
    samples = flat.corrected(0, record.n)
    course = course_of(window_means(samples, width), step) if flat.detrend == "auto" else None
    if course is None:
        return None
    course = course.by_sweeps(len(record.traces), step)
    left = samples - np.repeat(course.baseline, width)
    if np.nanvar(left) > min(np.nanvar(samples), np.nanvar(left + np.repeat(course.creep, width))):
        return None
    weights = np.ones(record.n // record.block)

    def smoothed(background: Background, values: Floats) -> Background:
        centres = window_means(np.repeat(values - np.median(values), width), record.block)
        return background.with_baseline(centres, weights, step / 40, step / CELLS)

    if course.creep.any():
        flat = replace(flat, creep=smoothed(flat, course.creep).baseline, follows_creep=True)
    return smoothed(flat, course.baseline)


def distinct(flat: Background, scales: NoiseScales, steps: list[float]) -> list[Background]:
    """The first baselines, but for any that is much the same as one before it."""
    course = along_course(flat, scales, steps[0]) if steps else None
    flat = replace(flat, creep=course.creep) if course else flat
    found = [on_ladder(flat, scales, steps)] if steps else []
    if course:
        found.insert(int(not course.follows_creep), course)
    if not steps or scales.comb:
        found.append(stiff(flat, scales))
    if len(flat.record.closed) > 1:
        found.append(_through_closed(flat))
    kept, near = [flat], SAME_BASELINE * (min(steps) if steps else scales.white)
    for background in found:
        if background.follows_creep or all(_apart(background, other) > near for other in kept):
            kept.append(background)
    return kept


def _apart(one: Background, other: Background) -> float:
    """The range of the difference between two baselines, but for what an artefact makes."""
    return float(np.ptp(np.quantile(one.baseline - other.baseline, [0.005, 0.995])))


def _through_closed(flat: Background) -> Background:
    """Straight from each stretch that the user knows to be closed to the next."""
    record = flat.record
    stretches = [(x, record.read(*x)) for x in record.closed]
    known = [(x, np.nanmedian(values)) for x, values in stretches if not np.isnan(values).all()]
    if not known:
        return flat
    places, values = np.concatenate([x for x, _ in known]), np.repeat([x for _, x in known], 2)
    borders = np.arange(0, record.n + 1, record.block)
    return replace(flat, baseline=np.interp(borders, places, values))


def on_ladder(flat: Background, scales: NoiseScales, steps: list[float]) -> Background:
    """The baseline under which the current rests a sum or a difference of `steps` away."""
    ladder = np.sort(np.r_[steps[0] * np.arange(-9, 10), steps, np.negative(steps)])
    step = max(min(steps), steps[0] / 4)
    ladder = ladder[np.abs(ladder) < (MAX_CELLS / CELLS_PER_STEP - 1) / 2 * step]
    moved = BaselineSearch.of(flat, scales, step).following(ladder, step)
    # On an endless ladder a slip costs nothing afterwards, but on the levels that are seen it does.
    levels = find_levels(plateau_histograms(moved, scales), scales, step, apart=0.5)
    return on_levels(flat, scales, levels) if len(levels) > 1 and not scales.comb else moved


def on_levels(flat: Background, scales: NoiseScales, levels: Floats) -> Background:
    """The baseline under which the current rests at these levels."""
    finest = np.ptp(levels) * CELLS_PER_STEP / (MAX_CELLS - CELLS_PER_STEP)
    step = float(max(np.diff(levels).min(), finest))
    return BaselineSearch.of(flat, scales, step).following(levels, step)


def stiff(flat: Background, scales: NoiseScales) -> Background:
    """A running median: it keeps drift and decay, and leaves out brief events and spikes."""
    residual, record = flat.left_over(), flat.record
    reach = min(STIFF_SAMPLES, record.length * record.window / 32)
    group = max(int(min(reach / record.window, record.length)) // record.block, 1)
    bends = np.diff(window_means(residual.means, group), 2)
    sd = max(core_sd(bends) * np.sqrt(group * record.block / 6), scales.white)
    rows = np.pad(record.by_sweep(residual.means), ((0, 0), (group, group)), constant_values=np.nan)
    windows = np.sort(sliding_window_view(rows, 2 * group + 1, axis=1).reshape(-1, 2 * group + 1))
    filled = np.count_nonzero(~np.isnan(windows), axis=1)
    medians = windows[np.arange(len(windows)), filled // 2]
    if not flat.episodic:
        early = np.arange(len(medians)) % (record.stride // record.block) < group
        medians = np.where(early, residual.means, medians)
    return flat.with_baseline(medians, residual.weights, sd)


@dataclass(frozen=True)
class BaselineSearch:
    """`values` has a row for each block, of means over `width` samples with the noise `sd`.

    A jump of the baseline costs as much as `jump` rows that fit no level.
    """

    background: Background
    width: int
    sd: float
    values: Floats
    leaps: Bools
    jump: float

    @classmethod
    def of(cls, background: Background, scales: NoiseScales, step: float) -> "BaselineSearch":
        record, width = background.record, scales.resolving(step)
        sd = float(scales.sds[scales.widths.index(width)])
        gap = record.block / VALUES_PER_BLOCK

        def work(start: int, stop: int) -> Floats:
            means = np.append(window_means(background.corrected(start, stop), width), np.nan)
            places = np.arange(gap / 2, stop - start, gap).astype(np.int64)
            return np.asarray(means[places // width], np.float32)

        values = np.concatenate(list(record.scan(work))).reshape(-1, VALUES_PER_BLOCK)
        least = max(16 * width, 4 * record.block)
        jump = max(min(STIFFNESS / record.window, record.length / 3), least) / record.block
        return cls(background, width, sd, values, _leaps(values, step), jump)

    def _course(self, levels: Floats, step: float) -> Floats:
        """With this stiffness or a lesser one, as judged on some stretches of the record."""
        rows = len(self.values)
        index = np.flatnonzero(np.arange(rows) // 256 % max(rows // 1024, 1) == 0)
        joined, searches = np.diff(index, prepend=-1) == 1, (self, self._flexible)
        given = self.values[index], levels, step, self.sd
        tried = [follow(*given, x._stiffness()[index] * joined) for x in searches]
        chosen = int(tried[0][1] - tried[1][1] > FLEXIBLE_GAIN * len(index))
        if len(index) == rows:
            return tried[chosen][0]
        return follow(self.values, levels, step, self.sd, searches[chosen]._stiffness())[0]

    def following(self, levels: Floats, step: float) -> Background:
        """The background that puts the record on `levels`."""
        path = self._course(levels, step)
        # The path moves late and in cells, so the values near a level give its last correction.
        residual = self.values - path[:, None].astype(np.float32)
        residual -= levels[np.searchsorted((levels[:-1] + levels[1:]) / 2, residual)]
        near = np.abs(residual) < step / 3
        shift = np.where(near, residual, 0).sum(axis=1) / np.maximum(near.sum(axis=1), 1)
        weights = np.mean(~np.isnan(self.values), axis=1)
        blocks = max(self.width / self.background.record.block, 1)
        noise = max(core_sd(shift[near.any(axis=1)]), step / 40) * np.sqrt(blocks)
        centres = path + shift - np.median(path)
        return self.background.with_baseline(centres, weights, noise, step / 64)

    @property
    def _flexible(self) -> "BaselineSearch":
        """Still stiff enough not to chase the noise of single windows."""
        least = min(8 * self.width / self.background.record.block, self.jump)
        return replace(self, jump=max(self.jump / FLEXIBILITY, least))

    def _stiffness(self) -> Floats:
        """A sweep may begin at an offset of its own. A decay may follow that, or a large jump."""
        record, rows = self.background.record, np.arange(len(self.values))
        first = rows % (record.stride // record.block) == 0
        if self.background.detrend is None:
            return np.where(first, self.jump / 4, float(record.n))
        if self.background.episodic:
            return np.where(first, self.jump / 4, self.jump)
        elapsed = rows - np.maximum.accumulate(np.where(first | self.leaps, rows, 0))
        return np.asarray(np.minimum(self.jump, 0.2 + elapsed / 8))


def _leaps(values: Floats, step: float) -> Bools:
    """The rows into which the current changes by much more than gating ever changes it."""
    middle = np.sort(values, axis=1)[:, VALUES_PER_BLOCK // 2]
    changes = np.nan_to_num(np.abs(middle - np.roll(middle, 2)))
    far: Bools = changes > max(3.5 * step, 3 * np.quantile(changes, 0.95))
    return far | np.roll(far, -1)
