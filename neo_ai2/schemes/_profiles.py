"""How far each parameter can move, with all others refitted, before the likelihood has fallen."""

import math

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2.dwells._kinetics import Z_95
from neo_ai2.schemes._climb import climb
from neo_ai2.schemes._estimate import FALL, Peak
from neo_ai2.schemes._likelihood import Point

# Up to this standard error of a logarithm, the log-likelihood is as good as a parabola.
PARABOLIC = 0.12
# In logarithms: the longest step along a profile, and the distance at which it has set no bound.
STRIDE, FARTHEST = 1.75, 7.0
# An end is found to within this of the fall, in at most so many steps.
NEAR_ENOUGH, MAX_STEPS = 0.5, 8


def profiles_of(best: Peak) -> tuple[Floats, list[Point]]:
    """The reach of each coordinate down and up, or NaN where a parabola will do; and the points
    within the interval that were met, which show how far the others go along."""
    basis, visited = best.likelihood.parameters.basis, list[Point]()
    errors = np.sqrt(np.abs(np.sum(basis @ best.covariance * basis, axis=1)))
    reach = np.full((len(basis), 2), np.nan)
    for i in np.flatnonzero(errors > PARABOLIC):
        for side, slope in enumerate([-basis[i], basis[i]]):
            # Parameters that are free together need one profile between them.
            free = any(slope @ (x.x - best.point.x) > FARTHEST - STRIDE for x in visited)
            reach[i, side] = math.inf if free else _reach(best, slope, errors[i], visited)
    return reach, visited


def _reach(best: Peak, slope: Floats, error: float, visited: list[Point]) -> float:
    from scipy.linalg import null_space

    evaluate, others = best.likelihood.point, null_space(slope[None])
    last, inside, outside, distance = best.point, 0.0, math.inf, min(Z_95 * error, STRIDE)
    for _ in range(MAX_STEPS):
        way = np.linalg.solve(last.information + np.eye(len(slope)), slope)
        start = last.x + way / (slope @ way) * (distance - inside)
        point = climb(evaluate, evaluate(start), NEAR_ENOUGH / 3, within=others)
        gradient = point.gradient @ others
        information = others.T @ point.information @ others + np.eye(len(gradient))
        fall = (
            best.point.value - point.value - gradient @ np.linalg.solve(information, gradient) / 2
        )
        # Rates that are too fast to compute are also too fast to be seen.
        if (fall < FALL and distance >= FARTHEST) or (inside and fall == math.inf):
            visited += [point] * math.isfinite(fall)
            return math.inf
        visited += [point] * bool(fall < FALL + NEAR_ENOUGH / 2)
        guess = distance * math.sqrt(FALL / max(fall, 1e-3))
        if abs(fall - FALL) < NEAR_ENOUGH:
            return guess
        if fall < FALL:
            last, inside = point, distance
        else:
            outside = distance
        distance = min(guess, inside + STRIDE, FARTHEST)
        if not inside < distance < outside:
            distance = (inside + outside) / 2
    return outside
