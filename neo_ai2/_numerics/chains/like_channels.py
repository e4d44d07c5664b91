"""Independent two-state channels of one kind, whose sum has six parameters whatever their number.

They are the closed current and the step, the noise with none open and what each open one adds to
its variance, and the chances per sample that one channel opens and that it closes.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import comb

from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.chains.forward_backward import SHORT_RUN_UP, Emission, posterior
from neo_ai2._numerics.chains.hmm import Chain

# No level's variance is under this share of the mean one.
LEAST_VARIANCE = 0.15
# Every start gets this many rounds of EM, and only the best two go on.
TRIAL_ROUNDS = 4
# The most rounds of EM for each of the best two starts.
MAX_ROUNDS = 20
# In nats for each sample: EM has converged when a round gains less than this.
SETTLED = 5e-5
# The prior standard deviation of the log ratio of the noise with all channels open and none.
LOG_NOISE_RATIO_SD = 0.5
# A step that was seen without a model is about this many standard deviations or more.
SEEN_SDS = 3.0
# The open probabilities of the starts.
START_P_OPEN = (0.15, 0.35, 0.5, 0.65, 0.85)


@functools.cache
def _ways(count: int) -> Floats:
    """From `i` open channels to `j`, of which `c` close: the number of ways, and how many channels
    close, stay open, open and stay closed."""
    i, j, c = np.indices((count + 1,) * 3)
    o = j - i + c
    return np.array([comb(i, c) * comb(count - i, o), c, i - c, o, count - i - o]).clip(0)


def _chances(count: int, opening: float, closing: float) -> Floats:
    ways, *numbers = _ways(count)
    logs = np.log([closing, 1 - closing, opening, 1 - opening])
    return np.asarray(ways * np.exp(np.einsum("n,nijc->ijc", logs, numbers)))


def like_transitions(counts: Floats) -> Floats:
    """The transition matrix of the like channels that are most likely to give these counts."""
    count = len(counts) - 1
    ways, n_open = _ways(count), np.arange(count + 1)
    time, rises = counts.sum(axis=1), n_open - n_open[:, None]
    moves = np.array([np.sum(counts * (way * rises).clip(0)) for way in (1, -1)])
    room = np.array([time @ (count - n_open), time @ n_open]) + 1
    # An opening and a closure in one sample hide each other, which the rates so far allow for.
    chances = _chances(count, *np.clip((moves + 0.1) / room, 1e-9, 0.5))
    shares = chances * (counts / (chances.sum(axis=2) + 1e-300))[:, :, None]
    moves = np.array([np.sum(shares * ways[3]), np.sum(shares * ways[1])])
    chances = _chances(count, *np.clip((moves + 0.1) / room, 1e-9, 0.5))
    return np.asarray(chances.sum(axis=2) + 1e-12)


def on_a_line(values: Floats, weights: Floats) -> Floats:
    """The straight line through values at equal distances, by least squares."""
    weights = weights + 1e-6 * weights.sum() + 1e-30
    places = np.arange(len(values)) - np.arange(len(values)) @ weights / weights.sum()
    slope = (weights * places) @ values / (weights @ places**2)
    return np.asarray(weights @ values / weights.sum() + slope * places)


def like_noise(sd: Floats, weights: Floats, variances: Floats) -> Floats:
    """The noise of like channels that is nearest to these `variances`; so far it was `sd`."""
    least = LEAST_VARIANCE * (weights @ variances) / (weights.sum() + 1e-30) + 1e-18
    return np.asarray(np.sqrt(np.maximum(on_a_line(variances, weights / sd**4), least)))


@dataclass(frozen=True)
class Stack:
    """A chain of like channels, with the log likelihood that it had before its last round of EM."""

    chain: Chain
    log_likelihood: float = -np.inf

    @classmethod
    def start(cls, levels: Floats, sd: float, opening: float, closing: float) -> "Stack":
        transition = _chances(len(levels) - 1, opening, closing).sum(axis=2) + 1e-12
        return cls(Chain(levels, np.full(len(levels), sd), np.arange(len(levels)), transition))

    @property
    def merit(self) -> float:
        """The log likelihood, under weak priors that decide which end of a stack goes unseen."""
        chain = self.chain
        p_open = (chain.mean - chain.levels[0]) / np.ptp(chain.levels)
        noise = -0.5 * (np.log(chain.sd[-1] / chain.sd[0]) / LOG_NOISE_RATIO_SD) ** 2
        return float(self.log_likelihood + noise + np.log(4 * p_open * (1 - p_open) + 1e-9))

    def lead_over_continuum(self, samples: Floats) -> float:
        """In nats, over the same stack half a step higher or lower, with its rates and noise
        learnt anew. A ladder of small steps can follow any current, and then fits as well there."""
        shifted = (self.chain.levels + x * self.chain.step for x in (-0.5, 0.5))
        rivals = (Stack(replace(self.chain, levels=x)) for x in shifted)
        return self.log_likelihood - max(
            x.improved(samples, TRIAL_ROUNDS, held=True).log_likelihood for x in rivals
        )

    def improved(self, samples: Floats, rounds: int, held: bool = False) -> "Stack":
        """By EM, in which the levels may be `held`."""
        samples = np.pad(samples, (0, -len(samples) % SHORT_RUN_UP), constant_values=np.nan)
        stack, steady = self, Emission(np.zeros(1), np.zeros(1), SHORT_RUN_UP)
        for _ in range(rounds):
            chain = stack.chain
            found = posterior(chain, samples, steady, slice(0, len(samples)))
            weight, first, second, _ = found.moments.sum(axis=0, dtype=np.float64).T + 1e-9
            levels = on_a_line(chain.levels + (not held) * first / weight, weight / chain.sd**2)
            shift = levels - chain.levels
            sd = like_noise(chain.sd, weight, (second - 2 * shift * first) / weight + shift**2)
            if levels[1] <= levels[0]:
                break
            gain = found.log_likelihood - stack.log_likelihood
            chain = Chain(levels, sd, chain.level_of, like_transitions(found.counts))
            stack = Stack(chain, found.log_likelihood)
            if gain < SETTLED * len(samples):
                break
        return stack


def stacks(samples: Floats, step: float) -> Iterator[Stack]:
    """The likeliest stack of one channel, of two, and so on. `step` is a guess, or 0."""
    mean, variance = float(np.nanmean(samples)), float(np.nanvar(samples)) + 1e-18
    near, far = (np.nanmean((samples[k:] - samples[:-k]) ** 2) / 2 for k in (1, 2))
    # Gating makes the differences grow with their lag, and white noise does not.
    noise = float(np.clip(2 * near - far, 0.3 * near, 0.9 * variance)) + 1e-18
    best, count = None, 0

    def start(step: float, closed: float, noise: float) -> Stack:
        p_open = float(np.clip((mean - closed) / (count * step), 0.02, 0.98))
        pace = float(np.clip((near - noise) / (variance - noise), 0.02, 0.5))
        levels = closed + step * np.arange(count + 1)
        return Stack.start(levels, noise**0.5, pace * p_open, pace * (1 - p_open))

    while count := count + 1:
        sizes = {p: ((variance - noise) / (count * p * (1 - p))) ** 0.5 for p in START_P_OPEN}
        starts = [start(size, mean - count * p * size, noise) for p, size in sizes.items()]
        if best:
            own, lowest, left = best.chain.step, best.chain.levels[0], np.mean(best.chain.sd**2)
            starts += [start(own, lowest - k * own, min(float(left), noise)) for k in (0, 1)]
        if step:
            phase = np.angle(np.nanmean(np.exp(2j * np.pi * samples / step))) / (2 * np.pi)
            lowest = (np.rint(mean / step - count / 2 - phase) + phase) * step
            starts.append(start(step, lowest, min(noise, (step / SEEN_SDS) ** 2)))
        tried = sorted((x.improved(samples, TRIAL_ROUNDS) for x in starts), key=lambda x: x.merit)
        best = max((x.improved(samples, MAX_ROUNDS) for x in tried[-2:]), key=lambda x: x.merit)
        yield best
