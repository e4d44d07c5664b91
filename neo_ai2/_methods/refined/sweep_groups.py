"""Which sweeps were recorded under one condition, judged by their own single-channel steps."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from neo_ai2._core.trace import Trace
from neo_ai2._methods.refined.record import PIECE, Record
from neo_ai2._methods.refined.starts.survey import NoiseScales, edges, like_steps
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.linkage import linked
from neo_ai2._numerics.noise import median, window_means

# Amplitudes within this share of each other are as good as equal.
SAME_AMPLITUDE = 0.015
# Sweeps are parted only if more than this share of them are outliers in amplitude.
MAX_OUTLYING_SHARE = 0.1
# A sweep's amplitude is an outlier from this many standard errors off the median.
OUTLIER_ERRORS = 3.5
# Groups are distinct from this many standard deviations apart; slices of one spread give 3.5.
DISTINCT_SDS = 4.5
# The sweeps are compared in this many points in all, which bounds the memory.
SHAPE_POINTS = 2**22
# Sweeps whose lengths follow each other within this factor may be of one protocol. It is no ratio
# of round numbers, so that one sample more or less does not decide between two usual lengths.
SIMILAR_LENGTH = 3**0.5


def conditions(traces: Sequence[Trace]) -> list[list[int]]:
    """The indices of the sweeps of each condition."""
    kinds = linked(np.log([trace.n for trace in traces]), np.log(SIMILAR_LENGTH))
    groups = []
    for kind in np.unique(kinds):
        members = np.flatnonzero(kinds == kind).tolist()
        parts = _by_amplitude([traces[i] for i in members]) if len(members) > 1 else [[0]]
        groups += [[members[i] for i in sorted(part)] for part in parts]
    return groups


def _by_amplitude(traces: list[Trace]) -> list[list[int]]:
    record = Record(traces)
    scales = NoiseScales.of(Background.flat(record, None))
    length = min(record.stride, 16 * PIECE)
    width = scales.widths[0] * -(-length * len(traces) // (scales.widths[0] * SHAPE_POINTS))
    steps, shapes = [], []
    for start in range(0, record.n, record.stride):
        samples = record.read(start, start + length)
        steps.append(_step(samples, scales, record.offset / record.scale))
        shapes.append(window_means(samples, width))
    amplitude, error = np.transpose(steps)
    shape, known = np.array(shapes), np.isfinite(error)
    usual = float(np.median(np.abs(amplitude[known]))) if known.any() else 0.0
    kinds = _by_transient(shape, float(scales.sds[0]), usual)
    groups = []
    for kind in kinds:
        parts = _rejoined(_split(kind[known[kind]], amplitude, error), amplitude)
        groups += _with_blanks(parts, kind[~known[kind]], shape, amplitude)
    return groups


def _by_transient(shape: Floats, sd: float, step: float) -> list[Ints]:
    """Part the sweeps by the size of their steepest common change, which grows with the voltage."""
    changes = np.nan_to_num(shape[:, 2:] - shape[:, :-2])
    if not changes.size:
        return [np.arange(len(shape))]
    size = changes[:, np.argmax(np.quantile(np.abs(changes), 0.5, axis=0, method="lower"))]
    # An opening may coincide with it, and a large transient varies by some percent.
    error = np.sqrt(2 * sd**2 + (0.4 * step) ** 2 + (0.02 * size) ** 2)
    return _split(np.arange(len(shape)), size, error)


def _with_blanks(
    parts: list[Ints], blanks: Ints, shape: Floats, amplitude: Floats
) -> list[list[int]]:
    """Put each sweep with no clear step where the leak and the transient are most like its own."""
    groups = [list(part) for part in parts]
    if len(parts) == 1:
        return [groups[0] + list(blanks)]
    shape = np.nan_to_num(shape)
    typical = np.array([np.median(shape[part], axis=0) for part in parts])
    for i in blanks:
        distance = np.median(np.abs(typical - shape[i]), axis=1)
        near = np.flatnonzero(distance <= 1.5 * distance.min())
        if np.isnan(amplitude[i]):
            apart = [np.abs(parts[k] - i).min() for k in near]
        else:
            apart = [abs(np.median(amplitude[parts[k]]) - amplitude[i]) for k in near]
        groups[near[np.argmin(apart)]].append(i)
    return groups


def _step(samples: Floats, scales: NoiseScales, offset: float) -> tuple[float, float]:
    """A sweep's usual step, with the sign of its current, and the standard error of that.

    The error is infinite unless there are like steps both up and down, which a decay lacks.
    """
    best, most = (np.nan, np.inf), 0.0
    for sd, means in zip(scales.sds, scales.means(samples), strict=True):
        steps, middles = edges(means, sd)
        like, pairs = like_steps(steps, sd)
        if not len(like):
            continue
        size = median(np.abs(like))
        # Near the threshold, only the steps that noise has enlarged are seen.
        weight = (pairs + 0.1) * min(size / sd / 8, 1) ** 6
        if weight > most:
            error = np.inf
            if pairs:
                # A sloping baseline adds to the steps one way what it takes from the others.
                up, down = median(like[like > 0]), -median(like[like < 0])
                size, spread = float(up + down) / 2, max(sd, float(np.std(np.abs(like))))
                error = 1.25 * spread / np.sqrt(2 * pairs) + abs(up - down) / 4
                error += max(7 * sd - size, 0)
            sign = np.sign(median(middles) + offset)
            best, most = (sign * size, float(np.hypot(error, SAME_AMPLITUDE * size))), weight
        if most > 1 and weight == pairs + 0.1:
            break  # wider windows would only merge dwells
    return best


def _rejoined(parts: list[Ints], amplitude: Floats) -> list[Ints]:
    """Voltages are discrete, whereas a channel of many conductances gives a continuous spread."""
    for i, pair in enumerate(pairwise(parts)):
        low, high = (np.median(amplitude[part]) for part in pair)
        errors = np.r_[amplitude[pair[0]] - low, amplitude[pair[1]] - high]
        if low * high > 0 and high - low < DISTINCT_SDS * 1.48 * np.median(np.abs(errors)):
            return _rejoined([*parts[:i], np.concatenate(pair), *parts[i + 2 :]], amplitude)
    return parts


def _split(members: Ints, amplitude: Floats, error: Floats) -> list[Ints]:
    """Halve the sweeps at the widest break in their amplitudes, for as long as they disagree."""
    members = members[np.argsort(amplitude[members])]
    values, weights = amplitude[members], error[members] ** -2.0
    if len(members) < 2:
        return [members]
    centre = values[np.searchsorted(np.cumsum(weights), weights.sum() / 2)]
    if np.mean(np.abs(values - centre) > OUTLIER_ERRORS * error[members]) <= MAX_OUTLYING_SHARE:
        return [members]
    below = np.cumsum(weights)[:-1]
    moment = np.cumsum(weights * (values - np.average(values, weights=weights)))
    cut = 1 + int(np.argmax(moment[:-1] ** 2 / (below * (weights.sum() - below))))
    return _split(members[:cut], amplitude, error) + _split(members[cut:], amplitude, error)
