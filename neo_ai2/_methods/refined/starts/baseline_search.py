"""The course of the baseline that keeps a record on given levels."""

from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._methods.refined.starts.survey import NoiseScales
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._numerics.arrays import Bools, Floats
from neo_ai2._numerics.curves.baseline import follow
from neo_ai2._numerics.noise import core_sd, window_means

# The baseline moves by a whole step only if that explains this many samples.
STIFFNESS = 2000
# So many window means stand for each block.
VALUES_PER_BLOCK = 8
# A second baseline is tried whose moves cost this many times less.
FLEXIBILITY = 8
# The flexible baseline is taken if it puts this much more of the record on levels.
FLEXIBLE_GAIN = 0.08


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
        block = self.background.record.block
        noise = max(core_sd(shift[near.any(axis=1)]), step / 40) * np.sqrt(
            max(self.width / block, 1)
        )
        return self.background.with_baseline(
            path + shift - np.median(path), weights, noise, step / 64
        )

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
