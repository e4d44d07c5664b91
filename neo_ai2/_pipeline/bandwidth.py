"""Filter a wideband record just as far as it takes for its events to stand out of the noise.

The capacitance of a chip or a bilayer makes noise that rises with frequency. At some MHz it can be
many times the size of the events, which are in plain view at a tenth of the bandwidth.
"""

from collections.abc import Callable, Sequence

import numpy as np

from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit
from neo_ai2._core.trace import PIECE, Trace
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.filters.gaussian import cutoff_of
from neo_ai2._numerics.noise import core_sd, power_spectrum
from neo_ai2._words.messages import Message

# In Hz. At lower sampling rates, the amplifier's own filter has already cut that noise off.
WIDEBAND_RATE = 200_000
# Noise rises with frequency if its spectral density peaks at this many times its lowest.
RISING_RATIO = 10.0
# Within this factor of its lowest density, noise is nearly white and needs no more filtering.
NEARLY_WHITE = 3.0
# Filtering stops once the smallest step is this many standard deviations of the noise.
CLEAR_SDS = 4.0
# An amplitude that is this many times larger through a wider filter was cut short by the narrower.
AMPLITUDE_GAIN = 1.05
# The samples in each window of the noise spectrum, which also bounds the filtering factor.
SPECTRUM_WINDOW = 4096


def fits_at_useful_bandwidth(
    traces: Sequence[Trace], fit: Callable[[list[Trace]], list[Fit]]
) -> tuple[list[Fit], int]:
    """The fits, and the `oversampling` to which the traces were filtered for them.

    The most filtered record comes first. Less filtering is then taken for as long as the steps are
    clear of the noise, or still grow, as those of brief events do.
    """
    wide = [trace for trace in traces if trace.rate >= WIDEBAND_RATE]
    factor = tried = _whitening_factor(_excerpts(wide, 1)) if wide else 1
    fits = fit([trace.filtered(factor) for trace in traces])
    while tried > 1:
        span = _span(fits)
        clear = _least_factor(traces, _smallest_step(fits)) if span else tried
        tried = min(clear, tried // 2)
        sharper = fit([trace.filtered(tried) for trace in traces])
        if _span(sharper) > (0 if tried == clear else AMPLITUDE_GAIN * span):
            fits, factor = sharper, tried
        elif span:
            break
    return fits, factor


def filter_findings(rate: float, factor: int) -> list[Finding]:
    if factor == 1:
        return []
    message = Message(
        "the noise rises steeply with frequency, so the record was filtered at "
        f"{float(f'{cutoff_of(factor) * rate / 1000:.3g}'):g} kHz (Gaussian)",
        "the figures and the corrected signal show it so",
    )
    return [Finding("filtered", "note", message)]


def _excerpts(traces: Sequence[Trace], factor: int) -> list[Floats]:
    """Up to four stretches from all over the recording."""
    size = PIECE // 4
    places = [(trace, start) for trace in traces for start in range(0, trace.n, size)]
    return [
        trace.filtered(factor).read(start, min(start + size, trace.n))
        for trace, start in places[:: len(places) // 4 + 1]
    ]


def _whitening_factor(excerpts: list[Floats]) -> int:
    """The power of two by which the bandwidth must shrink for the noise to be nearly white."""
    frequency, power = power_spectrum(excerpts, SPECTRUM_WINDOW)
    edges = np.unique(np.geomspace(4, max(len(power), 4), 24).astype(int))[1:-1]
    if len(edges) < 8:
        return 1
    # A median passes over lines of interference.
    bands = np.array([np.median(band) for band in np.split(power, edges)[1:]])
    peak = int(np.argmax(bands / np.minimum.accumulate(bands)))
    floor = bands[: peak + 1].min()
    if bands[peak] < RISING_RATIO * floor:
        return 1
    white = np.flatnonzero(bands[:peak] < NEARLY_WHITE * floor)[-1]
    return int(2 ** np.floor(np.log2(0.5 / frequency[edges[white + 1]])))


def _ladders(fits: Sequence[Fit]) -> list[Floats]:
    return [part.levels for fit in fits for part in fit.parts or [fit]]


def _span(fits: Sequence[Fit]) -> float:
    """From the closed level to the furthest; 0 if there is no gating."""
    return float(max(np.ptp(levels) if len(levels) else 0 for levels in _ladders(fits)))


def _smallest_step(fits: Sequence[Fit]) -> float:
    return float(min(np.abs(np.diff(levels)).min(initial=np.inf) for levels in _ladders(fits)))


def _least_factor(traces: Sequence[Trace], step: float) -> int:
    factor = 1
    while factor < SPECTRUM_WINDOW:
        lag = 2 * factor  # beyond the filter's reach, and so brief that few changes are gating
        changes = np.concatenate([x[lag:] - x[:-lag] for x in _excerpts(traces, factor)])
        if step >= CLEAR_SDS * core_sd(changes) / np.sqrt(2):
            break
        factor *= 2
    return factor
