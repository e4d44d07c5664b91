"""The amplitude and dwell histograms beside the trace, with the events of each bar."""

from contextlib import suppress
from typing import Any

import numpy as np

from neo_ai2._core.result import Result, shown_unit
from neo_ai2._figures.amplitudes import all_points
from neo_ai2._figures.checks import in_one_unit
from neo_ai2._measures.analysis import Analysis, Bursts, dead_time_in_force
from neo_ai2._measures.missing import Missing
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._protocols.joining import parts_of
from neo_ai2._review.recording import Fitted
from neo_ai2._words.errors import CannotEstimate
from neo_ai2._words.messages import for_review
from neo_ai2._words.numbers import counted, figure, time_text
from neo_ai2.dwells._by_level import resolved_events
from neo_ai2.dwells._by_voltage import parts_by_voltage
from neo_ai2.dwells._dead_time import dead_time_of, in_samples, resolved
from neo_ai2.dwells._distributions.critical_times import critical_time_of
from neo_ai2.dwells._distributions.exponentials import ExponentialFit
from neo_ai2.dwells._distributions.histogram import dwell_histogram
from neo_ai2.dwells._time_limits import TimeLimits

# So few that each bar is wide enough to click.
AMPLITUDE_BARS = 48
# For dwell times, which span about seven decades.
BARS_PER_DECADE = 7
# Nobody steps through more events of one bar.
MAX_EVENTS_PER_BAR = 1000


def histograms(fitted: Fitted, limits: TimeLimits, chosen: str) -> dict[str, Any]:
    """Of all sweeps, pooled at the `chosen` voltage, or else at that with the most openings."""
    groups = parts_by_voltage([*fitted.results.values()])
    if chosen not in groups:
        chosen = max(groups, key=lambda name: sum(part.n_openings for part in groups[name]))
    parts = in_one_unit(groups[chosen])
    origins = {
        part: (sweep, own.start)
        for sweep, result in fitted.results.items()
        for part, own in zip(result.parts, parts_of(result.fit), strict=True)
    }
    places = np.array([origins[part] for part in parts])
    analysis = Analysis(parts, limits)
    fits, bursts = {"open": analysis.open_fit, "closed": analysis.closed_fit}, analysis.bursts
    dead, critical = dead_time_in_force(parts, limits), limits.critical
    if critical is None and analysis.closed_fit:
        with suppress(CannotEstimate):  # they have one component
            critical, _ = critical_time_of(analysis.closed_fit)
    doubts = dict.fromkeys(x for found in (*fits.values(), bursts) if found for x in found.findings)
    return {
        "groups": list(groups),
        "group": chosen,
        "n_sweeps": len(set(places[:, 0])),
        "amplitude": _amplitudes(parts, places, fitted),
        **{state: _dwells(parts, places, state, fit, limits) for state, fit in fits.items()},
        "dead_time": None if np.isnan(dead) else dead,
        "critical_time": critical,
        "bursts": _bursts_text(bursts),
        "doubts": list(map(for_review, doubts)),
    }


def _bursts_text(bursts: Bursts | Missing) -> str:
    if not bursts:
        return f"No bursts: {bursts}."
    return (
        f"{counted(bursts.n, 'burst')}: on average {time_text(bursts.length)} and "
        f"{figure(bursts.openings)} openings, open probability {figure(bursts.p_open)}."
    )


def _amplitudes(parts: list[Result], places: Ints, fitted: Fitted) -> dict[str, Any]:
    """Bars for the events that outlast the filter, and a curve for all samples."""
    events, unit = resolved_events(parts), shown_unit(fitted.alike(parts[0]))
    answer = {
        "title": unit.title("Amplitude"),
        "unit": unit.symbol,
        "text": f"bars: {counted(len(events.levels), 'event')}; line: all samples",
    }
    if all(part.quality.excluded == 1 for part in parts):
        return answer | _bars(np.empty(0), np.empty(0), np.empty((0, 3), np.int64), places)
    fine, samples = all_points(parts)
    edges = unit.factor * np.linspace(fine[0], fine[-1], AMPLITUDE_BARS + 1)
    bars = _bars(edges, unit.factor * events.amplitudes, events.places, places)
    middles = unit.factor * (fine[:-1] + fine[1:]) / 2
    scaled = samples / max(samples.max(), 1) * max(*bars["heights"], 1)
    levels = unit.factor * np.unique(np.concatenate([part.fit.levels for part in parts]))
    return answer | bars | {"curve": [middles.tolist(), scaled.tolist()], "lines": levels.tolist()}


def _dwells(
    parts: list[Result], places: Ints, state: str, fit: ExponentialFit | Missing, limits: TimeLimits
) -> dict[str, Any]:
    """The complete ones, with the dead time imposed. Times are in ms."""
    shown = fit or None
    histogram = dwell_histogram(
        parts, state, dead_time=limits.dead_time, fit=shown, bins_per_decade=BARS_PER_DECADE
    )
    dead, events, lengths = dead_time_of(parts, limits.dead_time), [], []
    for i, part in enumerate(parts):
        runs = resolved(part.fit.runs, in_samples(dead, part.source.rate)).open_or_closed()
        own = np.flatnonzero((runs.states == (state == "open")) & ~runs.censored)
        events.append(np.c_[np.full(len(own), i), runs.edges[own], runs.edges[own + 1]])
        lengths.append(1e3 * runs.lengths[own] / part.source.rate)
    bars = _bars(
        1e3 * histogram.edges.magnitude, np.concatenate(lengths), np.concatenate(events), places
    )
    text = counted(sum(bars["counts"]), "dwell")
    if shown:
        text += "; τ " + ", ".join(map(time_text, shown.time_constants.magnitude))
        bars["curve"] = [
            (1e3 * histogram.times.magnitude).tolist(),
            histogram.curves.sum(axis=0).tolist(),
        ]
    return bars | {
        "title": f"{state.capitalize()} time (ms)",
        "unit": "ms",
        "text": text,
        "heights": histogram.counts.tolist(),
    }


def _bars(edges: Floats, values: Floats, events: Ints, places: Ints) -> dict[str, Any]:
    """`events` are rows of (part, start, stop), and `places` the sweep and the start of each part.

    The outermost bars also take the values beyond them, which are the first to deserve a look.
    """
    sweeps, starts = places[events[:, 0]].T
    rows, bar = np.c_[sweeps, events[:, 1:] + starts[:, None]], np.searchsorted(edges[1:-1], values)
    each = [rows[bar == i] for i in range(len(edges) - 1)]
    counts = [len(own) for own in each]
    return {
        "edges": edges.tolist(),
        "counts": counts,
        "heights": counts,
        "events": [own[:MAX_EVENTS_PER_BAR].tolist() for own in each],
    }
