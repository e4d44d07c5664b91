"""Least squares for one dwell at a time: its two edges and its amplitude, in whitened samples."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.jit import kernel
from neo_ai2._numerics.pulses.edge_shape import PHASES, EdgeShape

# In rise times: the prior standard deviation of an edge about its idealized place.
EDGE_SD = 1.0
# In rise times: the furthest that a fit may move an edge.
MAX_MOVE = 1.5
# In rise times. Below this, nothing but the area of a pulse could be seen at any noise.
SHORTEST = 0.03
# A fit has settled when a further step would gain less than this in chi-square.
SETTLED = 0.02
# The most Gauss-Newton steps for one dwell.
MAX_STEPS = 14


class DwellFits(NamedTuple):
    """One value for each fitted dwell. `misfit` is the chi-square of `n` samples.

    `evidence` is the log-likelihood with edges and amplitude integrated out. Its prior on the
    length is flat in the logarithm, so a pulse that shows only its area favours no amplitude.
    """

    start: Floats
    stop: Floats
    amplitude: Floats
    start_variance: Floats
    stop_variance: Floats
    length_variance: Floats
    amplitude_variance: Floats
    misfit: Floats
    n: Floats
    evidence: Floats


@dataclass(frozen=True)
class Staircase:
    """Whitened `samples`, and dwell `i` at `amplitudes[i]` from `edges[i]` to `edges[i + 1]`.

    Sample `t` lies at time `t`. An excluded dwell has the amplitude NaN, as the first and the last
    must. A fit reads the samples from `window[0]` to `window[1]` about the `anchors`, which are
    the edges as first given. `sums` and `counts` accumulate the samples that are not NaN.
    """

    samples: Floats
    sums: Floats
    counts: Ints
    shape: EdgeShape
    rise: float
    window: tuple[int, int]
    anchors: Floats
    edges: Floats
    amplitudes: Floats

    @classmethod
    def of(
        cls, samples: Floats, shape: EdgeShape, rise: float, edges: Floats, amplitudes: Floats
    ) -> "Staircase":
        seen = ~np.isnan(samples)
        sums, counts = (np.append(0, np.cumsum(x)) for x in (np.where(seen, samples, 0), seen))
        move = int(MAX_MOVE * rise) + 1
        window = shape.first - move, shape.last + move
        return cls(samples, sums, counts, shape, rise, window, edges, edges, amplitudes)

    def means(self, starts: Floats, stops: Floats) -> tuple[Floats, Ints]:
        """The mean and the number of the samples between these times; 0 where there are none."""
        first = np.clip(np.ceil(starts), 0, len(self.samples)).astype(np.int64)
        last = np.clip(np.ceil(stops), first, len(self.samples)).astype(np.int64)
        counts = self.counts[last] - self.counts[first]
        return (self.sums[last] - self.sums[first]) / np.maximum(counts, 1), counts

    def fits(self, dwells: Ints, noise: Any, mean: Any, spread: Any) -> DwellFits:
        """Fit each of these dwells while all others stay as they are.

        Its samples have the variance `noise`, and its amplitude a Gaussian prior of this `mean`
        and the standard deviation `spread`.
        """
        return self._fitted(dwells, noise, mean, spread, adopt=False)

    def settled(self, dwells: Ints, noise: Any, mean: Any, spread: Any) -> "Staircase":
        """As `fits`, but each fit is adopted before the next is made."""
        moved = replace(self, edges=self.edges.copy(), amplitudes=self.amplitudes.copy())
        moved._fitted(dwells, noise, mean, spread, adopt=True)
        return moved

    def _fitted(self, dwells: Ints, noise: Any, mean: Any, spread: Any, adopt: bool) -> DwellFits:
        given = np.empty((3, len(dwells)))
        given[0], given[1], given[2] = noise, mean, spread
        out = np.empty((len(DwellFits._fields), len(dwells)))
        record = self.samples, self.sums, self.counts
        stairs = self.anchors, self.edges, self.amplitudes
        shape = self.shape.values, self.shape.first, float(self.rise), *self.window
        near = np.empty((2, 2 * (self.window[1] - self.window[0] + 1)))
        _fit(record, shape, stairs, dwells, given, adopt, near, out)
        return DwellFits(*out)


@kernel
def _fit(
    record: tuple[Floats, Floats, Ints],
    shape: tuple[Floats, int, float, int, int],
    stairs: tuple[Floats, Floats, Floats],
    dwells: Ints,
    given: Floats,
    adopt: bool,
    near: Floats,
    out: Floats,
) -> None:
    """Gauss-Newton steps in (start, stop, amplitude), halved whenever the cost has risen."""
    samples, sums, counts = record
    table, origin, rise, ahead, behind = shape
    anchors, edges, amplitudes = stairs
    top = len(table) - 1

    def edge(lag: float) -> tuple[float, float]:
        place = (lag - origin) * PHASES
        if place <= 0:
            return 0.0, 0.0
        if place >= top:
            return 1.0, 0.0
        cell = int(place)
        rising = table[cell + 1] - table[cell]
        return table[cell] + (place - cell) * rising, rising * PHASES

    width = behind - ahead + 1
    times, targets = near[0], near[1]
    stiffness, move, least = (EDGE_SD * rise) ** -2, MAX_MOVE * rise + 0.5, SHORTEST * rise
    for column in range(len(dwells)):
        k = dwells[column]
        weight, mean, precision = 1 / given[0, column], given[1, column], given[2, column] ** -2
        before, after = amplitudes[k - 1], amplitudes[k + 1]
        entered, left = before == before, after == after

        # The samples near either edge, less what the other dwells' edges add to them.
        low, high = int(np.ceil(anchors[k])) + ahead, int(np.ceil(anchors[k + 1])) + behind + 1
        first, last = k, k
        while amplitudes[first - 1] == amplitudes[first - 1] and edges[first] + behind > low:
            first -= 1
        while amplitudes[last + 1] == amplitudes[last + 1] and edges[last + 1] + ahead < high:
            last += 1
        gap_start, gap_stop = low + width, max(high - width, low + width)
        low, high = max(low, int(np.ceil(edges[first]))), min(high, int(np.ceil(edges[last + 1])))
        n = 0
        for begin, end in ((low, min(gap_start, high)), (gap_stop, high)):
            for t in range(max(begin, 0), min(end, len(samples))):
                value = samples[t]
                if value == value:
                    for j in range(first + 1, k):
                        value -= (amplitudes[j] - amplitudes[j - 1]) * (edge(t - edges[j])[0] - 1)
                    for j in range(k + 2, last + 1):
                        value -= (amplitudes[j] - amplitudes[j - 1]) * edge(t - edges[j])[0]
                    times[n], targets[n] = t, value
                    n += 1
        inner, middle = 0, 0.0
        if gap_stop > gap_start:
            inner = counts[gap_stop] - counts[gap_start]
            middle = (sums[gap_stop] - sums[gap_start]) / max(inner, 1)

        start, stop, level = edges[k], edges[k + 1], amplitudes[k]
        earliest = min(max(edges[k - 1] + least, anchors[k] - move), start) if entered else start
        latest = max(min(edges[k + 2] - least, anchors[k + 1] + move), stop) if left else stop
        best, d0, d1, d2 = np.inf, 0.0, 0.0, 0.0
        for _ in range(MAX_STEPS):
            up, down = level - before if entered else 0.0, after - level if left else 0.0
            misfit = g0 = g1 = g2 = h00 = h01 = h02 = h11 = h12 = h22 = 0.0
            for i in range(n):
                on, on_slope = edge(times[i] - start) if entered else (1.0, 0.0)
                off, off_slope = edge(times[i] - stop) if left else (0.0, 0.0)
                error = targets[i] - level - up * (on - 1) - down * off
                j0, j1, j2 = -up * on_slope, -down * off_slope, on - off
                misfit += error * error
                g0, g1, g2 = g0 + j0 * error, g1 + j1 * error, g2 + j2 * error
                h00, h01, h02 = h00 + j0 * j0, h01 + j0 * j1, h02 + j0 * j2
                h11, h12, h22 = h11 + j1 * j1, h12 + j1 * j2, h22 + j2 * j2
            misfit = weight * (misfit + inner * (middle - level) ** 2)
            e0, e1, e2 = anchors[k] - start, anchors[k + 1] - stop, mean - level
            cost = misfit + stiffness * (e0 * e0 + e1 * e1) + precision * e2 * e2
            if cost < best:
                best = cost
                g0, g1 = weight * g0 + stiffness * e0, weight * g1 + stiffness * e1
                g2 = weight * (g2 + inner * (middle - level)) + precision * e2
                h00, h11 = weight * h00 + stiffness, weight * h11 + stiffness
                h01, h02, h12 = weight * h01, weight * h02, weight * h12
                h22 = weight * (h22 + inner) + precision
                c00, c01, c02 = h11 * h22 - h12 * h12, h02 * h12 - h01 * h22, h01 * h12 - h02 * h11
                c11, c12, c22 = h00 * h22 - h02 * h02, h01 * h02 - h00 * h12, h00 * h11 - h01 * h01
                det = max(h00 * c00 + h01 * c01 + h02 * c02, 1e-14 * h00 * h11 * h22)
                d0 = (c00 * g0 + c01 * g1 + c02 * g2) / det
                d1 = (c01 * g0 + c11 * g1 + c12 * g2) / det
                d2 = (c02 * g0 + c12 * g1 + c22 * g2) / det
                out[0, column], out[1, column], out[2, column] = start, stop, level
                out[3, column], out[4, column] = entered * c00 / det, left * c11 / det
                out[5, column] = (entered * c00 + left * c11 - 2 * c01) / det
                out[6, column], out[7, column], out[8, column] = c22 / det, misfit, n + (inner > 0)
                volume = np.log(det / precision * max(stop - start, least) ** 2)
                out[9, column] = -0.5 * (cost + volume)
                if d0 * g0 + d1 * g1 + d2 * g2 < SETTLED:
                    break
                # The slopes hold for a fraction of the rise time only.
                share = min(0.4 * rise / (max(abs(d0), abs(d1)) + 1e-30), 1.0)
            else:
                share = 0.4
            d0, d1, d2 = share * d0, share * d1, share * d2
            start = min(max(out[0, column] + d0, earliest), anchors[k] + move)
            stop = max(min(out[1, column] + d1, latest), anchors[k + 1] - move)
            level = out[2, column] + d2
            if stop - start < least:
                centre = (start + stop) / 2 if entered and left else stop if entered else start
                start = max(min(centre - least / 2, latest - least), earliest)
                stop = min(start + least, latest)
        if adopt:
            edges[k], edges[k + 1], amplitudes[k] = out[0, column], out[1, column], out[2, column]
