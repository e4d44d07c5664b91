"""An analysis that also doubts the values into which unlike stretches of time have gone."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from neo_ai2._core.findings import Basis, Finding, worst_verdict
from neo_ai2._core.protocol import RESOLVED_MV
from neo_ai2._core.result import Result
from neo_ai2._measures.analysis import Analysis
from neo_ai2._measures.doubts import Change
from neo_ai2._words.messages import Message, Option, Term
from neo_ai2._words.numbers import figure, moment
from neo_ai2.dwells._by_voltage import Row, parts_by_voltage, voltage_rows
from neo_ai2.dwells._pooling import command_voltage
from neo_ai2.dwells._single_events.blockades import pores_of
from neo_ai2.dwells._sweep_voltages import analysed_voltages
from neo_ai2.dwells._time_limits import TimeLimits

# What is pooled over voltages is not that of one.
GATING = Basis.STEADY_ACTIVITY | Basis.STEADY_OPENINGS | Basis.STEADY_CLOSURES
# Under this share of both the time and the openings, other voltages hardly move a sweep's values.
# The holding periods of an ABF sweep take 3 % of it.
MINOR_VOLTAGE_SHARE = 0.05


class Pool(Analysis):
    def doubts(self, basis: Basis) -> list[Finding]:
        found = [*self.clog_doubts, *self._voltage_doubts] if basis & GATING else []
        return [x for x in found if x.spoils & basis] + super().doubts(basis)

    @cached_property
    def clog_doubts(self) -> list[Finding]:
        """The blockades leave a clog out, but in the idealization it is a dwell like any other."""
        if not self.blockades or not len(starts := self.blockades.events.annotations["clog_times"]):
            return []
        pores = pores_of(self.parts)
        times = [x.part.dwells.time_within(x.clogs, 2) / x.part.source.rate for x in pores]
        closed, opened = np.sum(times, axis=0)
        changed, told = Basis.NOTHING, []
        for seconds, state, basis in (
            (closed, "closed", Basis.STEADY_CLOSURES),
            (opened, "open", Basis.STEADY_OPENINGS),
        ):
            if seconds:
                changed |= Basis.STEADY_ACTIVITY | basis
                told.append(f"{figure(seconds)} s of {state} time")
        cause = f"in the open probability and the dwell times, clogs count as {' and '.join(told)}"
        words = Message(
            cause,
            (f"the first begins at {moment(starts[0])} s; leave them out with ", Option("exclude")),
        )
        return [Change("clogs_counted", "check", words, changed=changed)] if told else []

    @cached_property
    def _voltage_doubts(self) -> list[Finding]:
        return [x for result in self.parts for x in _other_voltages(result)]


def rows_by_voltage(results: list[Result], limits: TimeLimits) -> list[Row]:
    """Those of `by_voltage`. One that counts a pore's clogs as dwells asks for a check."""
    if not (rows := voltage_rows(results)):
        return []
    groups = [(x[0].voltage, x) for x in parts_by_voltage(results).values()]
    clogged = [mv for mv, parts in groups if mv is not None and Pool(parts, limits).clog_doubts]
    for row in rows:
        if row["protocol"] == "step" and np.isclose(clogged, row["voltage_mv"], atol=1e-4).any():
            row["verdict"] = worst_verdict([row["verdict"], "check"])
    return rows


def _other_voltages(result: Result) -> Iterator[Finding]:
    """A sweep's values stand beside its one command voltage."""
    if len(result.parts) == 1 or (command := command_voltage(result)) is None:
        return
    others = [
        x for x in result.parts if x.voltage is None or abs(x.voltage - command) >= RESOLVED_MV
    ]
    if any(
        sum(map(amount, others)) > MINOR_VOLTAGE_SHARE * amount(result)
        for amount in (_analysed_seconds, lambda x: x.n_openings)
    ):
        voltages = " and ".join(filter(None, analysed_voltages(result)))
        cause = (
            f"the command voltage is {command:g} mV, but the values cover the time at {voltages} mV"
        )
        advice = "take each voltage's from ", Term("dwells.by_voltage", "by_voltage.csv")
        yield Change("pooled_voltages", "check", Message(cause, advice), changed=GATING)


def _analysed_seconds(result: Result) -> float:
    return result.source.duration * (1 - result.quality.excluded)
