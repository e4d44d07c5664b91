"""The exponential components that, seen through a `Response`, give the detected lengths."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import softmax, xlogy

from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2.dwells._missed_events.response import Response

# Only the brief components matter here, and more than this many are seldom resolved.
MAX_COMPONENTS = 5
# The briefest time constant is half the length that is detected half the time. That leaves about a
# sixth of its dwells to be seen, and a briefer one would only fit errors of the detection curve.
MAX_RATE_PER_BLIND_TIME = 2.0
# The count in the first bin hangs on the shapes and the neighbours of barely detected events. In
# heavy noise it is up to three times that of lone pulses, so its logarithm has this error.
FIRST_BIN_ERROR = 0.7
# The counts in the next bins are trusted to within this share, and ever better for longer dwells.
# Otherwise thousands of events would make a component out of a slight error in the curve.
BIN_ERROR = 0.15
# In log units: the standard deviation of a parameter about which the data say nothing.
PRIOR_SD = 1.0
# Parameter sets drawn for the 95 % interval, which leaves ten beyond each of its ends.
DRAWS = 400
# The relative step at which a forward difference errs as much from rounding as from curvature.
DIFFERENCE_STEP = float(np.finfo(float).eps) ** 0.5


@dataclass(frozen=True)
class Components:
    """The first row of each array is the best fit; the others are drawn from its uncertainty.

    `shares` are those of the true events among the detected, and `gains` are the factors on the
    first bin. `misfit` is the largest distance between the fitted and the observed distribution.
    """

    time_constants: Floats
    shares: Floats
    gains: Floats
    misfit: float


@dataclass(frozen=True)
class _Table:
    """A life table: of `entering[i]` dwells that reach bin `i`, `ending[i]` end there."""

    response: Response
    entering: Floats
    ending: Floats

    def chances(self, theta: Floats) -> Floats:
        """The chance of each bin. `theta` has the logs of gain, time constants and share ratios.

        Several rows of `theta` give as many rows, here and in `residuals`.
        """
        count, response = theta.shape[-1] // 2, self.response
        seen = response.seen @ response.masses(np.exp(theta[..., 1 : count + 1]))
        seen[..., 0, :] *= np.exp(theta[..., :1])
        ratios = np.append(theta[..., count + 1 :], np.zeros_like(theta[..., :1]), axis=-1)
        shares = softmax(ratios, axis=-1)[..., None]
        true = (seen / (seen.sum(axis=-2, keepdims=True) + 1e-300) @ shares)[..., 0]
        false = response.false / max(self.entering[0], 2 * response.false.sum())
        return np.asarray(true * (1 - false.sum()) + false + 1e-12)

    def residuals(self, theta: Floats) -> Floats:
        """Their squares sum to the deviance."""
        chances = self.chances(theta)
        reaching = np.cumsum(chances[..., ::-1], axis=-1)[..., ::-1]
        hazards = np.clip(chances / reaching, 1e-12, 1 - 1e-12)[..., :-1]
        entering, ending = self.entering[:-1], self.ending[:-1]
        expected, staying = entering * hazards + 1e-300, entering - ending
        deviance = xlogy(ending, ending / expected)
        deviance += xlogy(staying, staying / (entering * (1 - hazards) + 1e-300))
        error = BIN_ERROR * np.minimum((self.response.blind + 1) / self.response.bins[:-1], 1)
        deviance /= 1 + ending * error**2
        signed = np.sign(ending - expected) * np.sqrt(2 * np.maximum(deviance, 0))
        return np.append(signed, theta[..., :1] / FIRST_BIN_ERROR, axis=-1)

    def jacobian(self, theta: Floats, low: Floats, high: Floats) -> Floats:
        """By scipy's own forward differences within the bounds, but with all steps in one call."""
        steps = DIFFERENCE_STEP * np.where(theta < 0, np.minimum(theta, -1), np.maximum(theta, 1))
        steps[(theta + steps < low) | (theta + steps > high)] *= -1
        residuals = self.residuals(np.vstack([theta, theta + np.diag(steps)]))
        return np.asarray((residuals[1:] - residuals[0]).T / (theta + steps - theta))

    def misfit(self, theta: Floats) -> float:
        observed = np.cumprod(1 - self.ending / np.maximum(self.entering, 1))
        return float(np.abs(1 - np.cumsum(self.chances(theta)) - observed)[:-1].max(initial=0))


def components_of(lengths: Ints, ended: Bools, response: Response) -> Components:
    """Fit mixtures of ever more components, and draw from each with its BIC weight.

    So a component that the data neither need nor rule out still widens the interval.
    """
    places = np.searchsorted(response.bins, lengths, "right") - 1
    ending, cut = (np.bincount(places, x, len(response.bins)) for x in (ended, ~ended))
    # A dwell that is cut short within a bin could have ended in half of it.
    table = _Table(response, np.cumsum((ending + cut)[::-1])[::-1] - cut / 2, ending * 1.0)
    briefest = response.blind / MAX_RATE_PER_BLIND_TIME
    bounds = np.log([briefest, 10 * max(lengths.sum(), response.blind)])
    first = np.log(max(lengths.sum() / max(ending.sum(), 1) - response.blind, response.blind))
    starts = [np.array([0, first])]
    fits: list[tuple[float, Floats, Floats]] = []
    criteria: list[float] = []
    while len(fits) < MAX_COMPONENTS and np.argmin(criteria or [0]) >= len(fits) - 1:
        fits.append(min((_fitted(table, x, bounds) for x in starts), key=lambda fit: fit[0]))
        criteria.append(fits[-1][0] + 2 * len(fits) * np.log(ending.sum() + 2))
        starts = _with_another(fits[-1][1], response.blind, lengths.max())
    best, rng = fits[int(np.argmin(criteria))][1], np.random.default_rng(0)
    rows = [_unpacked(best[None], bounds)]
    for (_, theta, root), weight in zip(fits, softmax(-np.array(criteria) / 2), strict=True):
        deviates = rng.standard_normal((round(DRAWS * weight), len(theta)))
        rows.append(_unpacked(theta + deviates @ root.T, bounds))
    time_constants, shares, gains = map(np.concatenate, zip(*rows, strict=True))
    return Components(time_constants, shares, gains, table.misfit(best))


def _fitted(table: _Table, start: Floats, bounds: Floats) -> tuple[float, Floats, Floats]:
    """The deviance, the parameters, and a root of their covariance."""
    from scipy.optimize import least_squares

    count = len(start) // 2
    low, high = np.repeat([[-2, 2], bounds, [-15, 15]], [1, count, count - 1], axis=0).T
    start = np.clip(start, low + 1e-3, high - 1e-3)
    jacobian = partial(table.jacobian, low=low, high=high)
    fit = least_squares(table.residuals, start, jacobian, (low, high), ftol=1e-4, max_nfev=40)
    curvatures, axes = np.linalg.eigh(fit.jac.T @ fit.jac)
    return 2 * fit.cost, fit.x, axes / np.sqrt(np.maximum(curvatures, 0) + PRIOR_SD**-2)


def _with_another(theta: Floats, blind: float, longest: int) -> list[Floats]:
    """Starts with one more component: a faster one, a slower one, and one in each gap."""
    count = len(theta) // 2
    known = np.sort(theta[1 : count + 1])
    ends = np.r_[min(np.log(blind), known[0] - 2), known, max(np.log(longest), known[-1] + 2)]
    shares = np.r_[theta[count + 1 :], 0]
    return [
        np.r_[theta[: count + 1], new, shares - shares.max() + 1.5]
        for new in (ends[:-1] + ends[1:]) / 2
    ]


def _unpacked(thetas: Floats, bounds: Floats) -> tuple[Floats, Floats, Floats]:
    """As in `Components`, filled up with components that have no share."""
    count = thetas.shape[1] // 2
    time_constants = np.exp(np.clip(thetas[:, 1 : count + 1], *bounds))
    shares = np.exp(np.clip(np.pad(thetas[:, count + 1 :], ((0, 0), (0, 1))), -30, 30))
    more = ((0, 0), (0, MAX_COMPONENTS - count))
    shares = np.pad(shares / shares.sum(axis=1, keepdims=True), more)
    time_constants = np.pad(time_constants, more, constant_values=np.exp(bounds[1]))
    return time_constants, shares, np.exp(thetas[:, 0])
