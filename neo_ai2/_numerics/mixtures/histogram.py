"""Amplitude histograms fine enough to stand in for the samples."""

from collections.abc import Iterable

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints

# Resolves noise of a thousandth of the range, while 31 histograms still fit the processor's cache.
BINS = 4096

Span = tuple[float, float]


def span_of(pieces: Iterable[Floats]) -> Span:
    """The lowest and the highest sample, NaN aside."""
    low, high = np.inf, -np.inf
    for samples in pieces:
        low, high = np.fmin.reduce(samples, initial=low), np.fmax.reduce(samples, initial=high)
    return float(low), float(high)


def histogram(pieces: Iterable[Floats], span: Span) -> Ints:
    """Counts in `BINS` bins across `span`. Samples beyond it count in the outer bins."""
    counts = np.zeros(BINS, np.int64)
    for samples in pieces:
        position = (samples[~np.isnan(samples)] - span[0]) * (BINS / (span[1] - span[0]))
        counts += np.bincount(np.clip(position, 0, BINS - 1).astype(np.intp), minlength=BINS)
    return counts
