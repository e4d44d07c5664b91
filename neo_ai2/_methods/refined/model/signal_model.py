"""The whole model, and what it makes of one piece of the record.

    record = background + filter(levels of a hidden chain + noise)

The taps undo the filter, so that the chain sees sharp steps in white noise. An overview has none.
"""

import functools
from dataclasses import dataclass, field

import numpy as np

from neo_ai2._methods.refined.model.constraints import Constraints
from neo_ai2._methods.refined.record import PIECE, Record
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.chains.forward_backward import (
    RUN_UP,
    SHORT_RUN_UP,
    Emission,
    Posterior,
    best_levels,
    drawn_path,
    posterior,
)
from neo_ai2._numerics.chains.hmm import Chain
from neo_ai2._numerics.filters.amplifier import equalize, equalize_ends
from neo_ai2._numerics.runs import Runs

# At this step over noise, one sample tells two levels apart for certain. Trusting the samples
# further would only read meaning into the shapes of edges and into flicker.
MAX_SNR = 8.0
# Frequencies that the filter has damped by more than this, 35 dB, hold mostly digitizer noise.
MAX_BOOST = 55.0
# Steps that differ by less than this share are those of like channels.
LIKE_STEPS = 0.15
# The dither repeats after this many samples, which is no multiple of a piece or a sweep.
DITHER_PERIOD = 3 * PIECE + 1


@functools.cache
def _standard_noise() -> Floats:
    """One period, and then as much of the next as a piece with its margins takes."""
    period = np.random.default_rng(0).standard_normal(DITHER_PERIOD, np.float32)
    return np.concatenate([period, period[: 3 * PIECE]])


def equally_spaced(levels: Floats) -> bool:
    gaps = np.diff(levels)
    return len(gaps) > 1 and bool(np.all(np.abs(gaps / np.median(gaps) - 1) < LIKE_STEPS))


@dataclass(frozen=True)
class Decoded:
    """`whole` is false where a gap was too near for the taps; without taps it is empty."""

    corrected: Floats
    equalized: Floats
    whole: Bools
    posterior: Posterior


@dataclass(frozen=True)
class Model:
    """`added_variance` is what bursts of noise add to the levels' own, in each block. Over the
    whole record, all steps grow by the share `growth`, which is negative for run-down.

    `noise` is the survey's, and `dither` the sd of a fixed white noise added to the record. That
    fills the bands that the filter has emptied. The taps then stay moderate, and the equalized
    noise is really white.

    Levels that are `fixed` are the user's, and those that are `attested` each have a peak in the
    amplitudes of the events. `tied` levels, and their noise and rates, are those of like channels.
    With `teeth`, the evidence in nats of equal peaks in the histogram, they are held at those.
    """

    background: Background
    chain: Chain
    noise: float
    added_variance: Floats
    taps: Floats
    dither: float = 0.0
    growth: float = 0.0
    fixed: bool = False
    attested: bool = False
    tied: bool = False
    teeth: float = 0.0
    constraints: Constraints = field(default_factory=Constraints)

    @classmethod
    def plain(cls, background: Background, chain: Chain, noise: float) -> "Model":
        """With steady noise and no filter."""
        return cls(background, chain, noise, np.zeros(len(background.baseline) - 1), np.ones(1))

    @property
    def record(self) -> Record:
        return self.background.record

    @property
    def step(self) -> float:
        """The smallest step between levels; 0 with a single level."""
        return self.chain.step

    @property
    def least_event(self) -> float:
        """The step; with a single level, one that would be plain. The baseline leaves it alone."""
        return self.step or float(MAX_SNR * self.chain.sd[0])

    @property
    def stacked(self) -> bool:
        """Whether there are several open levels, equally spaced as those of like channels are."""
        return equally_spaced(self.chain.levels)

    @property
    def resolution(self) -> float:
        """Roughly, in samples: the length of an event that white noise would not hide."""
        chain = self.chain
        if not self.step:
            return np.nan
        flow = chain.stationary[:, None] * chain.transition
        changes = np.sum(flow * (chain.level_of[:, None] != chain.level_of))
        shares = np.sort(np.bincount(chain.level_of, chain.stationary))[-2:]
        # In nats: the prior odds against two more transitions, less the ways to place them.
        penalty = max(-np.sum(np.log(changes / 2 / shares)) - 2, 2)
        sds = 1.3 + np.sqrt(1.3**2 + 2 * penalty)
        noise = np.sqrt(chain.stationary @ chain.sd[chain.level_of] ** 2)
        # A filter alone hides what is shorter than about half its rise time.
        least = max(0.54 * self.record.rise, 1)
        return float(np.clip((sds * noise / self.step) ** 2, least, self.record.n))

    def levels_at(self, samples: Floats | Ints) -> Floats:
        """The levels (columns) at these places. They grow about their mean."""
        levels = self.chain.levels
        return np.asarray(levels + self._gain(samples)[:, None] * (levels - self.chain.mean))

    def without_growth(self, currents: Floats, samples: Floats) -> Floats:
        """What the currents at these places would be in the middle of the record."""
        mean = self.chain.mean
        return np.asarray(mean + (currents - mean) / (1 + self._gain(samples)))

    def _gain(self, samples: Floats | Ints) -> Floats:
        return np.asarray(self.growth * (np.asarray(samples) / self.record.n - 0.5))

    def emission(self, start: int, stop: int) -> Emission:
        """For whole blocks."""
        cell = min(self.record.block, SHORT_RUN_UP)
        places = np.arange(start, stop, cell)
        return Emission(self._gain(places), self.added_variance[places // self.record.block], cell)

    def _around(self, start: int, stop: int) -> tuple[int, int, slice]:
        margin = max(2 * RUN_UP, self.record.block)
        first, last = max(start - margin, 0), min(stop + margin, self.record.n)
        return first, last, slice(start - first, stop - first)

    def _filtered(self, first: int, last: int) -> tuple[Floats, Floats, Bools]:
        """As in `Decoded`."""
        corrected = self.background.corrected(first, last)
        if len(self.taps) == 1:
            return corrected, corrected, np.empty(0, bool)
        noise = _standard_noise()[first % DITHER_PERIOD :][: last - first]
        corrected += np.float32(self.dither) * noise
        equalized = equalize(corrected, self.taps)
        whole = ~np.isnan(equalized)
        equalize_ends(corrected, self.taps, equalized)
        return corrected, equalized, whole

    def equalized(self, start: int, stop: int) -> Floats:
        """The samples as the chain sees them."""
        first, last, inner = self._around(start, stop)
        return self._filtered(first, last)[1][inner]

    def decode(self, start: int, stop: int) -> Decoded:
        first, last, inner = self._around(start, stop)
        corrected, equalized, whole = self._filtered(first, last)
        trim = int(len(self.taps) == 1)
        found = posterior(self.chain, equalized, self.emission(first, last), inner, trim)
        return Decoded(corrected[inner], equalized[inner], whole[inner], found)

    def runs(self) -> Runs:
        """The most probable level at each sample."""

        def work(start: int, stop: int) -> Runs:
            first, last, inner = self._around(start, stop)
            samples, emission = self._filtered(first, last)[1], self.emission(first, last)
            return Runs.of(best_levels(self.chain, samples, emission, inner), start)

        return Runs.joined(self.record.scan(work))

    def draw(self, start: int, stop: int) -> tuple[Ints, float]:
        """A likely path through an overview, and the log of its prior over its posterior."""
        first, last, inner = self._around(start, stop)
        samples = self.background.corrected(first, last)
        return drawn_path(self.chain, samples, self.emission(first, last), inner)
