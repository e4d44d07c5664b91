"""The report's zoomable trace: Bokeh's plots, and the data that viewer.js draws in them."""

import base64
import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neo_ai2._core.fit import Part
from neo_ai2._core.parts import main_part
from neo_ai2._core.result import Result
from neo_ai2._figures.decimate import bin_width, decimate
from neo_ai2._figures.style import BASELINE, DATA, EDITED, EXAMPLE, FIT, LEFT_OUT, MARKED, TAG
from neo_ai2._figures.tags import tags_on
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.units import Unit

# Samples are stored in 16 bits when that rounds them by less than this share of their noise.
ROUNDING = 0.02
INT16_MAX = 32767
GAIN_POINTS = 33
VIEWS = ("recorded", "corrected")


@functools.cache
def library() -> str:
    """BokehJS, as the installed package ships it."""
    from bokeh.resources import Resources

    return "\n".join(Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw)


def empty_source(name: str, *columns: str) -> Any:
    """Bokeh's data for a script to fill, which finds it by its name."""
    from bokeh.models import ColumnDataSource

    return ColumnDataSource({column: [] for column in columns}, name=name)


@functools.lru_cache(16)
def empty_plots(label: str, filling: bool = False) -> Any:
    """The detail plot above a navigator, as JSON for `Bokeh.embed.embed_item`.

    One that is `filling` takes all the height that the page gives it, and has no toolbar. Pages
    share the answer, so it must not be changed.
    """
    from bokeh import models
    from bokeh.embed import json_item
    from bokeh.layouts import column
    from bokeh.models.annotations import LabelSet
    from bokeh.plotting import figure

    def plot(name: str, **more: Any) -> Any:
        made: Any = figure(
            name=name,
            x_range=models.Range1d(),
            y_range=models.Range1d(),
            min_border_left=75,
            min_border_right=20,
            **more,
        )
        made.grid.grid_line_alpha = 0.4
        made.axis.axis_label_text_font_style = "normal"
        made.xaxis.formatter.use_scientific = False
        return made

    sizing: Any = "stretch_both" if filling else "stretch_width"
    detail = plot(
        "detail",
        height=400,
        sizing_mode=sizing,
        tools="xpan,xbox_zoom,xwheel_zoom,save",
        active_drag="xpan",
        active_scroll="xwheel_zoom",
        toolbar_location=None if filling else "above",
        y_axis_label=label,
    )
    detail.toolbar.logo = None
    detail.select_one(models.WheelZoomTool).update(maintain_focus=False, speed=1 / 250)
    # The review marks all but the first. A stretch of no length shows by its outline.
    for name, colour, fill, outline in (
        ("excluded", LEFT_OUT, 0.4, 1),
        ("finding", FIT, 0.1, 1),
        ("closed", MARKED, 0.2, 1),
        ("breaks", MARKED, 0, 3),
        ("edits", EDITED, 0.25, 1),
    ):
        style = {"color": colour, "fill_alpha": fill, "line_alpha": 0.6, "line_width": outline}
        detail.vstrip("x0", "x1", source=empty_source(name, "x0", "x1"), **style)
    for name, colour, width in (
        ("samples", DATA, 1),
        ("baseline", BASELINE, 1),
        ("idealization", FIT, 1.5),
    ):
        detail.line("x", "y", source=empty_source(name, "x", "y"), color=colour, line_width=width)
    tags = empty_source("tags", "x", "text", "y")
    detail.vspan("x", source=tags, line_color=TAG, line_dash="dashed")
    detail.add_layout(
        LabelSet(
            x="x",
            y="y",
            y_units="screen",
            x_offset=4,
            text="text",
            source=tags,
            text_color=TAG,
            text_font_size="13px",
            background_fill_color="white",
            background_fill_alpha=0.8,
        )
    )

    whole = plot(
        "whole",
        height=54 if filling else 120,
        sizing_mode="stretch_width",
        tools="",
        toolbar_location=None,
    )
    if filling:  # a label would take a line from the trace
        seconds = models.CustomJSTickFormatter(code="return `${Number(tick.toFixed(9))} s`")
        detail.xaxis.formatter, whole.xaxis.formatter = seconds, seconds
        detail.min_border_top = whole.min_border_top = 2
    else:
        whole.xaxis.axis_label = "Time (s)"
    whole.yaxis.visible = whole.ygrid.visible = False
    examples = empty_source("examples", "x0", "x1")
    for shown, fill in ((detail, 0.06), (whole, 0.5)):
        shown.vstrip("x0", "x1", source=examples, color=EXAMPLE, fill_alpha=fill, line_width=3)
    whole.line("x", "y", source=empty_source("outline", "x", "y"), color=DATA)
    whole.vspan("x", source=empty_source("all tags", "x"), line_color=TAG, line_dash="dashed")
    window: Any = models.RangeTool(x_range=detail.x_range, start_gesture="pan")
    window.overlay.name = "window"
    window.overlay.update(fill_color=BASELINE, fill_alpha=0.15, line_color=BASELINE, line_dash=[])
    whole.add_tools(window)
    return json_item(column(detail, whole, sizing_mode=sizing))


def sweep_data(
    result: Result, points: int, unit: Unit, with_samples: bool = True
) -> dict[str, Any]:
    """One sweep in this unit, with `points` values at most for each view of its samples."""
    source, fit = result.source, result.fit
    # The review's tools edit the levels that `levels=` describes, even in a blank test step.
    hinted = tuple(part for part in fit.parts if part.is_test) or fit.parts
    main = main_part(fit.runs, hinted) if hinted else None
    views = VIEWS if with_samples and source.samples is not None else ()
    return {
        "n": source.n,
        "rate": source.rate,
        "start": source.t_start,
        "unit": unit.symbol,
        "factor": unit.factor,
        "levels": (unit.factor * (main or fit).levels).tolist(),
        "edges": _packed(fit.runs.edges, "<u4"),
        "states": _packed(fit.runs.states, "i1"),
        "main": [main.start, main.stop] if main else [0, source.n],
        "parts": [_part_data(part, unit) for part in fit.parts],
        "tags": tags_on(source),
        "knots": _packed(fit.baseline.knots, "<f8"),
        "baseline": _packed(unit.factor * fit.baseline.values, "<f8"),
        "bin": bin_width(source.n, points),
        "samples": {
            x: stretch_data(result, x, 0, source.n, points, unit)["samples"] for x in views
        },
    }


def _part_data(part: Part, unit: Unit) -> dict[str, Any]:
    """`gain` is the factor on the levels at evenly spaced places from its start to its stop."""
    places = np.linspace(0, part.stop - part.start, GAIN_POINTS)
    gain = part.gain.at(places).tolist() if part.gain else [1, 1]
    levels = (unit.factor * part.levels).tolist()
    return {"start": part.start, "stop": part.stop, "levels": levels, "gain": gain}


def stretch_data(
    result: Result, view: str, start: int, stop: int, points: int, unit: Unit
) -> dict[str, Any]:
    """Some samples in one of the `VIEWS`, as `points` values at most."""
    read = result.corrected if view == "corrected" else result.source.trace().read
    values = unit.factor * decimate(read, start, stop, points)[1]
    samples = _packed_samples(values, unit.factor * result.fit.noise[0])
    return {"bin": bin_width(stop - start, points), "samples": samples}


def _packed(values: NDArray[Any], dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _packed_samples(values: Floats, noise: float) -> dict[str, Any]:
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    middle, step = (low + high) / 2, (high - low) / (2 * INT16_MAX) or 1.0
    if step / 2 < ROUNDING * noise:
        codes = np.nan_to_num(np.rint((values - middle) / step), nan=-INT16_MAX - 1)
        return {"bits": 16, "offset": middle, "step": step, "codes": _packed(codes, "<i2")}
    return {"bits": 32, "offset": 0, "step": 1, "codes": _packed(values, "<f4")}
