"""All figures of a study, as files."""

from dataclasses import dataclass

from neo_ai2._figures.vector import vector_file
from neo_ai2.study._figures.dwell_histograms import dwell_figures
from neo_ai2.study._figures.measures import measure_figures
from neo_ai2.study._figures.rates import rate_figures
from neo_ai2.study._figures.style import PRINT_STYLE
from neo_ai2.study._figures.time_courses import time_course_figures
from neo_ai2.study._figures.traces import trace_figures
from neo_ai2.study._file_names import Names
from neo_ai2.study._study import Study


@dataclass(frozen=True)
class Printed:
    """`files` has the content under each extension."""

    name: str
    section: str
    caption: str
    files: dict[str, bytes]


def figures_of(study: Study) -> list[Printed]:
    import matplotlib.style

    names = Names()
    with matplotlib.style.context(["default", PRINT_STYLE]):
        return [
            Printed(
                names.new(x.name),
                x.section,
                x.caption,
                {kind: vector_file(x.figure, kind) for kind in ("svg", "pdf")},
            )
            for kind in (
                measure_figures,
                trace_figures,
                dwell_figures,
                time_course_figures,
                rate_figures,
            )
            for x in kind(study)
        ]
