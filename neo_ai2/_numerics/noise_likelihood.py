"""How likely a series is as noise of any colour, any size over time, and with heavy tails.

The series is split into the differences between neighbouring means, at every scale from single
samples up (Haar's transform, which keeps volumes). Each difference is predicted from those before
it and from the coarser means around it. Drift and wobble then cost little, and an abrupt step
costs something at every scale.
"""

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.jit import kernel
from neo_ai2._numerics.threads import ordered_map

PREDICTORS = 4
# What lies further out than this many standard deviations has no say in a variance or a prediction.
CLIP = 3.5
# A variance is followed over time by a slow and by a quick average, with these memories.
SLOW, QUICK = 256, 6
# The chance of turning from one of those to the other, and the chance of a lone outlier.
SWITCH, OUTLIER = 0.002, 0.005
# With fewer differences, starting a thread takes longer than it saves.
THREADED_PAIRS = 2**14


def log_likelihood_as_noise(values: Floats, kinds: Ints, least: float) -> float:
    """Each kind of sample, numbered from 1, has a spectrum of its own; 0 is that of a mixture.

    No standard deviation is taken as under `least`. The variances are priced as in BIC.
    """
    values, kinds = values.astype(np.float32), kinds.astype(np.uint8)
    count, scales = int(kinds.max(initial=0)) + 1, []
    while len(values) > 1:
        pairs = len(values) // 2
        first, second = values[: 2 * pairs : 2], values[1::2]
        means, errors = (np.float32(np.sqrt(0.5)) * x for x in (first + second, first - second))
        joint = kinds[1::2] * (kinds[: 2 * pairs : 2] == kinds[1::2])
        scales.append((errors, means, joint))
        if len(values) % 2 and pairs > 1:
            means = np.r_[means, values[-1:] * np.float32(np.sqrt(2))]
            joint = np.r_[joint, kinds[-1:]]
        values, kinds = means, joint

    def work(own: list[tuple[Floats, Floats, Ints]]) -> float:
        return sum(_of_scale(*scale, count, least) for scale in own)

    # The finest scale is as much work as all the others.
    long = scales and len(scales[0][0]) > THREADED_PAIRS
    return sum(ordered_map(work, [scales[:1], scales[1:]])) if long else work(scales)


def _of_scale(errors: Floats, means: Floats, kinds: Ints, count: int, least: float) -> float:
    variances, counts = np.empty(count), np.zeros(count)
    _variances(errors, kinds, least**2, variances, counts)
    if len(errors) > 8 * PREDICTORS:
        _less_predicted(errors, means, kinds, variances)
        _variances(errors, kinds, least**2, variances, counts)
    prices = counts @ np.log(variances) / 2 + np.log1p(counts).sum() / 2
    return float(_log_density(errors, kinds, variances, least**2) - prices)


@kernel
def _variances(
    errors: Floats, kinds: Ints, least: float, variances: Floats, counts: Floats
) -> None:
    """Of each kind, clipped; a rare kind leans on the others."""
    sums = np.zeros(len(variances))
    counts[:] = 0
    for t in range(len(errors)):
        counts[kinds[t]] += 1
        sums[kinds[t]] += abs(errors[t])
    for k in range(len(sums)):
        variances[k] = max(np.pi / 2 * (sums[k] / max(counts[k], 1)) ** 2, least)
    for _ in range(2):
        sums[:] = 0
        for t in range(len(errors)):
            sums[kinds[t]] += min(errors[t] ** 2, CLIP**2 * variances[kinds[t]])
        pooled = sums.sum() / len(errors)
        for k in range(len(sums)):
            variances[k] = max((sums[k] + pooled) / (counts[k] + 1), least)


def _less_predicted(errors: Floats, means: Floats, kinds: Ints, variances: Floats) -> None:
    """Take from each difference what the two before it and the means beside it predict."""
    slopes = np.diff(means, prepend=means[:1], append=means[-1:])
    sds = np.sqrt(variances).astype(np.float32)[kinds]
    limit = np.float32(CLIP) * sds
    rows = np.zeros((PREDICTORS + 1, len(errors)), np.float32)
    rows[0], rows[1], rows[2, 1:], rows[3, 2:], rows[4] = (
        slopes[:-1],
        slopes[1:],
        errors[:-1],
        errors[:-2],
        errors,
    )
    # On a steady slope, neighbouring means differ by four times as much as the halves of one.
    reach = np.array([4, 4, 1, 1, 1], np.float32)[:, None] * limit
    np.clip(rows, -reach, reach, out=rows)
    skip = len(errors) // 2**14 + 1
    fitted = (rows[:, ::skip] / sds[::skip]).astype(np.float64)
    gram = np.einsum("it,jt->ij", fitted, fitted)
    weights = np.linalg.solve(gram[:-1, :-1] + np.eye(PREDICTORS), gram[:-1, -1])
    errors -= np.einsum("i,it->t", weights.astype(np.float32), rows[:-1])


@kernel
def _log_density(errors: Floats, kinds: Ints, variances: Floats, least: float) -> float:
    """Of the standardized errors, as a mixture of a Gaussian and of two Student's t with ν = 3."""
    slow, quick, calm, total, product = 1.0, 1.0, 0.9, 0.0, 1.0
    precisions, peak = 1 / variances, 2 / (np.pi * np.sqrt(3))
    for t in range(len(errors)):
        square, floor = errors[t] ** 2 * precisions[kinds[t]], least * precisions[kinds[t]]
        sharp, loose = 1 / max(slow, floor), 1 / max(0.7 * quick, floor)
        steady = (1 - OUTLIER) / np.sqrt(2 * np.pi) * np.exp(-0.5 * min(square * sharp, 100.0))
        steady += OUTLIER * peak / 3 / (1 + square * sharp / 27) ** 2
        steady *= calm * np.sqrt(sharp)
        density = steady + (1 - calm) * peak * np.sqrt(loose) / (1 + square * loose / 3) ** 2
        calm = steady / density * (1 - 6 * SWITCH) + 5 * SWITCH
        slow += (min(square, CLIP**2 * slow) - slow) * (calm / SLOW + (1 - calm) / (4 * QUICK))
        quick += (min(square, 4 * CLIP**2 * quick) - quick) / QUICK
        slow, quick = max(slow, floor), max(quick, floor)
        product *= density
        if not 1e-100 < product < 1e100:
            total, product = total + np.log(product), 1.0
    return float(total + np.log(product))
