"""The figures of a report, as its page holds them."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from neo_ai2._figures.vector import vector_file
from neo_ai2._words.messages import Words


@dataclass(frozen=True)
class Picture:
    svg: str
    caption: str
    doubts: Sequence[Words]
    wide: bool


def picture_of(
    draw: Callable[..., Any],
    caption: str,
    doubts: Sequence[Words] = (),
    size: tuple[float, float] | None = None,
) -> Picture:
    from neo_ai2._figures.final import FinalFigure

    figure = FinalFigure(size or (4.2, 3.1))
    draw(ax=figure.subplots())
    svg = base64.b64encode(vector_file(figure, "svg")).decode()
    return Picture(svg, caption, doubts, size is not None)
