"""50 % threshold crossing: a Bessel low-pass, two Gaussians, and a threshold at their midpoint."""

from collections.abc import Iterator, Sequence
from functools import partial
from statistics import NormalDist

import numpy as np
import quantities as pq

from neo_ai2._arguments import positive
from neo_ai2._core.fit import Fit, Options
from neo_ai2._core.trace import PIECE, Trace
from neo_ai2._methods.detrend_and_split import (
    Split,
    above,
    fit_each,
    overlap_findings,
    require_two_levels,
)
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.filters.bessel import bessel_weights, convolved
from neo_ai2._numerics.mixtures.histogram import Span, histogram
from neo_ai2._numerics.mixtures.two_gaussians import fit_mixture

# The order of the Bessel filter.
POLES = 8
# In cycles per sample: 1 kHz at the paper's 25 kHz, the middle of its cutoffs.
DEFAULT_CUTOFF = 0.04
# A filter with its cutoff below this would average a million samples.
MIN_CUTOFF = 1e-6
# The Bessel filter is close to a Gaussian one, whose deviation is this many periods of its cutoff.
GAUSSIAN_WIDTH = np.sqrt(np.log(2)) / (2 * np.pi)


def fit(
    traces: Sequence[Trace], options: Options, *, cutoff: float | pq.Quantity | None = None
) -> list[Fit]:
    """Idealize each trace by itself. `cutoff` is the filter's -3 dB frequency, in Hz if plain."""
    require_two_levels("threshold", options)
    rate = traces[0].rate
    band = DEFAULT_CUTOFF if cutoff is None else positive("cutoff", cutoff, pq.Hz) / rate
    if not MIN_CUTOFF <= band <= 0.5:
        raise ValueError(
            f"cutoff is {band * rate:g} Hz; choose one from {MIN_CUTOFF * rate:g} Hz to half the "
            f"sampling rate, {rate / 2:g} Hz"
        )
    return fit_each(traces, options, partial(_split, cutoff=band), free_form=True)


def _split(trace: Trace, span: Span, cutoff: float) -> Split:
    mixture = fit_mixture(histogram(_low_passed(trace, cutoff), span), span)
    threshold = float(mixture.means.mean())
    # A Gaussian filter of deviation s lets an event of length L reach 2 Φ(L / 2s) - 1 of its step.
    length = 2 * GAUSSIAN_WIDTH / cutoff * NormalDist().inv_cdf((1 + mixture.reach(threshold)) / 2)
    runs = above(_low_passed(trace, cutoff), threshold)
    return Split(runs, mixture.means, max(length, 1.0), overlap_findings(mixture))


def _low_passed(trace: Trace, cutoff: float) -> Iterator[Floats]:
    """The filtered pieces, without delay. Next to a gap or an end, the samples present count."""
    weights, centre = bessel_weights(cutoff, POLES)
    for start in range(0, trace.n, PIECE):
        stop = min(start + PIECE, trace.n)
        first, last = start + centre + 1 - len(weights), stop + centre
        samples = np.pad(
            trace.read(max(first, 0), min(last, trace.n)),
            (max(-first, 0), max(last - trace.n, 0)),
            constant_values=np.nan,
        )
        present = ~np.isnan(samples)
        total = convolved(np.where(present, samples, 0), weights)
        if not present.all():
            total /= np.maximum(convolved(present.astype(np.float64), weights), weights[centre])
        yield np.where(present[start - first : stop - first], total, np.nan)
