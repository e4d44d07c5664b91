"""Dwell-time histograms, with their exponential components."""

from typing import TYPE_CHECKING, Any

import numpy as np
import quantities as pq

from neo_ai2 import dwells
from neo_ai2._core.result import Result
from neo_ai2._figures.style import DATA, FILL, FIT, axes, legend, mark_dead_time, say
from neo_ai2._findings.warning import warn
from neo_ai2._measures.analysis import dead_time_in_force
from neo_ai2._measures.missing import attempt
from neo_ai2._measures.sweep import Sweep
from neo_ai2._words.numbers import figure, time_text
from neo_ai2.dwells._arguments import Results, as_list
from neo_ai2.dwells._distributions.bursts import lengths_for
from neo_ai2.dwells._distributions.critical_times import critical_for
from neo_ai2.dwells._distributions.exponentials import exponentials_of
from neo_ai2.dwells._distributions.histogram import histogram_of, lengths_like
from neo_ai2.dwells._time_limits import AUTOMATIC, TimeLimits, time_limits

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def dwell_histogram(
    results: Results,
    state: str | int = "open",
    *,
    fit: dwells.ExponentialFit | bool = True,
    dead_time: pq.Quantity | None = None,
    bins_per_decade: int = 10,
    critical_time: pq.Quantity | str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw dwell times on a log axis with square-root counts, and the fitted exponentials.

    On these axes [1]_, each component peaks at its time constant, and the scatter is the same in
    every bin. A line marks the dead time. The first bin starts half a sample before it, so it is as
    complete as the others. If it lies far below the curve, choose a longer dead time.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        The sweeps to pool.
    state : {"open", "closed", "burst"} or int, default "open"
        A number selects the dwells at that level.
    fit : ExponentialFit or bool, default True
        A fit from `dwells.fit_exponentials`; True to make one if there are enough dwells; or False.
    dead_time : Quantity, optional
        A time. By default that of the fit.
    bins_per_decade : int, default 10
        Bins for each factor of ten in time.
    critical_time : Quantity or str, optional
        Only for "burst": a time or a criterion, as for `dwells.find_bursts`. By default that of the
        fit.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn in.

    Warns
    -----
    AI2Warning
        For each doubt about a fit that was made here.

    See Also
    --------
    neo_ai2.dwells.dwell_histogram : The bins, the curves and their formula.

    References
    ----------
    .. [1] Sigworth and Sine, "Data transformations for improved display and fitting of
           single-channel dwell time histograms", Biophys. J. 52:1047 (1987).

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from neo_ai2 import idealize, plots, simulate
    >>> rates = [[0, 20, 0], [300, 0, 1200], [0, 250, 0]]  # closed, briefly closed, open
    >>> patch = simulate.recording(rates=rates, conductances=[0, 0, 1], duration=10, snr=10)
    >>> ax = plots.dwell_histogram(idealize(patch.signal), "closed")
    >>> plt.show()
    """
    results = as_list(results)
    shown = None if isinstance(fit, bool) else fit
    if fit is True:
        critical, doubts = critical_for(results, state, critical_time, dead_time)
        shown = quiet_fit(results, state, time_limits(dead_time, None), critical)
        warn(*dict.fromkeys([*doubts, *(shown.findings if shown else ())]))
        lengths = lengths_for(results, state, shown.dead_time if shown else dead_time, critical)
    else:
        lengths = lengths_like(results, state, shown, dead_time, critical_time)
    if isinstance(shown, dwells.ExponentialFit) and dead_time is None:
        dead_time = shown.dead_time
    histogram = histogram_of(lengths, shown, bins_per_decade)
    ax = axes(ax)
    name = state.capitalize() if isinstance(state, str) else f"Level {state}"
    ax.set(xlabel=f"{name} time (ms)", ylabel="Count (square-root scale)")
    if not len(histogram.counts):
        say(ax, f"no complete {name.lower()} times")
        return ax
    edges, times = (x.rescale(pq.ms).magnitude for x in (histogram.edges, histogram.times))
    ax.stairs(histogram.counts, edges, fill=True, color=FILL)
    ax.stairs(histogram.counts, edges, color=DATA, linewidth=0.6)
    dead = dead_time_in_force(results, time_limits(dead_time, None))
    legend(ax, [mark_dead_time(ax, dead)])
    total = histogram.curves.sum(axis=0)
    if shown:
        ax.plot(times, histogram.curves.T, color=FIT, linewidth=0.7, linestyle="--")
        ax.plot(times, total, color=FIT, linewidth=1.3)
    on_left = 2 * np.argmax(histogram.counts) >= len(histogram.counts)
    _describe(ax, shown, len(lengths.complete), 1e3 * dead if on_left else None)
    # With room for the time constants.
    log_time_axes(ax, edges, 1.7 * max(histogram.counts.max(), total.max(), 1))
    return ax


def quiet_fit(
    results: list[Result], state: str | int, limits: TimeLimits = AUTOMATIC, critical: float = 0.0
) -> dwells.ExponentialFit | None:
    """The default fit, without warnings; None if the dwells are too few."""
    if len(results) == 1 and state in ("open", "closed"):
        sweep = Sweep(results[0], limits)
        return (sweep.open_fit if state == "open" else sweep.closed_fit) or None
    return attempt(exponentials_of, results, state, limits.dead_time, None, critical) or None


def _describe(ax: "Axes", fit: dwells.ExponentialFit | None, n: int, after: float | None) -> None:
    """At the top, just `after` this time in ms, or else on the right."""
    lines = [f"n = {n}"]
    if fit:
        components = zip(fit.time_constants.rescale(pq.s).magnitude, fit.areas, strict=True)
        lines += [f"τ = {time_text(tau)} ({figure(100 * area, 2)} %)" for tau, area in components]
    x, along, side = (1, ax.transAxes, "right") if after is None else (after, "data", "left")
    place: dict[str, Any] = {"xycoords": (along, ax.transAxes), "textcoords": "offset points"}
    ax.annotate("\n".join(lines), (x, 1), (4, 0), ha=side, va="top", size="small", **place)


def _root(x: Any) -> Any:
    return np.sign(x) * np.sqrt(np.abs(x))


def _square(x: Any) -> Any:
    return x * np.abs(x)


def log_time_axes(ax: "Axes", edges: Any, top: float) -> None:
    """For bins with these edges in ms, and counts up to `top` on a square-root scale."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    ax.set_xscale("log")
    spare = max(1.2, np.sqrt(10 * edges[0] / edges[-1]))  # for a decade at least
    ax.set_xlim(edges[0] / spare, edges[-1] * spare)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    if edges[-1] < 100 * edges[0]:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.set_yscale("function", functions=(_root, _square))
    roots = MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]).tick_values(0, np.sqrt(top))
    ax.set_yticks(np.square(roots))
    ax.set_ylim(0, top)
