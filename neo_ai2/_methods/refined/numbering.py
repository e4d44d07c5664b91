"""Which of the chain's levels are reported, and under what numbers."""

from dataclasses import dataclass

import numpy as np

from neo_ai2._core.fit import Options
from neo_ai2._methods.refined.closed_level import odds_of_lowest_closed
from neo_ai2._methods.refined.estimate import Estimate
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED

# The user's closed current is that of the outermost level if it lies within this share of a step.
AT_CLOSED = 0.4


@dataclass(frozen=True)
class Numbering:
    """`levels` run from closed on, in standard units; `sources` is the chain's nearest to each.

    `states` has the number of each level of the chain, and then that of a gap. `odds` are those of
    the direction that was taken, in nats.
    """

    levels: Floats
    sources: Ints
    states: Ints
    odds: float

    @property
    def upward(self) -> bool:
        """Whether openings lead up the chain's levels."""
        return bool(self.states[0] <= self.states[-2])

    @classmethod
    def of(cls, estimate: Estimate, options: Options) -> "Numbering":
        dwells, model = estimate.dwells, estimate.model
        odds = odds_of_lowest_closed(dwells, options)
        known, side = model.chain.levels if model.fixed else dwells.levels, 1 if odds >= 0 else -1
        levels, time = known[::side], dwells.time[::side]
        if options.baseline is not None and not model.fixed:
            closed = model.background.level_of(options.baseline)
            if side * (levels[0] - closed) > (AT_CLOSED * model.step or dwells.noise[0]):
                levels, time = np.r_[closed, levels], np.r_[0, time]  # the record never closes
        # If fewer are asked for than there are, the rarer open ones count as the nearest kept.
        commonest = 1 + np.argsort(-time[1:])[: (options.n_levels or len(levels)) - 1]
        levels = levels[np.r_[0, np.sort(commonest)]]
        distances = np.abs(known[:, None] - levels)
        return cls(
            levels, distances.argmin(axis=0), np.r_[distances.argmin(axis=1), EXCLUDED], abs(odds)
        )
