"""The report's section on what changes with the voltage."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from neo_ai2._core.result import Result, shown_unit
from neo_ai2._figures.voltage import activation, current_voltage
from neo_ai2._measures.columns import OF_SWEEP
from neo_ai2._measures.missing import attempt
from neo_ai2._measures.pool import rows_by_voltage
from neo_ai2._words.messages import Words
from neo_ai2._words.numbers import figure
from neo_ai2._words.units import Unit
from neo_ai2.dwells._boltzmann import boltzmann_of
from neo_ai2.dwells._conductance import conductance_of
from neo_ai2.dwells._time_limits import TimeLimits

COLUMNS = {
    "voltage_mv": "Voltage (mV)",
    "protocol": "Protocol",
    "verdict": OF_SWEEP["verdict"].title,
    "amplitude": "Amplitude{unit}",
    **{
        x: OF_SWEEP[x].title
        for x in ("p_open", "n_openings", "mean_open_time_ms", "mean_closed_time_ms")
    },
    "analysed_s": "Analysed (s)",
    "excluded_s": "Excluded (s)",
}


@dataclass(frozen=True)
class VoltageSection:
    titles: list[str]
    rows: list[list[str]]
    pictures: list[Any]


def voltage_section(
    results: list[Result], limits: TimeLimits, picture: Callable[..., Any]
) -> VoltageSection | None:
    """None without two voltages. `picture(draw, caption, doubts)` makes each figure."""
    rows = rows_by_voltage(results, limits)
    if len(rows) < 2:
        return None
    line, curve = attempt(conductance_of, results), attempt(boltzmann_of, rows)
    about_line = f"The line has {line}." if line else f"There is no line: {line}."
    about_curve = f"The Boltzmann curve has {curve}." if curve else f"There is no curve: {curve}."
    doubts: list[Words] = [*line.findings] if line else []
    if line and len(line.voltages) == 2:
        doubts.append("two points always lie on a line, so check that both are the same event")
    if line and any(x.code == "reversal_unknown" for y in results for x in y.fit.findings):
        doubts.append(
            "the line predicts openings near 0 mV, where none were found; if the current "
            "reverses there, neither its slope nor its reversal potential holds"
        )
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
            picture(
                partial(activation, results),
                f"The open probability, with standard errors. {about_curve}",
                (),
            ),
        ],
    )


def _cell(key: str, value: Any, unit: Unit) -> str:
    if isinstance(value, float):
        return {"voltage_mv": "{:g}".format, "amplitude": unit.number}.get(key, figure)(value)
    return "" if value is None else str(value)
