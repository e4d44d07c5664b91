"""A record as the likelihood reads it: apparent dwells, and how each begins and ends."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from neo_ai2._numerics.arrays import Bools, Floats, Ints


class Start(IntEnum):
    # When the dwell before it ends.
    IN_TURN = 0
    # Before the sweep, or in an excluded stretch.
    UNSEEN = 1
    # After any closure.
    AS_USUAL = 2
    # After a closure beyond the critical time, which may be another channel's.
    AFTER_GAP = 3


@dataclass(frozen=True, eq=False)
class Dwells:
    """Each is at `levels[states]`, and leads to `levels[nexts]` unless that is `EXCLUDED`.

    Times are in seconds, and `onsets` count from the start of the sweep. `dead` and `critical` are
    the true lengths that they stand for, and `critical` is infinite for a record that is not cut.
    Lengths are multiples of `tick`.
    """

    levels: Floats
    states: Ints
    nexts: Ints
    onsets: Floats
    lengths: Floats
    starts: Ints
    before_gap: Bools
    dead: float
    critical: float
    tick: float

    def __len__(self) -> int:
        return len(self.states)

    def sample(self, most: int, pieces: int) -> "Dwells":
        """About this many of them, in evenly spread pieces."""
        if len(self) <= most:
            return self
        kept = np.arange(len(self)) % (len(self) // pieces) < most // pieces
        cut = np.diff(kept, prepend=False) & (self.starts == Start.IN_TURN)
        return replace(
            self,
            states=self.states[kept],
            nexts=self.nexts[kept],
            onsets=self.onsets[kept],
            lengths=self.lengths[kept],
            starts=np.where(cut, Start.UNSEEN, self.starts)[kept],
            before_gap=self.before_gap[kept],
        )
