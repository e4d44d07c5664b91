"""The states of like channels together. Channels are counted, and not named."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._words.errors import CannotEstimate
from neo_ai2.schemes._parameters import Parameters

# The work grows with the cube of the states. This admits six channels of five states, three of ten
# and two of twenty-one, for which a step of a fit takes some seconds.
MAX_STATES = 250
# Sums of levels that agree to this many decimals are one level.
DECIMALS = 6


def size_of(n_states: int, n_channels: int) -> int:
    return math.comb(n_channels + n_states - 1, n_channels)


@dataclass(frozen=True, eq=False)
class Stack:
    """Its states are in order of level, and `blocks` has those of each of the `levels`.

    A row of `moves` is (from, to, which rate of the scheme, how many channels can make the move).
    `start` is the state in which sweeps begin, unless they are at equilibrium.
    """

    levels: Floats
    blocks: list[slice]
    moves: Ints
    start: int | None

    @classmethod
    def of(
        cls, scheme: Parameters, has_ligand: bool, n_channels: int, from_start: bool = True
    ) -> "Stack":
        """Without the states that are never visited, as the bound ones are with no ligand."""
        moves, levels, possible = scheme.moves, scheme.levels, has_ligand | (scheme.orders == 0)
        first = scheme.start if from_start else None
        states = visited(moves[possible], len(levels), first).tolist()
        sums = {
            x: round(float(levels[[*x]].sum()), DECIMALS)
            for x in itertools.combinations_with_replacement(states, n_channels)
        }
        place = {x: i for i, x in enumerate(sorted(sums, key=sums.__getitem__))}
        rows = [
            (i, place[tuple(sorted((*x[:k], end, *x[k + 1 :])))], move, x.count(start))
            for x, i in place.items()
            for move, (start, end) in enumerate(moves.tolist())
            if possible[move] and start in x
            for k in [x.index(start)]
        ]
        distinct, counts = np.unique([*sums.values()], return_counts=True)
        if len(distinct) < 2:
            raise CannotEstimate(
                "the scheme comes to rest at one level in this condition",
                "if the sweeps follow a step, name the state in which they start",
            )
        blocks = [slice(*x) for x in itertools.pairwise([0, *np.cumsum(counts).tolist()])]
        return cls(distinct, blocks, np.array(rows), place.get((first,) * n_channels))

    def generators(self, rates: Floats) -> Floats:
        """A Q matrix for each row of the scheme's rates."""
        size, (start, end, move, count) = self.blocks[-1].stop, self.moves.T
        q = np.zeros((len(rates), size, size))
        q[:, start, end] = rates[:, move] * count
        q[:, range(size), range(size)] = -q.sum(axis=2)
        return q


def visited(moves: Ints, size: int, start: int | None) -> Ints:
    """The states that can be reached from `start`, or else those that last at equilibrium."""
    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(len(moves)), moves.T), (size, size)).tocsr()
    if start is not None:
        return np.sort(csgraph.breadth_first_order(links, start, return_predecessors=False))
    group = csgraph.connected_components(links, connection="strong")[1]
    left = group[moves[:, 0]][group[moves[:, 0]] != group[moves[:, 1]]]
    lasting = np.flatnonzero(~np.isin(group, left))
    if np.ptp(group[lasting]):
        raise CannotEstimate("the scheme has more than one equilibrium in this condition")
    return lasting


def equilibrium(q: Floats) -> Floats:
    """The share of the time in each state, for the rates off the diagonal of each matrix.

    States are removed one by one with no subtraction (Grassmann, Taksar and Heyman), so that the
    rarest is as accurate as the commonest.
    """
    rates, shares = np.abs(q), np.ones(q.shape[:-1])
    for k in range(q.shape[-1] - 1, 0, -1):
        rates[..., :k, k] /= rates[..., k, :k].sum(axis=-1, keepdims=True) + 1e-300
        rates[..., :k, :k] += rates[..., :k, k, None] * rates[..., None, k, :k]
    for k in range(1, q.shape[-1]):
        shares[..., k] = np.sum(shares[..., :k] * rates[..., :k, k], axis=-1)
    return np.asarray(shares / shares.sum(axis=-1, keepdims=True))
