"""The time spent at each level, and whether stacked channels gate independently."""

import math
from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._core.arguments import whole
from neo_ai2._core.result import Result
from neo_ai2._core.warning import warn
from neo_ai2._numerics.arrays import Floats
from neo_ai2.dwells._arguments import Results, as_list
from neo_ai2.dwells._lengths import MIN_DWELLS
from neo_ai2.dwells._missed_events.batches import Timeline, relative_variance
from neo_ai2.dwells._pooling import is_stacked, pooling_doubts, top_level

# More channels than this make a macroscopic current.
MAX_CHANNELS = 1000
SIGNIFICANCE = 0.01
# Missed and misplaced events alone move the variance ratio by a few per cent.
HARMLESS_DEPARTURE = 0.05


@dataclass(frozen=True)
class Occupancy:
    """How the analysed time divides among the levels; made by `occupancy`.

    Attributes
    ----------
    fractions : ndarray
        The share of the time at each level.
    n_channels : int
        With 1, further levels are its sublevels.
    npo, p_open : float
        The mean number of open channels, and that over `n_channels`.
    binomial : ndarray
        The shares with 0, 1, … `n_channels` open, were the channels identical and independent.
    variance_ratio : float
        The variance of the number open over the binomial one. Above 1 the channels open together;
        below 1 they exclude each other or differ in open probability.
    p_value : float
        Of the ratio's distance from 1.
    independent : bool or None
        False if the ratio is over 5 % from 1 with p < 0.01. None, and both figures NaN, with one
        channel or too few transitions to tell.
    warnings : tuple of str
    """

    fractions: Floats
    n_channels: int
    npo: float
    p_open: float
    binomial: Floats
    variance_ratio: float = math.nan
    p_value: float = math.nan
    independent: bool | None = None
    warnings: tuple[str, ...] = ()


def occupancy(results: Results, *, n_channels: int | None = None) -> Occupancy:
    """The share of the time at each level, NPo, and a check against the binomial distribution.

    Parameters
    ----------
    results : Idealization or several
        Censored dwells count; excluded stretches do not.
    n_channels : int, optional
        By default the highest level if the levels are evenly spaced, and otherwise 1. That is a
        lower bound: channels that seldom open may never all be open at once.

    Returns
    -------
    Occupancy

    Raises
    ------
    ValueError
        If everything is excluded, or there are more open levels than `n_channels`.

    Warns
    -----
    AI2Warning
        If the channels are not identical and independent.
    """
    found = occupancy_of(as_list(results), n_channels)
    for doubt in found.warnings:
        warn(doubt)
    return found


def occupancy_of(results: list[Result], n_channels: int | None = None) -> Occupancy:
    """`occupancy`, with its doubts recorded and not raised."""
    n, line = _channels(results, n_channels), Timeline.of(results)
    if not len(line.levels):
        raise ValueError("every sample is excluded, so there is no occupancy; exclude less")
    fractions = np.bincount(line.levels, line.durations, top_level(results) + 1) / line.total
    npo = float(fractions @ np.minimum(np.arange(len(fractions)), n))
    p = min(npo / n, 1.0)
    binomial = np.array([math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)])
    doubts = (*pooling_doubts(results), *_level_doubts(results, n, n_channels is not None))
    found = Occupancy(fractions, n, npo, p, binomial, warnings=doubts)
    return found if n == 1 or line.openings(n).sum() < MIN_DWELLS else _checked(found, line)


def _channels(results: list[Result], given: int | None) -> int:
    top = top_level(results)
    if given is None:
        return top if is_stacked(results) else 1
    n = whole("n_channels", given, 1, MAX_CHANNELS)
    if 1 < n < top:
        raise ValueError(
            f"there are {top} open levels, which {n} identical channels cannot make; pass "
            f"n_channels={top} or more, or 1 if they are the sublevels of one channel"
        )
    return n


def _level_doubts(results: list[Result], n: int, given: bool) -> list[str]:
    if top_level(results) < 2 or is_stacked(results) or (n == 1 and given):
        return []
    if n > 1:
        return [f"the levels are not evenly spaced, so they may not be {n} identical channels"]
    return [
        "the levels are not evenly spaced, so they were taken for sublevels of one channel, and "
        "all count as open; if they are several channels, pass n_channels="
    ]


def _checked(found: Occupancy, line: Timeline) -> Occupancy:
    """Test the variance of the number open. Samples are correlated, which rules out chi-square."""
    n, p = found.n_channels, found.p_open
    spread, binomial_spread = (line.levels - found.npo) ** 2, n * p * (1 - p)
    ratio = float(spread @ line.durations / line.total / binomial_spread)
    # The second term passes on the error of p to the binomial variance.
    influence = spread - ratio * (1 - 2 * p) * (line.levels - found.npo)
    batches = line.batches(influence * line.durations), line.batches(line.durations)
    observed = ratio**2 * relative_variance(*batches)
    # Two-state channels give the least; it stands in where the batches hold few overlaps.
    least = 2 * (n - 1) * p * (1 - p) / line.openings(n).sum()
    p_value = math.erfc(abs(ratio - 1) / math.sqrt(2 * max(observed, least)))
    independent = p_value >= SIGNIFICANCE or abs(ratio - 1) <= HARMLESS_DEPARTURE
    doubt = (
        f"the levels are not those of {n} identical, independent channels: the number open has "
        f"{ratio:.2f} times the binomial variance, so figures per channel are unreliable. The "
        "channels may be coupled, unlike or changing with time; for sublevels pass n_channels=1"
    )
    return replace(
        found,
        variance_ratio=ratio,
        p_value=p_value,
        independent=independent,
        warnings=found.warnings if independent else (*found.warnings, doubt),
    )
