"""A sequence of states, stored as runs of one value."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Bools, Floats, Ints

EXCLUDED = -1


@dataclass(frozen=True)
class Runs:
    """Run `i` covers samples `edges[i]` up to `edges[i + 1]`. Neighbours differ in state."""

    edges: Ints
    states: Ints

    @classmethod
    def of(cls, states: Ints, start: int = 0) -> "Runs":
        """Encode one state per sample, the first of which is sample `start`."""
        edges = np.concatenate([[0], np.flatnonzero(states[1:] != states[:-1]) + 1, [len(states)]])
        return cls(edges + start, states[edges[:-1]].astype(np.int8))

    @classmethod
    def merged(cls, edges: Ints, states: Ints) -> "Runs":
        """Drop the empty runs, and join neighbours of one state. An empty record keeps one run."""
        filled = edges[1:] > edges[:-1]
        filled[0] |= edges[0] == edges[-1]
        starts, states = edges[:-1][filled], states[filled]
        first = np.append(True, states[1:] != states[:-1])
        return cls(np.append(starts[first], np.int64(edges[-1])), states[first].astype(np.int8))

    @classmethod
    def joined(cls, pieces: Iterable["Runs"]) -> "Runs":
        """Join pieces, each of which starts where the one before it ends."""
        parts = list(pieces)
        edges = np.concatenate([part.edges[:-1] for part in parts] + [parts[-1].edges[-1:]])
        return cls.merged(edges, np.concatenate([part.states for part in parts]))

    @property
    def lengths(self) -> Ints:
        return self.edges[1:] - self.edges[:-1]

    @property
    def censored(self) -> Bools:
        """Whether each run touches an end of the record or an excluded stretch."""
        blind = np.concatenate([[True], self.states == EXCLUDED, [True]])
        touching: Bools = blind[:-2] | blind[2:]
        return touching

    @property
    def ended(self) -> Bools:
        """Whether the end of each run was seen."""
        return np.append(self.states[1:] != EXCLUDED, False)

    @property
    def transitions(self) -> int:
        """How many changes of level there are, apart from those into or out of an exclusion."""
        seen = self.states != EXCLUDED
        return int(np.count_nonzero(seen[1:] & seen[:-1]))

    def longest(self, state: int) -> Ints:
        """The start and the stop of the longest run in this state."""
        first = int(np.argmax(self.lengths * (self.states == state)))
        return self.edges[first : first + 2]

    def relabelled(self, states: Ints) -> "Runs":
        """The same runs with these states, one per run."""
        return Runs.merged(self.edges, states)

    def without_brief(self, shortest: int) -> "Runs":
        """Each stretch of briefer dwells goes to the commonest state's rival, of states 0 and 1."""
        usual = int(self.time_in(2).argmax())
        brief = (self.lengths < shortest) & (self.states != EXCLUDED)
        bursts = self.relabelled(np.where(brief, 1 - usual, self.states))
        brief = (bursts.lengths < shortest) & (bursts.states != EXCLUDED)
        return bursts.relabelled(np.where(brief, usual, bursts.states))

    def open_or_closed(self) -> "Runs":
        """All open levels as state 1."""
        return self.relabelled(np.minimum(self.states, 1))

    def window(self, start: int, stop: int) -> "Runs":
        """The part from sample `start` up to sample `stop`."""
        first = int(np.searchsorted(self.edges, start, "right")) - 1
        last = int(np.searchsorted(self.edges, stop, "left"))
        return Runs(
            np.minimum(np.maximum(self.edges[first : last + 1], start), stop),
            self.states[first:last],
        )

    def at(self, samples: Ints) -> Ints:
        """The state of each of these samples."""
        return self.states[np.searchsorted(self.edges, samples, "right") - 1]

    def closed_within(self, stretches: Ints) -> "Runs":
        """With state 0 in these sorted, disjoint rows of (start, stop), unless excluded."""
        if not len(stretches):
            return self
        edges = np.union1d(self.edges, stretches)
        states = self.at(edges[:-1])
        inside = np.searchsorted(stretches.ravel(), edges[:-1], "right") % 2 == 1
        return Runs.merged(edges, np.where(inside, np.minimum(states, 0), states))

    def time_in(self, count: int) -> Floats:
        """How many samples are in each of `count` states."""
        return np.bincount(self.states + 1, self.lengths, count + 1)[1:].astype(np.float64)

    def sum_before(self, values: Ints | Bools, samples: Ints) -> Floats:
        """The sum up to each of these samples of a value that is given for each run."""
        return np.asarray(
            np.interp(samples, self.edges, np.r_[0, np.cumsum(values * self.lengths)])
        )

    def visits(self, count: int) -> Ints:
        """How many runs each of `count` states has."""
        return np.bincount(self.states + 1, minlength=count + 1)[1:]

    def time_within(self, stretches: Ints, count: int) -> Floats:
        """As `time_in`, within these rows of (start, stop)."""
        return sum((self.window(*x).time_in(count) for x in stretches), np.zeros(count))

    def expand(self) -> Ints:
        """One state per sample."""
        return np.repeat(self.states, self.lengths)
