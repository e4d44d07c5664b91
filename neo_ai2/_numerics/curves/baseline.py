"""The baseline, on blocks of samples: a search for its course, and a fit with few knots."""

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.jit import kernel

# Offsets are tried in cells of this share of the smallest step between levels.
CELLS_PER_STEP = 16
# The most offsets that are tried for each row, which bounds the time and memory.
MAX_CELLS = 384


def follow(
    values: Floats, levels: Floats, step: float, sd: float, stiffness: Floats
) -> tuple[Floats, float]:
    """The offset of each row that puts most of its values on one of `levels`, and how many rows'
    worth of values still miss.

    A change of `step` or more into row `i` costs as much as `stiffness[i]` rows that miss, and a
    smaller one its share. All levels count alike, so that nothing is gained by following a long
    opening. The values have the noise `sd`. The best course is found by dynamic programming.
    """
    cell = step / CELLS_PER_STEP
    ordered = np.sort(values, axis=1)
    filled = np.count_nonzero(~np.isnan(values), axis=1)
    rows = np.flatnonzero(filled)
    if not len(rows):
        return np.zeros(len(values)), 0.0
    medians = np.interp(np.arange(len(values)), rows, ordered[rows, filled[rows] // 2])
    lowest = medians - levels[-1] - step / 2
    width = min(int((levels[-1] - levels[0] + step) / cell) + 2, MAX_CELLS)
    first = np.floor(lowest / cell).astype(np.int64)
    fit = (_reward(levels, step, sd) / values.shape[1]).astype(np.float32)
    cells = np.where(np.isnan(values), 1e9, np.rint(values / cell)).astype(np.int64, "C")
    path = np.empty(len(values), np.int64)
    origins, scores = np.empty((len(values) + 1, width), np.int16), np.zeros((2, width))
    reward = np.empty(width, np.float32)
    gain = _best_path(
        cells, first, fit, stiffness.astype(np.float64), origins, scores, reward, path
    )
    changes = float(np.minimum(np.abs(np.diff(path)) / CELLS_PER_STEP, 1) @ stiffness[1:])
    return path * cell, float(filled.sum() / values.shape[1] - gain - changes)


def _reward(levels: Floats, step: float, sd: float) -> Floats:
    """What a value earns by its height above the offset, from 2 MAX_CELLS cells downwards."""
    height = (2 * MAX_CELLS - np.arange(4 * MAX_CELLS)) * step / CELLS_PER_STEP
    distance = np.abs(height - levels[:, None])
    reward = np.exp(-0.5 * (distance.min(axis=0) / (step / 6)) ** 2)
    # A level with close neighbours would earn from them too, and draw the baseline towards it.
    noise = np.exp(-0.5 * np.minimum(distance / max(sd, step / CELLS_PER_STEP), 20) ** 2)
    noise /= noise.sum(axis=1, keepdims=True) + 1e-30
    nearest = np.searchsorted((levels[:-1] + levels[1:]) / 2, height)
    for _ in range(3):
        expected = np.einsum("h,kh->k", reward, noise)
        reward /= np.maximum(expected / np.min(expected[expected > 0.05], initial=1), 1)[nearest]
    return np.asarray(reward)


@kernel
def _best_path(
    cells: Ints,
    first: Ints,
    fit: Floats,
    stiffness: Floats,
    origin: Ints,
    scores: Floats,
    reward: Floats,
    path: Ints,
) -> float:
    n, width = len(cells), len(reward)
    score, carried, source = scores[0], scores[1], origin[n]
    for i in range(n):
        penalty, leader = stiffness[i] / CELLS_PER_STEP, 0
        for j in range(width):
            carried[j], source[j] = score[j], j
            if j and carried[j - 1] - penalty > carried[j]:
                carried[j], source[j] = carried[j - 1] - penalty, source[j - 1]
            if score[j] > score[leader]:
                leader = j
        for j in range(width - 2, -1, -1):
            if carried[j + 1] - penalty > carried[j]:
                carried[j], source[j] = carried[j + 1] - penalty, source[j + 1]
        jumped, shift = score[leader] - stiffness[i], first[i] - first[max(i - 1, 0)]
        for j in range(width):
            reward[j] = 0
        for k in range(cells.shape[1]):
            at = len(fit) // 2 - (cells[i, k] - first[i])
            if 0 <= at <= len(fit) - width:
                part = fit[at : at + width]
                for j in range(width):
                    reward[j] += part[j]
        for j in range(width):
            k = min(max(j + shift, 0), width - 1)
            moved = carried[k] - penalty * abs(j + shift - k)
            score[j] = max(moved, jumped) + reward[j]
            origin[i, j] = source[k] if moved >= jumped else leader
    j = 0
    for k in range(width):
        if score[k] > score[j]:
            j = k
    best = score[j]
    for i in range(n - 1, -1, -1):
        path[i] = first[i] + j
        j = origin[i, j]
    return float(best)


def fit_curves(
    means: Floats,
    weights: Floats,
    sd: float,
    slack: Floats | float = 0.0,
    area: Floats | float = 0.0,
    max_knots: int = 2**62,
) -> Floats:
    """For each row of block means, a broken line: its values at the borders of the blocks.

    A block's mean has the noise `sd / sqrt(weight)`. The line starts level and gains knots wherever
    some stretch of the residual is more than that noise and `slack` explain. So it stays stiff
    where it can, and still follows a decay or a jump. It also ignores a residual whose weighted sum
    is under `area`, as given for the block at which it begins.
    """
    borders = np.zeros((means.shape[0], means.shape[1] + 1))
    limit = (np.sqrt(2 * np.log(means.shape[1] + 1)) + 0.5) * sd
    weights = np.where(np.isnan(means), 0, weights).astype(np.float64)
    _fit_curves(
        np.nan_to_num(means).astype(np.float64),
        weights,
        limit,
        np.zeros(means.shape) + slack,
        np.zeros(means.shape[1]) + area,
        max_knots,
        np.empty((2, borders.shape[1]), np.int64),
        np.zeros((6, borders.shape[1])),
        borders,
    )
    return borders


@kernel
def _fit_curves(
    means: Floats,
    weights: Floats,
    limit: float,
    slack: Floats,
    area: Floats,
    max_knots: int,
    places: Ints,
    scratch: Floats,
    borders: Floats,
) -> None:
    n, knots, added = means.shape[1], places[0], places[1]
    diagonal, beside, right = scratch[0], scratch[1], scratch[2]
    residual, mass, allowed = scratch[3], scratch[4], scratch[5]
    for row in range(len(means)):
        y, w, line = means[row], weights[row], borders[row]
        begin, end, heaviest = n, 0, 0.0
        for t in range(n):
            mass[t + 1] = mass[t] + w[t]
            allowed[t + 1] = allowed[t] + w[t] * slack[row, t]
            if w[t] > 0:
                begin, end, heaviest = min(begin, t), t + 1, max(heaviest, w[t])
        if end == 0:
            continue
        knots[0], knots[1], count, level = begin, end, 2, max_knots != 2
        while True:
            for k in range(count):
                diagonal[k], beside[k], right[k] = 0.0, 0.0, 0.0
            for k in range(count - 1):
                length = knots[k + 1] - knots[k]
                for t in range(knots[k], knots[k + 1]):
                    f = (t + 0.5 - knots[k]) / length
                    diagonal[k] += w[t] * (1 - f) ** 2
                    diagonal[k + 1] += w[t] * f * f
                    beside[k] += w[t] * f * (1 - f)
                    right[k] += w[t] * (1 - f) * y[t]
                    right[k + 1] += w[t] * f * y[t]
                # A weak spring between knots bridges gaps, and keeps close knots from zigzagging.
                spring = 0.01 * heaviest / length**2
                diagonal[k] += spring
                diagonal[k + 1] += spring
                beside[k] -= spring
            if level:
                right[0] = right[1] = (right[0] + right[1]) / mass[n]
            else:
                for k in range(1, count):
                    factor = beside[k - 1] / diagonal[k - 1]
                    diagonal[k] -= factor * beside[k - 1]
                    right[k] -= factor * right[k - 1]
                right[count - 1] /= diagonal[count - 1]
                for k in range(count - 2, -1, -1):
                    right[k] = (right[k] - beside[k] * right[k + 1]) / diagonal[k]
            for t in range(n + 1):
                line[t] = right[0] if t < begin else right[count - 1]
            for k in range(count - 1):
                slope = (right[k + 1] - right[k]) / (knots[k + 1] - knots[k])
                for t in range(knots[k], knots[k + 1]):
                    line[t] = right[k] + slope * (t - knots[k])
            for t in range(n):
                residual[t + 1] = residual[t] + w[t] * (y[t] - (line[t] + line[t + 1]) / 2)
            more = 0
            for k in range(count - 1):
                a, b = knots[k], knots[k + 1]
                added[more], more = a, more + 1
                span, misfit = (b - a) // 2, False
                while span >= 1 and not misfit:
                    for t in range(a, b - span + 1, (span + 1) // 2):
                        held = mass[t + span] - mass[t]
                        excess = abs(residual[t + span] - residual[t]) - area[t]
                        excess -= allowed[t + span] - allowed[t]
                        misfit = misfit or (held > 0 and excess > limit * np.sqrt(held))
                    span //= 2
                if misfit:
                    added[more], more = (a + b) // 2, more + 1
            added[more], more = end, more + 1
            if more == count or max_knots <= 2:
                break
            if level:
                level = False
            else:
                knots, added, count = added, knots, more


def block_sums(blocks: Floats) -> Floats:
    """The sum, sum of squares and count of each row. NaN is left out, and set to zero in place."""
    sums = np.empty((3, len(blocks)))
    _block_sums(blocks, sums)
    return sums


@kernel
def _block_sums(blocks: Floats, sums: Floats) -> None:
    for i in range(len(blocks)):
        first, second, count = np.float32(0), np.float32(0), np.float32(0)
        for t in range(blocks.shape[1]):
            valid = blocks[i, t] == blocks[i, t]
            x = blocks[i, t] if valid else np.float32(0)
            blocks[i, t] = x
            first, second, count = first + x, second + x * x, count + np.float32(valid)
        sums[0, i], sums[1, i], sums[2, i] = first, second, count


@kernel
def subtract_line(samples: Floats, borders: Floats) -> None:
    """Take from whole blocks of `samples` the broken line with these values at their borders."""
    block = len(samples) // (len(borders) - 1)
    for i in range(len(borders) - 1):
        part = samples[i * block : (i + 1) * block]
        first, slope = np.float32(borders[i]), np.float32((borders[i + 1] - borders[i]) / block)
        for t in range(len(part)):
            part[t] -= first + slope * (np.float32(t) + np.float32(0.5))
