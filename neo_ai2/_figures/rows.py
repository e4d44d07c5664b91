"""Stretches one above another on one scale, with their insets to the right, laid out for print."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_ai2._figures.stretches import Stretch
from neo_ai2._figures.style import BASELINE, DATA, FILL, PAGE, round_down
from neo_ai2._figures.traces import extent
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.units import readable
from neo_ai2.dwells._pooling import unit_factor

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Lengths are in inches. The rows and the insets each have a left edge and a width.
ROWS, INSETS, ROWS_ALONE = (0.25, 4.6), (5.2, 1.65), (0.25, 6.1)
# The mean height of a trace, if the page has room and the levels can be told apart.
TRACE_HEIGHT = 0.75
# No trace is taller, however small the others are beside it.
MAX_TRACE_HEIGHT = 1.6
# The height that a journal's page leaves to a figure with its caption.
PAGE_HEIGHT = 8.5
# The height of a line of type.
LINE = 0.12
# Names of levels that are any closer would touch.
NAME_HEIGHT = 0.085
# Between a trace and the box around its expanded piece, and again up to its label.
PADDING = 0.025
# An idealization gets this share of its height on each side, where a recording has its noise.
IDEAL_MARGIN = 0.15
# Below each trace.
GAP = 0.12
# The most that the scale bars measure. Rounding takes up to 60 % off.
TIME_BAR, CURRENT_BAR = 0.8, 0.35
# A line of a label holds as many characters as fit over a row.
LABEL_CHARACTERS = 90


@dataclass(frozen=True)
class Row:
    """`piece` is what its inset shows."""

    label: str
    stretch: Stretch
    piece: Stretch | None = None


class _Trace:
    """What is drawn of a row, with currents in the unit of the stretch `like`."""

    def __init__(self, row: Row, like: Stretch, cutoff: float | None, pore: bool) -> None:
        self.row, self.factor = row, unit_factor(row.stretch.result, like.result)
        self.label = "\n".join(textwrap.fill(x, LABEL_CHARACTERS) for x in row.label.splitlines())
        self.head = LINE * len(self.label.splitlines()) + 2 * PADDING
        self.marks = row.stretch.marks(pore)
        self.lines = [(x, *x.line(cutoff)) for x in (row.stretch, row.piece) if x]
        levels = [row.stretch.level(state)[1] for state in self.marks]
        values = self.factor * np.concatenate([self.lines[0][2], *levels])
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        if low == high:  # it may be excluded throughout
            low, high = (self.factor * x for x in extent(row.stretch.result))
        margin = 0 if row.stretch.has_samples else IDEAL_MARGIN * (high - low)
        self.low, self.high = low - margin, high + margin

    def draw(self, axes: "list[Axes]", top: float, inch: float) -> None:
        """From the height `top` down. `inch` is the current that an inch stands for."""
        from matplotlib.patches import Rectangle

        stretch, piece = self.row.stretch, self.row.piece
        zero = top - self.head * inch - self.high
        _text(axes[0], self.label, (0, top), (0, 0), va="top", size=8)
        for ax, line in zip(axes, self.lines, strict=False):
            self._draw_line(ax, *line, zero)
        named: dict[bool, list[float]] = {False: [], True: []}
        for state, name in self.marks.items():
            # Sublevels are named on the right, where they cannot crowd out C and O.
            right = name.startswith("S")
            height = zero + self.factor * stretch.level(state)[1][-1 if right else 0]
            if all(abs(height - other) > NAME_HEIGHT * inch for other in named[right]):
                named[right].append(height)
                place, shift = (stretch.seconds * right, height), (3 if right else -3, 0)
                side = "left" if right else "right"
                _text(axes[0], name, place, shift, ha=side, va="center_baseline")
        if piece:
            # A bar over the piece would pass for the application of a drug.
            foot, height = (
                zero + self.low - PADDING * inch,
                self.high - self.low + 2 * PADDING * inch,
            )
            style: Any = {"fill": False, "color": BASELINE, "linewidth": 0.6, "clip_on": False}
            for ax, left in zip(
                axes, stretch.times(np.array([piece.start, stretch.start])), strict=True
            ):
                ax.add_patch(Rectangle((left, foot), piece.seconds, height, **style))

    def _draw_line(
        self, ax: "Axes", stretch: Stretch, times: Floats, values: Floats, zero: float
    ) -> None:
        from matplotlib.transforms import Bbox, TransformedBbox

        same_part = stretch.main_part()[1] == self.row.stretch.main_part()[1]
        for state, name in self.marks.items() if same_part else ():
            x, y = stretch.level(state)
            dashes = (1, 2) if name.startswith("S") else (5, 3)
            ax.plot(x, zero + self.factor * y, color=DATA, linewidth=0.5, dashes=dashes)
        runs, low, high = stretch.runs, zero + self.low, zero + self.high
        if (left_out := runs.states == EXCLUDED).any():
            spans = np.c_[stretch.times(runs.edges[:-1]), runs.lengths / stretch.result.source.rate]
            ax.broken_barh(spans[left_out].tolist(), (low, high - low), color=FILL, linewidth=0.5)
            if stretch.has_samples:
                x, y = stretch.excluded_line()
                (grey,) = ax.plot(x, zero + self.factor * y, color=DATA, linewidth=0.4)
                box = Bbox.from_extents(0, low, stretch.seconds, high)
                grey.set_clip_box(TransformedBbox(box, ax.transData))
        style: Any = {"color": "black", "linewidth": 0.4, "label": self.row.label, "clip_on": False}
        ax.plot(times, zero + self.factor * values, **style)


def draw_rows(figure: "Figure", rows: Sequence[Row], cutoff: float | None, pore: bool) -> None:
    """It also sizes the figure. `cutoff` is in Hz, and currents are in the first row's unit."""
    like = rows[0].stretch
    traces = [_Trace(row, like, cutoff, pore) for row in rows]
    inch = _current_per_inch(traces)
    tops = -np.cumsum([0, *(x.high - x.low + (x.head + GAP) * inch for x in traces)])
    up = round_down(CURRENT_BAR * inch)
    floor = tops[-1] - up
    bottom, top = floor - 1.5 * LINE * inch, GAP / 2 * inch
    figure.set_layout_engine("none")
    figure.set_size_inches(PAGE, (top - bottom) / inch)

    lengths = [max(x.stretch.seconds for x in rows)]
    lengths += [max(pieces)] if (pieces := [x.piece.seconds for x in rows if x.piece]) else []
    axes = []
    for (left, width), seconds in zip(
        [ROWS, INSETS] if pieces else [ROWS_ALONE], lengths, strict=True
    ):
        axes.append(ax := figure.add_axes((left / PAGE, 0, width / PAGE, 1)))
        ax.set(xlim=(0, seconds), ylim=(bottom, top))
        ax.set_axis_off()
        across = round_down(TIME_BAR / width * seconds)
        corner = [(seconds - across, floor), (seconds, floor), (seconds, floor + up)]
        bar = np.transpose(corner if ax is axes[0] else corner[:2])
        style: Any = {"solid_capstyle": "butt", "solid_joinstyle": "miter", "clip_on": False}
        ax.plot(*bar, color="black", linewidth=1, label="scale bar", **style)
        _text(ax, _time_text(across), (seconds - across / 2, floor), (0, -3), ha="center", va="top")
    unit = readable(like.result.source.unit_name, up)
    height = unit.text(up) if unit.symbol else f"{up:g} units"
    _text(axes[0], height, (lengths[0], floor + up / 2), (3, 0), va="center_baseline")
    if notes := _notes(rows, cutoff):
        _text(axes[0], notes, (0, floor), (0, -3), va="top")
    for trace, at in zip(traces, tops, strict=False):
        trace.draw(axes, at, inch)


def _current_per_inch(traces: list[_Trace]) -> float:
    heights = np.array([x.high - x.low for x in traces])
    # Many stacked channels need a taller trace, for each to have its name.
    names = max(sum(not name.startswith("S") for name in x.marks.values()) for x in traces)
    wanted = max(TRACE_HEIGHT, 1.5 * LINE * names)
    # With too many rows for a page, each still gets half its height, and the figure grows.
    room = (PAGE_HEIGHT - TRACE_HEIGHT) / len(traces) - np.mean([x.head + GAP for x in traces])
    mean = min(wanted, max(float(room), TRACE_HEIGHT / 2))
    return float(max(heights.mean() / mean, heights.max() / MAX_TRACE_HEIGHT))


def _notes(rows: Sequence[Row], cutoff: float | None) -> str:
    notes = []
    if cutoff and any(x.stretch.has_samples for x in rows):
        notes.append(f"Gaussian filter, {frequency_text(cutoff)} (−3 dB)")
    if any(EXCLUDED in x.stretch.runs.states for x in rows):
        notes.append("Shaded: excluded from the analysis")
    return ". ".join(notes)


def _time_text(seconds: float) -> str:
    size, unit = next(((x, y) for x, y in ((1, "s"), (1e-3, "ms")) if seconds >= x), (1e-6, "µs"))
    return f"{seconds / size:g} {unit}"


def frequency_text(hertz: float) -> str:
    return f"{hertz / 1e3:g} kHz" if hertz >= 1e3 else f"{hertz:g} Hz"


def _text(ax: "Axes", text: str, place: Any, points: tuple[int, int], **style: Any) -> None:
    """Literal text, these points away from a place in the data."""
    style = {"size": 7, "parse_math": False, "annotation_clip": False} | style
    ax.annotate(text, place, points, textcoords="offset points", **style)
