"""The report's section on what changes with the voltage."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from neo_ai2._core.result import Result, shown_unit
from neo_ai2._figures.voltage import activation, current_voltage
from neo_ai2._words.numbers import cause_of, figure
from neo_ai2._words.units import Unit
from neo_ai2.dwells._boltzmann import boltzmann_of
from neo_ai2.dwells._by_voltage import voltage_rows
from neo_ai2.dwells._conductance import conductance_of

COLUMNS = {
    "voltage_mv": "Voltage (mV)",
    "protocol": "Protocol",
    "verdict": "Verdict",
    "amplitude": "Amplitude{unit}",
    "p_open": "Open probability",
    "n_openings": "Openings",
    "mean_open_time_ms": "Mean open (ms)",
    "mean_closed_time_ms": "Mean closed (ms)",
    "analysed_s": "Analysed (s)",
    "excluded_s": "Excluded (s)",
}


@dataclass(frozen=True)
class VoltageSection:
    titles: list[str]
    rows: list[list[str]]
    pictures: list[Any]


def voltage_section(results: list[Result], picture: Callable[..., Any]) -> VoltageSection | None:
    """None without two voltages. `picture(draw, caption, doubts)` makes each figure."""
    rows = voltage_rows(results)
    if len(rows) < 2:
        return None
    doubts: tuple[str, ...] = ()
    try:
        line = conductance_of(results)
        about_line, doubts = f"The line has {line}.", line.warnings
        if len(line.voltages) == 2:
            doubts += ("two points always lie on a line, so check that both are the same event",)
        if any(x.code == "reversal_unknown" for result in results for x in result.fit.findings):
            doubts += (
                "the line predicts openings near 0 mV, where none were found; if the current "
                "reverses there, neither its slope nor its reversal potential holds",
            )
    except ValueError as error:
        about_line = f"There is no line: {cause_of(error)}."
    try:
        about_curve = f"The Boltzmann curve has {boltzmann_of(rows)}."
    except ValueError as error:
        about_curve = f"There is no curve: {cause_of(error)}."
    hollow = " Hollow points have a finding to check." * any(x["verdict"] != "good" for x in rows)
    unit = shown_unit(results)
    return VoltageSection(
        [title.format(unit=unit.title("")) for title in COLUMNS.values()],
        [[_cell(key, row[key], unit) for key in COLUMNS] for row in rows],
        [
            picture(
                partial(current_voltage, results),
                f"The unitary current. {about_line}{hollow}",
                doubts,
            ),
            picture(partial(activation, results), f"Bars are standard errors. {about_curve}", ()),
        ],
    )


def _cell(key: str, value: Any, unit: Unit) -> str:
    if isinstance(value, float):
        return {"voltage_mv": "{:g}".format, "amplitude": unit.number}.get(key, figure)(value)
    return "" if value is None else str(value)
