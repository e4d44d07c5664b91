"""The distribution of lengths of which some were cut short."""

import numpy as np

from neo_ai2._numerics.arrays import Bools, Floats, Ints


def kaplan_meier(lengths: Floats | Ints, ended: Bools) -> Floats:
    """The share of all that each length stands for. One that was cut short hands its share on to
    the longer ones, so the sum falls short of 1 by what outlasts every one that ended."""
    order = np.lexsort((~ended, lengths))
    hazards = ended[order] / np.arange(len(order), 0, -1)
    shares = np.empty(len(order))
    shares[order] = hazards * np.r_[1, np.cumprod(1 - hazards)][:-1]
    return shares


def length_quantiles(lengths: Floats | Ints, ended: Bools, shares: list[float]) -> Floats:
    """The usual ones if all have ended. NaN for one that lies beyond the longest that has."""
    if not ended.any():
        return np.full(len(shares), np.nan)
    order = np.argsort(lengths[ended])
    own = kaplan_meier(lengths, ended)[ended][order]
    below = (np.cumsum(own) - own) * len(lengths) / max(len(lengths) - 1, 1)
    found = np.interp(shares, below, lengths[ended][order])
    return np.where(np.array(shares) <= own.sum() + 1e-9, found, np.nan)
