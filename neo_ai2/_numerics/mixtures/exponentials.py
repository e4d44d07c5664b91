"""Maximum likelihood for a mixture of exponentials that is seen in whole samples.

Sampled, an exponential dwell is geometric, and its excess over the dead time is geometric with the
same rate. Dwells of one length share one term, so the cost hardly grows with their number. The
climb is Newton's, because EM crawls when components overlap and the errors need the Hessian anyway.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Bools, Floats, Ints

# A gain in log likelihood that moves no parameter by more than a hundredth of its error.
CONVERGED = 1e-5
# The most Newton steps from one start.
MAX_ITERATIONS = 200
# In log units. Far from the peak the quadratic model does not hold for longer steps.
MAX_STEP = 1.5
# A new component that gains less than this before the others adapt to it is never kept by BIC.
PROMISING_GAIN = 0.1


@dataclass(frozen=True)
class Tally:
    """`counts[i]` dwells outlast the dead time by `excess[i]` samples: exactly if `ended[i]`.

    The rates, per sample, are sought between `slowest` and `fastest`.
    """

    excess: Floats
    ended: Bools
    counts: Ints
    slowest: float
    fastest: float

    def log_terms(self, rates: Floats) -> Floats:
        """The log probability of each row of the tally (columns) under each rate (rows)."""
        rates = rates[:, None]
        return np.asarray(self.ended * np.log(-np.expm1(-rates)) - rates * self.excess)


@dataclass(frozen=True)
class Mixture:
    """`weights` are shares of the resolved dwells. `hessian` is in log rates, then log weights."""

    rates: Floats
    weights: Floats
    log_likelihood: float
    hessian: Floats


def mixtures(tally: Tally, exhaustive: bool) -> Iterator[Mixture]:
    """The best mixtures of 1, 2, … components. Unless `exhaustive`, ends when none promises."""
    rate = np.log1p(tally.counts @ tally.ended / max(float(tally.counts @ tally.excess), 0.5))
    starts = [np.array([np.log(rate), 0.0])]
    while starts:
        best = max((_climb(tally, start) for start in starts), key=lambda m: m.log_likelihood)
        yield best
        starts = _starts(tally, best, -np.inf if exhaustive else PROMISING_GAIN)


def _starts(tally: Tally, mixture: Mixture, least_gain: float) -> list[Floats]:
    """`mixture` with one more component: the best faster one, slower one and one in each gap."""
    slowest = min(0.5 / (tally.excess.max() + 1), tally.fastest / 2)
    rates = np.geomspace(slowest, tally.fastest, 3 + int(2 * np.log(tally.fastest / slowest)))
    present = np.logaddexp.reduce(
        tally.log_terms(mixture.rates) + np.log(mixture.weights)[:, None], axis=0
    )
    ratios = np.exp(np.minimum(tally.log_terms(rates) - present, 300))
    shares = np.geomspace(1 / tally.counts.sum(), 0.4, 6)
    gains = np.array([np.log1p(share * (ratios - 1)) @ tally.counts for share in shares])
    gaps = np.searchsorted(np.sort(mixture.rates), rates)
    starts = []
    for gap in set(gaps):
        i, j = np.unravel_index(np.where(gaps == gap, gains, -np.inf).argmax(), gains.shape)
        if gains[i, j] > least_gain:
            weights = mixture.weights * (1 - shares[i])
            starts.append(np.log(np.r_[mixture.rates, rates[j], weights, shares[i]]))
    return starts


def _climb(tally: Tally, theta: Floats) -> Mixture:
    m = len(theta) // 2
    low = np.repeat([np.log(tally.slowest), -30.0], m)
    high = np.repeat([np.log(tally.fastest), 1.0], m)
    theta = np.clip(theta, low, high)
    value, gradient, hessian = _log_likelihood(tally, theta)
    for _ in range(MAX_ITERATIONS):
        free = np.where(gradient > 0, theta < high, theta > low)
        # Taking each curvature by its size makes the step climb at saddles too.
        curvatures, axes = np.linalg.eigh(hessian * np.outer(free, free))
        step = axes @ ((gradient * free) @ axes / (np.abs(curvatures) + 1e-6))
        step /= max(1.0, np.abs(step).max() / MAX_STEP)
        while gradient @ step > CONVERGED:
            trial = np.clip(theta + step, low, high)
            there = _log_likelihood(tally, trial)
            if there[0] > value:
                theta, (value, gradient, hessian) = trial, there
                break
            step /= 3
        else:
            break
    weights = np.exp(theta[m:])
    return Mixture(np.exp(theta[:m]), weights / weights.sum(), value, hessian)


def _log_likelihood(tally: Tally, theta: Floats) -> tuple[float, Floats, Floats]:
    """With gradient and Hessian. The weights are free: a Poisson term brings their sum to 1."""
    m, n = len(theta) // 2, tally.counts.sum()
    rates, weights = np.exp(theta[:m]), np.exp(theta[m:])
    terms = tally.log_terms(rates) + theta[m:, None]
    largest = terms.max(axis=0)
    shares = np.exp(terms - largest)
    total = shares.sum(axis=0)
    shares /= total
    value = tally.counts @ (largest + np.log(total)) - n * (weights.sum() - 1)

    rates = rates[:, None]
    ending, waiting = tally.ended * (rates / np.expm1(rates)), rates * tally.excess
    slope, bend = ending - waiting, ending * (1 - rates - ending) - waiting
    scores = np.concatenate([shares * slope, shares])
    gradient = scores @ tally.counts
    gradient[m:] -= n * weights
    diagonal = np.concatenate([(shares * (slope**2 + bend)) @ tally.counts, gradient[m:]])
    hessian = np.diag(diagonal) + np.diag(gradient[:m], m) + np.diag(gradient[:m], -m)
    return float(value), gradient, hessian - (scores * tally.counts) @ scores.T
