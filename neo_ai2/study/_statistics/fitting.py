"""Least squares, with intervals for which the patch is the unit of replication."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2.study._statistics.comparisons import FEWEST_PATCHES
from neo_ai2.study._statistics.groups import t_factor

Model = Callable[..., Floats]
# Beyond this condition number, the points leave some combination of the parameters free.
SINGULAR = 1e10


@dataclass(frozen=True)
class Points:
    """`patches` numbers the patch of each point."""

    x: Floats
    y: Floats
    patches: Ints


@dataclass(frozen=True)
class Fitted:
    """`reach` leads from each parameter to the ends of its interval; it is infinite if unknown."""

    parameters: Floats
    reach: Floats
    squares: float


def fitted(
    model: Model,
    points: Points,
    starts: Sequence[Sequence[float]],
    bounds: tuple[Sequence[float], Sequence[float]],
) -> Fitted:
    """The best fit from these starts. There are more points than parameters."""
    from scipy.optimize import least_squares

    def misfits(parameters: Floats) -> Floats:
        return model(points.x, *parameters) - points.y

    fits = (least_squares(misfits, np.clip(x, *bounds), bounds=bounds) for x in starts)
    best = min(fits, key=lambda fit: fit.cost)
    return Fitted(best.x, _reach(best.jac, best.fun, points.patches), 2 * best.cost)


def _reach(jacobian: Floats, misfits: Floats, patches: Ints) -> Floats:
    """The wider of the usual interval and that of a jackknife which leaves out whole patches.

    The first takes the points to be independent and to scatter alike. The second does not, but
    comes out too narrow by chance when the patches are few.
    """
    norms = np.linalg.norm(jacobian, axis=0)
    jacobian = jacobian / np.where(norms, norms, 1)
    (n, size), count = jacobian.shape, len(np.unique(patches))
    curvature = jacobian.T @ jacobian
    if np.linalg.cond(curvature) > SINGULAR:
        return np.full(size, np.inf)
    variances = np.diag(np.linalg.inv(curvature)) * (misfits @ misfits) / (n - size)
    reach = t_factor(n - size) * np.sqrt(variances)
    shifts = []
    for own in (patches == patch for patch in np.unique(patches)):
        # A patch without which there is no curve cannot be left out.
        if np.linalg.cond(rest := curvature - jacobian[own].T @ jacobian[own]) < SINGULAR:
            shifts.append(np.linalg.solve(rest, jacobian[own].T @ misfits[own]))
    if len(shifts) >= FEWEST_PATCHES:
        variances = (count - 1) * np.var(shifts, axis=0)
        reach = np.maximum(reach, t_factor(min(count - 1, n - size)) * np.sqrt(variances))
    return np.asarray(reach / norms)


def is_better(more: Fitted, squares: float, size: int, n: int) -> bool:
    """Whether a fit beats one with `size` parameters and these `squares`, by an F test at 5 %."""
    from scipy import stats

    added, spare = len(more.parameters) - size, n - len(more.parameters)
    return bool(
        (squares - more.squares) / added > stats.f.ppf(0.95, added, spare) * more.squares / spare
    )
