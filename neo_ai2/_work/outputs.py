"""What is made of one recording's results: its files, and its rows of summary.csv."""

from pathlib import Path

from neo_ai2._core.findings import Finding
from neo_ai2._core.result import Result
from neo_ai2._measures.columns import summary_row
from neo_ai2._measures.measure import Row
from neo_ai2._measures.sweep import Sweep
from neo_ai2._store.layout import FIGURE, REPORT
from neo_ai2._words.messages import Words
from neo_ai2.dwells._repeats import latencies_of
from neo_ai2.dwells._time_limits import AUTOMATIC, TimeLimits
from neo_ai2.io import save

# Packing takes 60 % of the time of zlib's usual level 6, for a file that is 7 % larger.
PNG_COMPRESSION = 3


def write(
    results: list[Result],
    ending: str,
    path: Path,
    doubts: list[Words],
    limits: TimeLimits = AUTOMATIC,
) -> None:
    """The output with this `ending`, to a new file."""
    if ending not in (FIGURE, REPORT):
        save(results, path)
        return
    from neo_ai2._figures.checks import in_one_unit
    from neo_ai2._figures.final import FinalFigure
    from neo_ai2._figures.overview import overview_of, page_size
    from neo_ai2._web.report import report_page

    if ending == REPORT:
        path.write_text(report_page(in_one_unit(results), doubts, limits), "utf-8", "replace")
    else:
        figure = overview_of(in_one_unit(results), FinalFigure(page_size(results)), limits)
        figure.savefig(path, dpi=150, pil_kwargs={"compress_level": PNG_COMPRESSION})


def rows_of(
    results: dict[int, Result], file: str, name: str, doubts: list[Finding], limits: TimeLimits
) -> list[Row]:
    latencies = latencies_of([*results.values()], limits)
    return [
        {"file": file, "sweep": sweep, "channel": result.source.name}
        | summary_row(Sweep(result, limits), name, doubts, latencies.get(i))
        for i, (sweep, result) in enumerate(results.items())
    ]
