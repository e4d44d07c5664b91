"""The unitary current and the open probability against voltage."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import quantities as pq

from neo_ai2._figures.checks import in_one_unit
from neo_ai2._figures.style import DATA, FILL, FIT, axes, legend, say, signal_axis
from neo_ai2._words.errors import CannotEstimate
from neo_ai2.dwells._arguments import Results
from neo_ai2.dwells._boltzmann import boltzmann_of
from neo_ai2.dwells._by_voltage import Row, voltage_rows
from neo_ai2.dwells._conductance import conductance_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MARKERS = {"step": "o", "ramp": "."}


def current_voltage(results: Results, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the unitary current against voltage, with the line of `dwells.conductance`.

    Parameters
    ----------
    results : Idealization or several
        With their voltages, from the file or from ``voltage=``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn in.

    See Also
    --------
    neo_ai2.dwells.conductance : The line and its formula.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import quantities as pq
    >>> from neo_ai2 import idealize, plots, simulate
    >>> results = []
    >>> for mv in (-80, -40, 60):
    ...     patch = simulate.recording(100, 100, amplitude=0.05 * mv, duration=1)
    ...     results.append(idealize(patch.signal, voltage=mv * pq.mV))
    >>> ax = plots.current_voltage(results)
    >>> plt.show()
    """
    results, ax = in_one_unit(results), axes(ax)
    ax.set(xlabel="Voltage (mV)")
    signal_axis(ax.yaxis, results, " of one opening")
    rows = [row for row in voltage_rows(results) if row["amplitude"] is not None]
    if not rows:
        say(ax, "no openings at\na known voltage")
        return ax
    ax.axhline(0, color=FILL, linewidth=0.8, zorder=0)
    ax.axvline(0, color=FILL, linewidth=0.8, zorder=0)
    _points(ax, rows, "amplitude")
    with suppress(CannotEstimate):  # one voltage, or no current: the points stand alone
        line = conductance_of(results)
        slope, reversal = float(line.conductance), float(line.reversal_potential)
        if not math.isfinite(reversal):  # the same current at every voltage
            return ax
        ends = line.voltages.magnitude[[0, -1]]
        scale = float((pq.pS * pq.mV).rescale(results[0].source.units.units))
        label = f"{slope:.3g} pS, reversal at {round(reversal, 1) + 0.0:g} mV"
        ax.plot(ends, scale * slope * (ends - reversal), color=FIT, label=label, zorder=1)
        legend(ax)
    return ax


def activation(results: Results, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the open probability against voltage, with the curve of `dwells.boltzmann` if it fits.

    Parameters
    ----------
    results : Idealization or several
        With their voltages, from the file or from ``voltage=``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn in.

    See Also
    --------
    neo_ai2.dwells.boltzmann : The curve and its formula.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import quantities as pq
    >>> from neo_ai2 import idealize, plots, simulate
    >>> results = []
    >>> for mv in (-60, -30, 30, 60):
    ...     patch = simulate.recording(200 * 2 ** (mv / 20), 200, amplitude=0.05 * mv, duration=1)
    ...     results.append(idealize(patch.signal, voltage=mv * pq.mV))
    >>> ax = plots.activation(results)
    >>> plt.show()
    """
    results, ax = in_one_unit(results), axes(ax)
    ax.set(xlabel="Voltage (mV)", ylabel="Open probability")
    rows = [row for row in voltage_rows(results) if row["p_open"] is not None]
    if not rows:
        say(ax, "nothing was analysed\nat a known voltage")
        return ax
    _points(ax, rows, "p_open")
    with suppress(CannotEstimate):
        curve = boltzmann_of(rows)
        across = np.linspace(rows[0]["voltage_mv"], rows[-1]["voltage_mv"], 100)
        label = f"V½ {float(curve.half_voltage):.3g} mV, k {float(curve.slope_factor):.3g} mV"
        ax.plot(across, [curve.p_open(v * pq.mV) for v in across], color=FIT, label=label, zorder=1)
        legend(ax)
    top = min(ax.get_ylim()[1], 1.03) if any(row["p_open"] for row in rows) else 1
    ax.set_ylim(-0.03 * top, top)
    return ax


def _points(ax: "Axes", rows: list[Row], column: str) -> None:
    """Hollow where the verdict is not good."""
    for protocol, marker in MARKERS.items():
        for good in (True, False):
            alike = (row for row in rows if row["protocol"] == protocol)
            own = [row for row in alike if (row["verdict"] == "good") == good]
            if own:
                ax.errorbar(
                    [row["voltage_mv"] for row in own],
                    [row[column] for row in own],
                    [row.get(f"{column}_error") or 0 for row in own],
                    fmt=marker,
                    color=DATA,
                    markerfacecolor=DATA if good else "white",
                    elinewidth=1,
                )
