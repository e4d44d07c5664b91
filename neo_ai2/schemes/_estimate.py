"""The likeliest rates and numbers of channels, and those that do about as well."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._words.errors import CannotEstimate
from neo_ai2.dwells._kinetics import Z_95
from neo_ai2.schemes._climb import climb
from neo_ai2.schemes._likelihood import Data, Likelihood, Point
from neo_ai2.schemes._parameters import Condition
from neo_ai2.schemes._stack import MAX_STATES, size_of

# The fall of the log-likelihood at the ends of a 95 % interval.
FALL = Z_95**2 / 2
# Starts are tried on a sample with this many dwells for each free parameter, in so many pieces.
DWELLS_PER_PARAMETER, PIECES = 600, 10
# They stop when no more than this is to be gained.
ROUGH = 0.03
# Maxima of the sample that differ by less than this are one.
SAME_VALUE = 0.3
# No more are tried once the best maximum has been reached this often, or after this many for each
# free parameter.
CONFIRMATIONS, STARTS_PER_PARAMETER = 3, 3
# Of the sample's maxima, up to this many go on to all dwells, if they are within this of the best.
FINALISTS, FINAL_MARGIN = 4, 8.0
# Two maxima are one if they are within this many standard errors.
SAME_PLACE = 3.0
# A direction that the data leave wholly free gets this standard error, in the logarithm of a rate.
FREE_ERROR = 100.0
# Channels are counted up to twice the fewest, and at least this many beyond.
MORE_CHANNELS = 4
# Time constants are guessed between these quantiles of the dwells.
TYPICAL_QUANTILES = (0.05, 0.98)
# Enough for every way to name six states that play one part.
MAX_RELABELLINGS = 720
# Rounds over the records' numbers of channels.
MAX_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Peak:
    likelihood: Likelihood
    point: Point

    @cached_property
    def covariance(self) -> Floats:
        sizes, axes = np.linalg.eigh(self.point.information)
        return np.asarray(axes / np.maximum(sizes, FREE_ERROR**-2) @ axes.T)

    @property
    def score(self) -> float:
        """Where more channels fit no better, a weight of 1/N makes the fewest the answer."""
        return float(self.point.value - np.log(self.likelihood.channels).sum())

    def is_near(self, other: "Peak") -> bool:
        step = other.point.x - self.point.x
        return bool(step @ self.point.information @ step < SAME_PLACE**2)


@dataclass(frozen=True)
class Estimate:
    """The `rivals` are within the 95 % interval too, with other rates or numbers of channels.

    For those that are `unbounded`, no larger number of channels was ruled out. An estimate is
    `confirmed` if more than one start led to it. `patches` numbers the patch of each record, where
    the intervals are to allow for the scatter between patches.
    """

    best: Peak
    rivals: list[Peak]
    unbounded: list[Peak]
    confirmed: bool
    patches: tuple[int, ...] = ()


def estimate(
    likelihood: Likelihood, given: Mapping[str, float], start: Floats | None = None
) -> Estimate:
    """From many starts around the `given` values and without them, or else from the one `start`."""
    reached, confirmed = ([start], True) if start is not None else _explored(likelihood, given)
    peaks: list[Peak] = []
    for x in reached:
        needed = max((y.point.value for y in peaks), default=-math.inf) - FALL
        peak = _peak(likelihood, x, given, needed)
        peaks += [peak] * (not any(y.is_near(peak) for y in peaks))
    if (best := max(peaks, key=lambda x: x.point.value)).point.value == -math.inf:
        raise CannotEstimate("the dwells have no finite likelihood at any rates that were tried")
    best, others, unbounded = _counted(best, given)
    if best.likelihood.channels == likelihood.channels:
        others += peaks
    least = best.point.value - FALL
    rivals = [x for x in others if x is not best and x.point.value > least]
    return Estimate(best, rivals, [x for x in unbounded if x.point.value > least], confirmed)


def _peak(likelihood: Likelihood, x: Floats, given: Mapping[str, float], needed: float) -> Peak:
    point = climb(likelihood.point, likelihood.point(x), needed=needed)
    named = _named(likelihood, point.x, given)
    return Peak(likelihood, point if np.allclose(named, point.x) else likelihood.point(named))


def _named(likelihood: Likelihood, x: Floats, given: Mapping[str, float]) -> Floats:
    """States that can swap names take those nearest to the given values; else the slowest is first.

    So every patch of a study means the same by a name.
    """
    own, at = likelihood.parameters, _typical(likelihood.records)

    def order(y: Floats) -> tuple[float, ...]:
        leaving = np.bincount(own.moves[:, 0], own.rates(own.coordinates(y), at))
        return round(float(np.linalg.norm(own.nearest(given, y) - y)), 6), *leaving

    return min(itertools.islice(own.relabellings(x), MAX_RELABELLINGS), key=order, default=x)


def _typical(records: list[Data]) -> Condition:
    present = [x.condition.concentration for x in records if x.condition.concentration]
    return Condition(math.exp(np.log(present or [1.0]).mean()))


def rough(likelihood: Likelihood) -> Likelihood:
    """Of a sample of the dwells, at the lowest order."""
    each = DWELLS_PER_PARAMETER * max(likelihood.parameters.n_free, 1) // len(likelihood.records)
    each = max(each, DWELLS_PER_PARAMETER)
    records = [replace(x, dwells=x.dwells.sample(each, PIECES)) for x in likelihood.records]
    return replace(likelihood, records=records, size=0)


def _explored(likelihood: Likelihood, given: Mapping[str, float]) -> tuple[list[Floats], bool]:
    """The best maxima of a sample, and whether the very best was reached more than once."""
    sample, n_free, peaks = rough(likelihood), likelihood.parameters.n_free, list[Peak]()
    for x in itertools.islice(
        _starts(sample, given), CONFIRMATIONS + STARTS_PER_PARAMETER * n_free
    ):
        point = climb(sample.point, sample.point(x), ROUGH)
        peaks.append(Peak(sample, point))
        peaks.sort(key=lambda y: -y.point.value)
        best = peaks[0].point.value
        times = sum(y.point.value > best - SAME_VALUE for y in peaks)
        if times >= CONFIRMATIONS and 2 * len(peaks) >= n_free:
            break
    distinct: list[Peak] = []
    for peak in (x for x in peaks if x.point.value >= best - FINAL_MARGIN):
        if len(distinct) < FINALISTS:
            named = Peak(sample, sample.point(_named(sample, peak.point.x, given)))
            distinct += [named] * (not any(y.is_near(named) for y in distinct))
    return [x.point.x for x in distinct], times > 1


def _starts(likelihood: Likelihood, given: Mapping[str, float]) -> Iterator[Floats]:
    """The given values; and then in turn a guess without them, and one around them."""
    rng, own = np.random.default_rng(0), likelihood.parameters
    if given:
        yield own.nearest(given, _guess(likelihood, rng))
    while True:
        yield _guess(likelihood, rng)
        if given:
            yield own.nearest(given, _guess(likelihood, rng)) + rng.normal(size=own.n_free)


def _guess(likelihood: Likelihood, rng: np.random.Generator) -> Floats:
    """The lifetimes of the closed and of the open states are spread over the dwells of their kind."""
    own, lifetimes = likelihood.parameters, np.empty(len(likelihood.parameters.levels))
    for is_open in (False, True):
        states = np.flatnonzero((own.levels > 0) == is_open)
        low, high = log_range(likelihood, is_open)
        places = (rng.permutation(len(states)) + rng.random(len(states))) / len(states)
        lifetimes[states] = low + places * (high - low)
    start, weights = own.moves[:, 0], rng.lognormal(size=len(own.moves))
    shares = weights / np.bincount(start, weights)[start]
    return own.with_rates(np.log(shares) - lifetimes[start], _typical(likelihood.records))


def log_range(likelihood: Likelihood, is_open: bool) -> Floats:
    """Of the time constants that the open or the closed dwells may have, in ln seconds."""
    own = [x.dwells.lengths[(x.dwells.states > 0) == is_open] for x in likelihood.records]
    lengths = np.concatenate(own if any(map(len, own)) else [likelihood.records[0].dwells.lengths])
    return np.asarray(np.log(np.quantile(lengths, TYPICAL_QUANTILES)))


def _counted(best: Peak, given: Mapping[str, float]) -> tuple[Peak, list[Peak], list[Peak]]:
    """With the likeliest numbers of channels; all that were tried; and those that ended a count.

    Each record is counted up and down with the rates refitted. So are all at once, since records
    that share an opening rate hold each other's numbers in proportion.
    """
    records, size = best.likelihood.records, len(best.likelihood.parameters.levels)
    free = np.array([x.most > x.fewest for x in records])
    fewest = np.array([x.fewest for x in records])
    most = np.minimum([x.most for x in records], np.maximum(2 * fewest, fewest + MORE_CHANNELS))
    tried, unbounded = {best.likelihood.channels: best}, list[Peak]()

    def follow(step: Ints) -> Peak:
        last = top = best
        while np.all(fewest <= (counts := last.likelihood.channels + step)):
            if np.any(counts > most) or size_of(size, int(counts.max())) > MAX_STATES:
                unbounded.append(last)
                break
            if (key := tuple(counts.tolist())) not in tried:
                changed = replace(best.likelihood, channels=key)
                tried[key] = _peak(changed, last.point.x, given, top.point.value - FALL)
            last = tried[key]
            if not last.point.value > top.point.value - FALL:
                break
            top = max(top, last, key=lambda x: x.score)
        return top

    steps = [sign * x for x in np.eye(len(free), dtype=int)[free] for sign in (1, -1)]
    for _ in range(MAX_ROUNDS if free.any() else 0):
        before = best
        for step in steps + [1 * free, fewest * free] * int(free.sum() > 1):
            best = follow(step)
        if best is before:
            break
    return best, [*tried.values()], unbounded
