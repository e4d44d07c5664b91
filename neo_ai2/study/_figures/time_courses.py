"""NPo over time in each file, with the periods of the design marked."""

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from neo_ai2._core.result import Result
from neo_ai2._figures.style import PAGE
from neo_ai2.dwells._time_courses import activity_lines
from neo_ai2.study._design.factors import label_of
from neo_ai2.study._design.periods import period_of
from neo_ai2.study._design.table import Row
from neo_ai2.study._figures.style import Drawn, colour, in_pages, new_figure, wrapped
from neo_ai2.study._study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Six rows of two panels fill a journal's page.
PANELS_PER_PAGE = 12
# The characters of a label that fit across one panel.
CHARACTERS_PER_PANEL = 62
CAPTION = (
    "NPo in about 50 windows of each file, with a line for each voltage. Shaded periods are those "
    "that the design names."
)


def time_course_figures(study: Study) -> Iterator[Drawn]:
    used = {row.number for x in study.measured for row in x.observation.rows}
    by_file = defaultdict(list)
    for row in study.design.rows:
        if row.number in used:
            by_file[row.path].append(row)
    for ending, page in in_pages(list(by_file), PANELS_PER_PAGE):
        lines, columns = (len(page) + 1) // 2, min(len(page), 2)
        figure = new_figure(PAGE / 2 * columns, 0.3 + 1.3 * lines)
        for i, path in enumerate(page):
            ax = figure.add_subplot(lines, columns, i + 1)
            _course(ax, study, by_file[path], study.recordings[path].results)
            ax.set(ylabel="NPo" * (i % 2 == 0), xlabel="Time (s)" * (i >= len(page) - 2))
        yield Drawn(f"npo_over_time{ending}", "Time courses", CAPTION, figure)


def _course(ax: "Axes", study: Study, rows: list[Row], results: list[Result]) -> None:
    lines = activity_lines(results, None, npo=True).values()
    for line in lines:
        ax.plot(*line, ".-", color=colour(0), linewidth=0.6, markersize=2, clip_on=False)
    times, values = np.hstack([*lines])
    first = results[0].source.t_start
    last = max(times.max(), *(x.source.t_stop for x in results))
    factors, groups = study.design.factors, [row.group for row in rows]
    periods = [row for row in rows if (row.start, row.stop) != (None, None)]
    varies = len(set(groups)) > 1
    for row in periods:
        start, stop = np.clip(period_of(row), first, last)
        shade = colour(2 + list(dict.fromkeys(groups)).index(row.group))
        ax.axvspan(start, stop, color=shade, alpha=0.15, linewidth=0)
        if varies:
            room = max(int(CHARACTERS_PER_PANEL * (stop - start) / (last - first)), 4)
            label = wrapped(label_of(factors, row.group, groups), room, 2)
            place = ax.get_xaxis_transform()
            ax.text((start + stop) / 2, 0.98, label, transform=place, ha="center", va="top", size=6)
    everywhere = [row.group for row in study.design.rows]
    shared = [
        factor.text(level)
        for i, (factor, level) in enumerate(zip(factors, groups[0], strict=True))
        if all(x[i] == level for x in groups) and any(x[i] != level for x in everywhere)
    ]
    ax.set_title(wrapped(", ".join([f"patch {rows[0].patch}", *shared]), 55, 1))
    top = np.fmax.reduce(values, initial=0) or 1
    ax.set(xlim=(first, last), ylim=(0, top * (1.45 if varies else 1.1)))
