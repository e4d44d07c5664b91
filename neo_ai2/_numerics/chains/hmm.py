"""A hidden Markov chain whose states conduct at a few levels, seen through white noise."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints

# Sixteen stacked channels. The cost of a pass grows with the square of this.
MAX_LEVELS = 17


@dataclass(frozen=True)
class Chain:
    """Hidden state `i` conducts at `levels[level_of[i]]`, with noise `sd[level_of[i]]`.

    The levels increase. `transition[i, j]` is the chance of going from `i` to `j` in one sample.

    The last states are partial, one for each row of `partial`: the row weighs the levels between
    which the state conducts, and `level_of` has the nearest of them.
    """

    levels: Floats
    sd: Floats
    level_of: Ints
    transition: Floats
    partial: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @classmethod
    def simple(cls, levels: Floats, sd: float, leaving: Floats) -> "Chain":
        """One state for each level, left with the chance `leaving`, mostly for a neighbour."""
        index = np.arange(len(levels))
        distance = np.abs(index[:, None] - index)
        target = np.where(distance > 0, 0.1**distance, 0)
        transition = leaving[:, None] * target / np.maximum(target.sum(1, keepdims=True), 1e-300)
        transition = transition + np.diag(1 - transition.sum(1))
        return cls(levels, np.full(len(levels), sd), index, transition)

    @cached_property
    def stationary(self) -> Floats:
        n = len(self.transition)
        shares = np.linalg.solve(np.eye(n) - self.transition.T + 1, np.ones(n))
        return np.asarray(np.maximum(shares, 1e-12))

    @cached_property
    def mean(self) -> float:
        """The mean current, with partial states at their nearest level."""
        return float(self.stationary @ self.levels[self.level_of])

    @cached_property
    def step(self) -> float:
        """The smallest step between levels; 0 with a single level."""
        return float(np.diff(self.levels).min()) if len(self.levels) > 1 else 0.0

    @cached_property
    def columns(self) -> Floats:
        """The current and the variance of each level, and then of each partial state."""
        values = np.array([self.levels, self.sd**2])
        values = np.c_[values, values @ self.partial.T] if len(self.partial) else values
        return values[..., None].astype(np.float32)

    @cached_property
    def column_of(self) -> Ints:
        """For each state, its place in `columns`."""
        full = len(self.level_of) - len(self.partial)
        return np.append(self.level_of[:full], len(self.levels) + np.arange(len(self.partial)))

    @cached_property
    def initial(self) -> Floats:
        """The chance of each state after a gap. A sweep often starts far from equilibrium."""
        return (self.stationary + 1 / len(self.level_of)) / 2

    def without(self, level: int) -> "Chain":
        """Drop a level of a chain that has one state for each. Paths through it become direct."""
        kept = self.level_of != level
        transition = self.transition[np.ix_(kept, kept)]
        onward = self.transition[level, kept] / self.transition[level, kept].sum()
        transition = transition + np.outer(self.transition[kept, level], onward)
        return Chain(self.levels[kept], self.sd[kept], self.level_of[:-1], transition)

    def with_level(self, level: float) -> "Chain":
        """Add a rare level to a chain that has one state for each."""
        new = int(np.searchsorted(self.levels, level))
        near = int(np.abs(self.levels - level).argmin())
        leaving = np.clip(2 * (1 - self.transition[near, near]), 1e-3, 0.5)
        transition = np.insert(self.transition, new, np.full(len(self.levels), 1e-7), axis=0)
        transition = np.insert(transition, new, 1e-7, axis=1)
        beside = near + (near >= new)
        transition[new, new], transition[new, beside] = 1 - leaving, leaving
        transition[beside, new] = leaving / 40
        levels, sd = np.insert(self.levels, new, level), np.insert(self.sd, new, self.sd[near])
        transition /= transition.sum(axis=1, keepdims=True)
        return Chain(levels, sd, np.arange(len(levels)), transition)

    def with_counts(self, counts: Floats) -> "Chain":
        """The chain whose rates are most likely to give these counts."""
        # A transition that was never seen stays possible, so that its first one is not misread.
        counts = counts + 1e-3 * (self.transition > 0) + np.eye(len(counts))
        return replace(self, transition=counts / counts.sum(1, keepdims=True))
