"""Dwell times in logarithmic bins, after Sigworth and Sine."""

from dataclasses import dataclass

import numpy as np
import quantities as pq

from neo_ai2._arguments import whole
from neo_ai2._core.result import Result
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.censored import kaplan_meier
from neo_ai2._words.notebook import table
from neo_ai2._words.numbers import figure, time_text
from neo_ai2.dwells._arguments import Results, as_list
from neo_ai2.dwells._distributions.bursts import lengths_for
from neo_ai2.dwells._distributions.critical_times import critical_for
from neo_ai2.dwells._distributions.exponentials import ExponentialFit, share_resolved
from neo_ai2.dwells._lengths import Lengths

# Enough for a fitted curve to look smooth over five decades.
CURVE_POINTS = 300


@dataclass(frozen=True)
class DwellHistogram:
    """What to draw on a log-time axis with a square-root ordinate; made by `dwell_histogram`.

    Attributes
    ----------
    edges : Quantity
        In s. They lie halfway between whole samples. Empty if there is no complete dwell.
    counts : ndarray
        Dwells per bin, scaled from each bin's own width to the nominal one. One that was cut short
        is shared among the longer ones, after Kaplan and Meier.
    times : Quantity
        Those of `curves`, in s.
    curves : ndarray
        The counts that each component (rows) predicts at `times`. No rows without a fit.
    """

    edges: pq.Quantity
    counts: Floats
    times: pq.Quantity
    curves: Floats

    def _repr_html_(self) -> str:
        rows: list[tuple[str, object]] = [("bins", len(self.counts))]
        if len(self.counts):
            edges, peak = self.edges.magnitude, int(self.counts.argmax())
            span, highest = (
                " to ".join(map(time_text, x)) for x in (edges[[0, -1]], edges[peak : peak + 2])
            )
            rows += [("range", span), ("highest bin", f"{figure(self.counts[peak])}, at {highest}")]
        return table("Dwell-time histogram", [*rows, ("fitted components", len(self.curves))])


def dwell_histogram(
    results: Results,
    state: str | int,
    *,
    dead_time: pq.Quantity | None = None,
    fit: ExponentialFit | None = None,
    bins_per_decade: int = 10,
    critical_time: pq.Quantity | str | None = None,
) -> DwellHistogram:
    r"""Bin the dwell times on a log axis, where a component peaks at its time constant.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        The sweeps to pool.
    state : {"open", "closed", "burst"} or int
        "open" joins all open levels; a number selects the dwells at that level; "burst" takes the
        lengths of the bursts of `find_bursts`.
    dead_time : Quantity, optional
        A time. By default that of `fit`, or else the largest `quality.dead_time`.
    fit : ExponentialFit, optional
        For the curves.
    bins_per_decade : int, default 10
        Bins for each factor of ten in time.
    critical_time : Quantity or str, optional
        Only for "burst": a time or a criterion, as for `find_bursts`. By default that of `fit`, or
        else "equal_numbers".

    Returns
    -------
    DwellHistogram
        Edges in s, counts, and the curves of `fit`.

    Warns
    -----
    AI2Warning
        For bursts, as `find_bursts` does.

    See Also
    --------
    neo_ai2.plots.dwell_histogram : Draws it.

    Notes
    -----
    Against ln t, an exponential component with the area a has the density [1]_

    .. math:: g(t) = a \, \frac{t}{\tau} \, e^{-t / \tau}

    Dwells last whole samples, so plain logarithmic bins would hold unequal numbers of possible
    lengths and show a comb [2]_. Here the edges lie halfway between samples, and each count is
    scaled from its bin's own width to the nominal one.

    References
    ----------
    .. [1] Sigworth and Sine, "Data transformations for improved display and fitting of
           single-channel dwell time histograms", Biophys. J. 52:1047 (1987).
    .. [2] Stark and Hladky, "Adjustments for the display of quantized ion channel dwell times in
           histograms with logarithmic bins", Biophys. J. 78:662 (2000).

    Examples
    --------
    >>> from neo_ai2 import dwells, idealize, simulate
    >>> result = idealize(simulate.recording(100, 200, duration=4, snr=10).signal)
    >>> histogram = dwells.dwell_histogram(result, "open", bins_per_decade=2)
    >>> peak = histogram.counts.argmax()
    >>> bool(histogram.edges[peak] < 0.005 < histogram.edges[peak + 1])
    True
    """
    dwells = lengths_like(as_list(results), state, fit, dead_time, critical_time)
    return histogram_of(dwells, fit, bins_per_decade)


def lengths_like(
    results: list[Result],
    state: str | int,
    fit: ExponentialFit | None,
    dead_time: pq.Quantity | None,
    critical_time: pq.Quantity | str | None,
) -> Lengths:
    """With the dead time and the critical time of `fit`, where none is given."""
    if fit is not None and not isinstance(fit, ExponentialFit):
        raise TypeError(f"fit must come from fit_exponentials, not be a {type(fit).__name__}")
    if fit is not None and dead_time is None:
        dead_time = fit.dead_time
    if fit is not None and critical_time is None and state == "burst":
        critical_time = fit.critical_time
    critical, doubts = critical_for(results, state, critical_time, dead_time)
    warn(*doubts)
    return lengths_for(results, state, dead_time, critical)


def histogram_of(
    dwells: Lengths, fit: ExponentialFit | None = None, bins_per_decade: int = 10
) -> DwellHistogram:
    width = np.log(10) / whole("bins_per_decade", bins_per_decade, 1, 1000)
    if not len(dwells.complete):
        return DwellHistogram(np.empty(0) * pq.s, np.empty(0), np.empty(0) * pq.s, np.empty((0, 0)))
    first = dwells.dead - 0.5
    edges, counts = binned(dwells.lengths, ~dwells.cut_short, first, width)
    times = np.geomspace(first, edges[-1], CURVE_POINTS)
    curves = np.empty((0, CURVE_POINTS))
    if fit is not None:
        rates = 1 / (fit.time_constants.rescale(pq.s).magnitude[:, None] * dwells.rate)
        weights = fit.areas[:, None] * share_resolved(rates, dwells.dead)
        density = weights / weights.sum() * rates * np.exp(-rates * (times - first))
        curves = len(dwells.lengths) * density * times * width
    return DwellHistogram(edges / dwells.rate * pq.s, counts, times / dwells.rate * pq.s, curves)


def binned(
    lengths: Floats | Ints, ended: Bools, first: float, width: float
) -> tuple[Floats, Floats]:
    """The edges, in samples from `first` on, and the counts for bins of this `width` in ln t."""
    n_bins = np.ceil(np.log((lengths[ended].max() + 0.5) / first) / width)
    edges = np.unique(np.rint(first * np.exp(width * np.arange(n_bins + 1)) + 0.5)) - 0.5
    counts = np.histogram(lengths, edges, weights=len(lengths) * kaplan_meier(lengths, ended))[0]
    return edges, counts * (width / np.diff(np.log(edges)))
