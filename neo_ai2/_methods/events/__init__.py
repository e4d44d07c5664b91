"""The default method's last stage, for records in which the filter hides more than the noise.

The chain knows whole samples and exact levels. Here brief events are sought and tested as pulses
of any length and amplitude, seen through the filter that the edges show.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from neo_ai2._core.fit import Fit, Options
from neo_ai2._core.trace import Trace
from neo_ai2._events.excerpts import Sweep
from neo_ai2._events.gauging import FLOORS, TOLERABLE_MISFIT, gauge_of, instrument_of
from neo_ai2._methods.events.flicker_only import started_afresh
from neo_ai2._methods.events.revision import (
    LEAST_SCORE,
    MOST_RESOLUTION,
    Reviser,
    tested_resolution,
)

# In samples. With a shorter rise time there is no filter to speak of, and the chain is exact.
LEAST_RISE = 1.5
# In rise times. Where the mean stay is briefer, events overlap, and a test of each by itself
# discards what the chain knows from their frequency.
LEAST_USUAL_STAY = 15
# Half-amplitude crossing may state a long resolution where the test has a short one: from this
# signal-to-noise ratio on.
LEAST_SNR = 6.0


def with_brief_events(
    traces: Sequence[Trace], fits: Sequence[Fit], options: Options, rise: float
) -> list[Fit]:
    """For sweeps that share their levels. `rise` is the filter's rise time in samples, roughly."""
    sweeps = list(map(Sweep, traces, fits))
    if len(fits[0].levels) > 1 and rise >= LEAST_RISE:
        if (options.levels, options.baseline) == (None, None) and (options.n_levels or 2) == 2:
            sweeps = started_afresh(sweeps, rise)
        sweeps = _revised(sweeps, rise)
    if len(sweeps) == 1:
        return [sweeps[0].fit]
    # A short sweep has too few edges to show the filter by itself.
    gauge = gauge_of(sweeps)
    return [replace(sweep.fit, gauge=gauge) for sweep in sweeps]


def _revised(sweeps: list[Sweep], rise: float) -> list[Sweep]:
    usual = sum(x.trace.n for x in sweeps) / sum(len(x.fit.runs.states) for x in sweeps)
    fit = sweeps[0].fit
    quiet = fit.resolution <= MOST_RESOLUTION * rise
    quiet |= fit.gating is None and np.abs(np.diff(fit.levels)).min() > LEAST_SNR * fit.noise.min()
    if usual < LEAST_USUAL_STAY * rise or not quiet:
        return sweeps
    gauge, sample = instrument_of(sweeps, rise, FLOORS[:1])
    # The test knows only rectangular events, and would make nonsense of any others.
    if gauge.misfit > TOLERABLE_MISFIT or not tested_resolution(gauge, LEAST_SCORE):
        return sweeps
    return Reviser.of(sweeps, gauge, sample).revised_sweeps(sweeps, sample)
