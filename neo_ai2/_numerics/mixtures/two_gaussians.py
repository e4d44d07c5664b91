"""A mixture of two Gaussians, fitted to a histogram, and how well it separates two levels."""

import math
from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.jit import kernel
from neo_ai2._numerics.mixtures.histogram import Span

# Bins are pooled, keeping their moments, between this many even steps and as many quantiles. The
# steps resolve a rare level, and the quantiles a narrow one.
GROUPS = 64
# EM starts from cuts at these quantiles, and at mid-range. From the median alone it cuts the noise
# in half when one level is rare.
START_QUANTILES = (0.001, 0.03, 0.5, 0.97, 0.999)
# Each start gets this many iterations, and only the likeliest goes on.
TRIAL_ITERATIONS = 12
# Only components that overlap too much to be told apart need this many iterations.
MAX_ITERATIONS = 200
# The gain in log-likelihood per sample at which EM has converged.
TOLERANCE = 1e-8


@dataclass(frozen=True)
class GaussianPair:
    """Two Gaussians, the lower one first."""

    weights: Floats
    means: Floats
    sds: Floats

    @property
    def step(self) -> float:
        return float(self.means[1] - self.means[0])

    @property
    def threshold(self) -> float:
        """Where the weighted densities cross between the means; failing that, the minor mean."""
        # The log ratio of the densities is a u² + b u + c, at the fraction u of the step.
        low, high = (self.step / self.sds) ** 2 / 2
        heights = self.weights / self.sds
        a, b, c = low - high, 2 * high, math.log(heights[1] / heights[0]) - high
        if c >= 0 or a + b + c <= 0:
            return float(self.means[int(c < 0)])
        return float(self.means[0] - self.step * 2 * c / (b + math.sqrt(b * b - 4 * a * c)))

    @property
    def s1(self) -> float:
        """The summed widths over the distance of the means."""
        return float(self.sds.sum() / self.step) if self.step else math.inf

    @property
    def log_s2(self) -> float:
        """The log of the density at the threshold over that at the smaller peak."""
        z = (np.array([self.threshold, *self.means])[:, None] - self.means) / self.sds
        valley, *peaks = np.logaddexp.reduce(np.log(self.weights / self.sds) - z**2 / 2, axis=1)
        return float(valley - min(peaks))

    def reach(self, threshold: float) -> float:
        """The fraction of the step that a filtered event must cover to be detected reliably.

        That is one standard deviation past `threshold`, in the harder direction.
        """
        distance = np.max(np.abs(threshold - self.means) + self.sds)
        # The last twentieth of a step takes for ever, and noise covers it.
        return float(distance / max(self.step, distance / 0.95))


def fit_mixture(counts: Ints, span: Span) -> GaussianPair:
    """The likeliest mixture for a histogram with even bins across `span`."""
    filled = np.flatnonzero(counts)
    share, centre = counts[filled] / counts.sum(), filled + 0.5
    below = np.cumsum(share) - share / 2
    across = (filled - filled[0]) / (filled[-1] - filled[0] + 1)
    group = (GROUPS * below).astype(np.intp) + (GROUPS * across).astype(np.intp)
    first = np.flatnonzero(np.diff(group, prepend=-1))
    mass, sums, squares = (np.add.reduceat(share * centre**power, first) for power in range(3))
    mean = sums / mass
    variance = squares / mass - mean**2
    cuts = np.searchsorted(np.cumsum(mass), START_QUANTILES).tolist()
    cuts.append(np.searchsorted(mean, (mean[0] + mean[-1]) / 2))
    trials = [
        _em(mass, mean, variance, 1.0 * (np.arange(len(mass)) >= cut), TRIAL_ITERATIONS)
        for cut in sorted({max(min(cut, len(mass) - 1), 1) for cut in cuts})
    ]
    _, upper, _ = max(trials, key=lambda trial: trial[0])
    _, _, fitted = _em(mass, mean, variance, upper, MAX_ITERATIONS)
    weights, means, variances = fitted[:, np.argsort(fitted[1])]
    width = (span[1] - span[0]) / len(counts)
    return GaussianPair(weights, span[0] + width * means, width * np.sqrt(variances))


def _em(
    mass: Floats, mean: Floats, variance: Floats, upper: Floats, iterations: int
) -> tuple[float, Floats, Floats]:
    """Expectation-maximization on groups of bins, from each group's share in the `upper` component.

    Gives the log-likelihood, the new shares, and rows of weights, means and variances.
    """
    fitted = np.empty((3, 2))
    return _iterate(mass, mean, variance, upper, iterations, fitted), upper, fitted


@kernel
def _iterate(
    mass: Floats, mean: Floats, variance: Floats, upper: Floats, iterations: int, fitted: Floats
) -> float:
    likelihood = -np.inf
    for _ in range(iterations):
        for k in range(2):
            weight, first, second = 1e-100, 0.0, 0.0
            for i in range(len(mass)):
                part = mass[i] * (upper[i] if k else 1 - upper[i])
                weight += part
                first += part * mean[i]
                second += part * (mean[i] ** 2 + variance[i])
            fitted[0, k], fitted[1, k] = weight, first / weight
            # A bin's own variance keeps a component from collapsing onto it.
            fitted[2, k] = max(second / weight - (first / weight) ** 2, 1 / 12)
        height0 = math.log(fitted[0, 0] / math.sqrt(fitted[2, 0]))
        height1 = math.log(fitted[0, 1] / math.sqrt(fitted[2, 1]))
        previous, likelihood = likelihood, 0.0
        for i in range(len(mass)):
            log0 = height0 - ((mean[i] - fitted[1, 0]) ** 2 + variance[i]) / (2 * fitted[2, 0])
            log1 = height1 - ((mean[i] - fitted[1, 1]) ** 2 + variance[i]) / (2 * fitted[2, 1])
            odds = math.exp(-abs(log1 - log0))
            upper[i] = (1 if log1 > log0 else odds) / (1 + odds)
            likelihood += mass[i] * (max(log0, log1) + math.log(1 + odds))
        if likelihood - previous < TOLERANCE:
            break
    return likelihood
