"""The small tables that a notebook shows."""

import math
from collections.abc import Callable, Iterable, Sequence
from html import escape

from neo_ai2._words.numbers import estimate, figure, time_text

# Notebooks align cells to the right, and would run the lines of a cell together.
_STYLE = "text-align: left; vertical-align: top; white-space: pre-wrap"
# With these classes, MathJax leaves the dollar signs in a user's text alone.
_CLASSES = "tex2jax_ignore mathjax_ignore"


def table(
    title: str,
    rows: Iterable[Sequence[object]],
    warnings: Iterable[str] = (),
    header: Sequence[str] = (),
) -> str:
    """As HTML, with all text escaped. A row begins with its name, and its last cell fills it."""
    body = [*rows, *(("warning", text) for text in warnings)]
    width = max(map(len, [header, *body]))

    def line(row: Sequence[object], kind: str) -> str:
        cells = []
        for i, text in enumerate(row):
            tag, span = kind if i else "th", width - i if i == len(row) - 1 else 1
            cells.append(f'<{tag} colspan="{span}" style="{_STYLE}">{escape(str(text))}</{tag}>')
        return f"<tr>{''.join(cells)}</tr>"

    head = f"<thead>{line(header, 'th')}</thead>" if header else ""
    return (
        f'<table class="{_CLASSES}"><caption style="caption-side: top; {_STYLE}">{escape(title)}'
        f"</caption>{head}<tbody>{''.join(line(row, 'td') for row in body)}</tbody></table>"
    )


def known(value: float, text: Callable[[float], str] = figure) -> str:
    return "unknown" if math.isnan(value) else text(float(value))


def with_error(value: float, error: float, unit: str = "") -> str:
    """And its standard error, if there is one."""
    return known(value, lambda x: f"{estimate(x, float(error))} {unit}".replace("+-", "±").strip())


def time_with_error(seconds: float, error: float) -> str:
    """In the unit of `time_text`."""
    unit = time_text(seconds).split()[1]
    scale = {"s": 1, "ms": 1e3, "µs": 1e6}[unit]
    return with_error(scale * seconds, scale * error, unit)


def percent(share: float) -> str:
    return f"{figure(100 * share, 2)} %"
