"""How often each level of a fit recurs. A channel's levels do, and a disturbance's do not."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neo_ai2._methods.refined.model.em import Iterate
from neo_ai2._numerics.arrays import Ints
from neo_ai2._numerics.stretches import union

# The record is cut into this many parts. Each in which a level is entered is one occasion.
OCCASIONS = 16
# A level that is seen on no more occasions than this may be the work of one disturbance.
FEW_OCCASIONS = 2
# This share of a level's visits may be the work of noise, and say nothing of when it is seen.
OUTLIER_SHARE = 0.02
# A level that holds less than this share of the time is a rare one.
SMALL_SHARE = 0.02
# Three neighbouring levels of like channels have binomial occupancies, with p₀ p₂ / p₁² of 1/4 or
# more. Under this ratio, the rarest level is of another kind.
LEAST_BINOMIAL_RATIO = 0.015
# An outlier spoils up to this many windows.
SPIKE_WINDOWS = 2
# A level is made of outliers if this share of its visits are spikes that skip a level and over half
# the way from the main ones. A fast stack skips levels too, but few at a time.
SPIKY_SHARE = 0.4
# A level is also made of outliers if its share of spike-length visits exceeds by this much that of
# the main levels and of its inner neighbour: a stack's ends are left sooner than its middle.
SPIKY_EXCESS = 0.6
# Few channels add so much noise that closing leaves less than this share of it. A level as quiet
# is where the amplifier was cut off from the patch.
DROPOUT_NOISE = 0.2
# A quiet level that is seen on more occasions than this is gating, and no dropout.
DROPOUT_OCCASIONS = 4


@dataclass(frozen=True)
class Recurrence:
    iterate: Iterate

    @cached_property
    def occasions(self) -> Ints:
        """For each level. Dwells beside an artefact may be part of it, and do not count."""
        runs, artefacts = self.iterate.runs, self.iterate.model.background.artefacts
        reach = np.minimum(np.diff(artefacts), runs.edges[-1] // (4 * OCCASIONS))
        near = union(artefacts + reach * np.array([-1, 1])).ravel()
        clear = np.searchsorted(near, runs.edges[:-1] + runs.lengths // 2) % 2 == 0
        seen = np.zeros((len(self.iterate.time) + 1, OCCASIONS), bool)
        seen[runs.states[clear], runs.edges[:-1][clear] * OCCASIONS // runs.edges[-1]] = True
        return np.asarray(seen[:-1].sum(axis=1))

    @cached_property
    def ranked(self) -> Ints:
        """The levels, from the one seen on most occasions; among equals, for the longest time.

        The first two are the main levels.
        """
        return np.lexsort((-self.iterate.time, -self.occasions))

    def seen_on_at_most(self, occasions: int) -> Ints:
        """Among the levels beyond the main two."""
        further = self.ranked[2:]
        return np.asarray(further[self.occasions[further] <= occasions])

    @cached_property
    def dropout(self) -> int | None:
        """A third, outermost level that is seldom seen, and lacks even the noise of the patch."""
        ends = np.intersect1d(self.seen_on_at_most(DROPOUT_OCCASIONS), [0, len(self.ranked) - 1])
        if not len(ends):
            return None
        noise = self.iterate.dwells.noise
        quietest, second = np.argsort(noise)[:2]
        silent = noise[quietest] < DROPOUT_NOISE * noise[second]
        return int(quietest) if silent and quietest in ends else None

    @cached_property
    def abrupt_ends(self) -> list[int]:
        """The outermost levels that are far rarer than the next two let one expect of a stack."""
        time, last = self.iterate.time, len(self.ranked) - 1
        ends = ((0, 1, 2), (last, last - 1, last - 2)) if last > 1 else ()
        rare = (x for x in ends if time[x[0]] < min(time[x[2]], SMALL_SHARE * time.sum()))
        return [a for a, b, c in rare if time[a] * time[c] < LEAST_BINOMIAL_RATIO * time[b] ** 2]

    @cached_property
    def spiky(self) -> list[int]:
        """The rare levels beyond the main two that the current only touches, as outliers do."""
        runs, main = self.iterate.runs, self.ranked[:2]
        brief = runs.lengths <= SPIKE_WINDOWS
        found, before = [], np.roll(runs.states, 1).astype(np.int64)
        for level in self.ranked[2:].tolist():
            rare = self.iterate.time[level] < SMALL_SHARE * self.iterate.n
            if rare and not main.min() < level < main.max() and (own := runs.states == level).any():
                far = np.abs(before[own] - level) > max(1, abs(main.mean() - level) / 2)
                inner = runs.states == level + (1 if level < main.min() else -1)
                usual = (brief[x].mean() for x in (np.isin(runs.states, main), inner) if x.any())
                odd = np.mean(brief[own]) - max(usual)
                if np.mean(brief[own] & far) > SPIKY_SHARE or odd > SPIKY_EXCESS:
                    found.append(level)
        return found

    @cached_property
    def like_channels(self) -> bool:
        """Whether the levels are a stack of like channels.

        Flicker makes equally spaced levels too, but then the main two are not neighbours.
        """
        neighbours = np.ptp(self.ranked[:2]) == 1 or self.occasions.max() <= FEW_OCCASIONS
        return self.iterate.model.stacked and bool(neighbours)

    @property
    def main_step(self) -> float:
        chain = self.iterate.model.chain
        return chain.step if self.like_channels else float(np.ptp(chain.levels[self.ranked[:2]]))
