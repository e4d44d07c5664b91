"""Stretches of a record, as rows of (start, stop)."""

import numpy as np

from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.chains.viterbi import cheapest_path


def union(stretches: Ints, distance: int = 0) -> Ints:
    """Sorted, disjoint rows of (start, stop) that cover these, and gaps of up to `distance`."""
    if not len(stretches):
        return np.empty((0, 2), np.int64)
    starts, stops = np.sort(stretches, axis=0).T
    apart = starts[1:] > stops[:-1] + distance
    return np.asarray(np.c_[starts[np.r_[True, apart]], stops[np.r_[apart, True]]], np.int64)


def where(marked: Bools) -> Ints:
    """Rows of (start, stop) for the runs of true values."""
    return np.flatnonzero(np.diff(np.r_[False, marked, False])).reshape(-1, 2)


def blank(samples: Floats, start: int, stretches: Ints) -> None:
    """Put NaN at sorted, disjoint stretches, in samples of which the first is sample `start`."""
    if not len(stretches):
        return
    first = np.searchsorted(stretches[:, 1], start, "right")
    for begin, end in stretches[first : np.searchsorted(stretches[:, 0], start + len(samples))]:
        samples[max(begin - start, 0) : end - start] = np.nan


def high_stretches(scores: Floats, penalty: float) -> Ints:
    """Rows of (start, stop) that hold the greatest sum of `scores`, when each row costs `penalty`.

    So a stretch sums to more than the penalty, and bridges any dip that costs less.
    """
    totals = np.append(0, np.cumsum(scores))
    if np.max(totals - np.minimum.accumulate(totals)) <= penalty:
        return np.empty((0, 2), np.int64)
    # The path begins and ends outside, so that each row has two changes.
    inside = np.r_[2 * penalty, -scores, 2 * penalty]
    path, _ = cheapest_path(np.c_[np.zeros(len(inside)), inside], penalty / 2)
    return where(path[1:-1] == 1)
