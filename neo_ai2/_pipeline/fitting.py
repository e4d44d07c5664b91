"""From sources to results: check the options, drop the units, and run a method."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._arguments import channel_count
from neo_ai2._core.fit import Fit, Options
from neo_ai2._core.marks import Marks
from neo_ai2._core.memo import Memo
from neo_ai2._core.result import Result
from neo_ai2._core.source import Source, samples_within
from neo_ai2._core.trace import Trace
from neo_ai2._methods import HINTED_METHODS, METHODS, method_named
from neo_ai2._numerics.chains.hmm import MAX_LEVELS
from neo_ai2._pipeline.bandwidth import filter_findings, fits_at_useful_bandwidth
from neo_ai2._pipeline.edits import with_edits
from neo_ai2._pipeline.hints import check_hints, hinted_options, hinted_trace, recorded_hints
from neo_ai2._pipeline.marks import with_stray_marks_noted
from neo_ai2._pipeline.overturning import with_overturns_noted
from neo_ai2._pipeline.plausibility import plausibility_findings
from neo_ai2._pipeline.screening import check_length, screen
from neo_ai2._pipeline.sweep_order import fitted_together
from neo_ai2._pipeline.voltages import described, recorded_voltage, stretches_with_findings
from neo_ai2._protocols.joining import extended
from neo_ai2._protocols.short_sweeps import lenders, with_levels_of
from neo_ai2._protocols.sweeps import fit_sweeps

# From this many samples on, a fit takes long enough for the user to wonder.
LONG_RECORDING = 20_000_000
# A fit sees this many digits of the sampling rate, so that rounding error cannot tip a comparison
# with a round time or frequency. That misplaces no sample among a thousand million.
RATE_DIGITS = 10

# Fits the same sweeps with these marks and options.
Refit = Callable[[Sequence[Marks], dict[str, Any]], list[Result]]


def idealize_sweeps(
    sources: Sequence[Source], marks: Sequence[Marks], options: dict[str, Any]
) -> list[Result]:
    """`options` are the keywords of `idealize`, less the marks. No finding is raised here."""
    results = fitted(sources, marks, options)
    edited = [with_edits(result, own.edits) for result, own in zip(results, marks, strict=True)]
    return with_stray_marks_noted(edited, marks)


def fitted(
    sources: Sequence[Source],
    marks: Sequence[Marks],
    options: dict[str, Any],
    refit: Refit | None = None,
    memo: Memo | None = None,
) -> list[Result]:
    """Fit together the sweeps that have one sampling rate and unit.

    Hints on what is closed are checked against a fit without them, which `refit` may have at hand.
    The `memo` of earlier fits spares the work on whatever has not changed since.
    """
    check_length(sources)
    memo = memo or Memo()
    found: dict[int, Result] = {}
    for members in fitted_together(sources):
        chosen = [sources[i] for i in members], [marks[i] for i in members]
        group = _fit_alike(*chosen, memo, len(sources) > 1, **options)
        found.update(zip(members, group, strict=True))
    results = [found[i] for i in range(len(sources))]
    hints = ["closed"] * any(len(own.closed) for own in marks)
    hints += [name for name in ("baseline", "levels") if options.get(name) is not None]
    if not hints or all(len(result.fit.levels) == 1 for result in results):
        return results
    unhinted = (refit or partial(fitted, sources, memo=memo))(
        [replace(own, closed=own.closed[:0]) for own in marks],
        {name: value for name, value in options.items() if name not in (*hints, "closed_shift")},
    )
    return with_overturns_noted(results, unhinted, hints)


def _fit_alike(
    sources: Sequence[Source],
    marks: Sequence[Marks],
    memo: Memo,
    several: bool,
    /,
    *,
    method: str = "refined",
    detrend: str | None = "auto",
    polarity: str = "auto",
    n_levels: int | str = "auto",
    n_channels: int | None = None,
    baseline: pq.Quantity | None = None,
    levels: pq.Quantity | None = None,
    closed_shift: pq.Quantity | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> list[Result]:
    options = check_options(method, detrend, polarity, n_levels, n_channels, settings)
    check_hints(method, options, marks, baseline, levels, closed_shift)
    options = hinted_options(options, baseline, levels, closed_shift, sources[0])
    if progress is None:
        progress = sum(source.n for source in sources) > LONG_RECORDING
    options = replace(options, progress=progress, memo=memo)
    rounded = [replace(x, rate=float(f"{x.rate:.{RATE_DIGITS}g}")) for x in sources]
    traces = [
        replace(hinted_trace(x.trace(samples_within(x, own.exclude)), x, own), rate=seen.rate)
        for x, seen, own in zip(sources, rounded, marks, strict=True)
    ]
    screened = screen(traces, several)
    varying = [i for i, x in enumerate(screened) if not x.fit]
    hinted = method in HINTED_METHODS
    protocols, changes = stretches_with_findings(
        [source.window(0, x.end) for source, x in zip(rounded, screened, strict=True)],
        [x.trace for x in screened],
        varying if hinted else [],
    )

    def fit_all(some: list[Trace]) -> list[Fit]:
        run, stretches = partial(method_named(method), **settings), [protocols[i] for i in varying]
        return fit_sweeps(run, some, stretches, options, hinted)

    # The other methods have filters of their own.
    chosen = [screened[i].trace.window(0, protocols[i][-1].stop) for i in varying]
    fits, factor = fits_at_useful_bandwidth(chosen, fit_all) if hinted else (fit_all(chosen), 1)
    found = dict(zip(varying, fits, strict=True))
    starts = {i: (protocols[i][0].first, fit) for i, fit in found.items()}
    for i, x in enumerate(screened):
        if x.is_short and (others := lenders(i, protocols[i][0].first, starts)):
            found[i] = with_levels_of(x.trace.filtered(factor), others)
    doubts = [*plausibility_findings(sources[0], fits)]
    shared = {"detrend": detrend, "polarity": polarity, "n_levels": options.n_levels or "auto"}
    recorded = shared | {name: _plain(value) for name, value in settings.items()}
    results = []
    for i, (source, trace) in enumerate(zip(sources, traces, strict=True)):
        fit = extended(found[i], trace.n) if i in found else screened[i].fit
        assert fit is not None
        findings = [*doubts, *screened[i].findings, *changes[i], *fit.findings]
        fit = replace(fit, findings=(*findings, *filter_findings(trace.rate, factor)))
        own = {"exclude": (source.t_start + trace.gaps / source.rate).tolist()}
        known = recorded_hints(options, trace, source, marks[i]) | recorded_voltage(source)
        source = replace(described(source, protocols[i]), oversampling=factor)
        results.append(Result(fit, source, method, recorded | own | known))
    return results


def check_options(
    method: str,
    detrend: str | None,
    polarity: str,
    n_levels: Any,
    n_channels: Any,
    settings: dict[str, Any],
) -> Options:
    _check_choice("method", method, METHODS)
    _check_choice("detrend", detrend, ("auto", "linear", None))
    _check_choice("polarity", polarity, ("auto", "positive", "negative"))
    known = list(inspect.signature(method_named(method)).parameters)[2:]
    for name in settings:
        if name not in known:
            raise TypeError(
                f"unknown option {name!r}; method {method!r} takes channel, detrend, polarity, "
                f"n_levels, n_channels, exclude, closed, baseline, levels, closed_shift, breaks, "
                f"edits, voltage, progress, {', '.join(known)}"
            )
    options = Options(detrend, polarity, n_channels=channel_count(n_channels))
    if isinstance(n_levels, str) and n_levels == "auto":
        return options
    message = f"n_levels must be 'auto' or a whole number from 1 to {MAX_LEVELS}, not {n_levels!r}"
    if isinstance(n_levels, bool) or not isinstance(n_levels, int | np.integer | str):
        raise TypeError(message)
    if isinstance(n_levels, str) or not 1 <= n_levels <= MAX_LEVELS:
        raise ValueError(message)
    return replace(options, n_levels=int(n_levels))


def _check_choice(name: str, value: Any, choices: Sequence[str | None]) -> None:
    if not isinstance(value, str | None) or value not in choices:
        raise ValueError(f"unknown {name} {value!r}; choose one of {', '.join(map(repr, choices))}")


def _plain(value: Any) -> Any:
    """A setting as JSON holds it."""
    return str(value) if isinstance(value, pq.Quantity) else np.asarray(value).tolist()
