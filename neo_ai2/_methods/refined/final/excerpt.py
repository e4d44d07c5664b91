"""The equalized samples of a finished fit, and the noise within its dwells, to experiment on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.model.stays import SURE_RESOLUTIONS
from neo_ai2._methods.refined.record import PIECE
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.chains.forward_backward import SHORT_RUN_UP, Emission, best_levels
from neo_ai2._numerics.chains.hmm import Chain
from neo_ai2._numerics.jit import kernel
from neo_ai2._numerics.runs import Runs

# An excerpt has up to this many pieces of the record.
PIECES = 8
# Samples are picked in stretches of this many, which outlast the colour of the noise.
STRETCH = 1024
# An edge reaches this many rise times into a dwell.
EDGE_RISES = 1.0
# The noise of a level shows in no less than this many samples and this many resolutions.
FEW_SAMPLES, FEW_RESOLUTIONS = 100, 100


@dataclass(frozen=True)
class Samples:
    """Equalized `values`, and the variance that a spell of louder noise adds to each."""

    values: Floats
    loudness: Floats

    def __len__(self) -> int:
        return len(self.values)

    def spread(self, count: int, shift: int = 0) -> "Samples":
        """So many, in long unbroken stretches from all over; reused if there are too few."""
        stretches = -(-count // STRETCH)
        apart = max(len(self) // max(stretches, 1), STRETCH)
        firsts = np.arange(stretches) * apart + shift
        return self.stretches(
            firsts % len(self), np.minimum(count - STRETCH * np.arange(stretches), STRETCH)
        )

    def stretches(self, firsts: Ints, sizes: Ints) -> "Samples":
        """End to end. One that passes the last sample goes on with the first."""
        values, loudness = np.zeros((2, int(sizes.sum())), np.float32)
        _gather(self.values, firsts, sizes, values)
        if self.unsteady:
            _gather(self.loudness, firsts, sizes, loudness)
        return Samples(values, loudness)

    @cached_property
    def unsteady(self) -> bool:
        return bool(self.loudness.max(initial=0) > 0)

    def decoded(self, chain: Chain) -> Ints:
        """The most probable level at each sample; 0 at a gap."""
        cell, n = SHORT_RUN_UP, len(self)
        emission = Emission(np.zeros(1), self.loudness[::cell], cell)
        pieces = (slice(start, min(start + PIECE, n)) for start in range(0, n, PIECE))
        return np.concatenate([best_levels(chain, self.values, emission, x) for x in pieces]).clip(
            0
        )


@dataclass(frozen=True)
class Excerpt:
    """Pieces of the record end to end, without run-down, and the `runs` that the fit has there."""

    model: Model
    samples: Samples
    runs: Runs

    @classmethod
    def of(cls, model: Model, runs: Runs) -> "Excerpt":
        """The pieces are those of evenly chosen dwells, so that rare gating is not passed over."""
        record = model.record
        pieces = record.pieces
        if len(pieces) > PIECES:
            chosen = runs.edges[((np.arange(PIECES) + 0.5) * len(runs.states) / PIECES).astype(int)]
            pieces = [pieces[i] for i in np.unique(chosen // PIECE)]

        def work(piece: tuple[int, int]) -> tuple[Floats, Floats, Ints]:
            blocks = np.arange(*piece, record.block)
            states, values = runs.window(*piece).expand(), model.equalized(*piece)
            if model.growth:
                moved = model.levels_at(blocks) - model.chain.levels
                values -= moved[np.arange(len(values)) // record.block, states]
            loudness = model.loudness[blocks // record.block].astype(np.float32)
            return values, np.repeat(loudness, record.block), states

        values, loudness, states = map(np.concatenate, zip(*map(work, pieces), strict=True))
        return cls(model, Samples(values, loudness), Runs.of(states))

    @property
    def reach(self) -> int:
        """How many samples an edge reaches into a dwell."""
        return int(EDGE_RISES * self.model.record.rise) + 1

    @property
    def events(self) -> float:
        return len(self.runs.states) / 2

    @cached_property
    def noise(self) -> list[Samples]:
        """For each level, the middles of its dwells about their median.

        A brief dwell was found only because its noise was kind, so it is left out if there are
        long ones. A level with too few of those has the commonest one's noise, scaled and turned.
        """
        runs, chain, resolution = self.runs, self.model.chain, self.model.resolution
        enough = FEW_SAMPLES + FEW_RESOLUTIONS * resolution
        for trim, least in ((self.reach, SURE_RESOLUTIONS * resolution), (self.reach, 0), (0, 0)):
            middles = np.maximum(runs.lengths - 2 * trim, 0) * (runs.lengths >= least)
            held = np.bincount(runs.states + 1, middles, len(chain.levels) + 1)[1:]
            if held.max() > enough:
                break
        pools, commonest = [], int(held.argmax())
        for level in range(len(chain.levels)):
            source = level if held[level] > enough else commonest
            own = self.samples.stretches(runs.edges[:-1] + trim, middles * (runs.states == source))
            centred = own.values - np.median(own.values[:: len(own) // 4096 + 1])
            scale = chain.sd[level] / chain.sd[source] * (1 if source == level else -1)
            pools.append(Samples(centred * np.float32(scale), own.loudness))
        return pools


@kernel
def _gather(values: Floats, firsts: Ints, sizes: Ints, out: Floats) -> None:
    filled = 0
    for i in range(len(firsts)):
        place, end = firsts[i], filled + sizes[i]
        while filled < end:
            source, target = values[place:][: end - filled], out[filled:]
            for t in range(len(source)):
                target[t] = source[t]
            place, filled = 0, filled + len(source)
