"""From a neo signal to a result: check the input, drop units, run a method, wrap its answer."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import neo
import numpy as np
import quantities as pq

from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit, Options
from neo_ai2._core.source import MIN_SAMPLES, Source, dimensions_of, gaps_of, source_of
from neo_ai2._core.trace import Trace
from neo_ai2._core.warning import warn
from neo_ai2._methods import METHODS, method_named
from neo_ai2._numerics.arrays import Ints
from neo_ai2._numerics.chains.hmm import MAX_LEVELS
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2._numerics.stretches import union
from neo_ai2._plugin.idealization import Idealization

# From this many samples on, a fit takes long enough for the user to wonder.
LONG_RECORDING = 20_000_000
# No noise repeats a value this many times.
FROZEN = 128


def idealize(
    signal: neo.AnalogSignal,
    *,
    method: str = "refined",
    channel: int | str | None = None,
    detrend: str | None = "auto",
    polarity: str = "auto",
    n_levels: int | str = "auto",
    exclude: neo.Epoch | None = None,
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
    (result,) = idealize_together(
        [source_of(signal, channel)],
        method=method,
        detrend=detrend,
        polarity=polarity,
        n_levels=n_levels,
        exclude=exclude,
        progress=progress,
        **settings,
    )
    for doubt in result.quality.warnings:
        warn(doubt)
    return result


def idealize_together(
    sources: Sequence[Source],
    *,
    method: str = "refined",
    detrend: str | None = "auto",
    polarity: str = "auto",
    n_levels: int | str = "auto",
    exclude: neo.Epoch | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> list[Idealization]:
    """Idealize sweeps that share a sampling rate and a unit. No finding is raised here."""
    options = check_options(method, detrend, polarity, n_levels, settings)
    if progress is None:
        progress = sum(source.n for source in sources) > LONG_RECORDING
    traces = [source.trace(gaps_of(source, exclude)) for source in sources]
    surveys = [_survey(trace, several=len(traces) > 1) for trace in traces]
    varying = [trace for trace, (fit, _) in zip(traces, surveys, strict=True) if fit is None]
    run = method_named(method)
    fits = iter(run(varying, replace(options, progress=progress), **settings) if varying else ())
    shared = {"detrend": detrend, "polarity": polarity, "n_levels": options.n_levels or "auto"}
    recorded = shared | {name: _plain(value) for name, value in settings.items()}
    results = []
    for source, trace, (trivial, findings) in zip(sources, traces, surveys, strict=True):
        fit = trivial or next(fits)
        fit = replace(fit, findings=(*_unit_findings(source), *findings, *fit.findings))
        gaps = {"exclude": (source.t_start + trace.gaps / source.rate).tolist()}
        results.append(Idealization(fit, source, method, recorded | gaps))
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
                f"n_levels, exclude, progress, {', '.join(known)}"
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


def _unit_findings(source: Source) -> list[Finding]:
    if dimensions_of(source.units) != dimensions_of(pq.V):
        return []
    message = (
        f"the signal is a voltage ({source.units.dimensionality}), not a current; unless it is an "
        "amplifier's unscaled output, choose the current's channel"
    )
    return [Finding("not_a_current", "check", message)]


def _survey(trace: Trace, several: bool) -> tuple[Fit | None, list[Finding]]:
    """The fit of a trace that leaves a method nothing to do, else None; and its findings."""
    low, high, usable, changing = np.inf, -np.inf, 0, 0
    frozen: dict[int, float] = {}
    for start, samples in trace.pieces():
        usable += len(samples) - int(np.count_nonzero(np.isnan(samples)))
        low, high = np.fmin.reduce(samples, initial=low), np.fmax.reduce(samples, initial=high)
        moves = samples[1:] != samples[:-1]
        blocks = moves[: len(moves) // FROZEN * FROZEN].reshape(-1, FROZEN)
        still = FROZEN * np.flatnonzero(~blocks.any(axis=1))
        frozen.update(zip((start + still).tolist(), samples[still].tolist(), strict=True))
        changing += int(np.count_nonzero(moves & ~np.isnan(samples[1:])))
    findings = []
    held = [start for start, value in frozen.items() if low < value < high]
    if held and changing > (usable - FROZEN * len(frozen)) / 2:
        findings.append(_dropout(np.array(held), trace.n))
    if broken := trace.n - usable - int(np.sum(trace.gaps[:, 1] - trace.gaps[:, 0])):
        message = f"{broken} samples are NaN or infinite, and were excluded"
        findings.append(Finding("not_finite", "check", message))
    if usable >= MIN_SAMPLES and low < high:
        return None, findings
    if usable >= MIN_SAMPLES:
        message = "the signal is constant, so it has no openings; check the channel"
        findings.append(Finding("constant_signal", "unreliable", message))
        runs = Runs.joined(
            Runs.of(-np.isnan(samples).astype(np.int8), start) for start, samples in trace.pieces()
        )
        return Fit(runs, np.zeros(1), Curve.constant(low), np.zeros(1), np.nan), findings
    problem = f"only {usable} samples are finite and not excluded"
    if not several:
        raise ValueError(f"{problem}; at least {MIN_SAMPLES} are needed, so exclude less")
    runs = Runs(np.array([0, trace.n]), np.full(1, EXCLUDED, np.int8))
    fit = Fit(runs, np.zeros(1), Curve.constant(np.nan), np.full(1, np.nan), np.nan)
    return fit, [Finding("no_samples", "unreliable", f"{problem}, so the whole sweep was excluded")]


def _dropout(blocks: Ints, n: int) -> Finding:
    """The finding about the constant blocks that begin at these samples, placed at the longest."""
    # A dropout reaches into the blocks on its two sides.
    stretches = union(np.clip(np.c_[blocks - FROZEN, blocks + 2 * FROZEN], 0, n))
    start, stop = stretches[np.diff(stretches).argmax()].tolist()
    message = (
        f"about {FROZEN * len(blocks)} samples of this noisy signal are exactly constant, as when "
        "a recording drops out; they were analysed as they are, so leave them out with exclude="
    )
    return Finding("dropout", "check", message, "exclude=", start, stop)
