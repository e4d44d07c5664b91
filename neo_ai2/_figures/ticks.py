"""Ticks as plain marks and texts, for axes whose limits will not change again.

matplotlib makes five artists for each tick, even one out of view, and finds, words and measures all
ticks anew whenever anything beside them is placed. That is most of the time that a figure takes.
"""

import re
from typing import Any

import numpy as np
from matplotlib.axis import Axis, Tick
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, Formatter, NullLocator
from matplotlib.transforms import Bbox, ScaledTranslation

# As a share of the axis: a tick that rounding has put this far beyond an end is still shown.
END_TOLERANCE = 1e-10
# How a logarithmic axis words a number. Mathematics takes many times as long to set as plain text.
POWER = re.compile(r"\$\\mathdefault\{(?:([\d.]+)\\times)?10\^\{(-?\d+)\}\}\$")
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# It comes with matplotlib, and has all the superscripts, which many fonts do not.
FALLBACK_FONT = "DejaVu Sans"


def fix_ticks(axis: Axis, renderer: RendererBase) -> list[Bbox]:
    """Replace the ticks with their likeness, and give the boxes of the labels, in dots.

    The axes may be resized afterwards, but their `get_tightbbox` leaves those boxes out.
    """
    (major,), places = axis.get_major_ticks(1), axis.get_majorticklocs()
    labels = _labels_in_view(axis, places, axis.get_major_formatter())
    if major.gridline.get_visible() or axis.get_major_formatter().get_offset():
        # These are left to matplotlib, which must not choose other ticks at another size.
        axis.set_major_locator(FixedLocator([*places]))
        return []
    texts = _imitate(axis, major, labels)
    if len(places := axis.get_minorticklocs()):
        labels = _labels_in_view(axis, places, axis.get_minor_formatter())
        texts += _imitate(axis, axis.get_minor_ticks(1)[0], labels)
    axis.set_major_locator(NullLocator())
    axis.set_minor_locator(NullLocator())
    boxes = [text.get_window_extent(renderer) for text in texts]
    _place_title(axis, Bbox.union([axis.axes.bbox, *boxes]))
    return boxes


def _labels_in_view(axis: Axis, places: Any, formatter: Formatter) -> dict[float, str]:
    scale = axis.get_transform().transform
    low, high = scale(np.array(axis.get_view_interval()))
    shares = (scale(np.array(places, float)) - low) / (high - low)
    ticks = zip(places, formatter.format_ticks(places), shares, strict=True)
    return {place: label for place, label, share in ticks if abs(share - 0.5) < 0.5 + END_TOLERANCE}


def _imitate(axis: Axis, model: Tick, labels: dict[float, str]) -> list[Text]:
    """Draw ticks that look like the `model`, and give their labels."""
    common = {"clip_on": False, "in_layout": False, "zorder": axis.get_zorder()}
    upright, texts = axis is axis.axes.yaxis, []
    for side, mark, label in (0, model.tick1line, model.label1), (1, model.tick2line, model.label2):
        points = [(side, place) if upright else (place, side) for place in labels]
        if mark.get_visible() and points:
            marks = Line2D(*np.transpose(points))
            marks.update_from(mark)
            marks.update(common)
            axis.axes.add_artist(marks)
        for (x, y), words in zip(points, labels.values(), strict=True):
            if label.get_visible() and words:
                texts.append(text := Text(x, y, words))
                text.update_from(label)
                text.update(common)
                _simplify_power(text)
                axis.axes.add_artist(text)
    return texts


def _simplify_power(text: Text) -> None:
    if match := POWER.fullmatch(text.get_text()):
        factor, exponent = match.groups()
        text.set_text(f"{factor}×" * bool(factor) + "10" + exponent.translate(SUPERSCRIPTS))
        text.set_fontfamily([*text.get_fontfamily(), FALLBACK_FONT])


def _place_title(axis: Axis, taken: Bbox) -> None:
    """Just outside the box that the axes and the ticks' labels have `taken`."""
    ax, figure, side = axis.axes, axis.axes.figure, axis.get_label_position()
    across, far = int(side in ("bottom", "top")), int(side in ("top", "right"))
    place, inches = np.array(axis.label.get_position(), float), np.zeros(2)
    dots = (taken.get_points() - ax.bbox.get_points())[far, across]
    place[across] = far
    inches[across] = dots / figure.dpi + (axis.labelpad if far else -axis.labelpad) / 72
    shift = ScaledTranslation(inches[0], inches[1], figure.dpi_scale_trans)
    axis.set_label_coords(place[0], place[1], ax.transAxes + shift)
