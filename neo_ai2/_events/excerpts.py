"""Parts of idealized sweeps that are small enough to hold, with their dwells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._core.fit import Fit
from neo_ai2._core.trace import PIECE, Trace
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.noise import window_means
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2._numerics.stretches import union

# In blocks: a section is read with this much of its neighbours, which is several times what an edge
# and the taps can reach.
MARGIN = 512
# The filter and the amplitudes are learnt from this many tiles of a record; more add nothing.
TILES = 32
# A tile is long enough for about this many dwells.
DWELLS_PER_TILE = 12
# In blocks: the shortest and the longest tile.
TILE_LENGTHS = (256, 2048)


@dataclass(frozen=True)
class Excerpt:
    """Corrected means of blocks, NaN where excluded; block `t` lies at time `t`.

    Dwell `i` lasts from `edges[i]` to `edges[i + 1]`. The first and the last are excluded.
    Along a ramp, its level has moved by `shifts[i]`.
    """

    samples: Floats
    edges: Floats
    states: Ints
    shifts: Floats

    @property
    def lengths(self) -> Floats:
        return np.diff(self.edges)

    @classmethod
    def joined(cls, parts: Sequence["Excerpt"]) -> "Excerpt":
        """End to end, with one excluded block after each."""
        offsets = np.cumsum([0, *(len(part.samples) + 1 for part in parts)])
        edges = [part.edges[1:-1] + offset for part, offset in zip(parts, offsets, strict=False)]
        return cls(
            np.concatenate([np.r_[part.samples, np.nan] for part in parts]),
            np.concatenate([[-1.5], *edges, [offsets[-1] - 0.5]]),
            np.concatenate([[EXCLUDED], *(part.states[1:] for part in parts)]),
            np.concatenate([[0], *(part.shifts[1:] for part in parts)]),
        )


@dataclass(frozen=True)
class Section:
    """An excerpt that begins at sample `origin`, and answers for the samples `start` to `stop`.

    Its dwell `i` is run `first_run + i` of the sweep.
    """

    excerpt: Excerpt
    block: int
    origin: int
    start: int
    stop: int
    first_run: int

    def in_samples(self, times: Floats) -> Floats:
        """Times of the excerpt as edges of runs, on which sample `i` lies from `i` to `i + 1`."""
        return (times + 0.5) * self.block + self.origin

    def in_blocks(self, edges: Floats | Ints) -> Floats:
        return np.asarray((edges - self.origin) / self.block - 0.5)


@dataclass(frozen=True)
class IdealizedSweep:
    """A fit of one part, and its samples."""

    trace: Trace
    fit: Fit

    @classmethod
    def joined(cls, sweeps: Sequence["IdealizedSweep"]) -> "IdealizedSweep":
        """Sweeps with one calibration, corrected. An excluded run after each fills whole blocks."""
        first = sweeps[0]
        assert first.fit.calibration is not None
        block, lengths = first.fit.calibration.block, np.array([sweep.trace.n for sweep in sweeps])
        starts = np.append(0, np.cumsum((lengths // block + 2) * block))
        samples, edges = np.full(starts[-1], np.nan), []
        for sweep, start, n in zip(sweeps, starts, lengths, strict=False):
            samples[start : start + n] = sweep.corrected(0, n)
            edges.append(sweep.fit.runs.edges + start)
        states = np.concatenate([np.append(x.fit.runs.states, EXCLUDED) for x in sweeps])
        runs = Runs(np.concatenate([*edges, starts[-1:]]), states)
        fit = replace(first.fit, runs=runs, baseline=Curve.constant(0), hum=None)
        return cls(Trace.of(samples, first.trace.rate), fit)

    def corrected(self, start: int, stop: int) -> Floats:
        return self.fit.corrected(self.trace, start, stop)

    def excerpt(self, start: int, stop: int, block: int) -> Excerpt:
        runs = self.fit.runs.window(start, stop)
        # A part that ends within a block gets one more, which is NaN.
        means = np.full(-(-(stop - start) // block), np.nan)
        for first in range(start, stop, size := max(PIECE // block, 1) * block):
            samples = self.corrected(first, min(first + size, stop))
            means[(first - start) // block :][: len(samples) // block] = (
                window_means(samples, block) if block > 1 else samples
            )
        edges = (runs.edges - start) / block
        for i in np.flatnonzero(runs.states == EXCLUDED):
            means[int(edges[i]) : int(np.ceil(edges[i + 1]))] = np.nan
        states = np.r_[EXCLUDED, runs.states, EXCLUDED].astype(np.int64)
        shifts = np.zeros(len(states))
        for ramp in self.fit.parts:
            moved = ramp.amplitudes(runs.states, runs.edges[:-1] + runs.lengths / 2)
            shifts[1:-1] = np.nan_to_num(moved - self.fit.levels[runs.states])
        return Excerpt(means, np.r_[-1, edges, edges[-1] + 1] - 0.5, states, shifts)

    def sections(self, block: int) -> Iterator[Section]:
        n, size = self.trace.n, max(PIECE // block, 8 * MARGIN) * block
        for start in range(0, n, size):
            stop, origin = min(start + size, n), max(start - MARGIN * block, 0)
            excerpt = self.excerpt(origin, min(stop + MARGIN * block, n), block)
            first_run = int(np.searchsorted(self.fit.runs.edges, origin, "right")) - 2
            yield Section(excerpt, block, origin, start, stop, first_run)


def sample_of(sweeps: Sequence[IdealizedSweep], block: int) -> Excerpt:
    """Tiles about evenly chosen edges, so that every dwell has the same chance to be in one."""
    firsts = np.cumsum([0, *(len(sweep.fit.runs.states) for sweep in sweeps)])
    usual = sum(sweep.trace.n for sweep in sweeps) / firsts[-1] / block
    tile = block * int(np.clip(DWELLS_PER_TILE * usual, *TILE_LENGTHS))
    chosen = np.unique(((np.arange(TILES) + 0.5) * firsts[-1] / TILES).astype(np.int64))
    owners = np.searchsorted(firsts, chosen, "right") - 1
    parts = []
    for i in np.unique(owners):
        sweep, n = sweeps[i], sweeps[i].trace.n
        centres = sweep.fit.runs.edges[chosen[owners == i] - firsts[i]]
        starts = np.clip(centres - tile // 2, 0, max(n - tile, 0))
        tiles = union(np.c_[starts, np.minimum(starts + tile, n)], tile // 4)
        parts += [sweep.excerpt(int(start), int(stop), block) for start, stop in tiles]
    return Excerpt.joined(parts)
