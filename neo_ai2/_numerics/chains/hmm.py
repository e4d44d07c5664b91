"""A hidden Markov chain whose states conduct at a few levels, seen through white noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.jit import kernel

# Real noise has heavier tails than a Gaussian, so a sample further out than this counts no more.
TAIL_SDS = 6.5
# Densities are looked up in a table with this many entries per standard deviation.
TABLE_STEPS = 12
MAX_TABLE = 16384
# Sixteen stacked channels. The cost of a pass grows with the square of this.
MAX_LEVELS = 17


@dataclass(frozen=True)
class Chain:
    """Hidden state `i` conducts at `levels[level_of[i]]`, with noise `sd[level_of[i]]`.

    The levels increase. `transition[i, j]` is the chance of a move from `i` to `j` in one sample.
    """

    levels: Floats
    sd: Floats
    level_of: Ints
    transition: Floats

    @classmethod
    def simple(cls, levels: Floats, sd: float, leaving: Floats) -> "Chain":
        """One state for each level, left with the chance `leaving`, mostly for a neighbour."""
        index = np.arange(len(levels))
        distance = np.abs(index[:, None] - index)
        target = np.where(distance > 0, 0.1**distance, 0)
        moves = leaving[:, None] * target / np.maximum(target.sum(1, keepdims=True), 1e-300)
        return cls(levels, np.full(len(levels), sd), index, moves + np.diag(1 - moves.sum(1)))

    @cached_property
    def stationary(self) -> Floats:
        n = len(self.transition)
        shares = np.linalg.solve(np.eye(n) - self.transition.T + 1, np.ones(n))
        return np.asarray(np.maximum(shares, 1e-12))

    @property
    def initial(self) -> Floats:
        """The chance of each state after a gap. A sweep often starts far from equilibrium."""
        return (self.stationary + 1 / len(self.level_of)) / 2

    @cached_property
    def table(self) -> tuple[Floats, float, float]:
        """Each level's density times the smallest sd, on a grid; its start; its spacing."""
        margin = TAIL_SDS * self.sd.max()
        low, high = self.levels[0] - margin, self.levels[-1] + margin
        spacing = max(self.sd.min() / TABLE_STEPS, (high - low) / MAX_TABLE)
        grid = low + spacing * np.arange(int((high - low) / spacing) + 2)
        z = (grid[:, None] - self.levels) / self.sd
        density = np.exp(-0.5 * z**2) * self.sd.min() / self.sd + np.exp(-0.5 * TAIL_SDS**2)
        return density, float(low), float(spacing)

    def without(self, level: int) -> "Chain":
        """Drop a level of a chain that has one state for each. Moves through it become direct."""
        kept = self.level_of != level
        moves = self.transition[np.ix_(kept, kept)]
        onward = self.transition[level, kept] / self.transition[level, kept].sum()
        moves = moves + np.outer(self.transition[kept, level], onward)
        return Chain(self.levels[kept], self.sd[kept], self.level_of[:-1], moves)

    def extended(self, side: int, level: float) -> "Chain":
        """Add a rare level below (`side` -1) or above, to a chain with one state for each."""
        room, new = ((1, 0), 0) if side < 0 else ((0, 1), -1)
        moves = np.pad(self.transition, room, constant_values=1e-7)
        leaving = min(2 * (1 - self.transition[new, new]), 0.5)
        moves[new, new], moves[new, new - side], moves[new - side, new] = (
            1 - leaving,
            leaving,
            leaving / 40,
        )
        levels, sd = np.pad(self.levels, room, constant_values=level), np.pad(self.sd, room, "edge")
        return Chain(levels, sd, np.arange(len(levels)), moves / moves.sum(axis=1, keepdims=True))

    def with_counts(self, counts: Floats) -> "Chain":
        """The chain whose moves are most likely to give these counts."""
        # A move that was never seen stays possible, so that its first instance is not misread.
        counts = counts + 1e-3 * (self.transition > 0) + np.eye(len(counts))
        return replace(self, transition=counts / counts.sum(1, keepdims=True))


@dataclass(frozen=True)
class Posterior:
    """What a stretch of samples says about the chain.

    `chance[t, k]` is the probability of level `k` at sample `t`, `mean` the expected level and
    `best` the most probable one; they are 0, NaN and -1 at a gap. `counts` are the expected moves
    between states. `moments[k]` sums the weight, deviation and squared deviation at level `k`.
    """

    log_likelihood: float
    counts: Floats
    moments: Floats
    chance: Floats
    mean: Floats
    best: Ints


def posterior(chain: Chain, samples: Floats, inner: slice, period: int, phase: int) -> Posterior:
    """The posterior of `samples[inner]`, given all samples. A NaN breaks the chain.

    Moves are counted apart for each sweep. A sweep begins every `period` samples, with a NaN just
    before it, and `inner` starts `phase` samples into one.
    """
    start, stop = inner.start, inner.stop
    samples = np.ascontiguousarray(samples, np.float32)
    n, n_levels, n_states = len(samples), len(chain.levels), len(chain.level_of)
    table, low, spacing = chain.table
    density = np.empty((n, n_levels), np.float32)
    _look_up(samples, table, low, spacing, density)
    forward, counts = (
        np.empty((n, n_states)),
        np.zeros(((phase + stop - start - 1) // period + 1, n_states, n_states)),
    )
    chance = np.zeros((stop - start, n_levels), np.float32)
    shared = (
        chain.transition,
        chain.initial,
        start,
        stop,
        period,
        start - phase,
        forward,
        chance,
        counts,
    )
    if n_states == n_levels == 2:
        total = _smooth_two(density, *shared)
    else:
        total = _smooth(density, chain.level_of.astype(np.int64), *shared)
    mean, best = np.empty(stop - start, np.float32), np.empty(stop - start, np.int8)
    moments = np.zeros((n_levels, 3))
    _summarize(samples[start:stop], chance, chain.levels, chain.sd * TAIL_SDS, mean, best, moments)
    total -= moments[:, 0].sum() * np.log(np.sqrt(2 * np.pi) * chain.sd.min())
    return Posterior(total, counts * chain.transition, moments, chance, mean, best)


@kernel
def _look_up(samples: Floats, table: Floats, low: float, spacing: float, density: Floats) -> None:
    last = len(table) - 1.001
    for t in range(len(samples)):
        if samples[t] != samples[t]:
            density[t, 0] = -1
            continue
        x = min(max((samples[t] - low) / spacing, 0.0), last)
        i = np.uint64(x)
        j = i + np.uint64(1)
        for k in range(table.shape[1]):
            density[t, k] = table[i, k] + (x - i) * (table[j, k] - table[i, k])


# In both smoothers the messages are rescaled only when they get small, since a division at every
# sample would hold up the next one. `counts` still lacks the factor `transition`.


@kernel
def _smooth(
    density: Floats,
    level_of: Ints,
    transition: Floats,
    prior: Floats,
    start: int,
    stop: int,
    period: int,
    origin: int,
    forward: Floats,
    chance: Floats,
    counts: Floats,
) -> float:
    n, states = forward.shape
    into = transition.T.copy()
    total, last = 0.0, 1.0
    for t in range(stop):
        if t == start:
            total = -np.log(last)
        if density[t, 0] < 0:
            continue
        fresh = t == 0 or density[t - 1, 0] < 0
        if fresh:
            total += np.log(last)
        last = 0.0
        for j in range(states):
            predicted = prior[j]
            if not fresh:
                predicted = 0.0
                for i in range(states):
                    predicted += forward[t - 1, i] * into[j, i]
            forward[t, j] = predicted * density[t, np.uint64(level_of[j])]
            last += forward[t, j]
        if last < 1e-80:
            total += np.log(last)
            for j in range(states):
                forward[t, j] /= last
            last = 1.0
    backward, ahead, moves = np.ones(states), np.zeros(states), counts[0]
    for t in range(n - 1, max(start - 1, 0) - 1, -1):
        if density[t, 0] < 0:
            continue
        fresh = t == n - 1 or density[t + 1, 0] < 0
        if fresh or t + 2 == stop:
            moves = counts[min(max(t + 1 - origin, 0) // period, len(counts) - 1)]
        size = 0.0
        for i in range(states):
            later = 1.0
            if not fresh:
                later = 0.0
                for j in range(states):
                    later += transition[i, j] * ahead[j]
            backward[i] = later
            size += later
        if t < stop:
            norm = 0.0
            for i in range(states):
                norm += forward[t, i] * backward[i]
            scale = 1 / norm
            for i in range(states):
                weight = forward[t, i] * scale
                if t >= start:
                    chance[t - start, np.uint64(level_of[i])] += weight * backward[i]
                if not fresh and t + 1 < stop:
                    for j in range(states):
                        moves[i, j] += weight * ahead[j]
        scale = 1e80 if size < 1e-80 else 1.0
        for j in range(states):
            ahead[j] = backward[j] * scale * density[t, np.uint64(level_of[j])]
    return float(total + np.log(last))


@kernel
def _smooth_two(
    density: Floats,
    transition: Floats,
    prior: Floats,
    start: int,
    stop: int,
    period: int,
    origin: int,
    forward: Floats,
    chance: Floats,
    counts: Floats,
) -> float:
    """`_smooth` for two states, which fit in registers: four times as fast."""
    p00, p01, p10, p11 = transition[0, 0], transition[0, 1], transition[1, 0], transition[1, 1]
    total, a0, a1, fresh = 0.0, 1.0, 0.0, True
    for t in range(stop):
        if t == start:
            total = -np.log(a0 + a1)
        d0, d1 = density[t, 0], density[t, 1]
        if d0 < 0:
            fresh = True
            continue
        if fresh:
            total += np.log(a0 + a1)
            a0, a1, fresh = prior[0] * d0, prior[1] * d1, False
        else:
            a0, a1 = (a0 * p00 + a1 * p10) * d0, (a0 * p01 + a1 * p11) * d1
        if a0 + a1 < 1e-80:
            total += np.log(1e-80)
            a0, a1 = a0 * 1e80, a1 * 1e80
        forward[t, 0], forward[t, 1] = a0, a1
    total += np.log(a0 + a1)
    n00, n01, n10, n11, c0, c1, fresh = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, True
    first = max(start - 1, 0)
    for t in range(len(density) - 1, first - 2, -1):
        if t < first or density[t, 0] < 0:
            if not fresh and t + 1 < stop:
                moves = counts[min((t + 2 - origin) // period, len(counts) - 1)]
                moves[0, 0], moves[0, 1] = moves[0, 0] + n00, moves[0, 1] + n01
                moves[1, 0], moves[1, 1] = moves[1, 0] + n10, moves[1, 1] + n11
            n00, n01, n10, n11, fresh = 0.0, 0.0, 0.0, 0.0, True
            continue
        b0, b1 = (1.0, 1.0) if fresh else (p00 * c0 + p01 * c1, p10 * c0 + p11 * c1)
        if t < stop:
            scale = 1 / (forward[t, 0] * b0 + forward[t, 1] * b1)
            a0, a1 = forward[t, 0] * scale, forward[t, 1] * scale
            if t >= start:
                chance[t - start, 0], chance[t - start, 1] = a0 * b0, a1 * b1
            if not fresh and t + 1 < stop:
                n00, n01, n10, n11 = n00 + a0 * c0, n01 + a0 * c1, n10 + a1 * c0, n11 + a1 * c1
        c0, c1, fresh = b0 * density[t, 0], b1 * density[t, 1], False
        if c0 + c1 < 1e-80:
            c0, c1 = c0 * 1e80, c1 * 1e80
    return float(total)


@kernel
def _summarize(
    samples: Floats,
    chance: Floats,
    levels: Floats,
    limits: Floats,
    mean: Floats,
    best: Ints,
    moments: Floats,
) -> None:
    n = len(samples)
    top = np.zeros(n, np.float32)
    for t in range(n):
        mean[t], best[t] = samples[t] - samples[t], -1
    for k in range(len(levels)):
        level, limit = np.float32(levels[k]), np.float32(limits[k])
        weight, first, second = 0.0, 0.0, 0.0
        for t in range(n):
            p = chance[t, k]
            error = min(max(samples[t] - level, -limit), limit) if p > 0 else np.float32(0)
            weight, first, second = weight + p, first + p * error, second + p * error * error
            mean[t] += p * level
            best[t] = k if p > top[t] else best[t]
            top[t] = max(top[t], p)
        moments[k, 0], moments[k, 1], moments[k, 2] = weight, first, second
