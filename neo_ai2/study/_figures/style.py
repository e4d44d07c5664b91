"""Sizes, type and symbols that suit a journal's page, also in grey."""

import math
import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from neo_ai2._figures.style import FONTS, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# In inches: the width of one column of a journal.
COLUMN = 3.35
PRINT_STYLE: Any = {
    "font.family": "sans-serif",
    "font.sans-serif": FONTS,
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.frameon": False,
}
# Okabe and Ito's, without the yellow.
COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = "os^Dv"
GUIDE_GREY = "#B8B8B8"


@dataclass(frozen=True)
class Drawn:
    """`name` is that of its files, and `section` its measure or its heading on the page."""

    name: str
    section: str
    caption: str
    figure: "Figure"


def new_figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def colour(i: int) -> str:
    return COLOURS[i % len(COLOURS)]


def dots(ax: "Axes", x: Any, y: Any, doubtful: Any, i: int) -> None:
    """One for each patch, in the style of group number `i`; a doubtful one is hollow."""
    faces = ["white" if hollow else colour(i) for hollow in doubtful]
    style: dict[str, Any] = {"linewidths": 0.6, "zorder": 3, "clip_on": False, "alpha": 0.85}
    ax.scatter(x, y, 11, faces, marker=MARKERS[i % len(MARKERS)], edgecolors=colour(i), **style)


def wrapped(text: str, width: int, lines: int = 3) -> str:
    return literal("\n".join(textwrap.wrap(text, width, max_lines=lines, placeholder="…")))


def plain_log(axis: "Axis", low: float, high: float) -> None:
    """Ticks as plain numbers, which stay one piece of text each."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_formatter(NullFormatter())
    if high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 30 * low else (1, 3)))


def in_pages(items: list[Any], most: int) -> list[tuple[str, list[Any]]]:
    """Evenly filled, each with the ending of its name."""
    count = math.ceil(len(items) / most)
    size = math.ceil(len(items) / (count or 1))
    return [(f"_{i + 1}" * (count > 1), items[i * size : (i + 1) * size]) for i in range(count)]
