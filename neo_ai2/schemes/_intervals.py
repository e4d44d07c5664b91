"""95 % intervals of the parameters, and of what follows from them."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2.dwells._kinetics import Z_95
from neo_ai2.schemes._estimate import FALL, Estimate, Peak

# Gives some values for the free numbers, on scales where their errors are about symmetric.
Quantities: TypeAlias = Callable[[Floats], Floats]
# From this standard error on, the data say nothing of a value.
UNSETTLED = 3.0
# The step of the finite differences.
STEP = 1e-4
# A value that goes with this power of the number of channels, or more, is as open as that number.
FOLLOWS = 0.4
# Filter and noise blur the lengths of brief events, and merge some. That moves the rates into and
# out of a state by about this share, times the dead time over its lifetime, up to a limit.
BLUR, MOST_BLURRED = 0.08, 1.5


def slopes_of(quantities: Quantities, x: Floats) -> Floats:
    """A row for each quantity."""
    steps = STEP * np.eye(len(x))
    found = [(quantities(x + y) - quantities(x - y)) / (2 * STEP) for y in steps]
    return np.reshape(found, (len(x), len(quantities(x)))).T


def errors_of(slopes: Floats, covariance: Floats) -> Floats:
    errors = np.sqrt(np.abs(np.sum(slopes @ covariance * slopes, axis=1)))
    return np.where(errors < UNSETTLED, errors, np.inf)


def around_best(found: Estimate, quantities: Quantities, profiles: Floats | None = None) -> Floats:
    """A row (low, high) for each quantity. Where `profiles` has no reach, a parabola gives it."""
    best = found.best
    centre, slopes = quantities(best.point.x), slopes_of(quantities, best.point.x)
    reach = Z_95 * np.outer(errors_of(slopes, best.covariance), [1, 1])
    if profiles is not None:
        reach = np.where(np.isnan(profiles), reach, profiles)
    for point in found.visited:
        reach = np.fmax(reach, np.outer(quantities(point.x) - centre, [-1, 1]))
    reach = np.maximum(reach, _between_patches(found, slopes)[:, None])
    reach = np.hypot(reach, Z_95 * blur_of(best, slopes)[:, None])
    return np.asarray(centre[:, None] + reach * [-1, 1])


def with_rivals(found: Estimate, quantities: Quantities, ends: Floats) -> Floats:
    """These intervals, widened to take in the other rates and numbers of channels that fit."""
    (low, high), own_width = ends.T, np.ptp(ends, axis=1) / 2
    for rival in found.rivals:
        left = math.sqrt(2 * min(FALL + rival.point.value - found.best.point.value, FALL))
        own, slopes = quantities(rival.point.x), slopes_of(quantities, rival.point.x)
        width = np.hypot(left * errors_of(slopes, rival.covariance), left * blur_of(rival, slopes))
        # A rival has no profiles, and its parabola fails in all directions if it fails in one.
        if np.abs(rival.covariance).max(initial=0) > UNSETTLED**2:
            width = np.fmin(width, own_width)
        low, high = np.fmin(low, own - width), np.fmax(high, own + width)
    for earlier, last in found.unbounded:
        shift = quantities(last.point.x) - quantities(earlier.point.x)
        more = np.divide(last.likelihood.channels, earlier.likelihood.channels).max()
        least = FOLLOWS * math.log(more)
        low, high = np.where(shift < -least, -np.inf, low), np.where(shift > least, np.inf, high)
    return np.asarray(np.c_[low, high])


def _between_patches(found: Estimate, slopes: Floats) -> Floats:
    """Half the interval of a linearized jackknife; 0 for fewer than three patches."""
    from scipy import stats

    point, patches = found.best.point, np.array(found.patches)
    if (n := len(set(found.patches))) < 3:
        return np.zeros(len(slopes))
    shifts, ridge = [], np.eye(len(point.x)) / UNSETTLED**2
    for own in (patches == x for x in set(found.patches)):
        others = point.informations[~own].sum(axis=0) + ridge
        shifts.append(slopes @ np.linalg.solve(others, point.gradients[own].sum(axis=0)))
    return np.asarray(stats.t.ppf(0.975, n - 1) * np.sqrt((n - 1) * np.var(shifts, axis=0)))


def blur_of(best: Peak, slopes: Floats) -> Floats:
    """The standard error that the blur of brief events adds to quantities with these slopes."""
    own, records = best.likelihood.parameters, best.likelihood.records
    rates = [own.leaving(best.point.x, x.condition) * x.resolution for x in records]
    briefness = np.minimum(np.array(rates)[:, own.moves].max(axis=2), MOST_BLURRED)
    errors = BLUR * np.average(briefness, 0, [len(x.dwells) for x in records])
    steps = np.array([own.step_for(x) for x in np.diag(errors)])
    return np.asarray(np.linalg.norm(steps @ slopes.T, axis=0))
