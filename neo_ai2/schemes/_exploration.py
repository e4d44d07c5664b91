"""The search for the highest of a likelihood's maxima, on a sample of the dwells.

A large scheme has many, and few guesses lead to the highest. But it mostly lies near the next
highest, so the best guesses are followed by random hops.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2.schemes._climb import climb
from neo_ai2.schemes._likelihood import Likelihood, Point
from neo_ai2.schemes._starts import guess, swapped

# The sample has this many dwells for each free parameter, in so many pieces of each record.
DWELLS_PER_PARAMETER, PIECES = 600, 10
# A climb stops when no more than this is to be gained.
ROUGH = 0.03
# Maxima that differ by less than this are equally likely, within the error of a coarse likelihood.
SAME_VALUE = 0.3
# A maximum that is this far below the best of the sample is below it for all dwells too.
MARGIN = 8.0
# The number of maxima grows fast with the free parameters. This many guesses are made for the
# square of their number, up to a limit.
GUESSES_PER_SQUARE, MOST_NEEDED = 0.2, 60
# Further ones are made until this many have led to the best maximum, or these have been spent.
CONFIRMATIONS, SPARE_GUESSES = 3, 8
# The standard deviations of a hop, in turn, in logarithms of rates.
HOPS = (1.0, 2.0)
# Steps this short keep to the slope, and so to the hill that they start on.
CAREFUL = 0.3
# The best maximum is tried with this many pairs of states exchanged, at most.
MAX_SWAPS = 10


class Exploration:
    """`points` are the maxima that were reached, the highest first.

    `nearest` is that to which the given values lead, if they settle all rates.
    """

    def __init__(self, likelihood: Likelihood, given: Mapping[str, float]) -> None:
        self._own, self._given, self._rng = likelihood.parameters, given, np.random.default_rng(0)
        each = DWELLS_PER_PARAMETER * max(self._own.n_free // len(likelihood.records), 1)
        records = [replace(x, dwells=x.dwells.sample(each, PIECES)) for x in likelihood.records]
        self.sample = replace(likelihood, records=records, fine=False)
        self.points: list[Point] = []
        self.nearest: Point | None = None

    @property
    def best(self) -> float:
        return self.points[0].value if self.points else -math.inf

    def run(self) -> bool:
        """Whether two guesses led to the best maximum, or else the given values did."""
        evaluate, first = self.sample.point, self._own.nearest(self._given, self._guess())
        if self._own.settles(self._given):
            self.nearest = climb(evaluate, evaluate(first), ROUGH, longest=CAREFUL)
            reached = self._hopped(self._climbed(self.nearest.x))
            for _ in range(len(first) // 2 + 1):
                self._climbed(self._guess(), self.best - MARGIN)
            # Values for all rates are a better guide than any guess, until one proves them wrong.
            confirmed = self._is_best(reached) or self._guessed(self._guess())
        else:
            confirmed = self._guessed(first)
        for x in itertools.islice(swapped(self.sample, self.points[0].x), MAX_SWAPS):
            self._climbed(x, self.best - MARGIN)
        return confirmed

    def _guessed(self, first: Floats) -> bool:
        fewest, ends = (
            min(GUESSES_PER_SQUARE * len(first) ** 2, MOST_NEEDED),
            [self._climbed(first)],
        )
        while len(ends) < fewest or (
            sum(map(self._is_best, ends)) < CONFIRMATIONS and len(ends) < fewest + SPARE_GUESSES
        ):
            ends.append(self._climbed(self._guess()))
        ends.sort(key=lambda x: -x.value)
        for i in range(min(CONFIRMATIONS, len(ends))):
            if not (i and self._is_best(ends[i])):
                ends[i] = self._hopped(ends[i])
        return sum(map(self._is_best, ends)) > 1

    def _guess(self) -> Floats:
        return guess(self.sample, self._rng)

    def _is_best(self, point: Point) -> bool:
        return point.value > self.best - SAME_VALUE

    def _climbed(self, x: Floats, needed: float = -math.inf) -> Point:
        point = climb(self.sample.point, self.sample.point(x), ROUGH, needed)
        self.points = sorted([*self.points, point], key=lambda y: -y.value)
        return point

    def _hopped(self, point: Point) -> Point:
        """Hop on until one for every two rates has failed, or the best maximum is met again."""
        known, failed = math.inf if self._is_best(point) else self.best, 0
        while 2 * failed < len(point.x) - 2 and not abs(point.value - known) < SAME_VALUE:
            hop = HOPS[failed % len(HOPS)] * self._rng.normal(size=len(point.x))
            tried, failed = self._climbed(point.x + hop, point.value), failed + 1
            if tried.value > point.value + SAME_VALUE:
                point, failed = tried, 0
        return point
