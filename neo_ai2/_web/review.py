"""The page of `neo-ai2 review`. It asks its server for all that is particular to a recording."""

from typing import Any

from neo_ai2._figures.style import BASELINE, DATA, FILL, FIT, MARKED
from neo_ai2._web import viewer
from neo_ai2._web.templates import render, text_of

HISTOGRAMS = ("amplitude", "open", "closed")
SCRIPTS = ["viewer", "editor", "selection", "histograms", "panels", "dialogs", "list"]
SCRIPTS += ["steps", "note", "review"]


def review_page(title: str) -> str:
    return render(
        "review.html",
        title=title,
        plots=viewer.empty_plots("", filling=True),
        histograms={name: _empty_histogram(name) for name in HISTOGRAMS},
        library=viewer.library(),
        scripts=[text_of(f"{name}.js") for name in SCRIPTS],
    )


def _empty_histogram(name: str) -> Any:
    """For histograms.js, which draws the roots of the counts."""
    from bokeh import models
    from bokeh.embed import json_item
    from bokeh.plotting import figure

    times = name != "amplitude"
    plot: Any = figure(
        name="histogram",
        sizing_mode="stretch_both",
        x_axis_type="log" if times else "linear",
        x_range=models.Range1d(start=1, end=10),
        y_range=models.Range1d(),
        tools="",
        toolbar_location=None,
        min_border=3,
        min_border_left=40,
        min_border_right=12,
    )
    plot.grid.visible = False
    plot.outline_line_color = None
    plot.axis.major_label_text_font_size = "10px"
    plot.yaxis.ticker = models.BasicTicker(desired_num_ticks=3, min_interval=1, num_minor_ticks=0)
    plot.yaxis.formatter = models.CustomJSTickFormatter(code="return String(Math.round(tick ** 2))")
    plot.xaxis.formatter = models.CustomJSTickFormatter(code="return String(+tick.toPrecision(3))")
    plot.xaxis.ticker = models.FixedTicker() if times else models.BasicTicker(desired_num_ticks=5)
    for bars, colour in (("bars", FILL), ("chosen", BASELINE)):
        columns = viewer.empty_source(bars, "left", "right", "top")
        plot.quad(
            "left",
            "right",
            "top",
            0,
            source=columns,
            fill_color=colour,
            line_color=DATA,
            line_width=0.5,
        )
    plot.line(
        "x", "y", source=viewer.empty_source("curve", "x", "y"), color=FIT if times else "black"
    )
    plot.vspan(
        "x",
        source=viewer.empty_source("lines", "x"),
        line_color=MARKED if times else FIT,
        line_dash="dashed",
    )
    return json_item(plot)
