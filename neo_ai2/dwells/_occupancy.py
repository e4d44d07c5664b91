"""The time spent at each level, and whether stacked channels gate independently."""

import math
from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._arguments import channel_count
from neo_ai2._channels.ladder import Ladder
from neo_ai2._core.findings import Doubted, Finding, doubt
from neo_ai2._core.result import Result
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import CannotEstimate
from neo_ai2._words.messages import Option, Term
from neo_ai2._words.notebook import known, table
from neo_ai2._words.numbers import figure
from neo_ai2.dwells._arguments import Results, as_list
from neo_ai2.dwells._lengths import MIN_DWELLS
from neo_ai2.dwells._missed_events.batches import Timeline, relative_variance
from neo_ai2.dwells._most_channels import most_channels
from neo_ai2.dwells._pooling import (
    by_channels_open,
    channels_in,
    given_channels,
    ladders,
    pooling_doubts,
    top_level,
)

# The level of the test of the variance ratio against 1.
SIGNIFICANCE = 0.01
# Missed and misplaced events alone move the variance ratio by a few per cent.
HARMLESS_DEPARTURE = 0.05


@dataclass(frozen=True)
class Occupancy(Doubted):
    """How the analysed time divides among the levels; made by `occupancy`.

    Attributes
    ----------
    fractions : ndarray
        The share of the time at each level.
    n_channels : int
        Levels beyond that number are sublevels, or those of channels that differ.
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
        False if the ratio is over 5 % from 1 with p < 0.01. None, and both values NaN, with one
        channel or too few transitions to tell.
    warnings : tuple of str
        The doubts that were raised.
    n_channels_high : float
        The most channels that the record allows, at 95 %; infinite if it sets no bound. While it
        exceeds `n_channels`, `p_open` is only an upper bound. A number that was given settles it.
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
    n_channels_high: float = math.inf

    def _repr_html_(self) -> str:
        n, most = self.n_channels, self.n_channels_high
        more = "" if most <= n else " or more" if math.isinf(most) else f" to {most:.0f}"
        rows = [
            ("share of time at each level", ", ".join(map(figure, self.fractions))),
            ("channels", f"{n}{more}"),
            ("NPo", known(self.npo)),
            ("open probability", "at most " * bool(more) + known(self.p_open)),
        ]
        if n > 1:
            test = f"variance ratio {figure(self.variance_ratio)}, p = {figure(self.p_value, 2)}"
            said = {True: f"yes ({test})", False: f"no ({test})", None: "too few events to tell"}
            rows.append(("binomial shares", ", ".join(map(figure, self.binomial))))
            rows.append(("independent", said[self.independent]))
        return table("Occupancy", rows, self.warnings)


def occupancy(results: Results, *, n_channels: int | None = None) -> Occupancy:
    r"""The share of the time at each level, NPo, and a check against the binomial distribution.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        Pool only patches with the same number of channels. Censored dwells count; excluded
        stretches do not.
    n_channels : int, optional
        By default the number that `idealize` was given, or else the fewest that explain the levels
        and the transitions between them. That is a lower bound: channels that seldom open may never
        all be open at once.

    Returns
    -------
    Occupancy
        The shares of the time, NPo and the check.

    Raises
    ------
    ValueError
        If everything is excluded, the levels need more channels than `n_channels`, or the results
        were given different numbers and `n_channels` is left out.

    Warns
    -----
    AI2Warning
        If the channels are not identical and independent, or the transitions cannot tell sublevels
        from further channels.

    Notes
    -----
    With the share fₖ of the time in which k of N channels are open,

    .. math:: N P_o = \sum_k k \, f_k

    Identical, independent channels have the binomial shares [1]_

    .. math:: f_k = \binom{N}{k} \, P_o^k \, (1 - P_o)^{N - k}

    The check compares the variance of k with N Pₒ (1 − Pₒ), and allows for the correlation between
    samples. `n_channels_high` is the largest N for which that variance is not significantly too
    small. :ref:`The transitions <dwell-times:Several channels>` tell a sublevel from a further
    channel.

    References
    ----------
    .. [1] The QuB manual, "Multi-channel Popen",
           https://qub.mandelics.com/m/Multi-channel_Popen.html

    Examples
    --------
    >>> from neo_ai2 import dwells, idealize, simulate
    >>> patch = simulate.recording(40, 80, n_channels=3, duration=4, snr=8)
    >>> found = dwells.occupancy(idealize(patch.signal))
    >>> found.n_channels, round(found.p_open, 1), found.independent
    (3, 0.3, True)
    """
    found = occupancy_of(as_list(results), n_channels)
    warn(*found.findings)
    return found


def occupancy_of(results: list[Result], n_channels: int | None = None) -> Occupancy:
    """`occupancy`, with its doubts recorded and not raised."""
    counted, n, level_doubts = channels_of(results, n_channels)
    levels, line = Timeline.of(results), Timeline.of(counted)
    if not len(line.levels):
        raise CannotEstimate("every sample is excluded, so there is no occupancy", "exclude less")
    fractions = np.bincount(levels.levels, levels.durations, top_level(results) + 1) / line.total
    npo = float(line.n_open(n) @ line.durations / line.total)
    p = min(npo / n, 1.0)
    binomial = np.array([math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)])
    doubts = (*pooling_doubts(results), *level_doubts)
    most = n if n_channels or given_channels(results) else most_channels(line, n)
    found = Occupancy(fractions, n, npo, p, binomial, n_channels_high=most, findings=doubts)
    return found if n == 1 or line.openings(n).sum() < MIN_DWELLS else _checked(found, line)


def channels_of(
    results: list[Result], given: int | None
) -> tuple[list[Result], int, list[Finding]]:
    """The results by the number of open channels, the number of channels, and the doubts."""
    given = channel_count(given) or given_channels(results)
    results = [result.with_channels(given) for result in results]
    found = channels_in(results)
    if (n := given or found) < found:
        otherwise = " or more, or 1 if they are the sublevels of one channel"
        raise CannotEstimate(
            f"there are {top_level(results)} open levels, which {n} identical channels cannot make",
            ("pass ", Option("n_channels", found), otherwise),
        )
    doubts = (_doubt(x) for x in ladders(results) if x.doubt or not x.alike)
    return results if n == 1 else by_channels_open(results), n, list(dict.fromkeys(doubts))


def _doubt(ladder: Ladder) -> Finding:
    if not ladder.alike:
        return doubt(
            "unlike_channels",
            "the open levels do not behave as one channel's sublevels do, so the patch may hold "
            "unlike channels, whose events are mixed",
            Term("see level_transitions", "see the report's table of transitions"),
        )
    if ladder.n_channels == 1:
        return doubt(
            "channel_count",
            "the levels were taken for sublevels of one channel, and all count as open, but "
            f"{ladder.doubt}",
            ("if they are several channels, pass ", Option("n_channels")),
        )
    return doubt(
        "channel_count",
        f"the levels were taken for {ladder.n_channels} channels, but {ladder.doubt}",
        ("if they are sublevels of one channel, pass ", Option("n_channels", 1)),
    )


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
    dependent = doubt(
        "channel_count",
        f"the levels are not those of {n} identical, independent channels: the number open has "
        f"{ratio:.2f} times the binomial variance, so values per channel are unreliable. The "
        "channels may be coupled, unlike or changing with time",
        ("for sublevels pass ", Option("n_channels", 1)),
    )
    doubts = found.findings if independent else (*found.findings, dependent)
    return replace(
        found, variance_ratio=ratio, p_value=p_value, independent=independent, findings=doubts
    )
