"""The equalized samples of a finished fit, and the noise within its dwells, to experiment on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neo_ai2._methods.refined.model.dwells import SURE_RESOLUTIONS
from neo_ai2._methods.refined.model.signal_model import Model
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
# A level's own noise is used only if its dwells hold this many samples, to fix its variance.
LEAST_NOISE_SAMPLES = 100
# A level's dwells must last this many resolutions more in all, for its slow noise to show.
LEAST_NOISE_RESOLUTIONS = 100


@dataclass(frozen=True)
class EqualizedSamples:
    """Equalized `values`, and the variance that a burst of noise adds to each."""

    values: Floats
    added_variance: Floats

    def __len__(self) -> int:
        return len(self.values)

    def spread(self, count: int, shift: int = 0) -> "EqualizedSamples":
        """`count` samples, in long unbroken stretches from all over; reused if too few."""
        stretches = -(-count // STRETCH)
        apart = max(len(self) // max(stretches, 1), STRETCH)
        firsts = np.arange(stretches) * apart + shift
        sizes = np.minimum(count - STRETCH * np.arange(stretches), STRETCH)
        return self.stretches(firsts % len(self), sizes)

    def stretches(self, firsts: Ints, sizes: Ints) -> "EqualizedSamples":
        """End to end. One that passes the last sample goes on with the first."""
        values, added_variance = np.zeros((2, int(sizes.sum())), np.float32)
        _gather(self.values, firsts, sizes, values)
        if self.has_bursts:
            _gather(self.added_variance, firsts, sizes, added_variance)
        return EqualizedSamples(values, added_variance)

    @cached_property
    def has_bursts(self) -> bool:
        return bool(self.added_variance.max(initial=0) > 0)

    def decoded(self, chain: Chain) -> Ints:
        """The most probable level at each sample; 0 at a gap."""
        emission = Emission(np.zeros(1), self.added_variance[::SHORT_RUN_UP], SHORT_RUN_UP)
        pieces = (slice(x, min(x + PIECE, len(self))) for x in range(0, len(self), PIECE))
        levels = [best_levels(chain, self.values, emission, piece) for piece in pieces]
        return np.asarray(np.concatenate(levels).clip(0))


@dataclass(frozen=True)
class EqualizedRecord:
    """Pieces of the record end to end, without run-down, and the `runs` that the fit has there."""

    model: Model
    samples: EqualizedSamples
    runs: Runs

    @classmethod
    def of(cls, model: Model, runs: Runs) -> "EqualizedRecord":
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
            added_variance = model.added_variance[blocks // record.block].astype(np.float32)
            return values, np.repeat(added_variance, record.block), states

        values, added_variance, states = map(np.concatenate, zip(*map(work, pieces), strict=True))
        return cls(model, EqualizedSamples(values, added_variance), Runs.of(states))

    @property
    def events(self) -> float:
        return len(self.runs.states) / 2

    @cached_property
    def noise(self) -> list[EqualizedSamples]:
        """For each level, the middles of its dwells about their median.

        A brief dwell was found only because its noise was kind, so it is left out if there are
        long ones. A level with too few of those has the commonest one's noise, scaled and turned.
        """
        runs, chain, resolution = self.runs, self.model.chain, self.model.resolution
        enough = LEAST_NOISE_SAMPLES + LEAST_NOISE_RESOLUTIONS * resolution
        reach = self.model.record.reach
        for trim, least in ((reach, SURE_RESOLUTIONS * resolution), (reach, 0), (0, 0)):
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
            pools.append(EqualizedSamples(centred * np.float32(scale), own.added_variance))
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
