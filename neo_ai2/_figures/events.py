"""Each event's own amplitude: against its duration, as a histogram, and over time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from neo_ai2._convert.to_neo import measured
from neo_ai2._core.result import Result
from neo_ai2._figures.checks import in_one_unit
from neo_ai2._figures.style import BASELINE, DATA, FIT, MARKED, axes, legend, say, signal_axis
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.dwells._arguments import Results
from neo_ai2.dwells._pooling import are_moved, starts_in_turn
from neo_ai2.dwells._single_events.amplitudes import is_pore
from neo_ai2.dwells._single_events.blockades import blockades_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# From Okabe and Ito's palette, for the levels in turn.
COLOURS = (DATA, BASELINE, FIT, MARKED, "#CC79A7", "#E69F00", "#56B4E9")
# More points than this only darken the figure, so they are thinned evenly.
MAX_POINTS = 20_000
# A legend in one row holds this many levels.
MAX_LEGEND_LEVELS = 4


@dataclass(frozen=True)
class Events:
    """The uncensored events, with times in s and durations in ms. `levels` are drawn as lines.

    `label` labels the axis of the `values`.
    """

    times: Floats
    durations: Floats
    values: Floats
    kinds: Ints
    names: list[str]
    levels: Floats
    label: "Callable[[Axis], object]"


def event_scatter(
    results: Results, *, blockades: bool | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw each event's measured amplitude against its measured duration.

    Kinds of event, and partial closures, form clouds of their own.

    Parameters
    ----------
    results : Idealization or several
        The sweeps to pool.
    blockades : bool, optional
        True draws the residual current of `dwells.blockades`, and False the amplitude of every
        dwell. By default True for a record that :ref:`looks like a pore's <events:Blockades>`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn in.

    See Also
    --------
    neo_ai2.dwells.blockades : The residual current and its formula.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from neo_ai2 import idealize, plots, simulate
    >>> pore = simulate.recording(
    ...     1, 0, amplitude=100, duration=2, snr=30, cutoff=5000, partial_rate=80
    ... )
    >>> ax = plots.event_scatter(idealize(pore.signal))
    >>> plt.show()
    """
    events, ax = _events(results, blockades), axes(ax)
    ax.set(xlabel="Measured duration (ms)")
    events.label(ax.yaxis)
    if _points(ax, events, events.durations):
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.tick_params(axis="x", which="minor", labelbottom=False)
        low, high = ax.get_xlim()
        spare = max(1, np.sqrt(20 * low / high))  # for two labels at least
        ax.set_xlim(low / spare, high * spare)
    return ax


def event_course(
    results: Results, *, blockades: bool | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw each event's measured amplitude over time, to show run-down or a change of the pore.

    Parameters
    ----------
    results : Idealization or several
        Sweeps whose times overlap are drawn end to end.
    blockades : bool, optional
        As for `event_scatter`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn in.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from neo_ai2 import idealize, plots, simulate
    >>> pore = simulate.recording(
    ...     1, 0, amplitude=100, duration=2, snr=30, cutoff=5000, partial_rate=80
    ... )
    >>> ax = plots.event_course(idealize(pore.signal))
    >>> plt.show()
    """
    results = in_one_unit(results)
    events, ax = _events(results, blockades), axes(ax)
    ax.set(xlabel=clock_label(results))
    events.label(ax.yaxis)
    if _points(ax, events, events.times):
        ax.ticklabel_format(axis="x", useOffset=False)
    return ax


def event_histogram(
    results: Results, *, blockades: bool | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw the histogram of the measured amplitudes, in which each event counts once.

    Parameters
    ----------
    results : Idealization or several
        The sweeps to pool.
    blockades : bool, optional
        As for `event_scatter`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn in.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from neo_ai2 import idealize, plots, simulate
    >>> pore = simulate.recording(
    ...     1, 0, amplitude=100, duration=2, snr=30, cutoff=5000, partial_rate=80
    ... )
    >>> ax = plots.event_histogram(idealize(pore.signal))
    >>> plt.show()
    """
    events, ax = _events(results, blockades), axes(ax)
    ax.set(ylabel="Events per bin")
    events.label(ax.xaxis)
    if not len(events.values):
        say(ax, "no complete events")
        return ax
    # Events that are all alike still make one narrow peak.
    least_span = np.median(events.values) + np.ptp(events.levels) * np.array([-0.2, 0.2])
    span = np.r_[events.values, least_span]
    bins = np.histogram_bin_edges(span, int(np.clip(3 * np.sqrt(len(events.values)), 30, 120)))
    below = np.zeros(len(bins) - 1)
    for kind in np.unique(events.kinds):
        top = below + np.histogram(events.values[events.kinds == kind], bins)[0]
        colour, name = COLOURS[kind % len(COLOURS)], events.names[kind]
        ax.stairs(top, bins, baseline=below, fill=True, color=colour, label=name)
        below = top
    for level in events.levels:
        ax.axvline(level, color=DATA, linewidth=0.6, linestyle=":", zorder=0)
    ax.set_ylim(0, 1.05 * below.max())
    ax.locator_params(axis="y", integer=True)
    _add_legend(ax, events)
    return ax


def clock_label(results: list[Result]) -> str:
    """Of an axis along which these sweeps follow each other."""
    return "Time, with the sweeps end to end (s)" if are_moved(results) else "Time (s)"


def _points(ax: "Axes", events: Events, x: Floats) -> bool:
    """Draw each event at its `x`, and say whether there was any."""
    if not len(x):
        say(ax, "no complete events")
        return False
    many = len(x) > 500
    for kind in np.unique(events.kinds):
        shown = np.flatnonzero(events.kinds == kind)[:: len(x) // MAX_POINTS + 1]
        ax.plot(
            x[shown],
            events.values[shown],
            "o",
            color=COLOURS[kind % len(COLOURS)],
            markersize=2 if many else 3.5,
            markeredgewidth=0,
            alpha=0.35 if many else 0.7,
            rasterized=many,
            label=events.names[kind],
        )
    for level in events.levels:
        ax.axhline(level, color=DATA, linewidth=0.6, linestyle=":", zorder=0)
    _add_legend(ax, events)
    return True


def _add_legend(ax: "Axes", events: Events) -> None:
    from matplotlib.patches import Patch

    if 1 < len(kinds := np.unique(events.kinds)) <= MAX_LEGEND_LEVELS:
        legend(ax, [Patch(color=COLOURS[i % len(COLOURS)], label=events.names[i]) for i in kinds])


def _events(given: Results, blockades: bool | None) -> Events:
    results = in_one_unit(given)
    if blockades is not None and not isinstance(blockades, bool):
        raise TypeError(f"blockades must be True, False or None, not {type(blockades).__name__}")
    shifts = np.array(starts_in_turn(results)) - [result.source.t_start for result in results]
    pore = is_pore(results) if blockades is None else blockades
    return _blockades(results, shifts) if pore else _dwells(results, shifts)


def _blockades(results: list[Result], shifts: Floats) -> Events:
    found, _ = blockades_of(results)
    columns = found.array_annotations
    kept = ~columns["censored"] & np.isfinite(columns["residual"])
    return Events(
        (found.times.magnitude + shifts[columns["sweep"]])[kept],
        1e3 * columns["measured_duration"].magnitude[kept],
        columns["residual"][kept],
        np.where(columns["n_steps"][kept] > 1, 2, 1),
        ["", "one step", "several steps"],
        np.array([0.0, 1.0]),
        lambda axis: axis.set_label_text("Residual current, $I/I_0$"),
    )


def _dwells(results: list[Result], shifts: Floats) -> Events:
    rows = []
    for result, shift in zip(results, shifts, strict=True):
        runs, own = result.fit.runs, measured(result)
        seen = runs.states != EXCLUDED
        columns = [result.times(runs.edges[:-1][seen]) + shift, runs.states[seen]]
        columns += [own[f"measured_{name}"].magnitude for name in ("duration", "amplitude")]
        rows.append(np.array(columns)[:, ~runs.censored[seen]])
    times, kinds, durations, values = np.hstack(rows)
    levels = max((result.fit.levels for result in results), key=len)
    names = ["closed", *(f"level {i}" for i in range(1, len(levels)))]
    label = partial(signal_axis, results=results, more=" from the baseline")
    return Events(times, 1e3 * durations, values, kinds.astype(np.int64), names, levels, label)
