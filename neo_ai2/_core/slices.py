"""A stretch of a result as a result of its own, with no new fit."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit, Part, UnitaryCurrents
from neo_ai2._core.marks import MARKS
from neo_ai2._core.parts import curve_within, fit_of_part, source_of_part, with_parts
from neo_ai2._core.protocol import BIN_MV
from neo_ai2._core.result import Result
from neo_ai2._core.source import Source
from neo_ai2._numerics.runs import Runs


def samples_between(source: Source, t_start: float, t_stop: float) -> tuple[int, int]:
    """As neo cuts a signal: from the nearest sample, and with the nearest duration."""
    start = round((t_start - source.t_start) * source.rate)
    return start, start + round((t_stop - t_start) * source.rate)


def sliced(result: Result, start: int, stop: int) -> Result:
    """The samples from `start` up to `stop`, of any result."""
    if (start, stop) == (0, result.source.n):
        return result
    touched = [x for x in result.fit.parts if x.start < stop and x.stop > start]
    if parts := [_part_within(x, result.fit.runs, start, stop) for x in touched]:
        # The sweep's voltage is that of its test step, or else of its longest stretch.
        main = max(parts, key=lambda x: (x.is_test, x.stop - x.start))
        fit = fit_of_part(result.fit, replace(main, start=start, stop=stop))
        source = source_of_part(result.source, replace(main, start=start, stop=stop))
        if len(parts) > 1:
            moved = (replace(x, start=x.start - start, stop=x.stop - start) for x in parts)
            fit = with_parts(fit, tuple(moved))
    else:
        window = result.window(start, stop)
        fit, source = window.fit, window.source
    findings = tuple(_findings_within(result.fit, touched, start, stop))
    # The last tag before the stretch names the condition in which it begins.
    earlier = [x for x in source.tags if x[0] < source.t_start][-1:]
    tags = (*earlier, *(x for x in source.tags if source.t_start <= x[0] <= source.t_stop))
    marks = {x: _marks_within(result.settings[x], source) for x in MARKS if x in result.settings}
    return replace(
        result,
        fit=replace(fit, findings=findings, unedited=None),
        source=replace(source, tags=tags),
        settings=result.settings | marks,
    )


def _part_within(part: Part, runs: Runs, start: int, stop: int) -> Part:
    start, stop, n = max(start, part.start), min(stop, part.stop), part.stop - part.start
    if not part.is_ramp:
        return replace(part, start=start, stop=stop)
    first, slope = part.voltage[0], (part.voltage[1] - part.voltage[0]) / n
    if unitary := part.unitary:
        # Each bin of voltage keeps the share of its open samples that lies within the stretch.
        ends = part.start + (unitary.voltages + BIN_MV * np.array([[-0.5], [0.5]]) - first) / slope
        inside, whole = (
            np.ptp(runs.sum_before(runs.states > 0, np.rint(ends).clip(*limits)), axis=0)
            for limits in ((start, stop), (part.start, part.stop))
        )
        kept = inside > 0
        weights = unitary.weights[kept] * inside[kept] / whole[kept]
        unitary = UnitaryCurrents(unitary.voltages[kept], unitary.currents[kept], weights)
    return replace(
        part,
        start=start,
        stop=stop,
        voltage=(first + slope * (start - part.start), first + slope * (stop - part.start)),
        gain=part.gain and curve_within(part.gain, start - part.start, stop - part.start),
        unitary=unitary,
    )


def _findings_within(fit: Fit, touched: list[Part], start: int, stop: int) -> Iterator[Finding]:
    """A place is often one case of many, or the sign of a fault of the whole fit. So a finding is
    only dropped with the part that it concerns."""
    first, last = (touched[0].start, touched[-1].stop) if touched else (-math.inf, math.inf)
    for x in fit.findings:
        if x.start is None:
            yield x
        elif x.start < stop and max(x.stop, x.start + 1) > start:
            yield replace(x, start=max(x.start, start) - start, stop=min(x.stop, stop) - start)
        elif x.start < last and max(x.stop, x.start + 1) > first:
            yield replace(x.after("outside this slice, "), option=None, start=None, stop=None)


def _marks_within(marks: list[Any], source: Source) -> list[Any]:
    """Each is a time in seconds, or a list that begins with a start and a stop."""
    first, last, half = source.t_start, source.t_stop, 0.5 / source.rate
    if marks and not np.ndim(marks[0]):
        return [time for time in marks if first + half < time < last - half]
    cut = ([max(start, first), min(stop, last), *level] for start, stop, *level in marks)
    return [x for x in cut if x[1] - x[0] > half]
