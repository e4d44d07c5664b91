"""Further hidden states, for a channel whose dwell times have several components.

With them the chain knows that a brief opening is likelier within a burst than between bursts.
"""

from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.chains.hmm import Chain
from neo_ai2._numerics.mixtures.exponentials import Tally, mixtures
from neo_ai2._numerics.runs import Runs

MAX_COMPONENTS = 4
# With more levels than this, the states would be too many to learn.
MAX_LEVELS = 3
# With fewer resolved stays than the first number, those of half the resolution count too: although
# some are missed, they tell flicker from a few long stays. Under the second, nothing does.
FEW_STAYS, FEWEST_STAYS = 40, 8


def with_hidden_states(model: Model, runs: Runs) -> Chain | None:
    """A chain with a state for each component of the dwell times; None if one each will do."""
    chain = model.chain
    # Among stacked channels each stay is cut short by the others, and shows little of its own.
    if model.stacked or not 2 <= len(chain.levels) <= MAX_LEVELS:
        return None
    shortest = int(np.ceil(model.resolution))
    parts = [_components(runs, level, shortest) for level in range(len(chain.levels))]
    if all(len(rates) == 1 for rates, _ in parts):
        return None
    level_of = np.repeat(np.arange(len(parts)), [len(rates) for rates, _ in parts])
    rates, shares = (np.concatenate(x) for x in zip(*parts, strict=True))
    targets = chain.transition * (1 - np.eye(len(parts)))
    targets /= targets.sum(axis=1, keepdims=True)
    moves = -np.expm1(-rates)[:, None] * targets[np.ix_(level_of, level_of)] * shares
    return replace(chain, level_of=level_of, transition=moves + np.diag(1 - moves.sum(axis=1)))


def _components(runs: Runs, level: int, shortest: int) -> tuple[Floats, Floats]:
    """The rates per sample of the stays at `level`, by BIC, and their shares of all stays."""
    if np.count_nonzero((runs.states == level) & (runs.lengths >= shortest)) < FEW_STAYS:
        shortest = -(-shortest // 2)
    resolved = (runs.states == level) & (runs.lengths >= shortest)
    keys: Ints = 2 * (runs.lengths[resolved] - shortest) + ~runs.censored[resolved]
    keys, counts = np.unique(keys, return_counts=True)
    ended = int(counts[keys % 2 == 1].sum())
    lengths = runs.lengths[runs.states == level]
    best = np.array([max(len(lengths), 1) / max(lengths.sum(), 1)]), np.ones(1)
    if ended < FEWEST_STAYS:
        return best
    tally = Tally(
        (keys // 2).astype(float), keys % 2 == 1, counts, 0.1 / runs.edges[-1], 2 / shortest
    )
    least = np.inf
    for mixture in mixtures(tally, exhaustive=False):
        # Three parameters a component: its rate, and how it is entered and left.
        criterion = 3 * len(mixture.rates) * np.log(ended) - 2 * mixture.log_likelihood
        if criterion > least or len(mixture.rates) > MAX_COMPONENTS:
            break
        shares = mixture.weights * np.exp(mixture.rates * shortest)
        best, least = (mixture.rates, shares / shares.sum()), criterion
    return best
