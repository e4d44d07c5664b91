"""A figure that is made only to be saved, and so can be laid out in one pass.

matplotlib's constrained layout looks much the same, but measures everything twice and then draws
twice.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure, SubFigure
from matplotlib.transforms import Bbox

from neo_ai2._figures.ticks import fix_ticks
from neo_ai2._numerics.arrays import Floats

# In points: the free space around each heading, and around each axes with its labels.
PAD = 3
# In points: the usual margins of axes, left, below, right and above, without the labels of the y
# ticks. Ticks are chosen for the size that is left, and then the true margins are measured.
USUAL_MARGINS = (22, 36, 8, 16)
# However long their labels are, axes keep this share of the width and the height of their row.
MIN_AXES_SHARE = 0.3


class FinalFigure(Figure):
    """It holds one row of axes, or subfigures one above another that each hold a row.

    Nothing in it may change once it has been drawn.
    """

    def __init__(self, size: tuple[float, float]) -> None:
        # Any layout engine, such as one from the user's settings, would make `savefig` draw twice.
        super().__init__(size, layout="none")  # type: ignore[arg-type]
        self._laid_out = False

    def draw(self, renderer: RendererBase) -> None:
        if not self._laid_out:
            self._laid_out = True
            _lay_out(self, self.bbox.y0, self.bbox.y1, renderer)
        super().draw(renderer)


def _lay_out(panel: Figure | SubFigure, bottom: float, top: float, renderer: RendererBase) -> None:
    """Between these heights, in dots. The panel's own texts are its heading and its footnote."""
    pad = PAD * panel.dpi / 72
    for text in panel.texts:
        height = text.get_window_extent(renderer).height + 2 * pad
        if text.get_verticalalignment() == "top":
            anchor, top = top - pad, top - height
        else:
            anchor, bottom = bottom + pad, bottom + height
        text.set_y(text.get_transform().inverted().transform((0, anchor))[1])
    if panel.axes and not panel.subfigs:
        _fill_row(panel, Bbox.from_extents(panel.bbox.x0, bottom, panel.bbox.x1, top), renderer)
    for row in panel.subfigs:
        low, high = np.interp(row.bbox.intervaly, panel.bbox.intervaly, (bottom, top))
        _lay_out(row, low, high, renderer)


def _fill_row(panel: Figure | SubFigure, room: Bbox, renderer: RendererBase) -> None:
    """The axes keep the ratio of their widths, and twins stay together."""
    twins: dict[tuple[float, float], list[Axes]] = {}
    for ax in panel.axes:
        twins.setdefault((ax.bbox.x0, ax.bbox.width), []).append(ax)
    columns = [twins[place] for place in sorted(twins)]
    widths = np.array([width for _, width in sorted(twins)])

    def place(margins: Floats) -> None:
        boxes = _boxes(room, widths, margins)
        for column, box in zip(columns, boxes, strict=True):
            for ax in column:
                ax.set_position(box.transformed(panel.transSubfigure.inverted()))

    point = panel.dpi / 72
    usual = point * np.tile(USUAL_MARGINS, (len(columns), 1))
    place(usual)
    # The labels of the y axis decide the width, and so how many fit along the x axis.
    of_y = np.array([_reach(x, _fixed([ax.yaxis for ax in x], renderer)) for x in columns])
    place(usual + of_y * [1, 0, 1, 0])
    of_rest = []
    for column in columns:
        boxes = _fixed([ax.xaxis for ax in column], renderer)
        boxes += [ax.get_tightbbox(renderer, for_layout_only=True) or ax.bbox for ax in column]
        of_rest.append(_reach(column, boxes))
    place(point * PAD + np.maximum(of_y, of_rest))


def _fixed(axes: list[Axis], renderer: RendererBase) -> list[Bbox]:
    shown = [axis for axis in axes if axis.get_visible() and axis.axes.axison]
    return [box for axis in shown for box in fix_ticks(axis, renderer)]


def _reach(twins: list[Axes], boxes: list[Bbox]) -> Floats:
    """In dots, how far the boxes reach beyond the axes: left, below, right and above."""
    inner = twins[0].bbox
    reach: Floats = np.subtract(Bbox.union([inner, *boxes]).extents, inner.extents)
    return np.abs(reach)


def _boxes(room: Bbox, widths: Floats, margins: Floats) -> list[Bbox]:
    """Those of axes side by side, with a row of `margins` for each."""
    beside, (below, above) = margins[:, ::2], _within(margins[:, 1::2].max(axis=0), room.height)
    left, right = _within(beside, room.width).T
    widths = widths / widths.sum() * (room.width - left.sum() - right.sum())
    ends = room.x0 + np.cumsum(left + widths + right) - right
    return [
        Bbox.from_extents(end - width, room.y0 + below, end, room.y1 - above)
        for end, width in zip(ends, widths, strict=True)
    ]


def _within(margins: Floats, length: float) -> Floats:
    return margins * min(1.0, (1 - MIN_AXES_SHARE) * length / float(margins.sum()))
