"""Which of the chain's levels are reported, and under what numbers."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from neo_ai2._core.fit import Options
from neo_ai2._methods.refined.closed_level import odds_of_lowest_closed
from neo_ai2._methods.refined.estimate import Estimate
from neo_ai2._methods.refined.model.dwells import Dwells
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.chains.hmm import MAX_LEVELS
from neo_ai2._numerics.runs import EXCLUDED

# The user's closed current is that of the outermost level if it lies within this share of a step.
AT_CLOSED = 0.4
# In nats for each sample: how much better the binomial distribution must fit for the closed level
# to lie beyond those that are seen. Channels are never quite alike.
UNSEEN_CLOSED_MARGIN = 0.03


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
        known = model.chain.levels if model.fixed or model.tied else dwells.levels
        side = 1 if odds >= 0 else -1
        levels, time = known[::side], dwells.time[::side]
        unseen = np.empty(0) if model.fixed else _unseen(levels, dwells, side, options)
        levels, time = np.r_[unseen, levels], np.r_[np.zeros(len(unseen)), time]
        if model.tied:
            kept = max(np.flatnonzero(time).max(initial=0) + 1, 2, options.n_levels or 0)
            levels, time = levels[:kept], time[:kept]
        # If fewer are asked for than there are, the rarer open ones count as the nearest kept.
        commonest = 1 + np.argsort(-time[1:])[: (options.n_levels or len(levels)) - 1]
        levels = levels[np.r_[0, np.sort(commonest)]]
        distances = np.abs(known[:, None] - levels)
        states = np.r_[distances.argmin(axis=1), EXCLUDED]
        return cls(levels, distances.argmin(axis=0), states, abs(odds))


def _unseen(levels: Floats, dwells: Dwells, side: int, options: Options) -> Floats:
    """The levels from closed up to the first that is seen, if the user's hints tell of any."""
    model = dwells.model
    ladder, room = len(levels) == 2 or model.stacked, MAX_LEVELS - len(levels)
    step = (levels[-1] - levels[0]) / max(len(levels) - 1, 1)
    if options.baseline is not None:
        closed = model.background.level_of(options.baseline)
        if side * (levels[0] - closed) <= (AT_CLOSED * model.step or dwells.noise[0]):
            return np.empty(0)
        count = round((levels[0] - closed) / step) if ladder else 1
        return np.linspace(closed, levels[0], max(min(count, room), 1), endpoint=False)
    spare = (options.n_channels or 0) + 1 - len(levels)
    if not ladder or spare <= 0 or len(model.record.closed):
        return np.empty(0)
    return np.asarray(levels[0] - step * np.arange(_never_closed(dwells, side, spare, room), 0, -1))


def _never_closed(dwells: Dwells, side: int, spare: int, room: int) -> int:
    """How many channels are always open, as the binomial distribution has it, if the patch has
    `spare` ones more than the levels show."""
    shares = dwells.time[::side] / max(dwells.time.sum(), 1)
    total, counts = len(shares) - 1 + spare, np.arange(min(spare, room) + 1)
    n_open = counts[:, None] + np.arange(len(shares))
    p_open = (n_open @ shares / total).clip(1e-9, 1 - 1e-9)[:, None]
    ways = gammaln(total + 1) - gammaln(n_open + 1) - gammaln(total - n_open + 1)
    fits = (ways + n_open * np.log(p_open) + (total - n_open) * np.log1p(-p_open)) @ shares
    return int(np.argmax(fits - UNSEEN_CLOSED_MARGIN * (counts > 0)))
