"""How likely a series is as noise of any colour, any size over time, and with heavy tails.

The series is split into the differences between neighbouring means, at every scale from single
samples up (Haar's transform, which keeps volumes). Each difference is predicted from those before
it and from the coarser means around it. Drift and wobble then cost little, and an abrupt step
costs something at every scale.
"""

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.jit import kernel
from neo_ai2._numerics.lanes import (
    LANES,
    by_lane,
    empty_product,
    exponent,
    lanes,
    log_of,
    mantissa,
    maximum,
    minimum,
    sqrt,
    where,
)

# Each difference is predicted from the two before it, and the slopes on its two sides.
PREDICTORS = 4
# What lies further out than this many standard deviations has no say in a variance or a prediction.
CLIP = 3.5
# In values: the memory of the running variance while the noise is steady.
SLOW = 256
# In values: the memory of the running variance within a burst of noise.
QUICK = 6
# The chance for each value that steady noise turns into a burst.
SWITCH = 0.002
# The chance that a value in steady noise is a lone outlier.
OUTLIER = 0.005


def log_likelihood_as_noise(values: Floats, kinds: Ints, least: float) -> float:
    """Each kind of sample, numbered from 1, has a spectrum of its own; 0 is that of a mixture.

    No standard deviation is taken as under `least`. The variances are priced as in BIC.
    """
    values, kinds = values.astype(np.float32), kinds.astype(np.uint8)
    count, floor, penalty = int(kinds.max(initial=0)) + 1, float(least) ** 2, 0.0
    # The standardized squares of all scales, each followed by a NaN, and the floors under them.
    squares, floors = np.full((2, len(values) + 64), np.nan, np.float32)
    errors, end = np.empty(len(values) // 2, np.float32), 0
    scratch = np.empty((PREDICTORS + 2, len(errors)), np.float32)
    gram = np.empty((PREDICTORS, PREDICTORS + 1))
    variances, counts = np.ones((2, len(values).bit_length() + 1, count))
    for variance, held in zip(variances, counts, strict=True):
        pairs, odd = divmod(len(values), 2)
        if not pairs:
            break
        errors = errors[:pairs]
        _halve(values, kinds, errors)
        kept = pairs + odd * (pairs > 1)
        values, kinds = values[:kept], kinds[:kept]
        _variances(errors, kinds, floor, variance, held)
        if pairs > 8 * PREDICTORS:
            _subtract_predicted(errors, values, kinds, np.sqrt(variance), scratch, gram)
            _variances(errors, kinds, floor, variance, held)
        _standardize(errors, kinds, 1 / variance, floor, squares[end:], floors[end:])
        penalty += (held @ np.log(variance) + np.log1p(held).sum()) / 2
        end += pairs + 1
    length, product = -(-end // LANES), empty_product()
    squares, floors = (by_lane(x, -2 * SLOW, length, 2 * SLOW + length) for x in (squares, floors))
    _densities(squares, floors, 2 * SLOW, product)
    return log_of(product) - penalty


@kernel
def _halve(values: Floats, kinds: Ints, differences: Floats) -> None:
    """One scale of the transform, in place. A value that has no partner goes on to the next."""
    root, pairs = np.float32(0.5**0.5), len(differences)
    for t in range(pairs):
        first, second = values[2 * t], values[2 * t + 1]
        values[t], differences[t] = root * (first + second), root * (first - second)
        kinds[t] = kinds[2 * t] * (kinds[2 * t] == kinds[2 * t + 1])
    if len(values) % 2:
        values[pairs], kinds[pairs] = values[2 * pairs] / root, kinds[2 * pairs]


@kernel
def _variances(
    errors: Floats, kinds: Ints, least: float, variances: Floats, counts: Floats
) -> None:
    """The variance of each kind, clipped; a rare kind leans on the others."""
    zero = np.float32(0)
    for k in range(len(variances)):
        kind, count, total = np.uint8(k), zero, zero
        for t in range(len(errors)):
            own = np.float32(kinds[t] == kind)
            count, total = count + own, total + own * abs(errors[t])
        counts[k], variances[k] = count, np.pi / 2 * (total / (count + 1e-9)) ** 2
    for _ in range(2):
        pooled = zero
        for k in range(len(variances)):
            kind, most, total = np.uint8(k), np.float32(CLIP**2 * max(variances[k], least)), zero
            for t in range(len(errors) if counts[k] else 0):
                square = errors[t] * errors[t]
                total += np.float32(kinds[t] == kind) * (square if square < most else most)
            variances[k], pooled = total, pooled + total / len(errors)
        for k in range(len(variances)):
            variances[k] = max((variances[k] + pooled) / (counts[k] + 1), least)


@kernel
def _subtract_predicted(
    errors: Floats, means: Floats, kinds: Ints, sds: Floats, rows: Floats, gram: Floats
) -> None:
    """Take from each difference what the two before it and the means beside it predict.

    `rows` gets those predictors and the difference itself, all clipped, and then its precision.
    """
    n, zero, wide = len(errors), np.float32(0), np.float32(4)
    for t in range(n):
        rows[0, t] = means[t] - means[t - 1] if t else zero
        rows[1, t] = means[t + 1] - means[t] if t + 1 < n else zero
        rows[2, t] = errors[t - 1] if t else zero
        rows[3, t] = errors[t - 2] if t > 1 else zero
        rows[4, t], rows[5, t] = errors[t], sds[kinds[t]]
    for i in range(PREDICTORS + 1):
        # On a steady slope, neighbouring means differ by four times as much as the halves of one.
        factor = np.float32(CLIP) * wide if i < 2 else np.float32(CLIP)
        for t in range(n):
            x, limit = rows[i, t], factor * rows[5, t]
            rows[i, t] = limit if x > limit else -limit if x < -limit else x
    for t in range(n):
        rows[5, t] = np.float32(1) / (rows[5, t] * rows[5, t])
    for i in range(PREDICTORS):
        for j in range(i, PREDICTORS + 1):
            total = np.float32(i == j)
            for t in range(n):
                total += rows[i, t] * rows[j, t] * rows[5, t]
            gram[i, j] = total
    # The normal equations, by Gaussian elimination on their upper triangle.
    for i in range(PREDICTORS):
        for k in range(i + 1, PREDICTORS):
            for j in range(k, PREDICTORS + 1):
                gram[k, j] -= gram[i, k] / gram[i, i] * gram[i, j]
    for i in range(PREDICTORS - 1, -1, -1):
        weight = np.float32(gram[i, PREDICTORS] / gram[i, i])
        for k in range(i):
            gram[k, PREDICTORS] -= gram[k, i] * weight
        for t in range(n):
            errors[t] -= weight * rows[i, t]


@kernel
def _standardize(
    errors: Floats, kinds: Ints, precisions: Floats, least: float, squares: Floats, floors: Floats
) -> None:
    for t in range(len(errors)):
        precision = precisions[kinds[t]]
        squares[t], floors[t] = errors[t] * errors[t] * precision, least * precision


@kernel
def _densities(squares_: Floats, floors_: Floats, run_up: int, product_: Floats) -> None:
    """The likelihood after the run-up, in a mixture of a Gaussian and two Student's t with ν = 3.

    `steady` is the probability that the slow average holds. All starts anew after a NaN.
    """
    squares, floors, product = lanes(squares_), lanes(floors_), lanes(product_)
    slow, quick, steady, peak = 1, 1, 0.9, 2 / (np.pi * 3**0.5)
    for t in range(len(squares)):
        square, floor, seen = squares[t], floors[t], squares[t] == squares[t]
        sharp, loose = 1 / maximum(slow, floor), 1 / maximum(0.7 * quick, floor)
        # exp(-z² / 2) as the 64th power of a short series.
        y = minimum(square * sharp, 100) * (1 / 128)
        gaussian = 1 - y * (1 - y * (1 / 2 - y * (1 / 6 - y * (1 / 24 - y * (1 / 120)))))
        for _ in range(6):
            gaussian *= gaussian
        far, wide = 1 + square * sharp * (1 / 27), 1 + square * loose * (1 / 3)
        usual = (1 - OUTLIER) * (2 * np.pi) ** -0.5 * gaussian + OUTLIER * peak / 3 / (far * far)
        usual *= steady * sqrt(sharp)
        density = usual + (1 - steady) * peak * sqrt(loose) / (wide * wide) + 1e-30
        steady = where(seen, usual / density * (1 - 6 * SWITCH) + 5 * SWITCH, 0.9)
        rate = steady * (1 / SLOW) + (1 - steady) * (1 / (4 * QUICK))
        slow += (minimum(square, CLIP**2 * slow) - slow) * rate
        quick += (minimum(square, 4 * CLIP**2 * quick) - quick) * (1 / QUICK)
        slow, quick = where(seen, maximum(slow, floor), 1), where(seen, maximum(quick, floor), 1)
        if t >= run_up:
            running = product[0] * where(seen, density, 1)
            product[0], product[1] = mantissa(running), product[1] + exponent(running)
