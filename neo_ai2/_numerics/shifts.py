"""Where the means of a few series shift together, beyond the likeness of neighbouring values."""

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints

# With more shifts than this, they are better called the usual course of the series.
MAX_SHIFTS = 11
# Fewer values than this in a row are outliers, and no stretch of their own.
SHORTEST = 4
# What a shift must add to twice the log likelihood, over the logarithm of the number of values.
# That is 3 by Schwarz's criterion; the rest pays for the search over places and block sizes.
PENALTY = 3.5


def shifts_in(series: Floats) -> tuple[float, Ints]:
    """The score over no shift, and the borders of the stretches, in rows of values.

    The values count by their ranks, so that outliers and skew do no harm. Within a stretch they
    are taken to be autoregressive.
    """
    from scipy.special import ndtri

    n = series.shape[1]
    # Equal values share their mean rank.
    ranks = [np.sort(x).searchsorted(x) + np.sort(x).searchsorted(x, "right") + 1 for x in series]
    scores = ndtri(np.array(ranks) / 2 / (n + 1))
    partitions = _partitions(scores)
    costs = np.array([_cost(scores, x) + PENALTY * np.log(n) * (len(x) - 2) for x in partitions])
    return float(costs[0] - costs.min()), partitions[int(costs.argmin())]


def _partitions(series: Floats) -> list[Ints]:
    """The borders with the least sum of squares, for 1, 2, … stretches."""
    n = series.shape[1]
    sums, sizes = np.pad(series.cumsum(axis=1), ((0, 0), (1, 0))), np.arange(n + 1)
    sizes = sizes[:, None] - sizes
    explained = np.sum((sums[:, :, None] - sums[:, None]) ** 2, axis=0) / np.maximum(sizes, 1)
    explained[sizes < SHORTEST] = -np.inf
    best, starts, found = explained[:, 0], list[Ints](), []
    for _ in range(min(MAX_SHIFTS + 1, n // SHORTEST)):
        borders = [n]
        for start in reversed(starts):
            borders.append(int(start[borders[-1]]))
        found.append(np.array([0, *reversed(borders)]))
        starts.append(np.argmax(explained + best, axis=1))
        best = np.max(explained + best, axis=1)
    return found


def _cost(series: Floats, borders: Ints) -> float:
    """Minus twice the log likelihood."""
    sizes = np.diff(borders)
    rest = series - np.repeat(np.add.reduceat(series, borders[:-1], axis=1) / sizes, sizes, axis=1)
    variance = np.mean(rest**2, axis=1) + 1e-9
    alike = np.mean(rest[:, 1:] * rest[:, :-1], axis=1) / variance
    # The mean of each stretch takes this much out of the correlation of neighbours.
    alike = np.clip(alike + (1 + 3 * alike) * len(sizes) / series.shape[1], 0, 0.99)
    innovations = rest[:, 1:] - alike[:, None] * rest[:, :-1]
    return float(series.shape[1] * np.log(np.mean(innovations**2, axis=1) + 1e-9).sum())
