"""Time courses: the ensemble average, and open probability over time."""

from collections import defaultdict

import neo
import numpy as np
import quantities as pq

from neo_ai2._convert.to_neo import about
from neo_ai2._core.result import Result
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.dwells._arguments import Results, as_list, duration
from neo_ai2.dwells._dead_time import in_samples
from neo_ai2.dwells._pooling import by_channels_open, pooling_doubts, starts_in_turn, unit_factor
from neo_ai2.dwells._repeats import repeats
from neo_ai2.dwells._sweep_voltages import at_each_voltage

AVERAGES = ("idealized", "corrected", "p_open")
# Shows a change of a few per cent of the record, and leaves each window many events.
DEFAULT_WINDOWS = 50
# A window with under this share of the usual analysed time is not drawn. It holds so few dwells
# that it would pass for a change of activity.
LEAST_FILLING = 0.5
# No line joins windows that lie further apart than this many times their analysed time.
MAX_SPACING = 1.5


def ensemble_average(results: Results, of: str = "idealized") -> neo.AnalogSignal:
    r"""The mean over sweeps at each time from their beginning, blank sweeps included.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        With one sampling rate. They may differ in length.
    of : {"idealized", "corrected", "p_open"}, default "idealized"
        The idealized current without its baseline; the recording without baseline and hum; or the
        share of the sweeps that is not closed.

    Returns
    -------
    neo.AnalogSignal
        In the recording's unit, or in none for "p_open", from time 0. Excluded samples are left
        out, and it is NaN where no sweep remains.

    Raises
    ------
    ValueError
        If the sampling rates differ.

    Warns
    -----
    AI2Warning
        If the sweeps differ in voltage.

    Notes
    -----
    The mean over M sweeps estimates the macroscopic current of the patch's N channels, each with
    the unitary current i [1]_:

    .. math:: \frac{1}{M} \sum_m I_m(t) \approx N \, i \, P_o(t)

    References
    ----------
    .. [1] Alvarez et al., "Counting channels: a tutorial guide on ion channel fluctuation
           analysis", Adv. Physiol. Educ. 26:327 (2002), doi:10.1152/advan.00006.2002.

    Examples
    --------
    >>> import neo
    >>> from neo_ai2 import annotate, dwells, simulate
    >>> scheme = {"rates": [[0, 300, 100], [0, 0, 200], [0, 0, 0]], "conductances": [0, 1, 0]}
    >>> block = neo.Block()
    >>> for seed in range(20):  # a channel that opens once, or inactivates first
    ...     sweep = simulate.recording(**scheme, initial_state=0, duration=0.04, snr=10, seed=seed)
    ...     block.segments.append(neo.Segment())
    ...     block.segments[-1].analogsignals.append(sweep.signal)
    >>> average = dwells.ensemble_average(annotate(block), "p_open").magnitude[:, 0]
    >>> round(float(average.max()), 1), float(average[-1])
    (0.4, 0.0)
    """
    results = as_list(results)
    if of not in AVERAGES:
        raise ValueError(f"cannot average {of!r}; choose one of {', '.join(map(repr, AVERAGES))}")
    first = results[0].source
    # Rates read from rounded time stamps differ a little from sweep to sweep.
    if any(abs(r.source.rate / first.rate - 1) * r.source.n > 0.5 for r in results):
        raise ValueError("the sweeps differ in sampling rate; average those of each rate apart")
    # Sweeps with one protocol are at one voltage at each time, however many they pass through.
    if len(repeats(results)) > 1:
        warn(*pooling_doubts(results))
    return neo.AnalogSignal(
        average_within(results, of, 0, max(result.source.n for result in results)),
        units=pq.dimensionless if of == "p_open" else first.units,
        sampling_rate=first.rate * pq.Hz,
        n_sweeps=len(results),
        **about(results[0], "ensemble_average"),
    )


def average_within(results: list[Result], of: str, start: int, stop: int) -> Floats:
    """These samples of `ensemble_average`."""
    total, count = np.zeros((2, stop - start))
    for result in results:
        if (end := min(stop, result.source.n)) <= start:
            continue
        states = result.fit.runs.window(start, end).expand()
        if of == "p_open":
            values: Floats = (states > 0).astype(np.float64)
        else:
            read = result.steps if of == "idealized" else result.corrected
            values = read(start, end) * unit_factor(result, results[0])
        total[: end - start] += np.where(states == EXCLUDED, 0, values)
        count[: end - start] += states != EXCLUDED
    return np.asarray(total / np.where(count, count, np.nan))


def p_open_over_time(
    results: Results, window: pq.Quantity | None = None, *, npo: bool = False
) -> neo.IrregularlySampledSignal:
    r"""The open probability in successive windows, to show rundown or a change of mode.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        A sweep that starts before the one before it ends is moved to follow it.
    window : Quantity, optional
        A time. By default a fiftieth of all the time recorded. No window spans two sweeps, so the
        last of each may be shorter.
    npo : bool, default False
        Give the mean number of open channels instead. A sublevel counts as one open channel.

    Returns
    -------
    neo.IrregularlySampledSignal
        Without a unit, at the windows' centres; NaN where a whole window is excluded.

    Notes
    -----
    In each window,

    .. math:: P_o = T_{\mathrm{open}} / T_{\mathrm{analysed}}

    This is a stability plot against the clock; EKDIST draws one against the number of the interval
    [1]_.

    References
    ----------
    .. [1] EKDIST, ``ekdist/plots.py``, https://github.com/DCPROGS/EKDIST

    Examples
    --------
    >>> import quantities as pq
    >>> from neo_ai2 import dwells, idealize, simulate
    >>> result = idealize(simulate.recording(100, 200, duration=4, snr=10).signal)
    >>> print(dwells.p_open_over_time(result, 2 * pq.s).magnitude[:, 0].round(1))
    [0.3 0.3]
    """
    results = as_list(results)
    width, starts = _width(results, window), starts_in_turn(results)
    times, values, _ = np.hstack(_windows(results, starts, width, False, npo))
    return neo.IrregularlySampledSignal(
        times * pq.s,
        values,
        units=pq.dimensionless,
        window=width * pq.s,
        **about(results[0], "npo_over_time" if npo else "p_open_over_time"),
    )


def activity_lines(
    results: list[Result], window: pq.Quantity | None, npo: bool
) -> dict[str, tuple[Floats, Floats]]:
    """`p_open_over_time` to draw: the times and the values, by the `voltage_text` of each voltage.

    Default windows divide each sweep's analysed time evenly. NaN breaks a line where time is
    missing, and where too little was analysed.
    """
    groups: dict[str, list[tuple[Result, float]]] = defaultdict(list)
    for result, start in zip(results, starts_in_turn(results), strict=True):
        for voltage, alone in at_each_voltage(result).items():
            groups[voltage].append((alone, start))
    lines, width = {}, _width(results, window)
    for voltage, placed in groups.items():
        sweeps, starts = [x for x, _ in placed], [x for _, x in placed]
        times, values, analysed = np.hstack(_windows(sweeps, starts, width, window is None, npo))
        usual = np.median(analysed[analysed > 0]) if analysed.any() else 0
        values[analysed < LEAST_FILLING * usual] = np.nan
        gaps = np.flatnonzero(np.diff(times) > MAX_SPACING * (analysed[:-1] + analysed[1:]) / 2)
        lines[voltage] = np.insert(times, gaps, times[gaps]), np.insert(values, gaps + 1, np.nan)
    return {voltage: x for voltage, x in lines.items() if np.isfinite(x[1]).any()} or lines


def _width(results: list[Result], window: pq.Quantity | None) -> float:
    recorded = sum(result.source.duration for result in results)
    if width := recorded / DEFAULT_WINDOWS if window is None else duration("window", window):
        return width
    raise ValueError("window is 0; pass a positive time")


def _windows(
    results: list[Result], starts: list[float], width: float, evenly: bool, npo: bool
) -> list[Floats]:
    """For each sweep, rows of the windows' centres, their values, and their analysed seconds."""
    tables = []
    for result, start in zip(by_channels_open(results) if npo else results, starts, strict=True):
        source, runs = result.source, result.fit.runs
        step = min(in_samples(width, source.rate), source.n or 1)
        edges = np.r_[np.arange(0, source.n, step), source.n]
        centres = (edges[:-1] + edges[1:]) / 2
        so_far = runs.sum_before(runs.states != EXCLUDED, runs.edges)
        if evenly and so_far[-1]:
            marks = np.linspace(0, so_far[-1], 2 * max(round(so_far[-1] / step), 1) + 1)
            places = np.interp(marks, so_far, runs.edges)
            edges, centres = places[::2].round().astype(np.int64), places[1::2]
        analysed = np.diff(runs.sum_before(runs.states != EXCLUDED, edges))
        opened = np.diff(runs.sum_before(np.clip(runs.states, 0, None if npo else 1), edges))
        values = opened / np.where(analysed, analysed, np.nan)
        tables.append(np.array([start + centres / source.rate, values, analysed / source.rate]))
    return tables
