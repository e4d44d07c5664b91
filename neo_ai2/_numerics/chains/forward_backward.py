"""The posterior of a hidden Markov chain, by the forward-backward algorithm.

The samples are cut into lanes, each with a run-up in which the chain forgets the cut.
"""

import functools
from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.chains.hmm import Chain
from neo_ai2._numerics.jit import kernel
from neo_ai2._numerics.lanes import (
    LANES,
    by_lane,
    empty,
    empty_product,
    exponent,
    in_order,
    lanes,
    log_of,
    mantissa,
    maximum,
    minimum,
    where,
    zeros,
)

# Probabilities are kept above this, since products that underflow are very slow.
TINY = 1e-12
# The samples in which a chain forgets its start, even at a signal-to-noise ratio of 0.5.
RUN_UP = 256
# The samples in which a chain with well-separated levels forgets its start.
SHORT_RUN_UP = 64
# Levels this many standard deviations apart need only the short run-up.
CLEAR_SDS = 1.5
# Real noise has heavier tails than a Gaussian, so a sample further out than this counts no more.
TAIL_SDS = 6.5


@dataclass(frozen=True)
class Emission:
    """How levels and noise change along the samples, with a value for each `cell` of them.

    The levels move away from their mean by the share `growth`, and `added_variance` joins their
    own. `cell` is a power of two, up to SHORT_RUN_UP.
    """

    growth: Floats
    added_variance: Floats
    cell: int


@dataclass(frozen=True)
class Posterior:
    """What a stretch of samples says about the chain.

    `mean` is the expected current, and `rounded` has partial states at their nearest level.
    `best` is the most probable level. They are NaN and -1 at a gap.

    `counts` are the expected transitions between states. `moments[cell, k]` sums the weight, the
    deviation and the squared deviation at level `k`, and then the time there. The weight is the
    time, less what is spent in partial states or lies within the `trim` of an edge.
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
        return in_order(self.chance_by_lane, len(self.best))


@dataclass(frozen=True)
class _Forward:
    """Arrays of (time, ..., lane). Time begins `run_up` before a lane's own samples, which are
    `held` of its `length`, and goes on for as long after them."""

    chain: Chain
    samples: Floats
    means: Floats
    sds: Floats
    density: Floats
    belief: Floats
    length: int
    run_up: int
    held: Floats
    log_likelihood: float

    def smoothed(self, columns: Ints, counting: bool) -> tuple[Floats, Floats]:
        """The probability of each of the states' `columns`, and the expected transitions."""
        transition, states = self.chain.transition, len(columns)
        chance = empty(self.length, columns.max() + 1)
        counts = zeros(states * counting, states)
        forward = self.samples, self.density, self.belief, self.held
        model = self.chain.column_of, transition.astype(np.float32)
        _backward(*forward, *model, columns, zeros(2, states), chance, counts)
        return chance, counts.sum(axis=-1, dtype=np.float64) * transition[: len(counts)]


def _filtered(chain: Chain, samples: Floats, emission: Emission, inner: slice) -> _Forward:
    cell, n = emission.cell, inner.stop - inner.start
    length = -(-n // (LANES * cell)) * cell
    run_up = SHORT_RUN_UP if chain.step > CLEAR_SDS * chain.sd.max() else RUN_UP
    first, steps, starts = inner.start - run_up, length + 2 * run_up, length * np.arange(LANES)
    x = by_lane(samples, first, length, steps)
    cells = (np.arange(first, first + steps, cell)[:, None, None] + starts) // cell
    growth, added = (
        values.astype(np.float32).take(cells, mode="clip")
        for values in (emission.growth, emission.added_variance)
    )
    levels, variances = chain.columns
    means, sds = levels + growth * (levels - np.float32(chain.mean)), np.sqrt(variances + added)
    density = empty(steps, len(levels))
    _densities(x, means, 1 / sds, chain.sd.min(), density)
    belief = empty(steps + 1, len(chain.level_of))
    belief[0] = 0
    held, product = np.minimum(n - starts, length, dtype=np.float32)[None], empty_product()
    model = chain.column_of, chain.transition.astype(np.float32), chain.initial
    _forward(x, density, held, run_up, *model, belief, product)
    total = log_of(product) - _log_scale(chain, ~np.isnan(samples[inner]))
    return _Forward(chain, x, means, sds, density, belief[1:], length, run_up, held, total)


def _log_scale(chain: Chain, seen: Bools) -> float:
    """The log of the factor that `_densities` puts on the samples that are `seen`."""
    return float(np.count_nonzero(seen) * np.log(np.sqrt(2 * np.pi) * chain.sd.min()))


def posterior(
    chain: Chain, samples: Floats, emission: Emission, inner: slice, trim: int = 0
) -> Posterior:
    """The posterior of `samples[inner]`, which are whole cells. A NaN breaks the chain."""
    found = _filtered(chain, samples, emission, inner)
    n = inner.stop - inner.start
    count = len(chain.levels)
    chance, counts = found.smoothed(chain.column_of, counting=True)
    mean, rounded = empty(2, found.length)
    moments = zeros(found.length // emission.cell, count, 4)
    means, sds = (x[found.run_up // emission.cell :] for x in (found.means, found.sds))
    nearest = chain.level_of[len(chain.level_of) - len(chain.partial) :]
    _summarize(
        found.samples[found.run_up :], chance, means, sds, nearest, trim, mean, rounded, moments
    )
    return Posterior(
        found.log_likelihood,
        counts,
        in_order(moments, n // emission.cell),
        (expected := in_order(mean, n)),
        in_order(rounded, n) if len(chain.partial) else expected,
        _best(chance, count, n),
        chance[:, :count],
    )


def best_levels(chain: Chain, samples: Floats, emission: Emission, inner: slice) -> Ints:
    """Just `Posterior.best`."""
    chance, _ = _filtered(chain, samples, emission, inner).smoothed(chain.level_of, counting=False)
    return _best(chance, len(chain.levels), inner.stop - inner.start)


def _best(chance: Floats, count: int, n: int) -> Ints:
    best = empty(len(chance))
    _most_probable(chance, count, best)
    return in_order(best, n).astype(np.int8)


@functools.cache
def _uniform(rows: int) -> Floats:
    return np.random.default_rng(0).random((rows, LANES), np.float32)


def drawn_path(
    chain: Chain, samples: Floats, emission: Emission, inner: slice
) -> tuple[Ints, float]:
    """The levels of a path drawn from the posterior, and the log of its prior over its posterior.

    The chain has one state for each level. A gap has level -1.
    """
    found = _filtered(chain, samples, emission, inner)
    uniform, product = _uniform(2 ** len(found.samples).bit_length()), empty_product()
    path, weights = np.empty_like(found.samples), np.empty_like(found.belief[0])
    forward = found.samples, found.density, found.belief, found.held, found.run_up
    _draw(*forward, chain.transition.astype(np.float32), uniform, weights, path, product)
    own = path[found.run_up :][: found.length]
    levels = in_order(own, inner.stop - inner.start).astype(np.int8)
    explained = log_of(product) - _log_scale(chain, levels >= 0)
    return levels, found.log_likelihood - explained


@kernel
def _densities(x_: Floats, means_: Floats, precisions_: Floats, least: float, out_: Floats) -> None:
    """Each column's density times √(2π) `least`; 1 at a gap."""
    x, means, precisions, out = lanes(x_), lanes(means_), lanes(precisions_), lanes(out_)
    cell, floor = len(x) // len(means), np.exp(-0.5 * TAIL_SDS**2)
    for c in range(len(means)):
        for t in range(c * cell, (c + 1) * cell):
            for k in range(out.shape[1]):
                z = (x[t] - means[c, k]) * precisions[c, k]
                # exp(-z² / 2) as the 16th power of a short series.
                y = minimum(z * z, 1.5 * TAIL_SDS**2) * (1 / 32)
                e = 1 / (1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 105))))))
                for _ in range(4):
                    e *= e
                out[t, k] = where(z == z, e * precisions[c, k] * least + floor, 1)


@kernel
def _forward(
    x_: Floats,
    density_: Floats,
    held_: Floats,
    run_up: int,
    column_of: Ints,
    transition: Floats,
    prior: Floats,
    belief_: Floats,
    product_: Floats,
) -> None:
    """`belief[t]` is the probability of each state, given the first `t` samples; 0 after a gap.

    `product` is that of the own samples' densities, each given those before it.
    """
    x, density, held = lanes(x_), lanes(density_), lanes(held_)[0]
    belief, product, seen = lanes(belief_), lanes(product_), 0 * held
    for t in range(len(x)):
        total = 0 * held
        for b in range(len(prior)):
            predicted = (1 - seen) * prior[b]
            for a in range(len(prior)):
                predicted += belief[t, a] * transition[a, b]
            belief[t + 1, b] = joint = predicted * density[t, column_of[b]]
            total += joint
        seen = x[t] == x[t]
        scale = seen / total
        for b in range(len(prior)):
            belief[t + 1, b] = belief[t + 1, b] * scale + TINY * seen
        if t >= run_up:
            running = product[0] * where(held > t - run_up, total, 1)
            product[0], product[1] = mantissa(running), product[1] + exponent(running)


@kernel
def _backward(
    x_: Floats,
    density_: Floats,
    belief_: Floats,
    held_: Floats,
    column_of: Ints,
    transition: Floats,
    columns: Ints,
    scratch_: Floats,
    chance_: Floats,
    counts_: Floats,
) -> None:
    """A state adds to that one of the `columns` of `chance`. Unless `counts` is empty, it gets the
    transitions into the own samples, but for their factor `transition`."""
    x, density, belief, held = lanes(x_), lanes(density_), lanes(belief_), lanes(held_)[0]
    chance, counts = lanes(chance_), lanes(counts_)
    # The likelihood of the samples after `t`, for each state at `t`, and for each at `t + 1`.
    later, ahead = lanes(scratch_[0]), lanes(scratch_[1])
    states, run_up, seen = len(column_of), (len(x) - len(chance)) // 2, 0 * held
    for t in range(len(x) - 1, run_up - 2, -1):
        own, total = t - run_up, 0 * held + 1e-30
        for a in range(states):
            likelihood = 1 - seen
            for b in range(states):
                likelihood += transition[a, b] * ahead[b]
            later[a] = likelihood
            total += belief[t, a] * likelihood
        scale = 1 / total
        if 0 <= own < len(chance):
            for k in range(chance.shape[1]):
                chance[own, k] = 0
            for a in range(states):
                chance[own, columns[a]] += belief[t, a] * scale * later[a]
        if own + 1 < len(chance):
            for a in range(len(counts)):
                weight = belief[t, a] * scale * (held > own + 1)
                for b in range(states):
                    if transition[a, b] > 0:
                        counts[a, b] += weight * ahead[b]
        total, seen = 0 * held + 1e-30, x[t] == x[t]
        for b in range(states):
            ahead[b] = joint = later[b] * density[t, column_of[b]]
            total += joint
        scale = seen / total
        for b in range(states):
            ahead[b] = ahead[b] * scale + TINY * seen


@kernel
def _summarize(
    x_: Floats,
    chance_: Floats,
    means_: Floats,
    sds_: Floats,
    nearest: Ints,
    trim: int,
    mean_: Floats,
    rounded_: Floats,
    moments_: Floats,
) -> None:
    """As in `Posterior`. The chance of each partial state is added to its `nearest` level's."""
    x, chance, means, sds = lanes(x_), lanes(chance_), lanes(means_), lanes(sds_)
    mean, rounded, moments = lanes(mean_), lanes(rounded_), lanes(moments_)
    cell, levels = len(chance) // len(moments), moments.shape[1]
    for c in range(len(moments)):
        for t in range(c * cell, (c + 1) * cell):
            before, after = t - trim * (t > 0), t + trim * (t < len(chance) - 1)
            expected = x[t] - x[t]
            for k in range(levels):
                expected += chance[t, k] * means[c, k]
                weight = minimum(chance[t, k], minimum(chance[before, k], chance[after, k]))
                limit = TAIL_SDS * sds[c, k]
                error = minimum(maximum(x[t] - means[c, k], 0 - limit), limit)
                moments[c, k, 0] += weight
                moments[c, k, 1] += weight * error
                moments[c, k, 2] += weight * error * error
            nearer = expected
            for j in range(len(nearest)):
                expected += chance[t, levels + j] * means[c, levels + j]
                nearer += chance[t, levels + j] * means[c, nearest[j]]
                chance[t, nearest[j]] += chance[t, levels + j]
            mean[t], rounded[t] = expected, nearer
            for k in range(levels):
                moments[c, k, 3] += chance[t, k]


@kernel
def _most_probable(chance_: Floats, levels: int, best_: Floats) -> None:
    chance, best = lanes(chance_), lanes(best_)
    for t in range(len(chance)):
        top, level = 0, -1
        for k in range(levels):
            level, top = where(chance[t, k] > top, k, level), maximum(chance[t, k], top)
        best[t] = level


@kernel
def _draw(
    x_: Floats,
    density_: Floats,
    belief_: Floats,
    held_: Floats,
    run_up: int,
    transition: Floats,
    uniform_: Floats,
    weights_: Floats,
    path_: Floats,
    product_: Floats,
) -> None:
    """Backward sampling. `product` is that of the own samples' densities at their levels."""
    x, density, belief, held = lanes(x_), lanes(density_), lanes(belief_), lanes(held_)[0]
    uniform = lanes(uniform_)
    weights = lanes(weights_)
    path = lanes(path_)
    product = lanes(product_)
    state = 0 * held - 1
    for t in range(len(x) - 1, run_up - 1, -1):
        total = 0 * held
        for a in range(len(weights)):
            onward = state == -1
            for b in range(len(weights)):
                onward = where(state == b, transition[a, b], onward)
            weights[a] = total = total + belief[t, a] * onward
        state, chosen = 0 * held, density[t, 0]
        for a in range(1, len(weights)):
            beyond = uniform[t] * total > weights[a - 1]
            state, chosen = state + beyond, where(beyond, density[t, a], chosen)
        path[t] = state = where(x[t] == x[t], state, -1)
        running = product[0] * where(held > t - run_up, chosen, 1)
        product[0], product[1] = mantissa(running), product[1] + exponent(running)
