"""The sweeps of one condition as one array in standard units, readable in pieces."""

import copy
import itertools
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from neo_ai2._core.trace import Trace
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.curves.decay import find_decays
from neo_ai2._numerics.filters.amplifier import rise_time
from neo_ai2._numerics.noise import core_sd, window_means

R = TypeVar("R")
S = TypeVar("S", bound=np.generic)

# Samples are processed in pieces of this many, which fit the cache.
PIECE = 2**16
# Records up to this many samples are kept in memory; longer ones are read anew in each pass.
MAX_IN_MEMORY = 2**23
# The filter, the decays and the frequency of hum are estimated from this many samples.
EXCERPT = 2**18
# Samples are averaged until a rise time spans under twice this many. More hold nothing new.
SAMPLES_PER_RISE = 5
# Baseline, hum and noise bursts are estimated on about this many blocks of each sweep.
BLOCKS = 2048
# Many short sweeps get about this many blocks in all, which bounds the time.
SHORT_SWEEP_BLOCKS = 2**15
# The most blocks of a record, which bounds the memory of the baseline search.
MAX_BLOCKS = 2**17
# An overview keeps no more windows than this, which bounds the memory and the time of the choice.
MAX_WINDOWS = 2**20
# The scale is at most this multiple of the central 99.8 % range, so no overload dwarfs gating.
MAX_SCALE_RATIO = 10
# Samples are clipped at this many scales, so that their squares fit single precision.
CLIP_SCALES = 1e4


class Record:
    """The sweeps end to end, `stride` samples apart, with NaN between them and at every gap.

    A sample here is the mean of `step` recorded ones, less `offset`, over `scale`. The scale has a
    sign, so that a recording and its mirror image give the same record. Slow terms are estimated
    on blocks of `block` samples. With `decays`, each sweep's capacitive decays are taken out first.

    In an `overview`, a sample is the mean of `window` such samples, and stands for `span` of them.
    """

    def __init__(
        self, traces: Sequence[Trace], progress: bool = False, decays: bool = False
    ) -> None:
        self.traces = traces
        self._passes = itertools.count(1) if progress else None
        stretches = _stretches(traces)
        seen = np.concatenate(stretches)
        seen = seen[~np.isnan(seen)]
        self.offset = float(np.median(seen[:: len(seen) // 10000 + 1]))
        changes = np.concatenate([np.diff(s) for s in stretches])
        quantum = _quantum(changes)
        spare = traces[0].oversampling
        means = [window_means(s - self.offset, spare) for s in stretches]
        rise = spare * (rise_time(means, quantum) if np.ptp(seen) else 1.0)
        low, high, self.limits = _extremes(traces, core_sd(changes))
        sign = np.sign(self.offset) or np.sign(seen[np.argmax(seen != 0)]) or 1
        bulk = float(np.ptp(np.quantile(seen[:: len(seen) // 10000 + 1], [0.001, 0.999])))
        self.scale = float(sign * min(high - low, MAX_SCALE_RATIO * bulk or np.inf))
        self.quantum = quantum / abs(self.scale)
        self.step = max(int(rise / SAMPLES_PER_RISE), spare)
        self.rise, self.rate = rise / self.step, traces[0].rate / self.step
        self.length = max(-(-trace.n // self.step) for trace in traces)
        block = self.length / min(BLOCKS, SHORT_SWEEP_BLOCKS / len(traces))
        self.block = int(np.clip(2 ** np.round(np.log2(block)), 16, 128))
        while self.block < PIECE and self.length * len(traces) > self.block * MAX_BLOCKS:
            self.block *= 2
        self.stride = (-(-self.length // self.block) + 1) * self.block
        self.n = self.stride * len(traces)
        self.window, self.span, self._piece = 1, 1, PIECE
        self.decays: dict[int, Curve] = {}
        for sweep, trace in enumerate(traces if decays else ()):
            samples = self.recorded(sweep, 0, min(trace.n, EXCERPT * self.step))
            if found := find_decays(samples, int(np.ceil(max(2 * rise, 4)))):
                self.decays[sweep] = found
        self._kept: Floats | None = None
        if self.n <= MAX_IN_MEMORY:
            self._kept = np.concatenate([self.read(*piece) for piece in self.pieces])

    @property
    def pieces(self) -> list[tuple[int, int]]:
        return _cut(self.n, self._piece)

    @property
    def reach(self) -> int:
        """How many samples an edge reaches into a dwell."""
        return int(self.rise) + 1

    @property
    def closed(self) -> Ints:
        """Rows of (start, stop) in which the user knows that nothing is open."""
        rows = [
            trace.closed // (self.step * self.span) + sweep * self.stride
            for sweep, trace in enumerate(self.traces)
        ]
        closed = np.concatenate(rows)
        return np.asarray(closed[closed[:, 0] < closed[:, 1]])

    @property
    def unmarked(self) -> "Record":
        """The same samples, with nothing known to be closed."""
        other = copy.copy(self)
        other.traces = [replace(trace, closed=trace.closed[:0]) for trace in self.traces]
        return other

    def slower(self, rise: float) -> "Record":
        """The same samples, with edges that are taken to last this many of them."""
        other = copy.copy(self)
        other.rise = rise
        return other

    def overview(self, read: Callable[[int, int], Floats]) -> "Record":
        """What `read` gives, in windows that outlast the filter. The blocks stay the same.

        Of a very long record, only the first windows of each block are kept.
        """
        other = copy.copy(self)
        other.window = min(2 ** int(np.ceil(np.log2(max(0.9 * self.rise, 1)))), self.block)
        # Its chains have few states, so that longer pieces still fit the cache.
        other.span, other._piece = other.window, 4 * PIECE
        while self.n > MAX_WINDOWS * other.span and other.span < self.block:
            other.span *= 2
        span = other.span
        other.block, other.stride, other.n = self.block // span, self.stride // span, self.n // span
        other.length, other.rate, other.rise = -(-self.length // span), self.rate / span, 1
        other.quantum = self.quantum / np.sqrt(other.window)

        def work(start: int, stop: int) -> Floats:
            means = window_means(read(start, stop), other.window)
            return means.reshape(-1, self.block // other.window)[:, : other.block].ravel()

        other._kept, other._passes = np.concatenate(list(self.scan(work))), None
        return other

    def read(self, start: int, stop: int) -> Floats:
        """A new float32 array."""
        kept = self._kept
        return self._gathered(start, stop) if kept is None else kept[start:stop].copy()

    def _gathered(self, start: int, stop: int) -> Floats:
        out = np.full(stop - start, np.nan, np.float32)
        for sweep in range(start // self.stride, -(-stop // self.stride)):
            trace, origin = self.traces[sweep], sweep * self.stride
            first = max(start - origin, 0)
            begin, end = first * self.step, min((stop - origin) * self.step, trace.n)
            if begin < end:
                samples = self.recorded(sweep, begin, end)
                if self.step > 1:
                    samples = np.pad(samples, (0, -len(samples) % self.step), "edge")
                    samples = window_means(samples, self.step)
                out[origin + first - start :][: len(samples)] = samples
        return out

    def recorded(self, sweep: int, start: int, stop: int) -> Floats:
        """Samples of one sweep at the recorded rate, in standard units; NaN where clipped."""
        samples = self.traces[sweep].read(start, stop)
        for limit in self.limits:
            samples[samples == limit] = np.nan
        samples -= self.offset
        samples /= self.scale
        np.clip(samples, -CLIP_SCALES, CLIP_SCALES, out=samples)
        if decay := self.decays.get(sweep):
            samples -= decay.render(start, stop)
        return samples

    def scan(self, work: Callable[[int, int], R]) -> Iterator[R]:
        """`work(start, stop)` for each piece, in order."""
        results = (work(*piece) for piece in self.pieces)
        if self._passes is None:
            return results
        from tqdm import tqdm

        pause = 0.1 if sys.stderr.isatty() else 10  # a log file keeps every update
        label = f"idealizing, pass {next(self._passes)}"
        bar = tqdm(results, label, len(self.pieces), leave=False, unit="piece", mininterval=pause)
        return (result for result in bar)

    def spread(self, count: int) -> list[tuple[int, int]]:
        """Up to `count` pieces from all over the record."""
        pieces = _cut(self.n, PIECE)
        return pieces[:: -(-len(pieces) // count)]

    def by_sweep(self, values: NDArray[S]) -> NDArray[S]:
        """One row for each sweep, of values given along the whole record."""
        return values.reshape(len(self.traces), -1, *values.shape[1:])


def _cut(n: int, size: int) -> list[tuple[int, int]]:
    return [(start, min(start + size, n)) for start in range(0, n, size)]


def _stretches(traces: Sequence[Trace]) -> list[Floats]:
    """About EXCERPT samples from all over the recording, from where there are any.

    An oversampled one gives more, since each holds less.
    """
    wanted = EXCERPT * min(traces[0].oversampling, 8)
    size = wanted // 8
    places = [(trace, start) for trace in traces for start in range(0, trace.n, size)]
    skip = max(sum(trace.n for trace in traces) // wanted, 1)
    stretches, held = [], 0
    for first in range(skip):
        for trace, start in places[first::skip]:
            samples = trace.read(start, min(start + size, trace.n))
            if usable := int(np.count_nonzero(~np.isnan(samples))):
                stretches.append(samples)
                held += usable
        if held > wanted / 4:
            break
    return stretches


def _quantum(changes: Floats) -> float:
    """The digitizer's step, if noise often changes the current by just that; else 0."""
    size = np.abs(changes[:: len(changes) // 20000 + 1])
    steps = size[size > 0]
    if len(steps) < 0.05 * len(size) or not len(steps):
        return 0.0
    return float(steps.min()) if np.mean(steps < 1.5 * steps.min()) > 0.05 else 0.0


def _extremes(traces: Sequence[Trace], jitter: float) -> tuple[float, float, list[float]]:
    """The lowest and the highest value, and those of them at which the recording is clipped.

    Noise thins out towards its extreme, so a pile of samples at that very value is clipping.
    """
    tops: list[list[tuple[float, int, int]]] = [[], []]
    for trace in traces:
        for _, samples in trace.pieces():
            for found, values in zip(tops, (-samples, samples), strict=True):
                top = np.fmax.reduce(values)
                near = values[values >= top - 2 * jitter]
                if len(near):
                    below = near[near < top]
                    band = max(jitter / 4, 1.5 * (top - below.max())) if len(below) else 0
                    found.append((top, len(near) - len(below), np.sum(below >= top - band)))
    ends, limits = [], []
    for sign, found in zip((-1, 1), tops, strict=True):
        top, at, beside = np.array(found).T
        ends.append(float(sign * top.max()))
        at, beside = at[top == top.max()].sum(), beside[top == top.max()].sum()
        if jitter > 0 and at >= 5 and at > beside + 3 * np.sqrt(beside):
            limits.append(ends[-1])
    return ends[0], ends[1], limits
