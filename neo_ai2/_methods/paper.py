"""AI2 as published: RANSAC line, Kalman κ sweep, and classification by a two-Gaussian mixture."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._arguments import magnitudes, whole
from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit, KappaSweep, Options
from neo_ai2._core.trace import Trace
from neo_ai2._methods.detrend_and_split import (
    Split,
    above,
    fit_each,
    overlap_findings,
    require_two_levels,
)
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.filters.kalman import filtered, steady_state_gain, sweep_kappas
from neo_ai2._numerics.mixtures.histogram import Span
from neo_ai2._words.messages import Message, Option

# The paper's range, ten to a decade.
KAPPAS = tuple(np.logspace(-1, -4, 31))
# Below this range of κ the filter averages a million samples; above it, it does nothing.
KAPPA_LIMITS = (1e-12, 1e12)
# With fewer dwells than this share below the resolution, a larger κ has little to gain.
LIMITING_BRIEF = 0.05
# Below this S1 the threshold is four standard deviations from the levels, which is enough.
LIMITING_S1 = 0.25


def fit(
    traces: Sequence[Trace], options: Options, *, kappas: Any = KAPPAS, seed: int = 0
) -> list[Fit]:
    """Idealize each trace by itself. `seed` fixes the random draws of the detrend."""
    require_two_levels("paper", options)
    grid = np.atleast_1d(magnitudes("kappas", kappas, pq.dimensionless))
    least, most = KAPPA_LIMITS
    if grid.ndim > 1 or not len(grid) or not np.all((grid >= least) & (grid <= most)):
        raise ValueError(
            f"kappas must be one or more numbers from {least:g} to {most:g}, "
            "such as numpy.logspace(-1, -4, 31)"
        )
    split = partial(_split, kappas=np.unique(grid)[::-1])
    return fit_each(traces, options, split, free_form=False, seed=whole("seed", seed, 0))


def _split(trace: Trace, span: Span, kappas: Floats) -> Split:
    sweep = sweep_kappas((samples for _, samples in trace.pieces()), kappas, span)
    mixture, threshold = sweep.mixture, sweep.mixture.threshold
    gain = steady_state_gain(kappas)[sweep.best]
    split = Split(
        runs=above(filtered((samples for _, samples in trace.pieces()), sweep.kappa), threshold),
        means=mixture.means,
        # After n samples the filter has covered 1 - (1 - gain)^n of a step.
        resolution=max(float(np.log1p(-mixture.reach(threshold)) / np.log1p(-gain)), 1.0),
        findings=overlap_findings(mixture),
        kappa=sweep.kappa,
        sweep=KappaSweep(sweep.kappas, sweep.s1, sweep.s2),
    )
    if sweep.best == 0 < len(kappas) - 1 and split.brief > LIMITING_BRIEF:
        limit, way = "largest tried, and the filter still hides brief events", "larger"
    elif sweep.best == len(kappas) - 1 > 0 and mixture.s1 > LIMITING_S1:
        limit, way = "smallest tried, and noise still reaches the threshold", "smaller"
    else:
        return split
    message = Message(
        f"the chosen κ ({sweep.kappa:.3g}) is the {limit}",
        (f"add {way} values with ", Option("kappas")),
    )
    return replace(split, findings=(*split.findings, Finding("kappa_at_limit", "check", message)))
