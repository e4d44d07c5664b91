"""How often events come in the course of a record or of a set of sweeps, by elephant."""

import warnings

import neo
import numpy as np
import quantities as pq

from neo_ai2._convert.to_neo import about
from neo_ai2._core.result import Result
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.dwells._arguments import Results, as_list, duration
from neo_ai2.dwells._single_events.blockades import Pore, pore_doubts, pores_of

# Shows a change of a twentieth of the record, and leaves each window several events.
DEFAULT_WINDOWS = 20


def blockade_onsets(
    results: Results, *, clog: pq.Quantity | None = None, open_level: int | None = None
) -> list[neo.SpikeTrain]:
    r"""The start of each of the `blockades`, as one SpikeTrain for each result.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        The sweeps.
    clog : Quantity, optional
        A time; as for `blockades`.
    open_level : int, optional
        As for `blockades`.

    Returns
    -------
    list of neo.SpikeTrain
        In s of absolute time, without the events whose start was not seen.

    Notes
    -----
    Independent captures at the rate r are parted by exponential intervals [1]_, whose coefficient
    of variation is 1:

    .. math:: f(\Delta t) = r \, e^{-r \, \Delta t}

    References
    ----------
    .. [1] MOSAIC, ``mosaic/utilities/analysis.py``, https://github.com/usnistgov/mosaic

    Examples
    --------
    >>> from elephant.statistics import cv, isi
    >>> from neo_ai2 import dwells, idealize, simulate
    >>> pore = simulate.recording(
    ...     1, 0, amplitude=100, duration=2, snr=30, cutoff=5000, partial_rate=50, partial_depth=0.7
    ... )
    >>> (onsets,) = dwells.blockade_onsets(idealize(pore.signal))
    >>> round(float(cv(isi(onsets))))
    1
    """
    results = as_list(results)
    pores, trains = _pores(results, clog, open_level), []
    for sweep, result in enumerate(results):
        times = np.concatenate([pore.onsets for pore in pores if pore.sweep == sweep])
        start, stop = result.times(np.array([0, result.source.n])) * pq.s
        about_it = about(result, "blockade_onsets")
        trains.append(neo.SpikeTrain(times, stop, pq.s, t_start=start, **about_it))
    return trains


def _pores(
    results: list[Result], clog: pq.Quantity | None = None, open_level: int | None = None
) -> list[Pore]:
    pores = pores_of(results, clog, open_level)
    warn(*pore_doubts(pores, clog, open_level))
    return pores


def rate_over_time(
    results: Results, events: str = "openings", *, window: pq.Quantity | None = None
) -> neo.AnalogSignal:
    """Events per second in successive windows, with all sweeps aligned at their start.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        The sweeps to pool.
    events : {"openings", "blockades"}, default "openings"
        Openings are counted for each second analysed. Blockades are counted for each second at
        rest, which gives the capture rate.
    window : Quantity, optional
        A time. By default a twentieth of the longest sweep. A last window that is not full is
        dropped.

    Returns
    -------
    neo.AnalogSignal
        In Hz, from time 0; NaN for a window with no time in which an event could have started.

    Raises
    ------
    ValueError
        If the window is shorter than a sample or longer than every sweep.

    Notes
    -----
    The n onsets in a window are counted by elephant [1]_. With the time T in that window in which
    an event could have started, summed over the sweeps,

    .. math:: r = n / T

    References
    ----------
    .. [1] elephant, ``elephant.statistics.time_histogram``, https://elephant.readthedocs.io

    Examples
    --------
    >>> import quantities as pq
    >>> from neo_ai2 import dwells, idealize, simulate
    >>> result = idealize(simulate.recording(100, 200, duration=4, snr=10).signal)
    >>> print(dwells.rate_over_time(result, window=4 * pq.s)[0].round(-1))
    [60.] Hz
    """
    results = as_list(results)
    if events not in ("openings", "blockades"):
        raise ValueError(f"unknown events {events!r}; choose 'openings' or 'blockades'")
    longest = max(result.source.duration for result in results)
    period = max(1 / result.source.rate for result in results)
    width = max(longest / DEFAULT_WINDOWS, period) if window is None else duration("window", window)
    if not period * (1 - 1e-9) <= width <= longest * (1 + 1e-9):
        raise ValueError(
            f"window is {width:g} s; choose one from a sample ({period:g} s) to the longest sweep "
            f"({longest:g} s)"
        )
    borders = width * np.arange(int(longest / width + 1e-9) + 1)
    onsets, exposure = (_openings if events == "openings" else _captures)(results, borders)
    # Just after its start, an onset is clear of a window's border despite rounding.
    times = np.sort(np.concatenate(onsets)) + period / 997
    train = neo.SpikeTrain(times[times < borders[-1]], borders[-1], pq.s)
    # Importing elephant changes the user's warning filters, and it calls quantities in an old way.
    with warnings.catch_warnings():
        from elephant.statistics import time_histogram

        warnings.simplefilter("ignore", pq.QuantitiesDeprecationWarning)
        counts = time_histogram([train], width * pq.s).magnitude[:, 0]
    seconds = np.diff(exposure)
    return neo.AnalogSignal(
        counts / np.where(seconds > period / 2, seconds, np.nan),
        units=pq.Hz,
        sampling_period=width * pq.s,
        **about(results[0], f"rate_of_{events}"),
    )


def _openings(results: list[Result], borders: Floats) -> tuple[list[Floats], Floats]:
    """The onsets from each sweep's start, and the seconds analysed up to each border."""
    onsets, exposure = [], np.zeros(len(borders))
    for result in results:
        dwells, rate = result.dwells, result.source.rate
        opens = (dwells.states[:-1] == 0) & (dwells.states[1:] == 1)
        onsets.append(dwells.edges[1:-1][opens] / rate)
        analysed = np.r_[0, np.cumsum(dwells.lengths * (dwells.states != EXCLUDED))]
        exposure += np.interp(borders, dwells.edges / rate, analysed / rate)
    return onsets, exposure


def _captures(results: list[Result], borders: Floats) -> tuple[list[Floats], Floats]:
    """The onsets from each sweep's start, and the seconds at rest up to each border."""
    onsets, exposure = [], np.zeros(len(borders))
    for pore in _pores(results):
        origin = results[pore.sweep].source.t_start
        onsets.append(pore.onsets - origin)
        exposure += pore.time_at_rest(origin + borders)
    return onsets, exposure
