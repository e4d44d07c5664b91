"""95 % intervals of the parameters, and of what follows from them."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2.dwells._kinetics import Z_95
from neo_ai2.schemes._climb import climb
from neo_ai2.schemes._estimate import FALL, Estimate, Peak
from neo_ai2.schemes._parameters import Condition

# Gives some values for the free numbers, on scales where their errors are about symmetric.
Quantities: TypeAlias = Callable[[Floats], Floats]
# Up to this standard error of a logarithm, the log-likelihood is as good as a parabola.
PARABOLIC = 0.12
# From this standard error on, the data say nothing of a value.
UNSETTLED = 3.0
# A profile that has not fallen at this distance, thirtyfold, sets no bound.
FARTHEST = 3.4
# An end of a profile is found to within this of the fall, in at most so many steps.
NEAR_ENOUGH, MAX_STEPS = 0.5, 5
# The step of the finite differences.
STEP = 1e-4
# A value that moves by this with the last channel that was tried moves on with further ones.
MOVES = 0.1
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


def intervals_of(found: Estimate, quantities: Quantities, profiled: bool = False) -> Floats:
    """A row (low, high) for each quantity, over the best fit and its rivals.

    Those that are `profiled` must be linear.
    """
    best = found.best
    centre, slopes = quantities(best.point.x), slopes_of(quantities, best.point.x)
    errors = errors_of(slopes, best.covariance)
    reach = Z_95 * np.outer(errors, [-1, 1])
    for i in np.flatnonzero(profiled & (errors > PARABOLIC) & np.isfinite(errors)):
        reach[i] = [side * _profile(best, side * slopes[i], errors[i]) for side in (-1, 1)]
    reach = np.maximum(np.abs(reach), _between_patches(found, slopes)[:, None])
    low, high = centre + (np.hypot(reach, Z_95 * blur_of(best, slopes)[:, None]) * [-1, 1]).T
    for rival in found.rivals:
        left = math.sqrt(2 * min(FALL + rival.point.value - best.point.value, FALL))
        own = quantities(rival.point.x)
        width = left * errors_of(slopes_of(quantities, rival.point.x), rival.covariance)
        low, high = np.fmin(low, own - width), np.fmax(high, own + width)
    for last in found.unbounded:
        shift = quantities(last.point.x) - centre
        low, high = np.where(shift < -MOVES, -np.inf, low), np.where(shift > MOVES, np.inf, high)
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
    coordinates, briefness = own.coordinates(best.point.x), []
    for record in records:
        leaving = np.bincount(
            own.moves[:, 0], own.rates(coordinates, record.condition), len(own.levels)
        )
        briefness.append(
            np.minimum(record.resolution * leaving[own.moves].max(axis=1), MOST_BLURRED)
        )
    errors = BLUR * np.average(briefness, 0, [len(x.dwells) for x in records])
    still, *moved = (own.with_rates(x, Condition()) for x in (0 * errors, *np.diag(errors)))
    return np.asarray(np.linalg.norm((moved - still) @ slopes.T, axis=0))


def _profile(best: Peak, slope: Floats, error: float) -> float:
    """How far a quantity can rise, with all else refitted, before the likelihood has fallen."""
    from scipy.linalg import null_space

    evaluate, others = best.likelihood.point, null_space(slope[None])
    x, distance, way = best.point.x, min(Z_95 * error, FARTHEST), best.covariance @ slope / error**2
    inside, outside = 0.0, math.inf
    for _ in range(MAX_STEPS):
        x = x + way * (distance - slope @ (x - best.point.x))
        point = climb(evaluate, evaluate(x), NEAR_ENOUGH / 2, within=others)
        gradient = point.gradient @ others
        information = others.T @ point.information @ others + np.eye(len(gradient))
        left = gradient @ np.linalg.solve(information, gradient) / 2
        fall = best.point.value - point.value - left
        if fall < FALL and distance == FARTHEST:
            return math.inf
        inside, outside = (distance, outside) if fall < FALL else (inside, distance)
        x = point.x if math.isfinite(fall) else best.point.x
        distance = min(distance * math.sqrt(FALL / max(fall, FALL / 9)), FARTHEST)
        if abs(fall - FALL) < NEAR_ENOUGH:
            return distance
        if not inside < distance < outside:
            distance = (inside + outside) / 2
    return outside
