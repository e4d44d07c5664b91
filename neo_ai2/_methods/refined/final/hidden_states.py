"""The states of the final chain: two at each level, and two between neighbouring levels.

With a fast and a slow state at a level, the chain knows that a brief opening is likelier within a
burst than between bursts. The partial states take what gets only part of the way to a level:
sublevels, flicker that is too brief for the filter, and the edges themselves. Each counts as its
nearest level. Where the record visits them, events thus part at half amplitude; where it does not,
their rates vanish and the levels are exact.
"""

from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.chains.hmm import Chain
from neo_ai2._numerics.runs import Runs

# With more levels than this, each has one state: more would be too many to learn.
MAX_SPLIT_LEVELS = 3
# A fast state starts with a mean dwell of this many resolutions or rise times.
FAST_LENGTH = 2.0
# A fast state starts with a share of the dwells within these bounds; EM can reach any other.
FAST_SHARES = (0.02, 0.9)
# The currents of the partial states, as fractions of the step between two levels.
PARTIAL_SHARES = (1 / 3, 2 / 3)
# A partial state starts with this share of the rate at which its neighbouring level is left.
PARTIAL_RATE = 0.05


def with_hidden_states(model: Model, runs: Runs) -> Chain:
    """From a chain with one state for each level, which has given these runs."""
    brief = FAST_LENGTH * max(model.resolution, model.record.rise)
    chain = model.chain
    if len(chain.levels) <= MAX_SPLIT_LEVELS:
        chain = _with_fast_states(chain, runs, brief)
    return _with_partial_states(chain, brief)


def _with_fast_states(chain: Chain, runs: Runs, brief: float) -> Chain:
    """A fast state gets the brief dwells that one exponential leaves unexplained."""
    count = len(chain.levels)
    mean = 1 / (1 - np.diag(chain.transition))
    fast = np.minimum(brief, mean / 4)
    dwells = runs.visits(count)
    early = np.bincount(runs.states + 1, runs.lengths <= 2 * brief, count + 1)[1:]
    expected = -np.expm1(-2 * brief / mean)
    share = np.clip((early / (dwells + 1) - expected) / (1 - expected + 1e-9), *FAST_SHARES)
    lengths = np.maximum(np.r_[(mean - share * fast) / (1 - share), fast], 1.5)
    level_of = np.tile(np.arange(count), 2)
    targets = chain.transition * (1 - np.eye(count)) * mean[:, None]
    rates = targets[np.ix_(level_of, level_of)] * np.r_[1 - share, share] / lengths[:, None]
    return replace(chain, level_of=level_of, transition=_staying(rates))


def _with_partial_states(chain: Chain, brief: float) -> Chain:
    count, full = len(chain.levels), len(chain.level_of)
    lower = np.repeat(np.arange(count - 1), len(PARTIAL_SHARES))
    shares = np.tile(PARTIAL_SHARES, count - 1)
    below, above = np.eye(count)[lower], np.eye(count)[lower + 1]
    weights = (1 - shares[:, None]) * below + shares[:, None] * above
    beside = weights[:, chain.level_of]
    leaving = 1 - np.diag(chain.transition)
    entered = chain.stationary * leaving
    entered /= np.bincount(chain.level_of, entered)[chain.level_of]
    rates = np.zeros((full + len(lower),) * 2)
    rates[:full, :full] = chain.transition
    rates[:full, full:] = PARTIAL_RATE * leaving[:, None] * (beside.T > 0)
    rates[full:, :full] = beside * entered * 0.75 / brief
    rates[full:, full:] = (lower[:, None] == lower) * 0.25 / brief
    level_of = np.r_[chain.level_of, weights.argmax(axis=1)]
    return replace(chain, level_of=level_of, transition=_staying(rates), partial=weights)


def _staying(rates: Floats) -> Floats:
    """The transition matrix with these chances off its diagonal."""
    rates = rates * (1 - np.eye(len(rates)))
    rates /= np.maximum(rates.sum(axis=1, keepdims=True) / 0.9, 1)
    return np.asarray(rates + np.diag(1 - rates.sum(axis=1)))
