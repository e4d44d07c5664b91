"""The levels to show beside a sweep with parts: those of its events, each with its place."""

import numpy as np

from neo_ai2._core.fit import Part
from neo_ai2._core.parts import main_part
from neo_ai2._core.result import Result
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.numbers import moment
from neo_ai2._words.units import Unit
from neo_ai2.dwells._by_voltage import MAX_LISTED


def main_levels(result: Result) -> tuple[Floats, float | None]:
    """Those of the main part alone, and its voltage in mV if that is known and constant."""
    if not result.fit.parts:
        return result.fit.levels, result.voltage
    main = main_part(result.fit.runs, result.fit.parts)
    return main.levels, _constant_voltage(main)


def placed_levels(result: Result) -> list[tuple[Floats, str]]:
    """The main part's levels, then each other set that has an opening, with words for where."""
    fit = result.fit
    if len(fit.parts) < 2:
        return [(fit.levels, "")]
    active = [x for x in fit.parts if fit.runs.window(x.start, x.stop).states.max() > 0]
    sets: dict[tuple[bytes, float | None], tuple[Floats, str]] = {}
    for part in [main_part(fit.runs, fit.parts), *active]:
        voltage, start = (
            _constant_voltage(part),
            result.source.t_start + part.start / result.source.rate,
        )
        place = f"from {moment(start)} s" if voltage is None else f"at {voltage:g} mV"
        sets.setdefault((part.levels.tobytes(), voltage), (part.levels, place))
    return list(sets.values())


def levels_lines(result: Result, unit: Unit) -> str:
    """A line for each of the first `placed_levels`."""
    return "\n".join(
        f"{unit.text(*levels)} {place}".rstrip()
        for levels, place in placed_levels(result)[:MAX_LISTED]
    )


def _constant_voltage(part: Part) -> float | None:
    return float(part.voltage[0]) if np.ptp(part.voltage) == 0 else None
