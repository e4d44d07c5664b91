"""How far to trust a result."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._core.findings import Finding, from_warnings, verdict_items, verdict_of, warned
from neo_ai2._core.fit import Fit
from neo_ai2._core.parts import curve_within, fit_of_part
from neo_ai2._core.source import Source
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.messages import worded
from neo_ai2._words.notebook import known, percent, table
from neo_ai2._words.numbers import time_text
from neo_ai2._words.units import readable

# In seconds. This long after a change of voltage, the baseline still holds the capacitive decay.
DECAY_SECONDS = 0.1


@dataclass(frozen=True)
class Quality:
    """How far to trust an idealization.

    Currents are in the recording's unit, times in s and frequencies in Hz.

    Attributes
    ----------
    verdict : {"good", "check", "unreliable"}
        Publish after a glance; one named thing needs a look; do not use the numbers.
    findings : tuple of Finding
        The reasons, each with a `code`, `severity`, `message`, `remedy`, `start` and `stop`.
    snr : float
        The smallest step between levels over `noise`; NaN with a single level.
    noise : Quantity
        The standard deviation at the closed level, after baseline and hum are taken out.
    drift : Quantity
        The largest range of the baseline at one voltage, from 0.1 s after a step on; NaN in a ramp.
    hum, hum_frequency : Quantity
        The root mean square and the frequency of the hum taken out; 0 and NaN without any.
    resolution : Quantity
        The length of an event that is detected nine times in ten; NaN with a single level.
    dead_time : Quantity
        The length from which on detection is complete and lengths are unbiased. The functions of
        `neo_ai2.dwells` default to it.
    false_events : float
        How many of the detected events noise alone is expected to have made; NaN if unknown.
    excluded : float
        The fraction of the record that was left out.
    warnings : tuple of str
        Every warning raised: the messages of the findings that are more than a note.
    """

    snr: float
    noise: pq.Quantity
    drift: pq.Quantity
    hum: pq.Quantity
    hum_frequency: pq.Quantity
    resolution: pq.Quantity
    excluded: float
    warnings: tuple[str, ...]
    findings: tuple[Finding, ...] = ()
    dead_time: pq.Quantity = field(default_factory=lambda: np.nan * pq.s)
    false_events: float = np.nan

    def __post_init__(self) -> None:
        if not self.findings:
            object.__setattr__(self, "findings", from_warnings(self.warnings))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"dead_time": state["resolution"]} | state)
        self.__post_init__()  # version 0.1 pickled no findings

    @property
    def verdict(self) -> str:
        """The severity of the worst finding; "good" if there are only notes."""
        return verdict_of(self.findings)

    def _repr_html_(self) -> str:
        current = readable(self.noise.dimensionality.string, float(self.noise)).text
        hum = f"{current(float(self.hum))} at {float(self.hum_frequency):.1f} Hz"
        rows = [
            *((name, worded(words)) for name, words in verdict_items(self.findings)),
            ("SNR", known(self.snr)),
            ("noise", known(self.noise, current)),
            ("drift", known(self.drift, current)),
            ("hum", hum if self.hum else "none"),
            ("resolution", known(self.resolution, time_text)),
            ("dead time", known(self.dead_time, time_text)),
            ("false events expected", known(round(self.false_events, 2))),
            ("excluded", percent(self.excluded)),
        ]
        return table("Quality", rows)


def quality_of(fit: Fit, source: Source) -> Quality:
    step = np.abs(np.diff(fit.levels)).min() if len(fit.levels) > 1 else np.nan
    with np.errstate(divide="ignore"):
        snr = float(step / fit.noise[0])
    excluded = float(fit.runs.lengths[fit.runs.states == EXCLUDED].sum())
    parts = [fit_of_part(fit, x) for x in fit.parts] if len(fit.parts) > 1 else [fit]
    drift = np.fmax.reduce([_drift(x, source.rate) for x in parts])
    return Quality(
        snr=snr,
        noise=fit.noise[0] * source.units,
        drift=drift * source.units,
        hum=(fit.hum.rms if fit.hum else 0.0) * source.units,
        hum_frequency=(fit.hum.frequency * source.rate if fit.hum else np.nan) * pq.Hz,
        resolution=fit.resolution / source.rate * pq.s,
        excluded=excluded / source.n if source.n else 1.0,
        warnings=tuple(x.message for x in warned(fit.findings)),
        findings=findings_in_seconds(fit, source),
        dead_time=fit.dead_time / source.rate * pq.s,
        false_events=false_events_in(parts),
    )


def _drift(part: Fit, rate: float) -> float:
    """A part that follows a step begins with excluded samples. A ramp's baseline is its leak."""
    runs = part.runs
    analysed = runs.states != EXCLUDED
    if not analysed.any() or any(x.is_ramp for x in part.parts):
        return np.nan
    if analysed[0]:
        return float(np.ptp(part.baseline.values))
    start, stop = round(DECAY_SECONDS * rate), runs.edges[1:][analysed][-1]
    return (
        float(np.ptp(curve_within(part.baseline, start, stop).values)) if start < stop else np.nan
    )


def false_events_in(parts: list[Fit]) -> float:
    """Each part has its own rate. One with a single level has no events, and so no false ones."""
    expected = [
        x.detection.false_rate.sum() * analysed if x.detection else np.nan
        for x in parts
        if len(x.levels) > 1 and (analysed := x.runs.lengths[x.runs.states != EXCLUDED].sum())
    ]
    return float(sum(expected)) if expected else np.nan


def findings_in_seconds(fit: Fit, source: Source) -> tuple[Finding, ...]:
    return tuple(_in_seconds(finding, source) for finding in fit.findings)


def _in_seconds(finding: Finding, source: Source) -> Finding:
    if finding.start is None:
        return finding
    start, stop = ((source.t_start + i / source.rate) * pq.s for i in (finding.start, finding.stop))
    return replace(finding, start=start, stop=stop)
