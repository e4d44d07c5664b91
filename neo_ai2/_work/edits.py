"""A review's edits, laid on a fit that may be another than the one they were made in."""

from collections.abc import Iterator

import numpy as np

from neo_ai2._core.fit import Fit
from neo_ai2._core.result import Result
from neo_ai2._core.source import positions
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._protocols.joining import parts_of
from neo_ai2._store.corrections import edit_rows
from neo_ai2._store.reviews import Review

# A refit moves the edge of an event by less than this many dead times, or than the event's length.
# What reaches further is another reading of the neighbouring dwell, and is left to the fit.
EDGE_REACH = 10


def edits_for(review: Review, sweep: int, result: Result) -> Floats:
    """Rows of (from, to, level), of which the later prevail.

    An edit keeps to its current, as the levels may have other numbers now. It also keeps its edges:
    what the fit now has between it and a dwell that lay beside it goes to that dwell.
    """
    rows = np.r_[edit_rows(review.corrections), edit_rows(review.of(sweep).corrections)]
    fit, places = result.fit, positions(result.source, rows[:, :2])
    remnants: list[Floats] = []
    for row, (start, stop) in zip(rows, places.tolist(), strict=True):
        if np.isfinite(row[3]) and row[2] != EXCLUDED:
            row[2] = _nearest_level(fit, (start + stop) / 2, row[3])
        remnants += _remnants(result, start, stop, row[4:].reshape(2, 2))
    return np.vstack([*remnants, rows[:, :3]])


def _remnants(result: Result, start: int, stop: int, neighbours: Floats) -> Iterator[Floats]:
    """Rows of (from, to, level) for what lies between an edit and its `neighbours`."""
    fit = result.fit
    reach = np.fmax(stop - start, EDGE_REACH * fit.dead_time)
    for edge, way, (time, current) in zip((start, stop), (-1, 1), neighbours, strict=True):
        if np.isnan(time) or way * ((end := int(positions(result.source, time))) - edge) <= 0:
            continue
        beside = fit.runs.window(*sorted((edge, end)))
        level = _nearest_level(fit, edge + way / 2, current)
        states, edges = beside.states[::way], beside.edges[::way]
        end = edges[np.append(np.isin(states, (level, EXCLUDED)), True).argmax()]
        if 0 < abs(end - edge) <= reach:
            yield np.r_[result.times(np.sort([edge, end])), level]


def _nearest_level(fit: Fit, position: float, current: float) -> int:
    parts = parts_of(fit)
    part = next((x for x in parts if position < x.stop), parts[-1])
    states = np.arange(len(part.levels))
    places = np.full(len(states), position)
    return int(np.abs(fit.baseline.at(places) + part.amplitudes(states, places) - current).argmin())
