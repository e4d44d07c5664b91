"""Pulses within the known stays, which may be events that the chain has missed."""

from dataclasses import dataclass

import numpy as np

from neo_ai2._core.gauge import Gauge
from neo_ai2._events.excerpts import Excerpt
from neo_ai2._events.stays import noise_at
from neo_ai2._numerics.arrays import Bools, Ints
from neo_ai2._numerics.pulses.scan import WIDTHS, Pulses, pulses_in
from neo_ai2._numerics.pulses.staircase import Staircase
from neo_ai2._numerics.runs import EXCLUDED

# In rise times. A briefer stay does not show the level from which a pulse would depart.
SHORTEST_HOST = 8


@dataclass(frozen=True)
class Candidates:
    """`targets` has the next level in the direction of each pulse; `EXCLUDED` if there is none."""

    excerpt: Excerpt
    pulses: Pulses
    targets: Ints

    @classmethod
    def of(cls, excerpt: Excerpt, gauge: Gauge, stairs: Staircase, least: float) -> "Candidates":
        noise = noise_at(gauge, excerpt.states[:, None], WIDTHS[None].astype(np.float64))
        noise[excerpt.lengths < SHORTEST_HOST * gauge.rise] = 0
        pulses = pulses_in(stairs.with_means(), noise, least)
        outward = pulses.height * gauge.levels[-1] > 0
        targets = excerpt.states[pulses.stay] + np.where(outward, 1, -1)
        return cls(excerpt, pulses, np.where(targets < len(gauge.levels), targets, EXCLUDED))

    def count(self, score: float) -> int:
        return int(np.count_nonzero((self.targets != EXCLUDED) & (self.pulses.score > score)))

    def noise_score(self, allowed: int) -> float:
        """The score that no more than `allowed` pulses exceed, of those that lead to no level.

        They are no events, so they show the noise's own tails, however heavy.
        """
        scores = np.sort(self.pulses.score[self.targets == EXCLUDED])[::-1]
        return float(scores[allowed]) if len(scores) > allowed else 0.0

    def inserted(self, score: float) -> tuple[Excerpt, Bools]:
        """With a stay for each pulse above this score that has a level; and which those are."""
        excerpt, pulses = self.excerpt, self.pulses
        chosen = (pulses.score > score) & (self.targets != EXCLUDED)
        hosts, starts = pulses.stay[chosen], pulses.start[chosen] - 0.5
        at = np.repeat(hosts + 1, 2)
        edges = np.insert(excerpt.edges, at, np.c_[starts, starts + pulses.width[chosen]].ravel())
        pairs = np.c_[self.targets[chosen], excerpt.states[hosts]]
        states = np.insert(excerpt.states, at, pairs.ravel())
        new = np.insert(np.zeros(len(excerpt.states), bool), at, np.arange(len(at)) % 2 == 0)
        return Excerpt(excerpt.samples, edges, states, np.zeros(len(states))), new
