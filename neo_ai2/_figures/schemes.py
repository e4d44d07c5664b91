"""A kinetic scheme with its rates, and the histograms that it predicts."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_ai2._figures.dwells import log_time_axes
from neo_ai2._figures.scheme_layout import layout_of
from neo_ai2._figures.style import DATA, FILL, FIT, axes, literal
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import BadInput
from neo_ai2._words.numbers import concentration_text, figure, rate_text
from neo_ai2.schemes._fitted import SchemeFit
from neo_ai2.schemes._histograms import Predicted, histograms_of
from neo_ai2.schemes._parameters import Condition
from neo_ai2.schemes._record import Record
from neo_ai2.schemes._scheme import Scheme, SchemeLike, as_scheme

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In inches: from one state to the next, and the size of one histogram.
SPACING, PANEL = 1.0, (2.6, 1.9)
# As shares of that spacing: from a state's centre to its arrows, and from their line to each.
CLEARANCE, APART = 0.25, 0.035


def scheme(given: "SchemeFit | SchemeLike", *, ax: "Axes | None" = None) -> "Axes":
    """Draw a scheme's states and arrows, with the rates per second. Open states are filled.

    A rate such as `4e7 c` is to be multiplied by the concentration in M, and `V` is in mV. A scheme
    that lacks values shows its rates as they were written.

    Parameters
    ----------
    given : SchemeFit, Scheme, str or path
        The rates of a fit get a ? if a warning concerns them.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn in.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from neo_ai2 import plots
    >>> ax = plots.scheme("C - O: beta, alpha; O - B: k_on * c, k_off")
    >>> plt.show()
    """
    if isinstance(given, SchemeFit):
        shown, doubtful = given.scheme, [x for x in given.values if given._doubts_about(x)]
    else:
        shown, doubtful = as_scheme(given), []
    places = layout_of(shown)
    ax = axes(ax, size_for(places))
    draw_scheme(ax, shown, places, doubtful)
    return ax


def size_for(places: Floats) -> tuple[float, float]:
    width, height = SPACING * (np.ptp(places, axis=0) + 0.8)
    return width, height


def draw_scheme(ax: "Axes", shown: Scheme, places: Floats, doubtful: Sequence[str]) -> None:
    for (state, level), place in zip(shown.states.items(), places, strict=True):
        box = {"boxstyle": "round,pad=0.35", "facecolor": FILL if level else "white", "lw": 0.6}
        ax.text(place[0], place[1], literal(state), ha="center", va="center", bbox=box)
    for move, label in zip(shown._parameters.moves, _labels(shown, doubtful), strict=True):
        start, end = places[move]
        along = (end - start) / np.linalg.norm(end - start)
        left = np.array([-along[1], along[0]])
        tail, head = (
            x + APART * left for x in (start + CLEARANCE * along, end - CLEARANCE * along)
        )
        style = {"arrowstyle": "->", "lw": 0.7, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", head, tail, arrowprops=style)
        # Upright beside a steep arrow, and otherwise along it.
        steep, slant = abs(along[1]) > 0.95, (np.degrees(np.arctan2(*along[::-1])) + 90) % 180 - 90
        beside: dict[str, Any] = {"ha": "left" if left[0] > 0 else "right", "va": "center"}
        if not steep:
            beside = {"ha": "center", "va": "bottom" if left[1] > 0 else "top", "rotation": slant}
        middle = (tail + head) / 2 + 1.5 * APART * left
        ax.text(
            middle[0], middle[1], literal(label), size="small", rotation_mode="anchor", **beside
        )
    low, high = places.min(axis=0) - 0.4, places.max(axis=0) + 0.4
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()


def _labels(shown: Scheme, doubtful: Sequence[str]) -> list[str]:
    own = shown._parameters
    try:
        coordinates = own.completed(shown.values)
    except BadInput:
        return [x.replace(" * ", "·") for x in shown.rates.values()]
    rates, steeper = (own.rates(coordinates, Condition(1.0, v)) for v in (0.0, 1.0))
    labels = []
    for rate, slope, order, names in zip(
        rates, np.log(steeper / rates), own.orders, own.used, strict=True
    ):
        text = rate_text(rate) + {0: "", 1: " c"}.get(order, f" c^{order:g}")
        text += f"\nexp({figure(slope, 2)} V)" * bool(abs(slope) > 1e-9)
        labels.append(text + "?" * any(x in doubtful for x in names))
    return labels


def predicted_histograms(fit: SchemeFit, *, ax: Any = None) -> Any:
    """Draw each record's dwell times under the densities that the fitted scheme predicts.

    The curves are those of the apparent dwells, with the missed events. They are not fitted to the
    histograms, and only their area is scaled. A record that is cut at a critical time shows the
    closures below it.

    Parameters
    ----------
    fit : SchemeFit
        From `schemes.fit` or `schemes.search`.
    ax : array of matplotlib.axes.Axes, optional
        A row for each record, and a column for each level from the closed one. By default, those of
        a new pyplot figure.

    Returns
    -------
    array of matplotlib.axes.Axes
        Those that were drawn in.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from neo_ai2 import idealize, plots, schemes, simulate
    >>> patch = simulate.recording(50, 200, n_channels=2, duration=4, snr=8)
    >>> plots.predicted_histograms(schemes.fit(idealize(patch.signal), "C-O")).shape
    (1, 3)
    >>> plt.show()
    """
    if not isinstance(fit, SchemeFit):
        raise TypeError(f"fit must come from schemes.fit, not be a {type(fit).__name__}")
    found = histograms_of(fit)
    shape = len(found), 1 + max((level for x in found for level in x), default=1)
    if ax is None:
        import matplotlib.pyplot as plt

        size = PANEL[0] * shape[1], PANEL[1] * shape[0] + 0.3
        ax = plt.subplots(*shape, figsize=size, layout="constrained")[1]
    if np.size(ax) != shape[0] * shape[1]:
        raise ValueError(f"ax needs {shape[0]} by {shape[1]} axes: one for each record and level")
    grid = np.reshape(ax, shape)
    for i, (row, record, n) in enumerate(zip(grid, fit.records, fit.n_channels, strict=True)):
        draw_histograms(row, found[i], n)
        row[0].set_title(
            _title(record, f"Record {i + 1}" * (len(grid) > 1)), loc="left", size="medium"
        )
    return grid


def _title(record: Record, name: str) -> str:
    molar, millivolts = record._molar, record._millivolts
    parts = [name, "" if molar is None else concentration_text(molar)]
    return ", ".join(
        filter(None, [*parts, "" if millivolts is None else f"{figure(millivolts)} mV"])
    )


def draw_histograms(row: Sequence["Axes"], found: dict[int, Predicted], n_channels: int) -> None:
    for level, ax in enumerate(row):
        if (own := found.get(level)) is None:
            ax.set_axis_off()
            continue
        axes(ax).stairs(own.counts, 1e3 * own.edges, fill=True, color=FILL)
        ax.stairs(own.counts, 1e3 * own.edges, color=DATA, linewidth=0.6)
        ax.plot(1e3 * own.times, own.curve, color=FIT, linewidth=1.3)
        log_time_axes(ax, 1e3 * own.edges, 1.15 * max(own.counts.max(), own.curve.max(), 1))
        several = f"Time with {level} open" if n_channels > 1 else f"Time at level {level}"
        name = "Closed time" if not level else several if max(found) > 1 else "Open time"
        ax.set_xlabel(f"{name} (ms)")
    row[0].set_ylabel("Count (square root)")
