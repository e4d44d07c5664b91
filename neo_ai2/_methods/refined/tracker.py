"""The course of the baseline that keeps a record on given levels."""

from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._methods.refined.background import Background
from neo_ai2._methods.refined.survey import Scales
from neo_ai2._numerics.arrays import Bools, Floats
from neo_ai2._numerics.curves.baseline import follow
from neo_ai2._numerics.noise import core_sd, window_means

# The baseline moves by a whole step only if that explains this many samples.
STIFFNESS = 2000
VALUES_PER_BLOCK = 8
# A baseline this many times as supple is taken if it puts this much more of the record on a level.
LIMBER, LIMBER_GAIN = 8, 0.08


def _upsets(values: Floats, step: float) -> Bools:
    """The rows into which the current moves much further than gating ever takes it."""
    middle = np.sort(values, axis=1)[:, VALUES_PER_BLOCK // 2]
    changes = np.nan_to_num(np.abs(middle - np.roll(middle, 2)))
    far: Bools = changes > max(3.5 * step, 3 * np.quantile(changes, 0.95))
    return far | np.roll(far, -1)


@dataclass(frozen=True)
class Tracker:
    """`values` has a row for each block, of means over `width` samples with the noise `sd`.

    A jump of the baseline costs as much as `jump` rows that fit no level.
    """

    background: Background
    width: int
    sd: float
    values: Floats
    upsets: Bools
    jump: float

    @classmethod
    def of(cls, background: Background, scales: Scales, step: float) -> "Tracker":
        record, width = background.record, scales.resolving(step)
        sd = float(scales.sds[scales.widths.index(width)])
        gap = record.block // VALUES_PER_BLOCK

        def work(start: int, stop: int) -> Floats:
            means = np.append(window_means(background.corrected(start, stop), width), np.nan)
            return np.asarray(means[np.arange(gap // 2, stop - start, gap) // width], np.float32)

        values = np.concatenate(list(record.scan(work))).reshape(-1, VALUES_PER_BLOCK)
        jump = max(min(STIFFNESS, record.length / 3), 16 * width, 4 * record.block) / record.block
        return cls(background, width, sd, values, _upsets(values, step), jump)

    def limber(self, levels: Floats, step: float) -> "Tracker":
        """This tracker or a more supple one, judged on some stretches of the record."""
        rows = len(self.values)
        index = np.flatnonzero(np.arange(rows) // 256 % max(rows // 1024, 1) == 0)
        joined, supple = np.diff(index, prepend=-2) == 1, self._supple
        misses = [
            follow(self.values[index], levels, step, self.sd, t._stiffness()[index] * joined)[1]
            for t in (self, supple)
        ]
        return supple if misses[0] - misses[1] > LIMBER_GAIN * len(index) else self

    def following(self, levels: Floats, step: float) -> tuple[Background, float]:
        """The background that puts the record on `levels`, and its cost in jumps."""
        path, misses, moves = follow(self.values, levels, step, self.sd, self._stiffness())
        # The path moves late and in cells, so the values near a level give its last correction.
        residual = self.values - path[:, None].astype(np.float32)
        residual -= levels[np.searchsorted((levels[:-1] + levels[1:]) / 2, residual)]
        near = np.abs(residual) < step / 3
        shift = np.where(near, residual, 0).sum(axis=1) / np.maximum(near.sum(axis=1), 1)
        weights = np.mean(~np.isnan(self.values), axis=1)
        block = self.background.record.block
        noise = max(core_sd(shift[near.any(axis=1)]), step / 40) * np.sqrt(
            max(self.width / block, 1)
        )
        moved = self.background.with_baseline(
            path + shift - np.median(path), weights, noise, step / 64
        )
        return moved, (misses + moves) / self.jump

    def fewest(self, levels: Floats, step: float) -> Floats:
        """Without the outer levels that a more supple baseline can do without, making no jump.

        They are the other levels again, where the ladder slipped on a slope or between sweeps.
        """
        record = self.background.record
        if len(levels) < 3:
            return levels
        stiffness = self._supple._stiffness()

        def judged(kept: Floats) -> tuple[float, int]:
            path, misses, _ = follow(self.values, kept, step, self.sd, stiffness)
            rows = record.by_sweep(path)
            jumps = np.count_nonzero(np.abs(rows[:, 4:] - rows[:, :-4]) > step / 2)
            changes = np.abs(np.diff(np.median(rows, axis=1)))
            # Where the sweeps' offsets are alike, a change between them is a jump too.
            if len(changes) and np.quantile(changes, 0.75) < step / 8:
                jumps += 4 * np.count_nonzero(changes > step / 2)
            return misses, int(jumps)

        least, fewest_jumps = judged(levels)
        while len(levels) > 2:
            (misses, jumps), side = min(
                (judged(levels[::side][1:][::side]), side) for side in (1, -1)
            )
            if misses > least + 0.01 * len(self.values) or jumps > fewest_jumps:
                break
            levels = levels[::side][1:][::side]
        return levels

    @property
    def _supple(self) -> "Tracker":
        """Still stiff enough not to chase the noise of single windows."""
        least = min(8 * self.width / self.background.record.block, self.jump)
        return replace(self, jump=max(self.jump / LIMBER, least))

    def _stiffness(self) -> Floats:
        """A sweep may begin at an offset of its own. A decay may follow that, or a large jump."""
        record, rows = self.background.record, np.arange(len(self.values))
        first = rows % (record.stride // record.block) == 0
        if self.background.detrend is None:
            return np.where(first, self.jump / 4, float(record.n))
        if self.background.transient is not None:
            return np.where(first, self.jump / 4, self.jump)
        elapsed = rows - np.maximum.accumulate(np.where(first | self.upsets, rows, 0))
        return np.asarray(np.minimum(self.jump, 0.2 + elapsed / 8))
