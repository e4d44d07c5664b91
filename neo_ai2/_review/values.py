"""The table of one sweep's values, below the trace."""

from typing import Any

from neo_ai2._core.result import Result
from neo_ai2._measures.columns import OF_SWEEP
from neo_ai2._measures.measure import Row, doubts_of, row_of
from neo_ai2._measures.sweep import Sweep
from neo_ai2._words.numbers import figure, time_text
from neo_ai2.dwells._time_limits import TimeLimits

MAIN_VALUES = ["verdict", "n_openings", "p_open", "levels"]
VALUES = [*MAIN_VALUES, "mean_open_time_ms", "mean_closed_time_ms"]
VALUES += ["dead_time_ms", "false_events", "excluded_fraction"]


def values_of(result: Result, limits: TimeLimits, keys: list[str] = VALUES) -> Row:
    shown, sweep = {key: OF_SWEEP[key] for key in keys}, Sweep(result, limits)
    return row_of(shown, sweep) | {"doubtful": doubts_of(shown.values(), sweep)}


def side_by_side(one: Row, other: Row, keys: list[str] = VALUES) -> list[list[str]]:
    """The title of each value, and its two cells."""
    return [[OF_SWEEP[key].label, _cell(one, key), _cell(other, key)] for key in keys]


def _cell(row: Row, key: str) -> str:
    return _value(row.get(key), key) + " (doubtful)" * (key in row.get("doubtful", ()))


def _value(value: Any, key: str) -> str:
    if value is None:
        return ""
    if key.endswith("_ms"):
        return time_text(value / 1e3)
    if key == "excluded_fraction":
        return f"{figure(100 * value, 2)} %"
    if key == "false_events":
        return figure(round(value, 1), 2)
    return figure(value) if isinstance(value, float) else str(value)
