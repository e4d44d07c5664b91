"""The default method: one model of the whole trace, every part of which is learnt from it."""

from collections.abc import Sequence

from neo_ai2._core.fit import Fit, Options
from neo_ai2._core.trace import Trace
from neo_ai2._methods.refined.conditions import conditions
from neo_ai2._methods.refined.course import first_course
from neo_ai2._methods.refined.episodes import is_episodic
from neo_ai2._methods.refined.finish import baseline_of, fits_of
from neo_ai2._methods.refined.record import Record
from neo_ai2._methods.refined.search import learn
from neo_ai2._numerics.curves.curve import Curve


def fit(traces: Sequence[Trace], options: Options, *, posterior: bool = False) -> list[Fit]:
    """`posterior` asks for the open probability of each sample as well."""
    if not isinstance(posterior, bool):
        raise TypeError(f"posterior must be True or False, not {posterior!r}")
    fits: dict[int, Fit] = {}
    for members in conditions(traces):
        sweeps = [traces[i] for i in members]
        decays = options.detrend == "auto" and not is_episodic(sweeps)
        learnt = learn(Record(sweeps, options.progress, decays), options)
        fits.update(zip(members, fits_of(learnt, options, posterior), strict=True))
    return [fits[i] for i in range(len(traces))]


def free_baseline(trace: Trace) -> Curve:
    """A baseline that follows drift and not gating, up to a constant."""
    return baseline_of(first_course(Record([trace], decays=True), "auto")[0], 0, 0.0)
