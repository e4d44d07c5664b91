"""Rates to start a fit from."""

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2.schemes._likelihood import Likelihood
from neo_ai2.schemes._parameters import Condition

# Time constants are guessed between these quantiles of the dwells.
TYPICAL_QUANTILES = (0.05, 0.98)


def typical(likelihood: Likelihood) -> Condition:
    present = [x.condition.concentration for x in likelihood.records if x.condition.concentration]
    return Condition(math.exp(np.log(present or [1.0]).mean()))


def guess(likelihood: Likelihood, rng: np.random.Generator) -> Floats:
    """The lifetimes of the closed and the open states are spread over the dwells of their kind."""
    own, lifetimes = likelihood.parameters, np.empty(len(likelihood.parameters.levels))
    for is_open in (False, True):
        states = np.flatnonzero((own.levels > 0) == is_open)
        low, high = log_range(likelihood, is_open)
        places = (rng.permutation(len(states)) + rng.random(len(states))) / len(states)
        lifetimes[states] = low + places * (high - low)
    start, weights = own.moves[:, 0], rng.lognormal(size=len(own.moves))
    shares = weights / np.bincount(start, weights)[start]
    return own.with_rates(np.log(shares) - lifetimes[start], typical(likelihood))


def log_range(likelihood: Likelihood, is_open: bool) -> Floats:
    """Of the time constants that the open or the closed dwells may have, in ln seconds."""
    own = [x.dwells.lengths[(x.dwells.states > 0) == is_open] for x in likelihood.records]
    lengths = np.concatenate(own if any(map(len, own)) else [likelihood.records[0].dwells.lengths])
    return np.asarray(np.log(np.quantile(lengths, TYPICAL_QUANTILES)))


def leaving(likelihood: Likelihood, x: Floats) -> Floats:
    return likelihood.parameters.leaving(x, typical(likelihood))


def swapped(likelihood: Likelihood, x: Floats) -> Iterator[Floats]:
    """With the lifetimes of two states of one level exchanged, which often fits exactly as well.

    A change of concentration tells a state that binds from the others.
    """
    own, rates = likelihood.parameters, leaving(likelihood, x)
    varied = len({x.condition.concentration for x in likelihood.records}) > 1
    binding = own.moves[varied & (own.orders > 0), 0]
    states = np.setdiff1d(np.flatnonzero(rates), binding)
    for a, b in itertools.combinations(states, 2):
        if own.levels[a] == own.levels[b]:
            side = 1.0 * (own.moves[:, 0] == a) - (own.moves[:, 0] == b)
            yield x + own.step_for(side * math.log(rates[b] / rates[a]))


def precedence(likelihood: Likelihood, x: Floats, given: Mapping[str, float]) -> tuple[float, ...]:
    """Of equal fits, take that nearest to the given values; or else that whose first states last.

    So every patch of a study means the same by a name.
    """
    distance = np.linalg.norm(likelihood.parameters.nearest(given, x) - x)
    return round(float(distance), 6), *leaving(likelihood, x)


def named(likelihood: Likelihood, x: Floats, given: Mapping[str, float]) -> Floats:
    """The same channel, with the names that take `precedence`."""
    ways = (y for _, y in likelihood.parameters.relabellings(x))
    return min(ways, key=lambda y: precedence(likelihood, y, given), default=x)
