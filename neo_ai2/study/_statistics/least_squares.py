"""A curve through points by least squares, with the intervals of its parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2.study._statistics.comparisons import FEWEST_PATCHES
from neo_ai2.study._statistics.groups import t_factor

# Beyond this condition number, the points leave some combination of the parameters free.
MAX_CONDITION = 1e10
# There are many patches, and the few points of each leave little room for a second minimum.
PATCH_STARTS = 2


@dataclass(frozen=True)
class Known:
    """What one patch has too few points to show: their `scatter` about a curve, with its `degrees`
    of freedom, and whether a sigmoid has a bottom above 0."""

    scatter: float
    degrees: int
    has_bottom: bool


@dataclass(frozen=True)
class Points:
    """`patches` numbers the patch of each point. Those of one patch come with what is `known`."""

    x: Floats
    y: Floats
    patches: Ints
    known: Known | None = None


@dataclass(frozen=True)
class Fitted:
    """`reach` leads from each parameter to the ends of its interval; it is infinite if unknown."""

    parameters: Floats
    reach: Floats
    squares: float


def fitted(
    model: Callable[..., Floats],
    points: Points,
    starts: Sequence[Sequence[float]],
    bounds: tuple[Sequence[float], Sequence[float]],
) -> Fitted:
    """The best least-squares fit from these starts."""
    from scipy.optimize import least_squares

    def misfits(parameters: Floats) -> Floats:
        return model(points.x, *parameters) - points.y

    tried = sorted((np.clip(x, *bounds) for x in starts), key=lambda x: np.sum(misfits(x) ** 2))
    fits = (
        least_squares(misfits, x, bounds=bounds)
        for x in tried[: PATCH_STARTS if points.known else None]
    )
    best = min(fits, key=lambda fit: fit.cost)
    return Fitted(best.x, _reach(best.jac, best.fun, points), 2 * best.cost)


def _reach(jacobian: Floats, misfits: Floats, points: Points) -> Floats:
    """The wider of the usual interval and that of a jackknife which leaves out whole patches.

    The first takes the points to be independent and to scatter alike. The second does not, but
    comes out too narrow by chance when the patches are few.
    """
    norms, patches = np.linalg.norm(jacobian, axis=0), points.patches
    jacobian = jacobian / np.where(norms, norms, 1)
    size, count = len(norms), len(np.unique(patches))
    curvature = jacobian.T @ jacobian
    if np.linalg.cond(curvature) > MAX_CONDITION:
        return np.full(size, np.inf)
    variance, spare = _scatter(points, float(misfits @ misfits), size)
    reach = t_factor(spare) * np.sqrt(np.diag(np.linalg.inv(curvature)) * variance)
    shifts = []
    for own in (patches == patch for patch in np.unique(patches)):
        # A patch without which there is no curve cannot be left out.
        if np.linalg.cond(rest := curvature - jacobian[own].T @ jacobian[own]) < MAX_CONDITION:
            shifts.append(np.linalg.solve(rest, jacobian[own].T @ misfits[own]))
    if len(shifts) >= FEWEST_PATCHES:
        variances = (count - 1) * np.var(shifts, axis=0)
        reach = np.maximum(reach, t_factor(min(count - 1, spare)) * np.sqrt(variances))
    return np.asarray(reach / norms)


def is_better(more: Fitted, squares: float, size: int, points: Points) -> bool:
    """Whether a fit beats one with `size` parameters and these `squares`, by an F test at 5 %."""
    from scipy import stats

    added = len(more.parameters) - size
    variance, spare = _scatter(points, more.squares, len(more.parameters))
    return bool((squares - more.squares) / added > stats.f.ppf(0.95, added, spare) * variance)


def _scatter(points: Points, squares: float, size: int) -> tuple[float, int]:
    """The variance about a curve with `size` parameters, and its degrees of freedom."""
    if points.known:
        return points.known.scatter**2, points.known.degrees
    return squares / (len(points.y) - size), len(points.y) - size
