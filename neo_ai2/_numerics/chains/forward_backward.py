"""The posterior of a hidden Markov chain, for many stretches of a record side by side.

Each sample depends on the one before it, which would leave the processor waiting. So the samples
are cut into lanes that advance together, each with a run-up in which the chain forgets the cut.
"""

import functools
from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.chains.hmm import Chain
from neo_ai2._numerics.jit import kernel

LANES = 64
# Chances are kept above this, since products that underflow are very slow.
TINY = np.float32(1e-12)
# Even at a signal-to-noise ratio of 0.5, this many samples outweigh any prior.
RUN_UP = 256
# This many do so where the levels are CLEAR standard deviations apart, and have one state each.
SHORT_RUN_UP, CLEAR = 64, 1.5
# Real noise has heavier tails than a Gaussian, so a sample further out than this counts no more.
TAIL_SDS = 6.5


@dataclass(frozen=True)
class Emission:
    """The mean and the noise of each level and partial state (columns), in cells of `cell` samples.

    `cell` is a power of two, up to SHORT_RUN_UP.
    """

    means: Floats
    sds: Floats
    cell: int


@dataclass(frozen=True)
class Posterior:
    """What a stretch of samples says about the chain.

    `mean` is the expected current, and `rounded` has partial states at their nearest level.
    `best` is the most probable level. They are NaN and -1 at a gap.

    `counts[sweep]` are the expected moves between states. `moments[cell, k]` sums the weight,
    the deviation and the squared deviation at level `k`, and then the time there. The weight is
    the time, less what is spent in partial states or lies within the `trim` of an edge.
    """

    log_likelihood: float
    counts: Floats
    moments: Floats
    mean: Floats
    rounded: Floats
    best: Ints
    chance_by_lane: Floats

    @property
    def chance(self) -> Floats:
        """The probability of each level (columns) at each sample; 0 at a gap."""
        return _in_order(self.chance_by_lane, len(self.best))


@dataclass(frozen=True)
class _Forward:
    """Arrays of (time, ..., lane). Time begins `run_up` before a lane's own `length` samples."""

    samples: Floats
    means: Floats
    sds: Floats
    density: Floats
    belief: Floats
    length: int
    run_up: int
    log_likelihood: float


def _by_lane(values: Floats, length: int, margin: int) -> Floats:
    """Overlapping stretches of the first axis, as (time, ..., lane)."""
    lanes, rest = (len(values) - 2 * margin) // length, values.shape[1:]
    out = np.empty((length + 2 * margin, *rest, lanes), np.float32)
    flat = np.ascontiguousarray(values, np.float32).ravel()
    _transpose(flat, length * out[0].size // lanes, out.reshape(-1, lanes))
    return out


@kernel
def _transpose(values: Floats, stride: int, out: Floats) -> None:
    """Column `i` is what begins at `i * stride`. Tiles keep both sides in the cache."""
    for first in range(0, len(out), 16):
        tile = out[first : first + 16]
        for i in range(out.shape[1]):
            part = values[i * stride + first :]
            for t in range(len(tile)):
                tile[t, i] = part[t]


def _in_order(by_lane: Floats, n: int) -> Floats:
    rows = by_lane.reshape(-1, by_lane.shape[-1])
    out = np.empty(rows.shape[::-1], by_lane.dtype)
    _transpose(rows.ravel(), rows.shape[1], out)
    return out.reshape(-1, *by_lane.shape[1:-1])[:n]


def _forward(
    chain: Chain, samples: Floats, emission: Emission, inner: slice, full: bool
) -> _Forward:
    cell, n = emission.cell, inner.stop - inner.start
    length = -(-n // (LANES * cell)) * cell
    clear = np.all(np.diff(chain.levels) > CLEAR * chain.sd.max())
    run_up = SHORT_RUN_UP if clear and len(chain.level_of) == len(chain.levels) else RUN_UP
    first, size = inner.start - run_up, LANES * length + 2 * run_up
    padded = np.full(size, np.nan, np.float32)
    held = samples[max(first, 0) : inner.stop + run_up]
    padded[max(-first, 0) :][: len(held)] = held
    cells = np.clip(np.arange(first // cell, (first + size) // cell), 0, len(emission.means) - 1)
    x = _by_lane(padded, length, run_up)
    means, sds = (
        _by_lane(values[cells], length // cell, run_up // cell)
        for values in (emission.means, emission.sds)
    )
    steps, lanes, least = len(x) - run_up * (not full), x.shape[1], np.float32(chain.sd.min())
    density = np.empty((len(x), means.shape[1], lanes), np.float32)
    _densities(x, means, 1 / sds, least, cell, density)
    belief = np.empty((steps, len(chain.level_of), lanes), np.float32)
    norms = np.empty((steps, lanes), np.float32)
    _filter(x, density, *_compact(chain), chain.initial.astype(np.float32), belief, norms)
    own = slice(run_up, run_up + length)
    norms[run_up + n % length :, n // length :][:, :1] = norms[:, n // length + 1 :] = 1
    total = float(np.log(norms[own]).sum(dtype=np.float64))
    total -= np.count_nonzero(~np.isnan(samples[inner])) * np.log(np.sqrt(2 * np.pi) * float(least))
    return _Forward(x, means, sds, density, belief, length, run_up, total)


def _compact(chain: Chain) -> tuple[Ints, Floats]:
    return chain.column_of.astype(np.uint8), chain.transition.astype(np.float32)


def posterior(
    chain: Chain, samples: Floats, emission: Emission, inner: slice, sweeps: Ints, trim: int = 0
) -> Posterior:
    """The posterior of `samples[inner]`, which are whole cells. A NaN breaks the chain.

    Moves are counted apart for each sweep; `sweeps` has that of each inner cell, from 0 on.
    """
    found = _forward(chain, samples, emission, inner, full=False)
    n, length, cell = inner.stop - inner.start, found.length, emission.cell
    _, n_states, lanes = found.belief.shape
    rows, n_levels = length // cell, len(chain.levels)
    chance = np.zeros((length, found.density.shape[1], lanes), np.float32)
    counts = np.zeros((rows if sweeps[-1] else 1, n_states, n_states, lanes), np.float32)
    ends = np.minimum(n - length * np.arange(lanes), length).astype(np.float32)
    columns, transition = _compact(chain)
    _smooth(
        found.samples,
        found.density,
        columns,
        transition,
        columns,
        found.belief,
        ends,
        chance,
        counts,
    )
    mean, rounded, best = np.empty((3, length, lanes), np.float32)
    moments = np.zeros((rows, n_levels, 4, lanes), np.float32)
    own = slice(found.run_up // cell, None)
    _summarize(
        found.samples[found.run_up :],
        chance,
        found.means[own],
        found.sds[own],
        chain.level_of[n_states - len(chain.partial) :].astype(np.uint8),
        trim,
        mean,
        rounded,
        best,
        moments,
    )
    if sweeps[-1]:
        firsts = np.flatnonzero(np.diff(sweeps, prepend=-1))
        moves = np.add.reduceat(_in_order(counts, len(sweeps)), firsts, dtype=np.float64)
    else:
        moves = counts.sum(axis=-1, dtype=np.float64)
    return Posterior(
        found.log_likelihood,
        moves * chain.transition,
        _in_order(moments, n // cell),
        (in_order := _in_order(mean, n)),
        _in_order(rounded, n) if len(chain.partial) else in_order,
        _in_order(best.astype(np.int8), n),  # type: ignore[arg-type]
        chance[:, :n_levels],
    )


def best_levels(chain: Chain, samples: Floats, emission: Emission, inner: slice) -> Ints:
    """Just `Posterior.best`, which is 0 at a gap."""
    found = _forward(chain, samples, emission, inner, full=False)
    _, n_states, lanes = found.belief.shape
    # With each state's chance added to its level's at once, partial states need no column.
    chance = np.zeros((found.length, len(chain.levels), lanes), np.float32)
    counts, ends = np.zeros((0, n_states, n_states, lanes), np.float32), np.zeros(lanes, np.float32)
    owners: Ints = chain.level_of.astype(np.uint8)
    _smooth(
        found.samples, found.density, *_compact(chain), owners, found.belief, ends, chance, counts
    )
    best, top = np.zeros((found.length, lanes), np.int8), chance[:, 0]
    for level in range(1, len(chain.levels)):
        best[chance[:, level] > top], top = level, np.maximum(top, chance[:, level])
    return _in_order(best, inner.stop - inner.start)  # type: ignore[arg-type, return-value]


@functools.cache
def _uniform(size: int) -> Floats:
    return np.random.default_rng(0).random(size, np.float32)


def drawn_path(
    chain: Chain, samples: Floats, emission: Emission, inner: slice
) -> tuple[Ints, float]:
    """The levels of a path drawn from the posterior, and the log of its prior over its posterior.

    That is the price of the path, whatever model then explains its residual. A gap has level -1.
    """
    found = _forward(chain, samples, emission, inner, full=True)
    n, (steps, _, lanes) = inner.stop - inner.start, found.belief.shape
    uniform = _uniform(2 ** int(np.ceil(np.log2(steps * lanes))))[: steps * lanes]
    path, density = np.empty((steps, lanes), np.int8), np.empty((steps, lanes), np.float32)
    x = found.samples
    _draw(x, found.density, *_compact(chain), found.belief, uniform.reshape(x.shape), path, density)
    own = slice(found.run_up, found.run_up + found.length)
    levels: Ints = _in_order(path[own], n)  # type: ignore[arg-type, assignment]
    explained = np.log(_in_order(density[own], n)).sum(dtype=np.float64)
    explained -= np.count_nonzero(levels >= 0) * np.log(np.sqrt(2 * np.pi) * chain.sd.min())
    return levels, float(found.log_likelihood - explained)


@kernel
def _densities(
    x: Floats, means: Floats, precisions: Floats, least: np.float32, cell: int, density: Floats
) -> None:
    """Each level's density times √(2π) `least`; 1 at a gap."""
    one, furthest = np.float32(1), np.float32(TAIL_SDS**2)
    floor = np.float32(np.exp(-0.5 * TAIL_SDS**2))
    for t in range(len(x)):
        c = t // cell
        for k in range(density.shape[1]):
            for i in range(LANES):
                z = (x[t, i] - means[c, k, i]) * precisions[c, k, i]
                # exp(-z² / 2) as the 16th power of a short series, which vectorizes.
                y = min(z * z, np.float32(1.5) * furthest) * np.float32(1 / 32)
                e = np.float32(1 / 6) + y * (np.float32(1 / 24) + y * np.float32(1 / 105))
                e = one / (one + y * (one + y * (np.float32(0.5) + y * e)))
                e *= e
                e *= e
                e *= e
                value = e * e * precisions[c, k, i] * least + floor
                density[t, k, i] = value if z == z else one


@kernel
def _filter(
    x: Floats,
    density: Floats,
    level_of: Ints,
    transition: Floats,
    prior: Floats,
    belief: Floats,
    norms: Floats,
) -> None:
    """The chance of each state given the samples so far, and each sample's own density."""
    steps, states, lanes = belief.shape
    before, now = np.zeros((states, lanes), np.float32), np.empty((states, lanes), np.float32)
    fresh, total = np.ones(lanes, np.float32), np.empty(lanes, np.float32)
    for t in range(steps):
        for i in range(LANES):
            total[i] = 0
        for b in range(states):
            start, k = prior[b], level_of[b]
            for i in range(LANES):
                now[b, i] = fresh[i] * start
            for a in range(states):
                move = transition[a, b]
                if move > 0:
                    for i in range(LANES):
                        now[b, i] += before[a, i] * move
            for i in range(LANES):
                now[b, i] *= density[t, k, i]
                total[i] += now[b, i]
        for i in range(LANES):
            norms[t, i] = total[i]
            fresh[i] = np.float32(x[t, i] != x[t, i])
            total[i] = (np.float32(1) - fresh[i]) / total[i]
        for b in range(states):
            for i in range(LANES):
                before[b, i] = belief[t, b, i] = (now[b, i] + TINY * norms[t, i]) * total[i]


@kernel
def _smooth(
    x: Floats,
    density: Floats,
    level_of: Ints,
    transition: Floats,
    owners: Ints,
    belief: Floats,
    ends: Floats,
    chance: Floats,
    counts: Floats,
) -> None:
    """The backward pass. A state adds to the column of `chance` that `owners` has for it, and
    `counts` still lacks the factor `transition`.

    A lane counts the moves into its own samples, of which it has `ends`, unless `counts` is empty.
    """
    _, states, lanes = belief.shape
    length, tiny = len(chance), np.float32(1e-30)
    later, ahead = np.empty((states, lanes), np.float32), np.zeros((states, lanes), np.float32)
    fresh, total = np.ones(lanes, np.float32), np.empty(lanes, np.float32)
    weight = np.empty(lanes, np.float32)
    run_up = len(x) - len(belief)
    for t in range(len(x) - 1, run_up - 2, -1):
        own = t - run_up
        for a in range(states):
            for i in range(LANES):
                later[a, i] = fresh[i]
            for b in range(states):
                move = transition[a, b]
                if move > 0:
                    for i in range(LANES):
                        later[a, i] += move * ahead[b, i]
        if own < length:
            for i in range(LANES):
                total[i] = tiny
            for a in range(states):
                for i in range(LANES):
                    total[i] += belief[t, a, i] * later[a, i]
            for i in range(LANES):
                total[i] = np.float32(1) / total[i]
            row, place = (own + 1) * len(counts) // length, np.float32(own + 1)
            for a in range(states):
                k = owners[a]
                if own >= 0:
                    for i in range(LANES):
                        chance[own, k, i] += belief[t, a, i] * total[i] * later[a, i]
                if own + 1 < length and len(counts):
                    for i in range(LANES):
                        weight[i] = belief[t, a, i] * total[i] * np.float32(place < ends[i])
                    for b in range(states):
                        if transition[a, b] > 0:
                            for i in range(LANES):
                                counts[row, a, b, i] += weight[i] * ahead[b, i]
        for i in range(LANES):
            total[i] = tiny
        for b in range(states):
            k = level_of[b]
            for i in range(LANES):
                ahead[b, i] = later[b, i] * density[t, k, i]
                total[i] += ahead[b, i]
        for i in range(LANES):
            fresh[i] = np.float32(x[t, i] != x[t, i])
            total[i] = (np.float32(1) - fresh[i]) / total[i]
        for b in range(states):
            for i in range(LANES):
                ahead[b, i] = ahead[b, i] * total[i] + TINY * (np.float32(1) - fresh[i])


@kernel
def _summarize(
    x: Floats,
    chance: Floats,
    means: Floats,
    sds: Floats,
    nearest: Ints,
    trim: int,
    mean: Floats,
    rounded: Floats,
    best: Floats,
    moments: Floats,
) -> None:
    """Also adds the chance of each partial state to that of its `nearest` level."""
    length, levels, lanes = len(chance), moments.shape[1], chance.shape[2]
    cell, top, zero = length // len(moments), np.empty(lanes, np.float32), np.float32(0)
    for t in range(length):
        c, before, after = t // cell, max(t - trim, 0), min(t + trim, length - 1)
        for i in range(LANES):
            mean[t, i], best[t, i], top[i] = x[t, i] - x[t, i], -1, 0
        for k in range(levels):
            for i in range(LANES):
                mean[t, i] += chance[t, k, i] * means[c, k, i]
            for i in range(LANES):
                p = min(chance[t, k, i], min(chance[before, k, i], chance[after, k, i]))
                limit = np.float32(TAIL_SDS) * sds[c, k, i]
                error = min(max(x[t, i] - means[c, k, i], -limit), limit) if p > 0 else zero
                moments[c, k, 0, i] += p
                moments[c, k, 1, i] += p * error
                moments[c, k, 2, i] += p * error * error
        for i in range(LANES):
            rounded[t, i] = mean[t, i]
        for j in range(len(nearest)):
            k, column = nearest[j], levels + j
            for i in range(LANES):
                mean[t, i] += chance[t, column, i] * means[c, column, i]
            for i in range(LANES):
                rounded[t, i] += chance[t, column, i] * means[c, k, i]
            for i in range(LANES):
                chance[t, k, i] += chance[t, column, i]
        for k in range(levels):
            level = np.float32(k)
            for i in range(LANES):
                p = chance[t, k, i]
                best[t, i] = level if p > top[i] else best[t, i]
                top[i] = max(top[i], p)
                moments[c, k, 3, i] += p


@kernel
def _draw(
    x: Floats,
    density: Floats,
    level_of: Ints,
    transition: Floats,
    belief: Floats,
    uniform: Floats,
    path: Ints,
    chosen: Floats,
) -> None:
    """Backward sampling. `chosen` is the density of each sample at its level."""
    steps, states, lanes = belief.shape
    # The last column is for a sample that has no successor.
    into = np.ones((states + 1, states), np.float32)
    into[:states] = transition.T
    following = np.full(lanes, states, np.uint8)
    for t in range(steps - 1, SHORT_RUN_UP - 1, -1):
        for i in range(LANES):
            if x[t, i] != x[t, i]:
                path[t, i], chosen[t, i], following[i] = -1, 1, states
                continue
            b, total = following[i], np.float32(0)
            for a in range(states):
                total += belief[t, a, i] * into[b, a]
            left, state = uniform[t, i] * total, 0
            for a in range(states - 1):
                left -= belief[t, a, i] * into[b, a]
                state += left >= 0
            following[i], path[t, i] = state, level_of[state]
            chosen[t, i] = density[t, level_of[state], i]
