"""The capacitive decay after a voltage step, as a sum of exponentials."""

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.noise import core_sd, window_means

# In windows. What decays more slowly than the longest time constant is ordinary drift.
TIME_CONSTANTS = 2.0 ** np.arange(-1, 8.5, 0.5)
# In windows: a decay is fitted over this long, about six of the longest time constants.
SPAN = 1500
# A smaller decay, in units of a window's noise, could be the work of unseen gating.
LEAST_SDS = 8.0
# More abrupt onsets than this in a sweep are gating or interference, and no voltage steps.
MAX_ONSETS = 4
# The quickest decay begins at this many times its mean over the first window.
MAX_PEAK_RATIO = 3.0


def find_decays(samples: Floats, width: int) -> Curve | None:
    """The decays from the first sample and from any abrupt change. `width` spans the filter."""
    means = window_means(samples, width).astype(np.float64)
    if len(means) < 30:
        return None
    changes = np.diff(means)
    sd = core_sd(changes)
    total = np.zeros(len(samples))
    onsets = [0, *_onsets(changes, sd)]
    for onset, end in zip(onsets, [*onsets[1:], len(changes) + 3], strict=True):
        held = means[onset:end][:SPAN]
        if not _starts_outside(held, sd):
            continue
        amplitudes = _amplitudes(changes[onset : min(end - 3, onset + SPAN)], sd)
        # Across a gap or a brief stretch, a slow exponential can take any size.
        most = MAX_PEAK_RATIO * (np.fmax.reduce(held) - np.fmin.reduce(held))
        if LEAST_SDS * sd < abs(amplitudes.sum()) < most:
            t = np.arange(min(len(samples) - onset * width, 2 * SPAN * width)) / width
            total[onset * width :][: len(t)] += np.exp(-t[:, None] / TIME_CONSTANTS) @ amplitudes
            if onset:
                # The leak steps too. The channel is taken to be just after as it was just before.
                around = slice(onset - 8, onset + 5)
                left = means[around] - window_means(total, width)[around]
                total[onset * width :] += np.nan_to_num(np.median(left[8:]) - np.median(left[:5]))
    if not total.any():
        return None
    knots = np.flatnonzero(np.convolve(np.diff(total) != 0, np.ones(2)))
    return Curve(knots.astype(np.float64), total[knots])


def _starts_outside(means: Floats, sd: float) -> bool:
    """Whether the current begins beyond the range in which it later gates."""
    first, later = (x[~np.isnan(x)] for x in (means[: SPAN // 10], means[len(means) // 2 :]))
    if not len(first) or not len(later):
        return False
    low, high = np.quantile(later, [0.01, 0.99])
    return not low - 3 * sd < first[0] < high + 3 * sd


def _onsets(changes: Floats, sd: float) -> list[int]:
    """The windows just after a large jump from which the current falls back for several more."""
    onsets: list[int] = []
    for jump in np.flatnonzero(np.abs(changes) > 5 * LEAST_SDS * sd):
        back = -np.sign(changes[jump]) * changes[jump + 2 : jump + 6]
        if len(back) == 4 and np.all(back > 2 * sd) and jump > (onsets or [0])[-1] + 10:
            onsets.append(int(jump) + 2)
    return onsets if len(onsets) <= MAX_ONSETS else []


def _amplitudes(changes: Floats, sd: float) -> Floats:
    """Fit the changes between windows, in which gating is no more than a few outliers."""
    # The mean of each exponential over each window, less that over the window before.
    design = np.exp(-np.arange(len(changes))[:, None] / TIME_CONSTANTS)
    design *= -TIME_CONSTANTS * np.expm1(-1 / TIME_CONSTANTS) ** 2
    valid = ~np.isnan(changes)
    changes, amplitudes = np.nan_to_num(changes), np.zeros(len(TIME_CONSTANTS))
    if np.count_nonzero(valid) < 10 or not sd:
        return amplitudes
    sign, kept = -np.sign(np.median(changes[valid][:3]) + np.median(changes[valid][:50])), valid
    for limit in (np.inf, 12, 6, 3.5, 3.5):
        if limit < np.inf:
            # A large decay is never quite exponential, so its own slope widens the limit.
            fitted = design @ amplitudes
            abrupt = np.abs(changes - fitted) > limit * sd + 0.1 * np.abs(fitted)
            beside = np.convolve(abrupt, np.ones(3), "same") > 0
            kept = valid & ~(beside if limit < 6 else abrupt)
        amplitudes = sign * non_negative(design[kept], sign * changes[kept])
    # One that has gone within a few windows cannot be told from an opening that ends.
    return amplitudes * (np.count_nonzero(np.abs(design @ amplitudes)[kept] > sd / 10) > 4)


def non_negative(design: Floats, target: Floats) -> Floats:
    """Least squares without negative terms: take in the most useful, and drop any that turn."""
    gram, moments = design.T @ design, design.T @ target
    solution = np.zeros(len(moments))
    for _ in range(8):
        gains = (moments - gram @ solution) / np.sqrt(np.diag(gram) + 1e-30)
        if gains.max() <= 1e-9 * np.abs(moments).max():
            break
        used = (solution > 0) | (gains == gains.max())
        while used.any():
            solution[:] = 0
            solution[used] = np.linalg.lstsq(gram[np.ix_(used, used)], moments[used])[0]
            if solution.min() >= 0:
                break
            used[np.argmin(solution)] = False
    return np.maximum(solution, 0)
