"""The tags and comments of a recording, on its traces."""

from typing import TYPE_CHECKING

from neo_ai2._core.source import Source
from neo_ai2._figures.style import TAG, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Over 20 tags in one view are triggers, which would bury the trace, so none is drawn.
MAX_TAGS = 20
# In characters: a longer text is cut.
MAX_TEXT_LENGTH = 40
# The texts take turns in three rows, so that neighbours do not overlap.
TEXT_ROWS = 3


def tags_on(source: Source) -> list[tuple[float, str]]:
    """The tags within the sweep, and at its start the last one before it, which may still hold."""
    start, stop = source.t_start, source.t_stop
    earlier = [(start, f"{_short(text)} (at {at:.6g} s)") for at, text in source.tags if at < start]
    return earlier[-1:] + [(at, _short(text)) for at, text in source.tags if start <= at <= stop]


def _short(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= MAX_TEXT_LENGTH else f"{text[: MAX_TEXT_LENGTH - 1]}…"


def mark_tags(
    ax: "Axes", tags: list[tuple[float, str]], heights: tuple[float, float] | None = None
) -> None:
    """A line for each, between two heights or else across the axes, with its text at the top."""
    if len(tags) > MAX_TAGS:
        return
    place = ax.transData if heights else ax.get_xaxis_transform()
    low, high = heights or (0, 1)
    for i, (time, text) in enumerate(tags):
        ax.vlines(time, low, high, TAG, "dashed", linewidth=1, transform=place, zorder=4)
        note = ax.annotate(
            literal(text),
            (time, high),
            (3, -2 - 11 * (i % TEXT_ROWS)),
            xycoords=place,
            textcoords="offset points",
            va="top",
            color=TAG,
            size="small",
            bbox={"color": "white", "alpha": 0.8, "pad": 1},
            zorder=5,
        )
        note.set_in_layout(False)
