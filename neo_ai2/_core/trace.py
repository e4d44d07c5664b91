"""A recording as plain numbers, readable in pieces."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.filters.gaussian import low_pass, reach_of
from neo_ai2._numerics.stretches import blank, union

# Samples held at a time: small enough for the processor's cache, large enough to hide Python.
PIECE = 2**17


@dataclass(frozen=True)
class Trace:
    """One channel of one sweep.

    `fetch(start, stop)` gives the stored samples. `gaps` has one sorted, disjoint row of
    (start, stop) for each stretch to leave out, and `closed` likewise for each in which the user
    knows that nothing is open. `breaks` are the increasing samples, above 0 and below `n`, from
    which on the user allows another baseline, noise and amplitudes. `oversampling` samples in
    succession hold no more than their mean does.
    """

    n: int
    rate: float
    fetch: Callable[[int, int], NDArray[Any]]
    gaps: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    closed: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    breaks: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    oversampling: int = 1

    @classmethod
    def of(cls, samples: NDArray[Any], rate: float) -> "Trace":
        return cls(len(samples), rate, lambda start, stop: samples[start:stop])

    def read(self, start: int, stop: int) -> Floats:
        """A new float64 array, in which whatever is left out or not finite is NaN."""
        samples = np.array(self.fetch(start, stop), np.float64)
        samples[np.isinf(samples)] = np.nan
        blank(samples, start, self.gaps)
        return samples

    def window(self, start: int, stop: int) -> "Trace":
        """The samples from `start` up to `stop`, counted from 0."""

        def within(stretches: Ints) -> Ints:
            rows = np.clip(stretches, start, stop) - start
            return np.asarray(rows[rows[:, 0] < rows[:, 1]])

        return Trace(
            stop - start,
            self.rate,
            lambda first, last: self.fetch(start + first, start + min(last, stop - start)),
            within(self.gaps),
            within(self.closed),
            self.breaks[(self.breaks > start) & (self.breaks < stop)] - start,
            self.oversampling,
        )

    def filtered(self, factor: int) -> "Trace":
        """Through the low-pass filter that leaves it oversampled by this factor."""
        if factor == 1:
            return self

        def fetch(start: int, stop: int) -> Floats:
            first, last = max(start - reach_of(factor), 0), min(stop + reach_of(factor), self.n)
            samples = np.asarray(self.fetch(first, last), np.float64)
            return low_pass(samples, factor)[start - first : stop - first]

        return replace(self, fetch=fetch, oversampling=factor)

    def less(self, current: Curve) -> "Trace":
        def fetch(start: int, stop: int) -> Floats:
            samples = np.asarray(self.fetch(start, stop), np.float64)
            return samples - current.render(start, start + len(samples))

        return replace(self, fetch=fetch)

    def without(self, start: int, stop: int) -> "Trace":
        """With one more stretch left out."""
        row = np.clip([[start, stop]], 0, self.n)
        return replace(self, gaps=union(np.r_[self.gaps, row])) if np.ptp(row) else self

    def pieces(self) -> Iterator[tuple[int, Floats]]:
        """The first sample's index and the samples of each piece, in order."""
        for start in range(0, self.n, PIECE):
            yield start, self.read(start, min(start + PIECE, self.n))

    def count_usable(self) -> int:
        """The samples that are finite and not left out. This reads them all."""
        return sum(int(np.count_nonzero(~np.isnan(samples))) for _, samples in self.pieces())
