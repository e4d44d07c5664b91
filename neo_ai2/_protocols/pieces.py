"""Giving a method pieces of sweeps, of which some may be too short or too flat for it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from neo_ai2._core.fit import Fit, Options
from neo_ai2._core.source import MIN_SAMPLES
from neo_ai2._core.trace import Trace
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.runs import EXCLUDED, Runs

Method = Callable[[Sequence[Trace], Options], list[Fit]]


def fit_pieces(method: Method, traces: Sequence[Trace], options: Options) -> list[Fit]:
    """One fit for each trace. One that leaves the method nothing to do is wholly excluded."""
    fitting = [is_fittable(trace) for trace in traces]
    chosen = [trace for trace, usable in zip(traces, fitting, strict=True) if usable]
    fits = iter(method(chosen, options) if chosen else ())
    return [next(fits) if ok else left_out(x) for x, ok in zip(traces, fitting, strict=True)]


def is_fittable(trace: Trace) -> bool:
    low, high, usable = np.inf, -np.inf, 0
    for _, samples in trace.pieces():
        usable += int(np.count_nonzero(~np.isnan(samples)))
        low, high = np.fmin.reduce(samples, initial=low), np.fmax.reduce(samples, initial=high)
        if usable >= MIN_SAMPLES and low < high:
            return True
    return False


def left_out(trace: Trace) -> Fit:
    """A wholly excluded fit, whose baseline is the trace's last current, or NaN without one."""
    samples = trace.read(max(trace.n - MIN_SAMPLES, 0), trace.n)
    samples = samples[~np.isnan(samples)]
    baseline = Curve.constant(float(np.median(samples)) if len(samples) else np.nan)
    return replace(all_excluded(trace.n), baseline=baseline)


def all_excluded(n: int) -> Fit:
    runs = Runs(np.array([0, n]), np.full(1, EXCLUDED, np.int8))
    return Fit(runs, np.zeros(1), Curve.constant(np.nan), np.full(1, np.nan), np.nan)


def transitions_of(fit: Fit) -> int:
    return fit.runs.transitions


def is_active(fit: Fit) -> bool:
    return bool(fit.runs.states.max() > 0)


def has_finding(fit: Fit, code: str) -> bool:
    return any(finding.code == code for finding in fit.findings)


def without(fit: Fit, *codes: str) -> Fit:
    return replace(fit, findings=tuple(x for x in fit.findings if x.code not in codes))


def as_notes(fit: Fit, *codes: str) -> Fit:
    findings = (replace(x, severity="note") if x.code in codes else x for x in fit.findings)
    return replace(fit, findings=tuple(findings))


def without_imposed(fit: Fit) -> Fit:
    """Without the objections to levels or a baseline that the user did not give.

    One to a stretch that the user marked as closed has a place, and stays.
    """
    findings = (x for x in fit.findings if x.code != "hint_contradicted" or x.start is not None)
    return replace(fit, findings=tuple(findings))


def polarity_of(amplitude: float) -> str:
    return "positive" if amplitude > 0 else "negative"


def free_of_hints(options: Options) -> Options:
    """What the user knows of the test step does not hold at another voltage.

    The number of channels is true of the whole patch, and stays.
    """
    free = replace(options, polarity="auto", n_levels=None, baseline=None, levels=None)
    return replace(free, closed_shift=None)
