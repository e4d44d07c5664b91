"""The page of `neo-ai2 review`. It asks its server for all that is particular to a recording."""

from neo_ai2.plots._pages import viewer
from neo_ai2.plots._pages.templates import render, text_of


def review_page(title: str) -> str:
    return render(
        "review.html",
        title=title,
        plots=viewer.empty_plots("", heights=(290, 95)),
        library=viewer.library(),
        scripts=[text_of(name) for name in ("viewer.js", "editor.js", "review.js")],
    )
