"""The look that all figures share."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import quantities as pq

from neo_ai2._core.result import Result, shown_unit
from neo_ai2._core.source import dimensions_of
from neo_ai2._words.numbers import time_text

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
FIT = "#D55E00"
BASELINE = "#0072B2"
DATA = "#707070"
FILL = "#D0D0D0"
LEFT_OUT = "#F0E442"
MARKED = "#009E73"
EDITED = "#CC79A7"
EXAMPLE = "#E69F00"
TAG = "#000000"
QUANTITIES = {"Current": pq.A, "Conductance": pq.S, "Voltage": pq.V}
# In inches: the width of both columns of a journal.
PAGE = 6.9
# Journals ask for one of the first two. The last comes with matplotlib.
FONTS = ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"]


def axes(ax: "Axes | None", size: tuple[float, float] = (4.5, 3.2)) -> "Axes":
    """`ax`, or else those of a new pyplot figure of this size in inches."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=size, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: "Axes", handles: "list[Artist] | None" = None, columns: int = 4) -> None:
    """Above the axes, where it hides no data."""
    ax.legend(
        handles=handles,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        handlelength=1.2,
        columnspacing=1,
    )


def mark_dead_time(ax: "Axes", seconds: float) -> "Artist":
    """A line across a time axis in ms, with a label for the legend."""
    label = f"dead time {time_text(seconds)}"
    return ax.axvline(1e3 * seconds, color=MARKED, linewidth=1, linestyle="--", label=label)


def say(ax: "Axes", message: str) -> None:
    """Explain why there is nothing to draw."""
    ax.text(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center", color=DATA)
    ax.set(xticks=[], yticks=[])


def round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return max(step for step in (1, 2, 5) if step * power <= value * 1.001) * power


def literal(text: str) -> str:
    """A user's text, which matplotlib must not take for mathematics."""
    return text.replace("$", r"\$")


def signal_label(results: Sequence[Result], more: str = "") -> str:
    """The quantity that was recorded, and the unit in which it is shown."""
    kinds = {dimensions_of(x): name for name, x in QUANTITIES.items()}
    name = kinds.get(dimensions_of(results[0].source.units), "Signal")
    return shown_unit(results).title(name + more)


def signal_axis(axis: "Axis", results: Sequence[Result], more: str = "") -> None:
    """Label an axis and its ticks in a readable unit. What is drawn keeps the signal's own."""
    axis.set_label_text(signal_label(results, more))
    if (factor := shown_unit(results).factor) != 1:
        axis.set_major_formatter(lambda x, _: f"{round(x * factor, 9) + 0.0:g}".replace("-", "−"))
