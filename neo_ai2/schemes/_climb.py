"""To the nearest maximum of a likelihood.

The information comes with every gradient, and is the curvature wherever the scheme is right. The
latest steps correct it for the rest, as in BFGS. scipy's methods take one of the two, and need
several times as many evaluations.
"""

import math
from collections.abc import Callable

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2.schemes._likelihood import Point

# Stop when no more than this is to be gained: a twentieth of a standard error.
TOLERANCE = 1e-3
# Added to the curvature, so that a rate which the data leave free is not chased for ever.
DAMPING = 0.02
# In logarithms of rates: the longest first step, and the longest of all.
FIRST_REACH, LONGEST_REACH = 1.0, 3.0
# A step this short that still fails has met the rounding error.
SHORTEST_REACH = 1e-4
MAX_STEPS = 200
# How many steps correct the curvature.
MEMORY = 6
# Give up if this many times the expected gain would not reach the value that is needed.
HOPE = 4


def climb(
    evaluate: Callable[[Floats], Point],
    point: Point,
    tolerance: float = TOLERANCE,
    needed: float = -math.inf,
    within: Floats | None = None,
    longest: float = LONGEST_REACH,
) -> Point:
    """From `point`, along the orthonormal columns of `within` if it is given.

    No step is longer than `longest`.
    """
    axes = np.eye(len(point.x)) if within is None else within
    reach, history = min(FIRST_REACH, longest), list[tuple[Floats, Floats]]()
    for _ in range(MAX_STEPS if axes.size and point.value > -math.inf else 0):
        gradient, information = point.gradient @ axes, axes.T @ point.information @ axes
        information += DAMPING * np.eye(len(gradient))
        curvature = _corrected(information, history)
        left = max(gradient @ np.linalg.solve(x, gradient) / 2 for x in (information, curvature))
        if left < tolerance or point.value + HOPE * (left + 1) < needed or reach < SHORTEST_REACH:
            break
        step = _step(curvature, gradient, reach)
        tried = evaluate(point.x + axes @ step)
        kept = (tried.value - point.value) / (gradient @ step - step @ curvature @ step / 2)
        length = float(np.linalg.norm(step))
        if kept < 0.25:
            reach = length / 3
        elif kept > 0.6:
            reach = min(max(reach, 2 * length), longest)
        if kept > -1:
            history = [*history, (step, gradient - tried.gradient @ axes)][-MEMORY:]
        if kept > 0:
            point = tried
    return point


def _corrected(curvature: Floats, history: list[tuple[Floats, Floats]]) -> Floats:
    """By BFGS updates, with Powell's damping to keep it positive."""
    for step, change in history:
        expected = curvature @ step
        size, seen = step @ expected, step @ change
        if seen < 0.2 * size:
            change = expected + 0.8 * size / (size - seen) * (change - expected)
        curvature = curvature + np.outer(change, change) / (step @ change)
        curvature = curvature - np.outer(expected, expected) / size
    return curvature


def _step(curvature: Floats, gradient: Floats, reach: float) -> Floats:
    """Newton's, with as much added to the curvature as keeps it within reach."""
    sizes, axes = np.linalg.eigh(curvature)
    along, added = gradient @ axes, 0.0
    while np.linalg.norm(step := along / (np.abs(sizes) + added)) > reach:
        added = 1.3 * added + DAMPING
    return np.asarray(axes @ step)
