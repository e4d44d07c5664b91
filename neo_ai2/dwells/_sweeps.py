"""Time courses: first latency, the ensemble average and open probability over time."""

from dataclasses import dataclass

import neo
import numpy as np
import quantities as pq

from neo_ai2._convert.to_neo import about
from neo_ai2._core.result import Result
from neo_ai2._core.warning import warn
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2.dwells._arguments import Results, as_list, duration
from neo_ai2.dwells._dead_time import dead_time_of, in_samples, resolved
from neo_ai2.dwells._pooling import pooling_doubts, unit_factor

AVERAGES = ("idealized", "corrected", "p_open")
# Shows a change of a few per cent of the record, and leaves each window many events.
DEFAULT_WINDOWS = 50


@dataclass(frozen=True)
class FirstLatency:
    """The wait for each sweep's first opening; made by `first_latency`.

    Attributes
    ----------
    latencies : Quantity
        One for each sweep; NaN if no opening was seen.
    blank : ndarray of bool
        The sweeps that were analysed and have no opening.
    censored : ndarray of bool
        The sweeps whose first opening may have been earlier than seen: they were open from the
        start, or an excluded stretch came first.
    times, cumulative : Quantity, ndarray
        The sorted latencies, and the share of the sweeps that has opened by each. Blank sweeps
        count in the total, so the curve ends below 1. Wholly excluded sweeps do not.
    """

    latencies: pq.Quantity
    blank: Bools
    censored: Bools
    times: pq.Quantity
    cumulative: Floats


def first_latency(
    results: Results, *, start: pq.Quantity | None = None, dead_time: pq.Quantity | None = None
) -> FirstLatency:
    """The time from a stimulus to the first opening of each sweep.

    Parameters
    ----------
    results : Idealization or several
    start : Quantity, optional
        The time of the stimulus from the beginning of each sweep; by default 0.
    dead_time : Quantity, optional
        As for `impose_dead_time`.

    Returns
    -------
    FirstLatency

    Raises
    ------
    ValueError
        If `start` lies beyond the end of a sweep.

    Warns
    -----
    AI2Warning
        If some sweeps are censored.
    """
    results = as_list(results)
    begin, dead = (
        0.0 if start is None else duration("start", start),
        dead_time_of(results, dead_time),
    )
    rows = [_first_opening(result, begin, dead) for result in results]
    latencies, analysed, censored = map(np.array, zip(*rows, strict=True))
    times = np.sort(latencies[~np.isnan(latencies)])
    for doubt in pooling_doubts(results):
        warn(doubt)
    if censored.any():
        warn(
            f"{censored.sum()} of {len(results)} sweeps are open at the start or have an excluded "
            "stretch before any opening, so their first may be earlier than seen; see `censored`"
        )
    cumulative = np.arange(1, len(times) + 1) / max(analysed.sum(), 1)
    blank = analysed & np.isnan(latencies)
    return FirstLatency(latencies * pq.s, blank, censored, times * pq.s, cumulative)


def _first_opening(result: Result, start: float, dead: float) -> tuple[float, bool, bool]:
    """The latency, whether anything was analysed, and whether the latency is censored."""
    n, rate = result.source.n, result.source.rate
    first = round(start * rate)
    if first >= n:
        raise ValueError(
            f"start is {start:g} s, but a sweep lasts {n / rate:g} s; count it from the beginning "
            "of the sweep, without t_start"
        )
    runs = resolved(result.fit.runs, in_samples(dead, rate)).window(first, n)
    excluded, openings = runs.states == EXCLUDED, np.flatnonzero(runs.states > 0)
    if not len(openings):
        return np.nan, not excluded.all(), excluded.any() and not excluded.all()
    i = openings[0]
    return (runs.edges[i] - first) / rate, True, i == 0 or excluded[:i].any()


def ensemble_average(results: Results, of: str = "idealized") -> neo.AnalogSignal:
    """The mean over sweeps at each time from their beginning, blank sweeps included.

    Parameters
    ----------
    results : Idealization or several
        With one sampling rate. They may differ in length.
    of : {"idealized", "corrected", "p_open"}, default "idealized"
        The idealized current without its baseline; the recording without baseline and hum; or the
        share of the sweeps that is not closed.

    Returns
    -------
    neo.AnalogSignal
        Starts at 0. Excluded samples are left out, and it is NaN where no sweep remains.
    """
    results = as_list(results)
    if of not in AVERAGES:
        raise ValueError(f"cannot average {of!r}; choose one of {', '.join(map(repr, AVERAGES))}")
    first = results[0].source
    # Rates read from rounded time stamps differ a little from sweep to sweep.
    if any(abs(r.source.rate / first.rate - 1) * r.source.n > 0.5 for r in results):
        raise ValueError("the sweeps differ in sampling rate; average those of each rate apart")
    total, count = np.zeros((2, max(result.source.n for result in results)))
    for result in results:
        n, states = result.source.n, result.fit.runs.expand()
        if of == "p_open":
            values: Floats = (states > 0).astype(np.float64)
        else:
            current = result.steps(0, n) if of == "idealized" else result.corrected(0, n)
            values = current * unit_factor(result, results[0])
        total[:n] += np.where(states == EXCLUDED, 0, values)
        count[:n] += states != EXCLUDED
    for doubt in pooling_doubts(results):
        warn(doubt)
    return neo.AnalogSignal(
        total / np.where(count, count, np.nan),
        units=pq.dimensionless if of == "p_open" else first.units,
        sampling_rate=first.rate * pq.Hz,
        n_sweeps=len(results),
        **about(results[0], "ensemble_average"),
    )


def p_open_over_time(
    results: Results, window: pq.Quantity | None = None, *, npo: bool = False
) -> neo.IrregularlySampledSignal:
    """The open probability in successive windows, to show rundown or a change of mode.

    Parameters
    ----------
    results : Idealization or several
        A sweep that starts before the one before it ends is moved to follow it.
    window : Quantity, optional
        By default a fiftieth of all the time recorded. No window spans two sweeps, so the last of
        each may be shorter.
    npo : bool, default False
        Give the mean level instead, which for stacked channels is NPo.

    Returns
    -------
    neo.IrregularlySampledSignal
        At the windows' centres; NaN where a whole window is excluded.
    """
    results = as_list(results)
    recorded = sum(result.source.n / result.source.rate for result in results)
    width = recorded / DEFAULT_WINDOWS if window is None else duration("window", window)
    if not width:
        raise ValueError("window is 0; pass a positive time")
    times, values, end = [], [], -np.inf
    for result in results:
        source, runs = result.source, result.fit.runs
        edges = np.r_[
            np.arange(0, source.n, min(in_samples(width, source.rate), source.n)), source.n
        ]
        analysed = _window_sums(runs, runs.states != EXCLUDED, edges)
        opened = _window_sums(runs, np.clip(runs.states, 0, None if npo else 1), edges)
        values.append(opened / np.where(analysed, analysed, np.nan))
        start = max(source.t_start, end)
        times.append(start + (edges[:-1] + edges[1:]) / 2 / source.rate)
        end = start + source.n / source.rate
    return neo.IrregularlySampledSignal(
        np.concatenate(times) * pq.s,
        np.concatenate(values),
        units=pq.dimensionless,
        window=width * pq.s,
        **about(results[0], "npo_over_time" if npo else "p_open_over_time"),
    )


def _window_sums(runs: Runs, values: Ints | Bools, edges: Ints) -> Floats:
    """The sum over each window's samples of a value that is given for each run."""
    return np.diff(np.interp(edges, runs.edges, np.r_[0, np.cumsum(values * runs.lengths)]))
