"""What the user knows about a recording, checked and turned into what a method is given."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._arguments import magnitudes, number
from neo_ai2._core.fit import Options
from neo_ai2._core.marks import Marks
from neo_ai2._core.source import Source, positions, samples_within
from neo_ai2._core.trace import Trace
from neo_ai2._methods import HINTED_METHODS
from neo_ai2._numerics.chains.hmm import MAX_LEVELS
from neo_ai2._protocols.pieces import polarity_of
from neo_ai2._words.errors import BadInput
from neo_ai2._words.messages import USE_REFINED, Option

HINTS = ("closed", "baseline", "levels", "breaks", "closed_shift")
LEAVE_ONE_OUT = "leave one of them out"


def hinted_options(
    options: Options, baseline: Any, levels: Any, closed_shift: Any, source: Source
) -> Options:
    """With the currents in the signal's unit, and the direction of the levels."""
    options = replace(options, unit=source.unit_name)
    if baseline is not None:
        options = replace(options, baseline=number("baseline", baseline, source.units))
    if levels is not None:
        amplitudes = _levels(levels, source.units)
        options = replace(options, levels=amplitudes, polarity=polarity_of(amplitudes[-1]))
        if closed_shift is not None:
            shift = number("closed_shift", closed_shift, source.units)
            options = replace(options, closed_shift=shift)
    return options


def hinted_trace(trace: Trace, source: Source, marks: Marks) -> Trace:
    breaks = np.unique(positions(source, marks.breaks))
    inside = breaks[(breaks > 0) & (breaks < source.n)]
    return replace(trace, closed=samples_within(source, marks.closed), breaks=inside)


def recorded_hints(options: Options, trace: Trace, source: Source, marks: Marks) -> dict[str, Any]:
    """The hints that were given, as they apply to one sweep, for the result's settings."""
    found: dict[str, Any] = {}
    for name, samples in (("closed", trace.closed), ("breaks", trace.breaks)):
        if len(getattr(marks, name)):
            found[name] = (source.t_start + samples / source.rate).tolist()
    if options.baseline is not None:
        found["baseline"] = options.baseline
    if options.levels is not None:
        found["levels"] = list(options.levels)
    if options.closed_shift is not None:
        found["closed_shift"] = options.closed_shift
    if options.n_channels is not None:
        found["n_channels"] = options.n_channels
    return found


def check_hints(
    method: str,
    options: Options,
    marks: Sequence[Marks],
    baseline: Any,
    levels: Any,
    closed_shift: Any,
) -> None:
    """Check all that can be checked without the signal."""
    closed, breaks = any(len(x.closed) for x in marks), any(len(x.breaks) for x in marks)
    given = (closed, baseline is not None, levels is not None, breaks)
    if any(given) and method not in HINTED_METHODS:
        hint = Option(HINTS[given.index(True)])
        raise BadInput(
            (f"method {method!r} cannot use ", hint), ("leave that out, or use ", USE_REFINED)
        )
    if baseline is not None:
        number("baseline", baseline, _own_unit(baseline))
    if closed_shift is not None:
        number("closed_shift", closed_shift, _own_unit(closed_shift))
        if levels is None:
            raise BadInput((Option("closed_shift"), " needs ", Option("levels")))
    _check_room("n_levels", options.n_levels or 0, options.n_channels)
    if levels is not None:
        amplitudes = _levels(levels, _own_unit(levels))
        _check_room("levels", len(amplitudes), options.n_channels)
        if options.n_levels not in (None, len(amplitudes)):
            has = Option("levels"), f" has {len(amplitudes)} levels, but "
            raise BadInput((*has, Option("n_levels", options.n_levels)), LEAVE_ONE_OUT)
        if options.polarity not in ("auto", polarity_of(amplitudes[-1])):
            has = Option("levels"), f" has {polarity_of(amplitudes[-1])} openings, but "
            raise BadInput((*has, Option("polarity", options.polarity)), LEAVE_ONE_OUT)


def _check_room(name: str, n_levels: int, n_channels: int | None) -> None:
    """One channel may have any number of sublevels."""
    if n_channels and 1 < n_channels < n_levels - 1:
        asked = Option(name), f" asks for {n_levels} levels, but "
        room = Option("n_channels", n_channels), f" makes at most {n_channels + 1}"
        raise BadInput((asked, room), LEAVE_ONE_OUT)


def _own_unit(value: Any) -> pq.Quantity:
    items = value if isinstance(value, list | tuple) else [value]
    return next((x.units for x in items if isinstance(x, pq.Quantity)), pq.dimensionless)


def _levels(given: Any, unit: pq.Quantity) -> tuple[float, ...]:
    """By distance from closed."""
    levels = magnitudes("levels", given, unit)
    example = "such as 0, -2, -4"
    if levels.ndim != 1 or not 2 <= len(levels) <= MAX_LEVELS or not np.isfinite(levels).all():
        raise ValueError(f"levels must be 2 to {MAX_LEVELS} finite amplitudes, {example}")
    levels = levels[np.argsort(np.abs(levels))]
    if levels[0] != 0:
        raise BadInput(
            f"levels count from the closed level, so they start with 0, {example}",
            ("the closed current itself is ", Option("baseline")),
        )
    if not np.all(np.diff(levels) * np.sign(levels[-1]) > 0):
        raise ValueError(f"the open levels must differ, and lie on one side of 0, {example}")
    return tuple((levels + 0.0).tolist())
