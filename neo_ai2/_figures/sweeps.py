"""What repeated sweeps show together: their ensemble average, and their first latencies."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from neo_ai2._core.result import Result
from neo_ai2._figures.decimate import decimate
from neo_ai2._figures.style import DATA, FIT, LEFT_OUT, axes, legend, say, signal_axis
from neo_ai2._figures.traces import POINTS
from neo_ai2.dwells._latency import FirstLatency
from neo_ai2.dwells._time_courses import average_within

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def ensemble_current(sweeps: list[Result], ax: "Axes | None" = None) -> "Axes":
    """The mean of the idealized currents, over that of the corrected ones if those are at hand."""
    ax = axes(ax)
    ax.set(xlabel="Time in the sweep (ms)")
    signal_axis(ax.yaxis, sweeps, ", mean")
    n, rate = max(x.source.n for x in sweeps), sweeps[0].source.rate
    recorded = all(x.source.samples is not None for x in sweeps)
    for of, colour in [("corrected", DATA)] * recorded + [("idealized", FIT)]:
        positions, values = decimate(partial(average_within, sweeps, of), 0, n, POINTS)
        ax.plot(1e3 * positions / rate, values, color=colour, linewidth=0.8, label=of)
    ax.set_xlim(0, 1e3 * n / rate)
    legend(ax)
    return ax


def latency_distribution(found: FirstLatency, ax: "Axes | None" = None) -> "Axes":
    """The share of the sweeps that has opened by each time, with the least blind time shaded."""
    ax = axes(ax)
    ax.set(xlabel="First latency (ms)", ylabel="Share of sweeps opened")
    if not len(found.times):
        say(ax, "no sweep has an opening")
        return ax
    times = 1e3 * found.times.magnitude
    shares = np.r_[0, found.cumulative, found.cumulative[-1]]
    ax.step(np.r_[0, times, 1.1 * times[-1]], shares, where="post", color=FIT)
    if blind := 1e3 * float(found.blind_times.magnitude.min()):
        ax.axvspan(0, blind, color=LEFT_OUT, alpha=0.5, linewidth=0, label="excluded in all")
        legend(ax)
    ax.set_xlim(left=0)
    ax.set_ylim(0, 1.02)
    return ax
