"""From a neo signal to a result: check the input, drop units, run a method, wrap its answer."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import neo
import numpy as np
import quantities as pq

from neo_ai2._convert.context import source_in_context
from neo_ai2._convert.from_neo import samples_within, stretches_of
from neo_ai2._core.fit import Fit, Options
from neo_ai2._core.result import Result, with_face
from neo_ai2._core.source import Source
from neo_ai2._core.trace import Trace
from neo_ai2._core.warning import warn
from neo_ai2._methods import HINTED_METHODS, METHODS, method_named
from neo_ai2._numerics.chains.hmm import MAX_LEVELS
from neo_ai2._plugin.bandwidth import filter_findings, fits_at_useful_bandwidth
from neo_ai2._plugin.hints import check_hints, with_stray_hints_noted
from neo_ai2._plugin.idealization import Idealization
from neo_ai2._plugin.screening import screen, unit_findings
from neo_ai2._plugin.voltages import described, recorded_voltage, stretches_with_findings
from neo_ai2._protocols.sweeps import fit_sweeps

# From this many samples on, a fit takes long enough for the user to wonder.
LONG_RECORDING = 20_000_000
# A fit sees this many digits of the sampling rate, so that rounding error cannot tip a comparison
# with a round time or frequency. That misplaces no sample among a thousand million.
RATE_DIGITS = 10


def idealize(
    signal: neo.AnalogSignal,
    *,
    method: str = "refined",
    channel: int | str | None = None,
    detrend: str | None = "auto",
    polarity: str = "auto",
    n_levels: int | str = "auto",
    exclude: neo.Epoch | None = None,
    closed: neo.Epoch | None = None,
    baseline: pq.Quantity | None = None,
    levels: pq.Quantity | None = None,
    breaks: pq.Quantity | None = None,
    voltage: neo.AnalogSignal | pq.Quantity | str | None = "auto",
    progress: bool | None = None,
    **settings: Any,
) -> Idealization:
    """Turn a single-channel recording into open and closed intervals.

    Parameters
    ----------
    signal : neo.AnalogSignal or its lazy proxy
        The current, in any unit. It is never modified.
    method : {"refined", "paper", "threshold", "mdl"}, default "refined"
        AI2 with a likelihood stage, AI2 as published, or one of the paper's comparison methods.
    channel : int or str, optional
        The column's index or name; needed when there are several.
    detrend : {"auto", "linear", None}, default "auto"
        The baseline: the method's own (a line for "paper", otherwise free-form), a line, or level.
    polarity : {"auto", "positive", "negative"}, default "auto"
        The direction of an opening. With "auto", closed is the outermost level nearer zero.
    n_levels : int or "auto", default "auto"
        The number of levels, closed included.
    exclude : neo.Epoch, optional
        Stretches to leave out, in absolute time.
    closed : neo.Epoch, optional
        Stretches in which nothing is open. They settle the direction, and pin the baseline.
    baseline : Quantity, optional
        The closed current, for a record that never closes.
    levels : Quantity, optional
        The signed amplitudes, from 0. They are kept, even one that is never visited.
    breaks : Quantity, optional
        Absolute times at which baseline, noise and amplitudes may change at once. Only the default
        method takes these four hints. Plain numbers are in seconds, or in the signal's unit.
    voltage : neo.AnalogSignal, Quantity or None, default "auto"
        The membrane potential: one value, or one for each sample. By default it is that recorded
        in the signal's Segment, or else the file's command. Each stretch of constant voltage and
        each ramp is idealized by itself, as one of `parts`; `polarity`, `n_levels`, `baseline` and
        `levels` then describe the test step, or else the longest active one. None keeps the
        signal whole, whatever the voltage does.
    progress : bool, optional
        Whether to show a progress bar on stderr. By default, only for a very long recording.
    **settings
        The method's own: `posterior` for "refined"; `kappas` and `seed` for "paper"; `cutoff` for
        "threshold"; `min_length` for "mdl".

    Returns
    -------
    Idealization

    Raises
    ------
    TypeError
        If `signal` is not a regularly sampled neo signal, or a setting is not the method's.
    ValueError
        If the signal is too short, or a value or channel is unknown.

    Warns
    -----
    AI2Warning
        For each finding that is more than a note. `result.quality` keeps them, and the verdict.

    Examples
    --------
    >>> import neo, neo_ai2, numpy as np, quantities as pq
    >>> current = np.tile(np.repeat([0.0, 2.0], [300, 100]), 20)
    >>> current += np.random.default_rng(0).normal(0, 0.2, len(current))
    >>> result = neo_ai2.idealize(neo.AnalogSignal(current, "pA", sampling_rate=10 * pq.kHz))
    >>> len(result.open_epochs), round(result.p_open, 2)
    (20, 0.25)
    """
    results = idealize_together(
        [source_in_context(signal, channel, voltage)],
        method=method,
        detrend=detrend,
        polarity=polarity,
        n_levels=n_levels,
        exclude=exclude,
        closed=closed,
        baseline=baseline,
        levels=levels,
        breaks=breaks,
        progress=progress,
        **settings,
    )
    (result,) = with_stray_hints_noted(results, closed, breaks, exclude)
    for doubt in result.quality.warnings:
        warn(doubt)
    return with_face(Idealization, result)


def idealize_together(
    sources: Sequence[Source],
    *,
    method: str = "refined",
    detrend: str | None = "auto",
    polarity: str = "auto",
    n_levels: int | str = "auto",
    exclude: neo.Epoch | None = None,
    closed: neo.Epoch | None = None,
    baseline: pq.Quantity | None = None,
    levels: pq.Quantity | None = None,
    breaks: pq.Quantity | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> list[Result]:
    """Idealize sweeps that share a sampling rate and a unit. No finding is raised here."""
    options = check_options(method, detrend, polarity, n_levels, settings)
    hints = check_hints(method, options, closed, baseline, levels, breaks)
    options = hints.options(options, sources[0].units)
    if progress is None:
        progress = sum(source.n for source in sources) > LONG_RECORDING
    left_out = stretches_of("exclude", exclude)
    rounded = [replace(x, rate=float(f"{x.rate:.{RATE_DIGITS}g}")) for x in sources]
    traces = [
        replace(hints.trace(x.trace(samples_within(x, left_out)), x), rate=seen.rate)
        for x, seen in zip(sources, rounded, strict=True)
    ]
    screened = [screen(trace, several=len(traces) > 1) for trace in traces]
    varying, hinted = (
        [i for i, (fit, _) in enumerate(screened) if not fit],
        method in HINTED_METHODS,
    )
    protocols, changes = stretches_with_findings(rounded, traces, varying if hinted else [])

    def fitted(some: list[Trace]) -> list[Fit]:
        run, stretches = partial(method_named(method), **settings), [protocols[i] for i in varying]
        return fit_sweeps(run, some, stretches, replace(options, progress=progress), hinted)

    # The other methods have filters of their own.
    chosen = [traces[i] for i in varying]
    fits, factor = fits_at_useful_bandwidth(chosen, fitted) if hinted else (fitted(chosen), 1)
    found = dict(zip(varying, fits, strict=True))
    shared = {"detrend": detrend, "polarity": polarity, "n_levels": options.n_levels or "auto"}
    recorded = shared | {name: _plain(value) for name, value in settings.items()}
    results = []
    for i, (source, trace) in enumerate(zip(sources, traces, strict=True)):
        trivial, findings = screened[i]
        fit, findings = trivial or found[i], [*unit_findings(source), *findings, *changes[i]]
        fit = replace(
            fit, findings=(*findings, *fit.findings, *filter_findings(trace.rate, factor))
        )
        own = {"exclude": (source.t_start + trace.gaps / source.rate).tolist()}
        known = hints.recorded(options, trace, source) | recorded_voltage(source)
        source = replace(described(source, protocols[i]), oversampling=factor)
        results.append(Result(fit, source, method, recorded | own | known))
    return results


def check_options(
    method: str, detrend: str | None, polarity: str, n_levels: Any, settings: dict[str, Any]
) -> Options:
    _check_choice("method", method, METHODS)
    _check_choice("detrend", detrend, ("auto", "linear", None))
    _check_choice("polarity", polarity, ("auto", "positive", "negative"))
    known = list(inspect.signature(method_named(method)).parameters)[2:]
    for name in settings:
        if name not in known:
            raise TypeError(
                f"unknown option {name!r}; method {method!r} takes channel, detrend, polarity, "
                f"n_levels, exclude, closed, baseline, levels, breaks, voltage, progress, "
                f"{', '.join(known)}"
            )
    if isinstance(n_levels, str) and n_levels == "auto":
        return Options(detrend, polarity)
    message = f"n_levels must be 'auto' or a whole number from 1 to {MAX_LEVELS}, not {n_levels!r}"
    if isinstance(n_levels, bool) or not isinstance(n_levels, int | np.integer | str):
        raise TypeError(message)
    if isinstance(n_levels, str) or not 1 <= n_levels <= MAX_LEVELS:
        raise ValueError(message)
    return Options(detrend, polarity, int(n_levels))


def _check_choice(name: str, value: Any, choices: Sequence[str | None]) -> None:
    if not isinstance(value, str | None) or value not in choices:
        raise ValueError(f"unknown {name} {value!r}; choose one of {', '.join(map(repr, choices))}")


def _plain(value: Any) -> Any:
    """A setting as JSON holds it."""
    return str(value) if isinstance(value, pq.Quantity) else np.asarray(value).tolist()
