"""Errors of time averages by batch means, which assume nothing about the gating."""

from dataclasses import dataclass

import numpy as np

from neo_ai2._core.result import Result
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED

# Enough to know a standard error within 13 %, and few enough that each outlasts slow gating.
BATCHES = 30


@dataclass(frozen=True)
class Timeline:
    """The analysed dwells of all sweeps, end to end, with durations in seconds.

    `before` is the level that each dwell was entered from; its own where that was not seen.
    """

    levels: Ints
    before: Ints
    durations: Floats

    @classmethod
    def of(cls, results: list[Result]) -> "Timeline":
        parts = []
        for result in results:
            runs = result.fit.runs
            levels = runs.states.astype(np.int64)
            before, kept = np.r_[EXCLUDED, levels[:-1]], levels != EXCLUDED
            before = np.where(before == EXCLUDED, levels, before)
            parts.append((levels[kept], before[kept], runs.lengths[kept] / result.source.rate))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def total(self) -> float:
        return float(self.durations.sum())

    def n_open(self, n_channels: int) -> Ints:
        return np.minimum(self.levels, n_channels)

    def openings(self, n_channels: int) -> Ints:
        """The number of channels that open as each dwell begins."""
        return np.maximum(self.n_open(n_channels) - np.minimum(self.before, n_channels), 0)

    def batches(self, values: Floats | Ints) -> Floats:
        """The sums of one value per dwell, over successive batches of equally many dwells."""
        pairs = len(values) // 2  # so that a batch holds as many openings as closures
        heads = 2 * np.unique(np.arange(BATCHES) * pairs // BATCHES)
        return np.add.reduceat(values.astype(np.float64), heads)


def relative_variance(numerators: Floats, denominators: Floats) -> float:
    """The squared relative error of the ratio of two sums over batches."""
    n = len(numerators)
    residuals = numerators / numerators.sum() - denominators / denominators.sum()
    return float(residuals @ residuals * n / max(n - 1, 1))
