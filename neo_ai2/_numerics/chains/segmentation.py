"""Segmentation into stretches of constant mean, by minimum description length.

The description of N samples as k segments of lengths n_i, with residual sum of squares RSS, takes
k ln N + ½ Σ ln n_i + (N / 2) ln(RSS / N) nats. A segment is cut at its best breakpoint if that
shortens its description, or else at its best pair of breakpoints, which finds a brief event in the
middle of a long dwell. The parts are treated alike.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.jit import kernel
from neo_ai2._numerics.mixtures.histogram import Span

# Samples segmented at a time. It bounds the memory, and the quadratic cost of regular gating.
WINDOW = 2**17
# Variance, in squared ranges of the signal, that is added so that rounding errors are no evidence.
VARIANCE_FLOOR = 1e-10
# Trying all pairs of breakpoints takes quadratic time. Pairs are tried on a grid as fine as this
# fraction of their distance, and the best one is then moved to its optimum.
PAIR_GRID = 0.25


@dataclass(frozen=True)
class Segments:
    """Segment `i` runs from `edges[i]` to `edges[i + 1]`. Its mean is NaN if it is excluded."""

    edges: Ints
    means: Floats
    sds: Floats


def segment(pieces: Iterable[Floats], span: Span, min_length: int) -> Segments:
    """Segment consecutive pieces, whose values lie in `span` or are NaN."""
    middle, width = (span[0] + span[1]) / 2, span[1] - span[0]
    lengths, means, variances = [], [], []
    pending = np.empty(0)
    ahead = iter(pieces)
    piece = next(ahead, None)
    while piece is not None:
        samples = np.r_[pending, (piece - middle) / width]
        missing = np.isnan(samples)
        known = np.where(missing, 0, samples)
        forced = np.r_[0, np.flatnonzero(np.diff(missing)) + 1, len(samples)]
        sums = np.r_[0, np.cumsum(known)], np.r_[0, np.cumsum(known**2)]
        is_edge = np.zeros(len(sums[0]), np.int8)
        is_edge[forced] = 1
        _cut(*sums, min_length, is_edge, np.empty(len(is_edge), np.int64))
        edges = np.flatnonzero(is_edge)
        piece = next(ahead, None)
        # The last segments may go on in the next piece, and are segmented again together with it.
        if piece is not None:
            settled = max(len(edges) - 3, int(np.searchsorted(edges, len(samples) - WINDOW)))
            edges = edges[: settled + 1]
        pending = samples[edges[-1] :]
        size, total = np.diff(edges), np.diff(sums[0][edges])
        lengths.append(size)
        means.append(np.where(missing[edges[:-1]], np.nan, total / size))
        variances.append(np.diff(sums[1][edges]) / size - (total / size) ** 2)
    return Segments(
        edges=np.r_[0, np.cumsum(np.concatenate(lengths))],
        means=middle + width * np.concatenate(means),
        sds=width * np.sqrt(np.maximum(np.concatenate(variances), VARIANCE_FLOOR)),
    )


@kernel
def _cut(sums: Floats, squares: Floats, least: int, is_edge: Ints, stops: Ints) -> None:
    """Mark further edges, given the running sums of samples and of squares. `stops` is room for a
    stack of the edges that lie ahead."""

    def explained(start: int, stop: int) -> float:
        return (sums[stop] - sums[start]) ** 2 / (stop - start)  # type: ignore[no-any-return]

    def best_cut(start: int, stop: int) -> int:
        best, top = start + least, -1.0
        for cut in range(start + least, stop - least + 1):
            value = explained(start, cut) + explained(cut, stop)
            if value > top:
                best, top = cut, value
        return best

    start = count = 0
    for edge in range(len(is_edge) - 1, 0, -1):
        stops[count], count = edge, count + is_edge[edge]
    while count:
        stop = stops[count - 1]
        n = stop - start
        energy = squares[stop] - squares[start] + n * VARIANCE_FLOOR
        whole = math.log(n) / 2 + n / 2 * math.log(energy - explained(start, stop))
        if n >= 2 * least:
            a = best_cut(start, stop)
            rest = energy - explained(start, a) - explained(a, stop)
            sizes = float(a - start) * (stop - a)
            if math.log(n) + math.log(sizes) / 2 + n / 2 * math.log(rest) < whole:
                is_edge[a] = 1
                stops[count], count = a, count + 1
                continue
        if n >= 3 * least:
            a, b, top, length = 0, 0, -1.0, least
            while length <= n - 2 * least:
                stride = max(int(PAIR_GRID * length), 1)
                for i in range(start + least, stop - least - length + 1, stride):
                    j = i + length
                    value = explained(start, i) + explained(i, j) + explained(j, stop)
                    if value > top:
                        a, b, top = i, j, value
                length += stride
            for _ in range(2):
                a = best_cut(start, b)
                b = best_cut(a, stop)
            rest = energy - explained(start, a) - explained(a, b) - explained(b, stop)
            sizes = float(a - start) * (b - a) * (stop - b)
            if 2 * math.log(n) + math.log(sizes) / 2 + n / 2 * math.log(rest) < whole:
                is_edge[a] = is_edge[b] = 1
                stops[count], stops[count + 1], count = b, a, count + 2
                continue
        start, count = stop, count - 1
