"""Transitions that skip a level, against those that independent channels make by coincidence."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neo_ai2._core.fit import Fit
from neo_ai2._numerics.arrays import Bools, Floats
from neo_ai2._numerics.runs import EXCLUDED

# Rates that vary in time, and edges misplaced in noise, may multiply the coincidences by this much.
COINCIDENCE_MARGIN = 2.0
# Skips are put down to one channel if the P value of coincidences is under this.
LIKELY_P = 0.05
# Skips prove that there is one channel if the P value of coincidences is under this.
CERTAIN_P = 0.001
# However slow the gating, artefacts may make about this many skips.
ARTEFACT_SKIPS = 0.5
# A kind of transition is usual for a level from this share of its transitions on. Artefacts, and a
# slow gate that several pores have in common, make fewer.
USUAL_SHARE = 0.1
# Per window. A level that is left faster explains any number of skips.
MAX_RATE = 20.0


@dataclass(frozen=True)
class Transitions:
    """Between dwells that outlast a window of time. A briefer dwell may be a flank of an edge.

    `counts[i, j]` lead from level i to level j within the window. Each level has so many `dwells`,
    and is left at `rates` per window.
    """

    counts: Floats
    dwells: Floats
    rates: Floats

    @classmethod
    def of(cls, fits: Sequence[Fit], dead_times: float) -> "Transitions":
        """Of fits with equally many levels, for a window of so many dead times."""
        n = len(fits[0].levels)
        counts, dwells, time = np.zeros((n, n)), np.zeros(n), np.zeros(n)
        for fit in fits:
            runs, window = fit.runs, dead_times * np.fmax(fit.dead_time, 1)
            kept = np.flatnonzero((runs.lengths >= window) | (runs.states == EXCLUDED))
            states, known = runs.states[kept], runs.states[kept] != EXCLUDED
            prompt = runs.edges[kept[1:]] - runs.edges[kept[:-1] + 1] < window
            seen = prompt & known[:-1] & known[1:] & (states[:-1] != states[1:])
            np.add.at(counts, (states[:-1][seen], states[1:][seen]), 1)
            beyond = (runs.lengths[kept][known] + 0.5) / window - 1
            dwells += np.bincount(states[known], minlength=n)
            time += np.bincount(states[known], beyond, n)
        return cls(counts, dwells, dwells / np.where(dwells, time, 1))

    def passages(self, weights: Floats | float = 1.0) -> Floats:
        """Entry [i, j]: the expected dwells on the way from i to j, weighted by their level."""
        scale = weights / np.maximum(self.dwells, 1)
        up, down = np.triu(self.counts), np.tril(self.counts)
        return np.asarray((up * scale) @ up + (down * scale) @ down)

    @cached_property
    def coincidences(self) -> Floats:
        """The most skips that are passages with a dwell briefer than the window."""
        briefer = np.expm1(np.minimum(self.rates, MAX_RATE))  # for each dwell that outlasts it
        # Passages that were never counted are not impossible: allow one through each level.
        below = np.cumsum(briefer)
        unseen = np.triu((below - briefer) - below[:, None], 2) / 2
        return np.asarray(COINCIDENCE_MARGIN * (self.passages(briefer) + unseen + unseen.T))

    @cached_property
    def chance(self) -> Floats:
        """Entry [i, j], for j > i + 1: that coincidences make so many skips. The others are 1."""
        from scipy.special import gammainc

        seen = np.triu(self.counts + self.counts.T, 2)
        expected = np.maximum(self.coincidences + self.coincidences.T, ARTEFACT_SKIPS)
        return np.where(seen > 0, gammainc(np.maximum(seen, 1), expected), 1.0)  # Poisson's tail

    @property
    def usual_skips(self) -> Bools:
        """The skips that are significant, and usual both ways: a stimulus opens many at once."""
        usual, excess = self.chance < LIKELY_P, self.counts - self.coincidences
        for counts, skips in ((self.counts, excess), (self.counts.T, excess.T)):
            rising = np.triu(counts)
            usual &= skips > USUAL_SHARE * np.minimum.outer(rising.sum(axis=1), rising.sum(axis=0))
        return usual

    @property
    def exchanges(self) -> Bools:
        """Whether the transitions between two levels are usual for the rarer of them."""
        both = self.counts + self.counts.T
        totals = both.sum(axis=0)
        return np.asarray(both > USUAL_SHARE * np.minimum.outer(totals, totals))
