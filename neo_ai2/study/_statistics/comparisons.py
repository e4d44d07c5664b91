"""Which groups are compared, and by which test."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2.study._design.factors import Factor, Group, indices_of, without
from neo_ai2.study._statistics.groups import CONFIDENCE, Sample

Pair = tuple[Group, Group]
# Two patches say next to nothing of the scatter between patches.
FEWEST_PATCHES = 3
PAIRED = "paired t test"
WELCH = "Welch's t test"
# Values that scatter by less than this share of their size differ by rounding alone.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Comparison:
    """The `second` group less the `first`. `p` is adjusted, and the interval is not.

    Without a test, `note` says why. `doubtful` says why it is not to be published as it is.
    """

    first: Group
    second: Group
    n_first: int
    n_second: int
    difference: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    ratio: float = math.nan
    hedges_g: float = math.nan
    test: str = "none"
    t: float = math.nan
    df: float = math.nan
    p_unadjusted: float = math.nan
    p: float = math.nan
    note: str = ""
    doubtful: str = ""


def pairs_of(factors: Sequence[Factor], groups: list[Group]) -> list[Pair]:
    """Groups at one dose, and each concentration against none.

    If there are no such pairs, each concentration is compared with the lowest of its series, and
    each level of a quantity with its reference.
    """
    conditions = indices_of(factors, "condition")
    every = list(itertools.combinations(groups, 2))
    pairs = _nearest([x for x in every if without(x[0], *conditions) == without(x[1], *conditions)])
    in_series = []
    for i in indices_of(factors, "concentration"):
        ordered = [(a, b) if _dose(a, i) < _dose(b, i) else (b, a) for a, b in every]
        pairs += _nearest(
            [
                (a, b)
                for a, b in ordered
                if a[i] == 0 != b[i] and without(a, i, *conditions) == without(b, i, *conditions)
            ]
        )
        series = [(a, b) for a, b in ordered if without(a, i) == without(b, i)]
        in_series += [(a, b) for a, b in series if all(a != higher for _, higher in series)]
    for i in indices_of(factors, "quantity"):
        in_series += [
            (a, b)
            for a, b in itertools.permutations(groups, 2)
            if a[i] == factors[i].reference and without(a, i) == without(b, i)
        ]
    return pairs or in_series


def _dose(group: Group, i: int) -> float:
    return float(group[i] or 0)


def _nearest(pairs: list[Pair]) -> list[Pair]:
    """Pairs that differ in genotype and drug give way to those that differ in one of them."""
    differing = [frozenset(i for i, x in enumerate(a) if x != b[i]) for a, b in pairs]
    kinds = set(differing)
    return [x for x, own in zip(pairs, differing, strict=True) if not any(k < own for k in kinds)]


def comparisons_of(samples: Mapping[Group, Sample], pairs: list[Pair]) -> list[Comparison]:
    """Those of one measure, which are adjusted together."""
    found = [compared(a, b, samples[a], samples[b]) for a, b in pairs if {a, b} <= samples.keys()]
    adjusted = holm(np.array([x.p_unadjusted for x in found]))
    return [replace(x, p=p) for x, p in zip(found, adjusted.tolist(), strict=True)]


def holm(p: Floats) -> Floats:
    """Holm's step-down adjustment, which holds however the tests depend on each other."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)), 1)
    return adjusted


def p_text(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def compared(first: Group, second: Group, one: Sample, other: Sample) -> Comparison:
    from scipy import stats

    paired, a, b, note = _values(one, other)
    found = Comparison(first, second, len(a), len(b), float(b.mean() - a.mean()), note=note)
    if a.mean() * b.mean() > 0:
        found = replace(found, ratio=float(b.mean() / a.mean()))
    if min(len(a), len(b)) < FEWEST_PATCHES:
        counts = f"{len(a)} in both groups" if paired else f"{len(a)} and {len(b)}"
        return replace(
            found, note=f"too few patches for a test: {counts}, where {FEWEST_PATCHES} are needed"
        )
    spread = math.sqrt((a.var(ddof=1) + b.var(ddof=1)) / 2)
    if min(spread, np.std(b - a) if paired else spread) <= ROUNDING * np.abs(np.r_[a, b]).max():
        return replace(found, note="the patches do not differ from each other, so no test applies")
    test = stats.ttest_rel(b, a) if paired else stats.ttest_ind(b, a, equal_var=False)
    low, high = test.confidence_interval(CONFIDENCE)
    return replace(
        found,
        ci_low=float(low),
        ci_high=float(high),
        hedges_g=_unbiasing(a, b, paired) * found.difference / spread,
        test=PAIRED if paired else WELCH,
        t=float(test.statistic),
        df=float(test.df),
        p_unadjusted=float(test.pvalue),
    )


def _unbiasing(a: Floats, b: Floats, paired: bool) -> float:
    """Hedges' factor, for the degrees of freedom that the sum of the two variances has.

    They are Satterthwaite's: fewer if one group is small or scatters more, or if pairs are alike.
    """
    one, other = a.var(ddof=1), b.var(ddof=1)
    shared = np.cov(a, b)[0, 1] if paired else 0.0
    error = (one**2 + 2 * shared**2) / (len(a) - 1) + other**2 / (len(b) - 1)
    half = (one + other) ** 2 / error / 2
    return math.exp(math.lgamma(half) - math.lgamma(half - 0.5)) / math.sqrt(half)


def _values(one: Sample, other: Sample) -> tuple[bool, Floats, Floats, str]:
    """Whether they are paired, the values to compare, and which patches were set aside.

    Neither test allows for groups that share only some patches.
    """
    shared, smaller = [x for x in one if x in other], min(len(one), len(other))
    if paired := len(shared) >= min(max(smaller / 2, FEWEST_PATCHES), smaller):
        first = second = shared
        aside = [x for x in one | other if x not in shared]
        note = f"without {', '.join(aside)}, seen in one group only" * bool(aside)
    else:
        smallest = one if len(one) <= len(other) else other
        first, second = ([x for x in y if x not in shared or y is smallest] for y in (one, other))
        note = f"{', '.join(shared)}, seen in both, counted in the smaller group" * bool(shared)
    return paired, np.array([one[x] for x in first]), np.array([other[x] for x in second]), note
