"""One idealized sweep as a plain record, on which statistics, figures and files work."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import quantities as pq

from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit, Part
from neo_ai2._core.parts import fit_of_part, source_of_part
from neo_ai2._core.protocol import annotated_voltage
from neo_ai2._core.quality import Quality, quality_of
from neo_ai2._core.source import Source
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2._version import __version__
from neo_ai2._words.units import Unit, amount, readable

# The setting for a number of channels that is stated after the fit. It is never stored.
STATED_CHANNELS = "stated_channels"
# The method of a result that another program has made.
IMPORTED = "imported"


@dataclass(frozen=True, eq=False)
class Result:
    """A fit, the recording that it describes, and how it was made."""

    fit: Fit
    source: Source
    method: str
    settings: dict[str, Any] = field(default_factory=dict)
    version: str = __version__

    @cached_property
    def dwells(self) -> Runs:
        """The runs, with all open levels as state 1."""
        return self.fit.runs.open_or_closed()

    @cached_property
    def quality(self) -> Quality:
        return quality_of(self.fit, self.source)

    def noting(self, *findings: Finding) -> "Result":
        """With these findings before its own."""
        if not findings:
            return self
        return replace(self, fit=replace(self.fit, findings=(*findings, *self.fit.findings)))

    @property
    def n_channels(self) -> int | None:
        """The number of like channels in the patch, if the user has given it."""
        given: int | None = self.settings.get(STATED_CHANNELS, self.settings.get("n_channels"))
        return given

    @property
    def is_stack(self) -> bool:
        """Whether it was fitted with one more open channel at each level."""
        return self.method == "refined" and self.settings.get("n_channels", 1) > 1

    def with_channels(self, n: int | None) -> "Result":
        """For statistics with this number of channels, whatever the fit had. None keeps its own."""
        if n in (None, self.n_channels):
            return self
        return replace(self, settings=self.settings | {STATED_CHANNELS: n})

    @property
    def levels(self) -> pq.Quantity:
        return self.fit.levels * self.source.units

    @property
    def n_openings(self) -> int:
        return int(np.count_nonzero(self.dwells.states == 1))

    @property
    def n_edits(self) -> int:
        """One edit of a review may take several stretches to keep its edges."""
        stretches = self.settings.get("edits", ())
        return min(
            len(stretches), len(self.settings.get("corrections", {}).get("edits", stretches))
        )

    @property
    def p_open(self) -> float:
        lengths, states = self.dwells.lengths, self.dwells.states
        analysed = lengths[states != EXCLUDED].sum()
        return float(lengths[states == 1].sum() / analysed) if analysed else np.nan

    def mean_dwell(self, state: int) -> pq.Quantity:
        """The time closed (0) or open (1) over the number of ends; NaN with no complete dwell.

        The complete dwells alone would be too short, as it is the long ones that are cut.
        """
        dwells, own = self.dwells, self.dwells.states == state
        if dwells.censored[own].all():
            return np.nan * pq.s
        return dwells.lengths[own].sum() / dwells.ended[own].sum() / self.source.rate * pq.s

    def settings_text(self, name: str) -> str:
        """The value of one of the `settings` as people read it."""
        value = self.settings[name]
        if name in ("baseline", "levels", "closed_shift"):
            return amount(self.source.unit_name, *np.ravel(value))
        if name == "edits":
            return str(self.n_edits)
        if name in ("exclude", "closed", "breaks") and value:
            places = (" to ".join(f"{time:.7g}" for time in np.ravel(place)) for place in value)
            return f"{', '.join(places)} s"
        return "none" if value in (None, []) else str(value)

    def times(self, indices: Ints) -> Floats:
        """The absolute time of these samples, in seconds."""
        return self.source.t_start + indices / self.source.rate

    @cached_property
    def parts(self) -> "list[Result]":
        """A result for each stretch with levels of its own; just this one if there is no other."""
        if len(self.fit.parts) < 2:
            return [self]
        return [
            replace(self, fit=fit_of_part(self.fit, part), source=source_of_part(self.source, part))
            for part in self.fit.parts
        ]

    def window(self, start: int, stop: int) -> "Result":
        """These samples of a result that has one part, which is no ramp."""
        fit, voltage = self.fit, np.nan if self.voltage is None else self.voltage
        part = Part(
            start,
            stop,
            fit.levels,
            fit.noise,
            fit.resolution,
            fit.gating,
            voltage=(voltage, voltage),
            calibration=fit.calibration,
            detection=fit.detection,
            decisions=fit.decisions,
        )
        return replace(self, fit=fit_of_part(fit, part), source=source_of_part(self.source, part))

    @property
    def voltage(self) -> float | None:
        """In mV; None if it is unknown or not constant."""
        if not self.fit.parts:
            return annotated_voltage(self.source.annotations)
        voltages = np.array([part.voltage for part in self.fit.parts])
        return float(voltages[0, 0]) if np.ptp(voltages) == 0 else None

    @cached_property
    def amplitudes(self) -> Floats:
        """The level of each run, in its own part and at its middle; NaN for an excluded one."""
        runs = self.fit.runs
        return self._amplitudes(runs.states, (runs.edges[:-1] + runs.edges[1:] - 1) / 2)

    def steps(self, start: int, stop: int) -> Floats:
        """The level of these samples; NaN where excluded."""
        runs = self.fit.runs.window(start, stop)
        if self.fit.parts:
            return self._amplitudes(runs.expand(), np.arange(start, stop, dtype=np.float64))
        return np.repeat(np.r_[self.fit.levels, np.nan][runs.states], runs.lengths)

    def _amplitudes(self, states: Ints, positions: Floats) -> Floats:
        amplitudes: Floats = np.r_[self.fit.levels, np.nan][states]
        for part in self.fit.parts:
            own = slice(*np.searchsorted(positions, [part.start, part.stop]))
            amplitudes[own] = part.amplitudes(states[own], positions[own])
        return amplitudes

    def corrected(self, start: int, stop: int) -> Floats:
        """These samples, less baseline and hum."""
        return self.fit.corrected(self.source.trace(), start, stop)


def shown_unit(results: Sequence[Result]) -> Unit:
    """That in which people read the amplitudes of these results, which have one unit."""
    sizes = np.concatenate([x for result in results for x in (result.fit.levels, result.fit.noise)])
    return readable(results[0].source.unit_name, sizes)


class ResultFace:
    """The base of `Idealization`, by which the layers below it accept one and reach its record."""

    def __init__(
        self,
        fit: Fit,
        source: Source,
        method: str,
        settings: dict[str, Any],
        version: str = __version__,
    ) -> None:
        self._record = Result(fit, source, method, settings, version)

    def __reduce__(self) -> tuple[Any, ...]:
        # Without the views: one that is attached to a Segment would take the Segment along.
        return type(self), _parts(self._record)


Face = TypeVar("Face", bound=ResultFace)


def record_of(result: Result | ResultFace) -> Result:
    return result._record if isinstance(result, ResultFace) else result


def with_face(kind: type[Face], record: Result) -> Face:
    return kind(*_parts(record))


def _parts(record: Result) -> tuple[Fit, Source, str, dict[str, Any], str]:
    return record.fit, record.source, record.method, record.settings, record.version
