"""The default method: one model of the whole trace is selected among candidates, and refined.

Scores, odds and penalties are in nats, as docs/refined-method.md defines them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from neo_ai2._core.fit import Fit, Options
from neo_ai2._core.memo import Memo
from neo_ai2._core.trace import Trace
from neo_ai2._events.calibration import calibration_of
from neo_ai2._events.excerpts import IdealizedSweep
from neo_ai2._methods.refined.estimate import estimate_of
from neo_ai2._methods.refined.fits import baseline_of, fits_of
from neo_ai2._methods.refined.placed_levels import estimate_at
from neo_ai2._methods.refined.starts import baselines
from neo_ai2._methods.refined.starts.backgrounds import first_backgrounds
from neo_ai2._methods.refined.sweep_groups import conditions
from neo_ai2._numerics.curves.curve import Curve


def fit(traces: Sequence[Trace], options: Options, *, posterior: bool = False) -> list[Fit]:
    """`posterior` asks for the open probability of each sample as well."""
    if not isinstance(posterior, bool):
        raise TypeError(f"posterior must be True or False, not {posterior!r}")
    fits: dict[int, Fit] = {}
    key = _fit_alike, replace(options, memo=Memo()), posterior
    for members in conditions(traces):
        work = partial(_fit_alike, options=options, posterior=posterior)
        found = options.memo.recalled(work, [traces[i] for i in members], key)
        fits.update(zip(members, found, strict=True))
    return [fits[i] for i in range(len(traces))]


def _fit_alike(traces: Sequence[Trace], options: Options, posterior: bool) -> list[Fit]:
    placed = options.levels is not None and options.closed_shift is not None
    fits = fits_of((estimate_at if placed else estimate_of)(traces, options), options, posterior)
    if len(traces) == 1:
        return fits
    # A short sweep has too few edges to show the filter by itself.
    calibration = calibration_of([IdealizedSweep(*x) for x in zip(traces, fits, strict=True)])
    return [replace(fit, calibration=calibration) for fit in fits]


def free_baseline(trace: Trace) -> Curve:
    """A baseline that follows drift and not gating, up to a constant."""
    background, _ = next(first_backgrounds([trace], Options()))
    flat = background.overview()
    scales, steps = baselines.surveyed(flat)
    moved = baselines.on_ladder(flat, scales, steps) if steps else baselines.stiff(flat, scales)
    return baseline_of(replace(background, baseline=moved.baseline), 0, 0.0)
