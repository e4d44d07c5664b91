"""The search for the highest of a likelihood's maxima, on a sample of the dwells.

A large scheme has many, and few guesses lead to the highest. But it mostly lies near the next
highest, so each guess is followed by hops from the best place that it has led to.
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
# The search ends when this many guesses have led to the best maximum, or after so many in all.
CONFIRMATIONS, MAX_GUESSES = 3, 12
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
        first = self._own.nearest(self._given, guess(self.sample, self._rng))
        if complete := self._own.settles(self._given):
            self.nearest = climb(
                self.sample.point, self.sample.point(first), ROUGH, longest=CAREFUL
            )
            first = self.nearest.x
        ends = [self._followed(first)]
        while True:
            # Values for all rates are a better guide than any guess, until one proves them wrong.
            trusted = complete and ends[0] > self.best - SAME_VALUE
            hits = sum(x > self.best - SAME_VALUE for x in ends)
            if (len(ends) if trusted else hits) >= CONFIRMATIONS or len(ends) >= MAX_GUESSES:
                break
            x = guess(self.sample, self._rng)
            ends.append(
                self._climbed(x, self.best - MARGIN).value if trusted else self._followed(x)
            )
        for x in itertools.islice(swapped(self.sample, self.points[0].x), MAX_SWAPS):
            self._climbed(x, self.best - MARGIN)
        return trusted or hits > 1

    def _climbed(self, x: Floats, needed: float = -math.inf) -> Point:
        point = climb(self.sample.point, self.sample.point(x), ROUGH, needed)
        self.points = sorted([*self.points, point], key=lambda y: -y.value)
        return point

    def _followed(self, x: Floats) -> float:
        """The value that a start leads to. It hops on until one for every two rates has failed."""
        known, point, failed = self.best, self._climbed(x), 0
        while 2 * failed < len(x) - 2 and not abs(point.value - known) < SAME_VALUE:
            hop = HOPS[failed % len(HOPS)] * self._rng.normal(size=len(x))
            tried = self._climbed(point.x + hop, point.value)
            point, failed = (
                (tried, 0) if tried.value > point.value + SAME_VALUE else (point, failed + 1)
            )
        return point.value
