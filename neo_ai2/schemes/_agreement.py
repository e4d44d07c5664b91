"""Whether a fitted scheme describes the dwells.

Given the dwells before it, the scheme gives each dwell a distribution. If it is right, the dwells'
quantiles in those are uniform and independent, however the dwells themselves are correlated.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.schemes._apparent import Apparent
from neo_ai2.schemes._dwells import Dwells, Start
from neo_ai2.schemes._sequence import Sequence
from neo_ai2.schemes._tables import interpolation

# The chance of each test to object to the right scheme. A record has about six tests.
SIGNIFICANCE = 2e-4
# Bins of the quantiles, which are finer at both ends, where a missing state shows first.
BINS = np.array([0, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97, 0.995, 1])
# Every idealization departs a little. This divergence for each dwell misplaces some 3 % of them.
HARMLESS_DIVERGENCE = 0.0025
# The same for the correlation of quantiles.
HARMLESS_CORRELATION = 0.05
# The quantiles of this many dwells in a row show a change that is too slow for neighbours to show.
LONG_RUN = 30
# Sweeps are away from equilibrium if their activity changes by this share from start to end.
HARMLESS_TREND = 0.25
# The likelihood of clusters takes their closures to be uncut. It may lose this share of their mean.
HARMLESS_CUT = 0.1
# Points of the curves, which make the trapezoid rule right to five digits.
CURVE_POINTS = 3000


@dataclass(frozen=True)
class Prediction:
    """At one level. The `densities` are by time beyond the dead time, first state and next level.

    `states` has a row for each of the `dwells`: the chance of each first state, given the past.
    """

    dwells: Ints
    states: Floats
    times: Floats
    densities: Floats

    @cached_property
    def distributions(self) -> Floats:
        from scipy.integrate import cumulative_trapezoid

        return np.asarray(
            cumulative_trapezoid(self.densities.sum(axis=2), self.times, axis=0, initial=0)
        )

    def at(self, curves: Floats, times: Floats) -> Floats:
        """For each dwell, a curve at its own time, averaged over its first states."""
        pairs = zip(self.states.T, curves.T, strict=True)
        return np.asarray(
            np.sum([chance * np.interp(times, self.times, x) for chance, x in pairs], axis=0)
        )


def predictions(sequence: Sequence, apparent: Apparent) -> dict[int, Prediction]:
    """For each level with dwells whose start was seen."""
    dwells, nodes, found = sequence.dwells, sequence.grid.nodes, {}
    states = np.zeros((len(dwells), max(x.n for x in apparent.systems)))
    sequence.chances(apparent, states)
    times = np.r_[0, np.geomspace(nodes[1] / 4, nodes[-1], CURVE_POINTS)]
    first, weights = interpolation(nodes, times)
    seen = dwells.starts != Start.UNSEEN
    for level in np.unique(sequence.levels[seen]).tolist():
        system, own = apparent.systems[level], np.flatnonzero(seen & (sequence.levels == level))
        exits = np.stack([system.exits[:, :, x].sum(axis=2) for x in apparent.blocks], axis=2)
        table = system.table(system.own_states, exits, sequence.grid)[..., 0]
        between = sum(x[:, None, None] * table[first + k] for k, x in enumerate(weights.T))
        densities = np.abs(between) * np.exp(-system.slowest * times)[:, None, None]
        found[level] = Prediction(own, states[own, : system.n], times, densities)
    return found


def disagreements(sequence: Sequence, apparent: Apparent) -> Iterator[Finding]:
    from scipy import special

    dwells, rng = sequence.dwells, np.random.default_rng(0)
    quantiles, unlike = np.full(len(dwells), np.nan), []
    moves = np.zeros((2, len(apparent.blocks), 2))
    for level, own in (predicted := predictions(sequence, apparent)).items():
        beyond, nexts = sequence.beyond[own.dwells], sequence.nexts[own.dwells]
        spread, ended = rng.random(len(beyond)), nexts != EXCLUDED
        # A length stands for a whole sample's worth of them, and a censored one for all beyond it.
        low, high = (own.at(own.distributions, beyond + x * dwells.tick) for x in (-0.5, 0.5))
        whole: Floats = np.ones(len(beyond))
        if level == 0 and np.isfinite(dwells.critical):
            whole = own.at(own.distributions, np.full(len(beyond), dwells.critical - dwells.dead))
        found = (low + spread * (np.where(ended, high, whole) - low)) / whole
        quantiles[own.dwells] = np.clip(found, 1e-6, 1 - 1e-6)
        # Whether a level was skipped is the filter's doing, so only the direction is tested.
        ways = np.array(
            [own.at(x.sum(axis=2), beyond) for x in np.split(own.densities, [level], 2)]
        )
        moves[0, level] = np.bincount(nexts[ended] > level, minlength=2)
        moves[1, level] = (ways / np.maximum(ways.sum(axis=0), 1e-300)) @ ended
    known = np.isfinite(quantiles)
    for name, kind in (("closed", sequence.levels == 0), ("open", sequence.levels > 0)):
        counts = np.histogram(quantiles[known & kind], BINS)[0]
        unlike += [f"{name} times"] * _depart(counts, np.diff(BINS) * counts.sum(), len(BINS) - 2)
    if _depart(moves[0], moves[1], int(np.sum(moves[1] > 0.1) - np.sum(moves[1].any(axis=1)))):
        unlike.append("transitions between the levels")
    if unlike:
        yield doubt(
            "misfit",
            f"the scheme does not describe the {' and the '.join(unlike)}",
            "look at the predicted histograms, and try more states or a longer dead time",
        )
    elif _are_correlated(special.ndtri(quantiles[known]), sequence.levels[known] > 0):
        yield doubt(
            "misfit",
            "the dwells are correlated in a way that the scheme does not describe",
            "it may lack a state or a connection, or the activity may change with time",
        )
    if 0 in predicted and _cut_off(dwells, apparent, predicted[0]) > HARMLESS_CUT:
        yield doubt(
            "critical_time",
            "the critical time cuts off the scheme's own long closures, and shortens their mean by "
            f"over {HARMLESS_CUT:.0%}",
            "choose a longer one, or fit bursts or the whole record",
        )
    if apparent.start is None and _relaxes(dwells):
        yield doubt(
            "not_at_equilibrium",
            "the activity changes within the sweeps, which were taken to be at equilibrium",
            "if they follow a step, name the scheme's start",
        )


def _cut_off(dwells: Dwells, apparent: Apparent, closed: Prediction) -> float:
    """The share by which the scheme's mean closure is shorter within clusters."""
    if np.isinf(dwells.critical) or dwells.before_gap.any():
        return 0.0
    start, shut = apparent.beginning(0)[0, 0], apparent.systems[0]
    mean = start @ shut.lasting[0, : shut.n] @ shut.reaching[0].sum(axis=1)
    density = closed.densities.sum(axis=2) @ start * (closed.times < dwells.critical - dwells.dead)
    within = np.trapezoid(density * closed.times, closed.times) / np.trapezoid(
        density, closed.times
    )
    return float(1 - within / mean)


def _depart(counts: Floats, expected: Floats, degrees: int) -> bool:
    """By the G test, and by enough to matter."""
    from scipy import special, stats

    statistic = 2 * special.kl_div(counts, expected + 1e-12).sum()
    matters = statistic - degrees > 2 * HARMLESS_DIVERGENCE * counts.sum()
    return bool(matters and degrees > 0 and stats.chi2.sf(statistic, degrees) < SIGNIFICANCE)


def _are_correlated(scores: Floats, is_open: Bools) -> bool:
    """Between neighbours, or within the open or the closed ones, singly or over long runs."""
    from scipy import stats

    kinds = [x - x.mean() for x in (scores[is_open], scores[~is_open]) if len(x)]
    runs = [x[: len(x) // LONG_RUN * LONG_RUN].reshape(-1, LONG_RUN).sum(axis=1) for x in kinds]
    # A correlation of r between all dwells of two runs makes one of up to r times their length.
    for series, harmless in [(x, 1) for x in (scores, *kinds)] + [(x, 5) for x in runs]:
        if len(series) > 10:
            correlation, chance = stats.pearsonr(series[1:], series[:-1])
            if chance < SIGNIFICANCE and abs(correlation) > harmless * HARMLESS_CORRELATION:
                return True
    return False


def _relaxes(dwells: Dwells) -> bool:
    """Whether the current has one trend in all the stretches, which equilibrium rules out."""
    from scipy import stats

    stretch = np.cumsum(dwells.starts == Start.UNSEEN) - 1
    if np.isfinite(dwells.critical) or stretch[-1] < 5:
        return False
    totals, charges = np.bincount(stretch, dwells.lengths), dwells.states * dwells.lengths
    middles = np.cumsum(dwells.lengths) - dwells.lengths / 2 - (np.cumsum(totals) - totals)[stretch]
    # Each is the change from start to end of a line through the stretch, times its length.
    trends = 12 * np.bincount(stretch, charges * (middles / totals[stretch] - 0.5))
    if abs(trends.sum()) <= HARMLESS_TREND * charges.sum():
        return False
    error = trends.std(ddof=1) / np.sqrt(len(trends))
    return bool(abs(trends.mean()) > error * stats.t.isf(SIGNIFICANCE / 2, len(trends) - 1))
