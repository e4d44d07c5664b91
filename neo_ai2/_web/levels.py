"""The report's section on the levels: the amplitudes and the dwell times of the events at each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from neo_ai2._core.result import Result, shown_unit
from neo_ai2._figures.dwells import dwell_histogram
from neo_ai2._figures.levels import level_histogram
from neo_ai2._words.numbers import figure, time_text
from neo_ai2._words.units import Unit
from neo_ai2.dwells._by_level import Level, by_level, resolved_events
from neo_ai2.dwells._pooling import top_level
from neo_ai2.dwells._time_limits import TimeLimits

TITLES = (
    "Level",
    "Amplitude{unit}",
    "Measured events",
    "Their median{unit}",
    "Their SD{unit}",
    "Share of time",
    "Complete dwells",
    "Mean dwell (ms)",
    "Median dwell (ms)",
)


@dataclass(frozen=True)
class LevelSection:
    amplitudes: Any
    titles: list[str]
    rows: list[list[str]]
    dwell_times: list[Any]


def level_section(
    parts: list[Result], limits: TimeLimits, picture: Callable[..., Any]
) -> LevelSection | None:
    """Of parts that may be pooled. None without an opening, and for ramps, whose levels move."""
    if not any(x.n_openings for x in parts) or any(x.fit.parts for x in parts):
        return None
    events = resolved_events(parts)
    levels = by_level(parts, events, limits.dead_time)
    shortest = "" if np.isnan(events.shortest) else f" ({time_text(events.shortest)})"
    amplitudes = picture(
        partial(level_histogram, levels, parts),
        f"The mean current in the middle of each event that outlasts two rise times{shortest}, and "
        "the levels as numbered lines. A peak with no line is a level that was missed.",
        size=(11, 3),
    )
    # The closed times, and the open times of a single open level, are among the figures already.
    top = top_level(parts)
    dwell_times = [
        picture(
            partial(dwell_histogram, parts, i, fit=False, dead_time=limits.dead_time),
            f"Dwells at level {i}, above the dead time.",
        )
        for i in range(1, top + 1)
        if top > 1 and len(levels[i].dwells.complete)
    ]
    unit = shown_unit(parts)
    titles = [title.format(unit=unit.title("")) for title in TITLES]
    # To three digits of the first open level, so that the closed one is not given to more.
    decimals = 2 - int(np.floor(np.log10(unit.factor * np.abs(levels[1].amplitudes).max() or 1)))
    rows = [_row(i, level, unit, decimals) for i, level in enumerate(levels)]
    return LevelSection(amplitudes, titles, rows, dwell_times)


def _row(number: int, level: Level, unit: Unit, decimals: int) -> list[str]:
    own, dwells = unit.factor * level.measured, level.dwells
    return [
        str(number) if number else "closed",
        " to ".join(dict.fromkeys(map(unit.number, level.amplitudes[[0, -1]]))),
        str(len(own)),
        figure(round(float(np.median(own)), decimals) + 0.0) if len(own) else "",
        figure(float(own.std(ddof=1)), 2) if len(own) > 1 else "",
        figure(level.share),
        str(len(dwells.complete)),
        *("" if np.isnan(x) else figure(1e3 * x) for x in (dwells.mean, dwells.median)),
    ]
