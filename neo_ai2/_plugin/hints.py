"""What the user knows about a recording, checked and turned into what a method is given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._convert.from_neo import positions, samples_within, stretches_of
from neo_ai2._core.arguments import magnitudes, number
from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Options
from neo_ai2._core.result import Result
from neo_ai2._core.source import Source
from neo_ai2._core.trace import Trace
from neo_ai2._methods import HINTED_METHODS
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.chains.hmm import MAX_LEVELS

HINTS = ("closed", "baseline", "levels", "breaks")


@dataclass(frozen=True)
class Hints:
    """Times are absolute, in seconds. Currents are as given: their unit depends on the signal."""

    closed: Floats
    breaks: Floats
    baseline: Any
    levels: Any

    def options(self, options: Options, unit: pq.Quantity) -> Options:
        """`options` with the currents in the signal's unit, and the direction of the levels."""
        if self.baseline is not None:
            options = replace(options, baseline=number("baseline", self.baseline, unit))
        if self.levels is not None:
            levels = _levels(self.levels, unit)
            options = replace(options, levels=levels, polarity=_direction(levels))
        return options

    def trace(self, trace: Trace, source: Source) -> Trace:
        breaks = np.unique(positions(source, self.breaks))
        inside = breaks[(breaks > 0) & (breaks < source.n)]
        return replace(trace, closed=samples_within(source, self.closed), breaks=inside)

    def recorded(self, options: Options, trace: Trace, source: Source) -> dict[str, Any]:
        """Those that were given, as they apply to one sweep, for the result's settings."""
        found: dict[str, Any] = {}
        for name, samples in (("closed", trace.closed), ("breaks", trace.breaks)):
            if len(getattr(self, name)):
                found[name] = (source.t_start + samples / source.rate).tolist()
        if options.baseline is not None:
            found["baseline"] = options.baseline
        if options.levels is not None:
            found["levels"] = list(options.levels)
        return found


def check_hints(
    method: str,
    options: Options,
    closed: Any = None,
    baseline: Any = None,
    levels: Any = None,
    breaks: Any = None,
) -> Hints:
    """Check all that can be checked without the signal."""
    times = np.ravel(magnitudes("breaks", [] if breaks is None else breaks, pq.s))
    if not np.isfinite(times).all():
        raise ValueError(f"breaks must be finite times, such as [8, 20.5] * pq.s, not {breaks}")
    hints = Hints(stretches_of("closed", closed), times, baseline, levels)
    given = (len(hints.closed) > 0, baseline is not None, levels is not None, len(times) > 0)
    if any(given) and method not in HINTED_METHODS:
        raise ValueError(
            f"method {method!r} cannot use {HINTS[given.index(True)]}=; leave that out, or use "
            f"method={HINTED_METHODS[0]!r}"
        )
    if baseline is not None:
        number("baseline", baseline, _own_unit(baseline))
    if levels is not None:
        amplitudes = _levels(levels, _own_unit(levels))
        if options.n_levels not in (None, len(amplitudes)):
            raise ValueError(
                f"levels= has {len(amplitudes)} levels, but n_levels={options.n_levels}; "
                "leave one of them out"
            )
        if options.polarity not in ("auto", _direction(amplitudes)):
            raise ValueError(
                f"levels= has {_direction(amplitudes)} openings, but "
                f"polarity={options.polarity!r}; leave one of them out"
            )
    return hints


def with_stray_hints_noted(
    results: Sequence[Result], closed: Any, breaks: Any, exclude: Any
) -> list[Result]:
    """The results, with a finding if a time lies in none of them: it would be lost in silence."""
    times = np.ravel(magnitudes("breaks", [] if breaks is None else breaks, pq.s))
    spans = np.array([result.times(np.array([0, result.source.n])) for result in results])
    starts, stops = spans.T + np.array([[-0.5], [0.5]]) / results[0].source.rate
    findings = []
    given = {"closed": stretches_of("closed", closed), "exclude": stretches_of("exclude", exclude)}
    for name, rows in (given | {"breaks": np.c_[times, times]}).items():
        stray = [a for a, b in rows if not np.any((starts <= b) & (a <= stops))]
        if stray:
            message = (
                f"{stray[0]:g} s, given as {name}=, is not in the recording, which runs from "
                f"{spans.min():g} to {spans.max():g} s; times are absolute"
            )
            findings.append(Finding("hint_outside", "check", message))
    return [replace(x, fit=replace(x.fit, findings=(*findings, *x.fit.findings))) for x in results]


def _own_unit(value: Any) -> pq.Quantity:
    items = value if isinstance(value, list | tuple) else [value]
    return next((x.units for x in items if isinstance(x, pq.Quantity)), pq.dimensionless)


def _levels(given: Any, unit: pq.Quantity) -> tuple[float, ...]:
    """By distance from closed."""
    levels = magnitudes("levels", given, unit)
    example = "such as [0, -2, -4] * pq.pA"
    if levels.ndim != 1 or not 2 <= len(levels) <= MAX_LEVELS or not np.isfinite(levels).all():
        raise ValueError(f"levels must be 2 to {MAX_LEVELS} finite amplitudes, {example}")
    levels = levels[np.argsort(np.abs(levels))]
    if levels[0] != 0:
        raise ValueError(
            f"levels count from the closed level, so they start with 0, {example}; the closed "
            "current itself is baseline="
        )
    if not np.all(np.diff(levels) * np.sign(levels[-1]) > 0):
        raise ValueError(f"the open levels must differ, and lie on one side of 0, {example}")
    return tuple((levels + 0.0).tolist())


def _direction(levels: Sequence[float]) -> str:
    return "positive" if levels[-1] > 0 else "negative"
