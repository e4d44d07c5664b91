"""Mean open and closed times of a sampled Markov chain, and how well a recording fixes them."""

from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.jit import kernel

# The two-point Gauss rule for the matrix logarithm: exact to 0.2 % for lifetimes of 1.5 moves or
# more, and finite for a state that never outlasts one move, where the logarithm itself is not.
LOG_NODES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
# A move expected less often than this in the whole recording is taken not to occur.
NEGLIGIBLE_COUNT = 0.05
# Fixes the information to about 5 %, unless a cap comes first. The caps keep a summary cheaper than
# the idealization that it describes.
SIMULATED_TRANSITIONS = 1000
MAX_SIMULATED_MOVES = 2**18
MAX_SIMULATED_RECORDINGS = 4
# In units of the time that it takes to tell two levels apart. Noise adds only a few per cent to
# the variance for a state that lasts this long, so the simulation skips the rest of its stays.
LONG_STAY = 200
# A vague prior on each parameter. Several chains give the same dwell times, so the information
# alone has no inverse.
PRIOR_PRECISION = 0.25


@dataclass(frozen=True)
class CountedChain:
    """`counts[i, j]` moves from hidden state `i` to `j`, among `n_channels` identical channels.

    State `i` conducts at `levels[level_of[i]]`, in white noise of `noise[level_of[i]]`.
    """

    counts: Floats
    level_of: Ints
    levels: Floats
    noise: Floats
    n_channels: int

    @property
    def n_open(self) -> Ints:
        return np.minimum(self.level_of, self.n_channels)

    @property
    def transition(self) -> Floats:
        counts = self.counts + 1e-12 * np.eye(len(self.counts))
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))

    @property
    def jumps(self) -> Floats:
        """The transitions in continuous time, those that came and went between samples included."""
        identity = np.eye(len(self.counts))
        change = self.transition - identity
        rates = np.linalg.solve(identity + LOG_NODES[:, None, None] * change, change[None])
        return np.asarray(self.counts.sum(axis=1)[:, None] * rates.mean(axis=0))

    @property
    def times(self) -> Floats:
        """The moves spent open and spent closed, summed over the channels."""
        channels = np.c_[self.n_open, self.n_channels - self.n_open]
        return np.asarray(self.counts.sum(axis=1) @ channels)

    def departures(self, moves: Floats) -> Floats:
        """How many closings and how many openings of a channel there are among these moves."""
        rise = self.n_open - self.n_open[:, None]
        return np.array([np.sum(moves * np.maximum(sign * rise, 0)) for sign in (-1, 1)])


def log_variances(chain: CountedChain) -> Floats:
    """The variances of the log mean open time and the log mean closed time.

    They are those of a perfect recording, plus what the noise adds. The second part comes from the
    Fisher information of a seeded simulation, with the levels and the noise as further unknowns.
    """
    chain = _recurrent(chain)
    perfect = _propagated(chain, _complete_information(chain, chain.counts))
    stays, leaving = chain.counts.diagonal(), chain.counts.sum(axis=1) - chain.counts.diagonal()
    telling = (2 * chain.noise.max() / np.abs(np.diff(chain.levels)).min()) ** 2
    if np.all(stays >= LONG_STAY * telling * leaving):
        return perfect
    skipped = np.maximum(stays - LONG_STAY * max(telling, 1.0) * leaving, 0)
    brisk = replace(chain, counts=chain.counts - np.diag(skipped))
    share = min(SIMULATED_TRANSITIONS / leaving.sum(), MAX_SIMULATED_RECORDINGS)
    n = min(int(share * brisk.counts.sum()), MAX_SIMULATED_MOVES)
    information, path = _simulated_information(brisk, n)
    added = _propagated(brisk, information) - _propagated(brisk, _complete_information(brisk, path))
    scale = chain.departures(path).sum() / chain.departures(chain.counts).sum()
    return np.asarray(perfect + np.maximum(added, 0) * scale)


def _recurrent(chain: CountedChain) -> CountedChain:
    """A like chain that can run for ever, as one that inactivates cannot."""
    counts = (chain.counts + chain.counts.T) / 2
    counts[counts < NEGLIGIBLE_COUNT] = 0
    kept = counts.sum(axis=1) > counts.diagonal()
    counts = counts[np.ix_(kept, kept)] + NEGLIGIBLE_COUNT * np.eye(kept.sum())
    return replace(chain, counts=counts, level_of=chain.level_of[kept])


def _moves(chain: CountedChain) -> tuple[Ints, Ints]:
    """The origins and targets of the possible moves. Their log chances are the parameters."""
    origins, targets = np.nonzero(chain.counts - np.diag(chain.counts.diagonal()))
    return np.ascontiguousarray(origins), np.ascontiguousarray(targets)


def _complete_information(chain: CountedChain, counts: Floats) -> Floats:
    """The multinomial information in a path of known states with these counts."""
    origins, targets = _moves(chain)
    seen = counts[origins, targets]
    rivals = (origins[:, None] == origins) * np.outer(seen, seen) / (counts[origins, origins] + 1)
    return np.asarray(np.diag(seen) + rivals)


def _propagated(chain: CountedChain, information: Floats) -> Floats:
    """The variances of both log mean times, by the delta method."""
    identity, step = np.eye(len(chain.counts)), 1e-4

    def log_means(transition: Floats) -> Floats:
        balance = np.r_[transition.T - identity, np.ones((1, len(identity)))]
        shares = np.linalg.lstsq(balance, np.r_[np.zeros(len(identity)), 1], rcond=None)[0]
        steady = replace(chain, counts=1e9 * shares[:, None] * transition)
        return np.asarray(np.log(steady.times / steady.departures(steady.jumps)))

    gradient, base = np.zeros((len(information), 2)), log_means(chain.transition)
    for k, (i, j) in enumerate(zip(*_moves(chain), strict=True)):
        moved = chain.transition
        moved[i] += step * moved[i, j] * (identity[j] - identity[i])
        gradient[k] = (log_means(moved) - base) / step
    precision = information + PRIOR_PRECISION * np.eye(len(information))
    return np.asarray(np.sum(gradient * np.linalg.solve(precision, gradient), axis=0))


def _simulated_information(chain: CountedChain, n: int) -> tuple[Floats, Floats]:
    """The information in `n` simulated samples, and the moves that they made."""
    rng, (origins, targets) = np.random.default_rng(0), _moves(chain)
    # Beyond 30 standard deviations nothing is missed, and a noise of 0 would have no density.
    noise = np.maximum(chain.noise, np.abs(np.diff(chain.levels)).min() / 30)
    size = len(origins) + 2 * len(chain.levels)
    information, path = np.zeros((size, size)), np.zeros(chain.counts.shape)
    model = chain.transition, origins, targets, chain.level_of.astype(np.int64), chain.levels, noise
    start = int(chain.counts.diagonal().argmax())
    _sum_scores(*model, start, rng.random(n), rng.standard_normal(n), information, path)
    return information + np.tril(information, -1).T, path


@kernel
def _sum_scores(
    transition: Floats,
    origins: Ints,
    targets: Ints,
    level_of: Ints,
    levels: Floats,
    noise: Floats,
    state: int,
    uniform: Floats,
    normal: Floats,
    information: Floats,
    path: Floats,
) -> None:
    """Simulate the chain and filter it, summing the squared score of each sample given its past.

    The parameters are the moves' log chances, the levels in units of their noise, and the log
    noises. `slopes` are the derivatives of the filter's `belief`. Fills the lower triangle.
    """
    n_states, n_moves, size = len(transition), len(origins), len(information)
    belief, slopes = np.zeros(n_states), np.zeros((n_states, size))
    ahead, ahead_slopes = np.zeros(n_states), np.zeros((n_states, size))
    score = np.zeros(size)
    belief[state] = 1
    for t in range(len(uniform)):
        following, left = 0, uniform[t] - transition[state, 0]
        while left > 0 and following < n_states - 1:
            following += 1
            left -= transition[state, following]
        path[state, following] += 1
        state = following
        sample = levels[level_of[state]] + noise[level_of[state]] * normal[t]

        for j in range(n_states):
            ahead[j] = 0
            for a in range(size):
                ahead_slopes[j, a] = 0
            for i in range(n_states):
                if transition[i, j] > 0:
                    ahead[j] += belief[i] * transition[i, j]
                    for a in range(size):
                        ahead_slopes[j, a] += slopes[i, a] * transition[i, j]
        for a in range(n_moves):
            flow = belief[origins[a]] * transition[origins[a], targets[a]]
            ahead_slopes[targets[a], a] += flow
            ahead_slopes[origins[a], a] -= flow
        total = 0.0
        for a in range(size):
            score[a] = 0
        for j in range(n_states):
            level = level_of[j]
            z = (sample - levels[level]) / noise[level]
            density = np.exp(-0.5 * min(z * z, 200.0)) / noise[level]
            ahead_slopes[j, n_moves + 2 * level] += ahead[j] * z
            ahead_slopes[j, n_moves + 2 * level + 1] += ahead[j] * (z * z - 1)
            ahead[j] *= density
            total += ahead[j]
            for a in range(size):
                ahead_slopes[j, a] *= density
                score[a] += ahead_slopes[j, a]
        for a in range(size):
            score[a] /= total
            for b in range(a + 1):
                information[a, b] += score[a] * score[b]
        for j in range(n_states):
            belief[j] = ahead[j] / total
            for a in range(size):
                slopes[j, a] = ahead_slopes[j, a] / total - belief[j] * score[a]
