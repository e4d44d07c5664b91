"""The analyses of one sweep, for its row, its text and its report."""

from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

from neo_ai2._core.findings import Basis, Finding, doubt
from neo_ai2._core.levels import Levels
from neo_ai2._core.protocol import RESOLVED_MV
from neo_ai2._core.result import Result
from neo_ai2._measures.missing import reasons_for
from neo_ai2._measures.pool import Pool
from neo_ai2._words.messages import Term
from neo_ai2.dwells._pooling import command_voltage
from neo_ai2.dwells._single_events.amplitudes import share_off_level
from neo_ai2.dwells._sweep_levels import main_levels
from neo_ai2.dwells._time_limits import AUTOMATIC, TimeLimits

# The text, the row and the report of a sweep all want the same analyses.
_made: "WeakKeyDictionary[Result, dict[TimeLimits, dict[str, Any]]]" = WeakKeyDictionary()


class Sweep(Pool):
    """Its analyses are kept for as long as the result is."""

    def __init__(self, result: Result, limits: TimeLimits = AUTOMATIC) -> None:
        super().__init__([result], limits)
        self.__dict__ = _made.setdefault(result, {}).setdefault(limits, {})

    @property
    def result(self) -> Result:
        return self.parts[0]

    @cached_property
    def levels(self) -> Levels:
        amplitudes, voltage = main_levels(self.result)
        unit = str(self.result.source.units.dimensionality)
        return Levels(tuple(amplitudes.tolist()), unit, voltage)

    def doubts(self, basis: Basis) -> list[Finding]:
        return super().doubts(basis) + (self._amplitude_doubts if basis & Basis.AMPLITUDES else [])

    @cached_property
    def _amplitude_doubts(self) -> list[Finding]:
        if len(self.result.parts) > 1 or not (share := share_off_level(self.parts, self.kind)):
            return []
        cause = f"the amplitudes vary: {share:.0%} of the events lie off their level, so take "
        table = Term("measured_amplitude, or from dwells.blockades", "the table of dwells")
        return [doubt("amplitudes_vary", (cause, "each one's own from ", table))]

    @property
    def notes(self) -> list[Finding]:
        """The fit's, and why values are missing; less what a column says itself."""
        told = ["excluded", "false_events"]
        told += ["missed_events", "brief_events"] * bool(self.kinetics)
        findings = self.result.quality.findings
        notes = [x for x in findings if x.severity == "note" and x.code not in told]
        at, command = self.levels.voltage, command_voltage(self.result)
        if at is not None and command is not None and abs(at - command) >= RESOLVED_MV:
            cause = f"the levels are those at {at:g} mV, as no opening is seen at {command:g} mV"
            notes.append(Finding("levels_elsewhere", "note", cause))
        analyses = self.occupancy, self.kinetics, self.open_fit, self.closed_fit, self.bursts
        return notes + reasons_for(analyses)


def analysis_of(parts: list[Result], limits: TimeLimits) -> Pool:
    return Sweep(parts[0], limits) if len(parts) == 1 else Pool(parts, limits)
