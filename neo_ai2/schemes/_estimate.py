"""The likeliest rates and numbers of channels, and those that do about as well."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._words.errors import CannotEstimate
from neo_ai2.dwells._kinetics import Z_95
from neo_ai2.schemes._climb import climb
from neo_ai2.schemes._exploration import MARGIN, SAME_VALUE, Exploration
from neo_ai2.schemes._likelihood import Likelihood, Point
from neo_ai2.schemes._stack import MAX_STATES, size_of
from neo_ai2.schemes._starts import leaving, named, precedence

# The fall of the log-likelihood at the ends of a 95 % interval.
FALL = Z_95**2 / 2
# Up to this many maxima of the sample go on to all dwells.
FINALISTS = 4
# The maximum that a full set of values leads to gives way only to one that is higher by this. No
# scheme describes real dwells so well that less should overrule what the user knows.
DECISIVE = 10.0
# A maximum whose briefest state is this many times as brief as in another is its fast double.
FAST_DOUBLE = 2.0
# Two maxima are one if they are within this many standard errors.
SAME_PLACE = 3.0
# A direction that the data leave wholly free gets this standard error, in the logarithm of a rate.
FREE_ERROR = 100.0
# Channels are counted this far beyond the likeliest number, while they have no more states together
# than this.
MORE_CHANNELS, CHEAP_STATES = 6, 60
# With more states, the count goes on while the fit improves, for this many beyond those that show.
COSTLY_CHANNELS = 2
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

    Each pair in `unbounded` ends a count that ruled out no larger number of channels. An estimate
    is `confirmed` if more than one guess led to it. `patches` numbers the patch of each record,
    where the intervals are to allow for the scatter between patches. The points that profiles have
    `visited` lie within the intervals.
    """

    best: Peak
    rivals: list[Peak]
    unbounded: list[tuple[Peak, Peak]]
    confirmed: bool
    patches: tuple[int, ...] = ()
    visited: tuple[Point, ...] = ()


def estimate(
    likelihood: Likelihood, given: Mapping[str, float], start: Floats | None = None
) -> Estimate:
    """From many starts around the `given` values and without them, or else from the one `start`."""
    search = Exploration(likelihood, given)
    confirmed = start is not None or search.run()
    reached = _finalists(search, given) if start is None else [start]
    peaks: list[Peak] = []
    for x in reached:
        needed = max((y.point.value for y in peaks), default=-math.inf) - FALL
        peak = _peak(likelihood, x, given, needed)
        peaks += [peak] * (not any(y.is_near(peak) for y in peaks))
    if (best := max(peaks, key=lambda x: x.point.value)).point.value == -math.inf:
        raise CannotEstimate("the dwells have no finite likelihood at any rates that were tried")
    best = _chosen([x for x in peaks if x.point.value > best.point.value - FALL], given)
    if search.nearest and peaks[0].point.value > best.point.value - DECISIVE:
        best = peaks[0]
    best, others, unbounded = _counted(best, given)
    if best.likelihood.channels == likelihood.channels:
        others += peaks
    else:
        again = (_peak(best.likelihood, x.point.x, given, best.point.value - FALL) for x in peaks)
        others += [x for x in again if not best.is_near(x)]
    least = best.point.value - FALL
    rivals = [x for x in others if x is not best and x.point.value > least]
    return Estimate(best, rivals, [x for x in unbounded if x[1].point.value > least], confirmed)


def _chosen(peaks: list[Peak], given: Mapping[str, float]) -> Peak:
    """Of maxima that the data do not tell apart.

    Missed events give many a fit a fast double, in which a brief state is mostly unseen. The slow
    one is what the record shows.
    """
    fastest = [leaving(x.likelihood, x.point.x).max() for x in peaks]
    slow = [x for x, own in zip(peaks, fastest, strict=True) if own <= FAST_DOUBLE * min(fastest)]
    top = max(x.point.value for x in slow)
    equals = (x for x in slow if x.point.value > top - SAME_VALUE)
    return min(equals, key=lambda x: precedence(x.likelihood, x.point.x, given))


def _peak(likelihood: Likelihood, x: Floats, given: Mapping[str, float], needed: float) -> Peak:
    point = climb(likelihood.point, likelihood.point(x), needed=needed)
    renamed = named(likelihood, point.x, given)
    return Peak(likelihood, point if np.allclose(renamed, point.x) else likelihood.point(renamed))


def _counted(
    best: Peak, given: Mapping[str, float]
) -> tuple[Peak, list[Peak], list[tuple[Peak, Peak]]]:
    """With the likeliest numbers of channels; all that were tried; and the ends of open counts.

    Each record is counted up and down with the rates refitted. So are all at once, since records
    that share an opening rate hold each other's numbers in proportion.
    """
    records, n_states = best.likelihood.records, len(best.likelihood.parameters.levels)
    free, fewest = np.array([(x.is_open, x.fewest) for x in records]).T
    tried, unbounded = {best.likelihood.channels: best}, list[tuple[Peak, Peak]]()

    def follow(step: Ints) -> Peak:
        path, top = [best], 0
        while np.all(fewest <= (counts := path[-1].likelihood.channels + step)):
            beyond, size = len(path) - top, size_of(n_states, int(counts[step != 0].max()))
            is_near = np.all(counts <= fewest + COSTLY_CHANNELS) or step.sum() > 1
            too_large = size > (MAX_STATES if beyond == 1 and is_near else CHEAP_STATES)
            if step.max() > 0 and (beyond > MORE_CHANNELS or too_large):
                # A leap of all records that cannot be tried leaves nothing open by itself.
                if len(path) > 1 or step.sum() == 1:
                    unbounded.append((path[-2:][0], path[-1]))
                break
            needed = path[top].point.value - FALL
            if (key := tuple(counts.tolist())) not in tried:
                tried[key] = _peak(
                    replace(best.likelihood, channels=key), path[-1].point.x, given, needed
                )
            if not tried[key].point.value > needed:
                break
            path.append(tried[key])
            top = len(path) - 1 if path[-1].score > path[top].score else top
        return path[top]

    steps = [sign * x for x in np.eye(len(free), dtype=int)[free > 0] for sign in (1, -1)]
    for _ in range(MAX_ROUNDS):
        before, unbounded[:] = best, []
        for step in steps:
            best = follow(step)
        for share in (-0.5, -0.3, 0.3, 0.5, 1) if free.sum() > 1 else ():
            if (step := np.rint(share * free * best.likelihood.channels).astype(int)).any():
                best = follow(step)
        if best is before:
            break
    return best, [*tried.values()], unbounded


def _finalists(search: Exploration, given: Mapping[str, float]) -> list[Floats]:
    """The best distinct maxima of the sample, after that to which the given values lead."""
    sample, distinct = search.sample, list[Peak]()
    best = (x for x in search.points if x.value >= search.best - MARGIN)
    for point in [search.nearest, *best] if search.nearest else best:
        peak = Peak(sample, replace(point, x=named(sample, point.x, given)))
        if len(distinct) < FINALISTS and not any(x.is_near(peak) for x in distinct):
            distinct.append(Peak(sample, sample.point(peak.point.x)))
    return [x.point.x for x in distinct]
