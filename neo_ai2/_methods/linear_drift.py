"""The slope of a linear drift, by RANSAC on the boundary points of random subsets.

This module imports scikit-learn, which is slow; import it where it is used.
"""

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import RANSACRegressor

from neo_ai2._core.trace import Trace
from neo_ai2._numerics.arrays import Floats

# The paper's number of random subsets.
SUBSETS = 100
# The paper's fraction of the samples in each subset.
SUBSET_FRACTION = 0.0005
# A subset's boundary is its extreme point in each of this many stretches of time.
STRETCHES = 25
# Points per stretch: enough for its extreme to be on the outer level, and no more than help.
POINTS = (10, 100)
# Subsets are drawn from at most this many evenly spaced samples, which bounds the memory.
POOL = 500_000
# Inliers lie within this many standard deviations of the boundary's scatter.
INLIER_SDS = 2
# Levels are judged on this many local means, in which little noise is left to blur them.
LOCAL_MEANS = 1000
# A candidate slope must make the levels narrower by a fifth, which chance does not do.
DECISIVE_ENTROPY = 0.2


class _Line(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Least squares without the input checks, which take most of LinearRegression's time."""

    def fit(self, t: Floats, y: Floats) -> "_Line":
        mean_t, mean_y = t.sum() / len(y), y.sum() / len(y)
        centred = t[:, 0] - mean_t
        self.slope_ = centred @ y / (centred @ centred)
        self.intercept_ = mean_y - self.slope_ * mean_t
        return self

    def predict(self, t: Floats) -> Floats:
        return np.asarray(self.intercept_ + self.slope_ * t[:, 0])

    def score(self, t: Floats, y: Floats) -> float:
        residual = y - self.predict(t)
        return -float(residual @ residual)


def drift_slope(trace: Trace, seed: int) -> float:
    """The change of the baseline per sample. The trace has 50 usable samples or more."""
    t, y = _pool(trace)
    scale = float(np.ptp(y)) or 1.0
    t, y = t / trace.n, (y - y[0]) / scale
    rng = np.random.default_rng(seed)
    points = min(int(np.clip(SUBSET_FRACTION * trace.n / STRETCHES, *POINTS)), len(y) // STRETCHES)
    slopes = np.empty(SUBSETS)
    for i in range(SUBSETS):
        drawn = np.sort(rng.choice(len(y), STRETCHES * points, replace=False))
        drawn = drawn.reshape(STRETCHES, points)
        # The lower and the upper boundary take turns, so that no line is fitted across both.
        extreme = np.argmax if i % 2 else np.argmin
        boundary = drawn[np.arange(STRETCHES), extreme(y[drawn], axis=1)]
        slopes[i] = _ransac_slope(t[boundary], y[boundary], int(rng.integers(2**32)))
    # With long dwells a boundary visits both levels, and most lines may run from one to the other.
    # Such a line smears the levels, so the mode yields to a slope that leaves them clearly sharper.
    candidates = np.r_[_mode(slopes), 0, slopes]
    entropy = _entropies(t, y, candidates)
    best = entropy.argmin() if entropy.min() < entropy[0] - DECISIVE_ENTROPY else 0
    return float(candidates[best] * scale / trace.n)


def _pool(trace: Trace) -> tuple[Floats, Floats]:
    """The positions and values of evenly spaced usable samples."""
    usable = trace.count_usable()
    stride, seen, positions, values = -(-usable // POOL), 0, [], []
    for start, samples in trace.pieces():
        finite = np.flatnonzero(~np.isnan(samples))
        chosen = finite[-seen % stride :: stride]
        positions.append(start + chosen)
        values.append(samples[chosen])
        seen += len(finite)
    return np.concatenate(positions, dtype=np.float64), np.concatenate(values)


def _ransac_slope(t: Floats, y: Floats, seed: int) -> float:
    # Differences of neighbours show the scatter, whatever the drift and the jumps between levels.
    # For Gaussian scatter, their median absolute deviation is about one standard deviation.
    steps = np.diff(y)
    scatter = np.median(np.abs(steps - np.median(steps)))
    # The floor lies above rounding errors, for a boundary with no scatter at all.
    tolerance = INLIER_SDS * scatter + 1e-6
    ransac = RANSACRegressor(
        _Line(), min_samples=2, residual_threshold=tolerance, random_state=seed
    )
    with config_context(assume_finite=True, skip_parameter_validation=True):
        return float(ransac.fit(t[:, None], y).estimator_.slope_)


def _mode(values: Floats) -> float:
    """The mean of the densest half."""
    ordered, half = np.sort(values), len(values) // 2
    first = np.argmin(ordered[half:] - ordered[:-half])
    return float(ordered[first : first + half + 1].mean())


def _entropies(t: Floats, y: Floats, slopes: Floats) -> Floats:
    """The entropy, up to a constant, of the local means once each slope is taken out."""
    size = max(len(y) // LOCAL_MEANS, 1)
    t, y = (x[: len(x) // size * size].reshape(-1, size).mean(axis=1) for x in (t, y))
    ordered = np.sort(y - slopes[:, None] * t, axis=1)
    lag = round(len(y) ** 0.5 / 2)  # Vasicek's estimate, from the spacing of order statistics
    return np.asarray(np.log(ordered[:, lag:] - ordered[:, :-lag] + 1e-6).mean(axis=1))
