"""One part of a sweep as a recording and a fit of its own."""

import math
from dataclasses import replace

import numpy as np
import quantities as pq

from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit, Part
from neo_ai2._core.source import Source
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.curves.hum import Hum
from neo_ai2._numerics.runs import Runs


def main_part(runs: Runs, parts: tuple[Part, ...]) -> Part:
    """The test step if it has an opening, or else the longest part that has one.

    In a blank sweep, it is chosen likewise among the parts at whose voltage the channel opens.
    """

    def rank(part: Part) -> tuple[bool, bool, bool, bool, int]:
        top, gates = runs.window(part.start, part.stop).states.max(), len(part.levels) > 1
        return bool(top > 0), part.is_test and gates, gates, bool(top >= 0), part.stop - part.start

    return max(parts, key=rank)


def with_parts(fit: Fit, parts: tuple[Part, ...]) -> Fit:
    """With the levels of the main part as the sweep's own."""
    main, fullest = main_part(fit.runs, parts), max(parts, key=lambda part: len(part.levels))
    count = len(main.levels)
    # A state that only another part has still needs a level: the one that it would have here.
    further = fullest.levels[count : fit.runs.states.max() + 1]
    if len(further):
        further = further * main.levels[-1] / fullest.levels[count - 1]
    return replace(
        fit,
        levels=np.r_[main.levels, further],
        noise=np.r_[main.noise, np.full(len(further), main.noise[-1])],
        resolution=main.resolution,
        detection=main.detection,
        decisions=main.decisions,
        parts=parts,
    )


def with_voltage(source: Source, millivolts: float) -> Source:
    """With this `command_voltage` annotation, or with none if it is NaN."""
    annotations = {k: v for k, v in source.annotations.items() if k != "command_voltage"}
    if not math.isnan(millivolts):
        annotations["command_voltage"] = pq.Quantity(millivolts, pq.mV)
    return replace(source, annotations=annotations)


def source_of_part(source: Source, part: Part) -> Source:
    voltage = math.nan if part.is_ramp else part.voltage[0]
    return with_voltage(source.window(part.start, part.stop), voltage)


def fit_of_part(fit: Fit, part: Part) -> Fit:
    start, stop = part.start, part.stop
    chance, detected = fit.open_probability, fit.detected

    def within(runs: Runs) -> Runs:
        own = runs.window(start, stop)
        return Runs(own.edges - start, own.states)

    return replace(
        fit,
        runs=within(fit.runs),
        detected=detected and replace(detected, runs=within(detected.runs)),
        levels=part.levels,
        baseline=curve_within(fit.baseline, start, stop),
        noise=part.noise,
        resolution=part.resolution,
        findings=tuple(moved(x, -start) for x in fit.findings if _concerns(x, part)),
        hum=fit.hum and hum_within(fit.hum, start, stop),
        gating=part.gating,
        calibration=part.calibration,
        detection=part.detection,
        decisions=part.decisions,
        open_probability=None if chance is None else chance[start:stop],
        parts=(replace(part, start=0, stop=stop - start),) if part.is_ramp else (),
    )


def moved(finding: Finding, by: int) -> Finding:
    if finding.start is None:
        return finding
    return replace(finding, start=finding.start + by, stop=finding.stop + by)


def _concerns(finding: Finding, part: Part) -> bool:
    if finding.start is None:
        return True
    return bool(finding.start < part.stop and max(finding.stop, finding.start + 1) > part.start)


def curve_within(curve: Curve, start: int, stop: int) -> Curve:
    """With knots from the first of these samples to the last, counted from `start`."""
    inner = curve.knots[(curve.knots > start) & (curve.knots < stop - 1)]
    knots = np.unique(np.r_[start, inner, stop - 1]).astype(np.float64)
    return Curve(knots - start, curve.at(knots))


def hum_within(hum: Hum, start: int, stop: int) -> Hum | None:
    """Likewise; None if there is no hum in these samples."""
    knots = curve_within(Curve(hum.knots, hum.knots), start, stop).knots
    amplitudes = np.transpose([np.interp(knots + start, hum.knots, x) for x in hum.amplitudes.T])
    turned = amplitudes * np.exp(2j * np.pi * hum.frequency * hum.harmonics * start)
    return replace(hum, knots=knots, amplitudes=turned) if turned.any() else None
