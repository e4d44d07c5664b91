"""Figures as SVG and PDF, with text that a drawing program can still edit."""

import io
import warnings
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The salt and the missing dates make one figure give the same bytes each time.
SETTINGS: Any = {"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "neo_ai2"}
METADATA = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
# More dots than this slow a browser down, so they become a bitmap.
MAX_VECTOR_DOTS = 3000
# The resolution of such a bitmap, as journals ask for it.
DPI = 300


def vector_file(figure: "Figure", kind: str) -> bytes:
    """`kind` is "svg" or "pdf"."""
    import matplotlib

    for dots in (x for ax in figure.axes for x in ax.collections):
        dots.set_rasterized(len(dots.get_offsets()) > MAX_VECTOR_DOTS)  # type: ignore[arg-type]
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings():
        # The text is kept, and the viewer's own fonts may have the character.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stored := io.BytesIO(), format=kind, dpi=DPI, metadata=METADATA[kind])
    figure.set_layout_engine("none")  # the layout is slow, and stays right for another file
    return stored.getvalue()
