"""The default method: rival models of the whole trace compete, and the winner is refined."""

from collections.abc import Sequence
from dataclasses import replace

from neo_ai2._core.fit import Fit, Options
from neo_ai2._core.trace import Trace
from neo_ai2._events.excerpts import Sweep
from neo_ai2._events.gauging import gauge_of
from neo_ai2._methods.refined.finish import baseline_of, fits_of
from neo_ai2._methods.refined.learning import learn
from neo_ai2._methods.refined.starts import baselines
from neo_ai2._methods.refined.starts.backgrounds import first_backgrounds
from neo_ai2._methods.refined.sweep_groups import conditions
from neo_ai2._numerics.curves.curve import Curve


def fit(traces: Sequence[Trace], options: Options, *, posterior: bool = False) -> list[Fit]:
    """`posterior` asks for the open probability of each sample as well."""
    if not isinstance(posterior, bool):
        raise TypeError(f"posterior must be True or False, not {posterior!r}")
    fits: dict[int, Fit] = {}
    for members in conditions(traces):
        learnt = learn([traces[i] for i in members], options)
        found = fits_of(learnt, options, posterior)
        if len(members) > 1:
            # A short sweep has too few edges to show the filter by itself.
            gauge = gauge_of(list(map(Sweep, learnt.model.record.traces, found)))
            found = [replace(fit, gauge=gauge) for fit in found]
        fits.update(zip(members, found, strict=True))
    return [fits[i] for i in range(len(traces))]


def free_baseline(trace: Trace) -> Curve:
    """A baseline that follows drift and not gating, up to a constant."""
    background, _ = next(first_backgrounds([trace], Options()))
    flat = background.overview()
    scales, steps = baselines.surveyed(flat)
    moved = baselines.on_ladder(flat, scales, steps) if steps else baselines.stiff(flat, scales)
    return baseline_of(replace(background, baseline=moved.baseline), 0, 0.0)
