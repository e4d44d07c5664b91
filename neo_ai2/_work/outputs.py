"""What is made of one recording's results: its files, and its rows of summary.csv."""

from pathlib import Path

from neo_ai2._core.result import Result
from neo_ai2._measures.summary import summary_row
from neo_ai2._store.folder import FIGURE, REPORT, Row
from neo_ai2._words.messages import for_command_line
from neo_ai2.dwells._pooling import voltages_of
from neo_ai2.dwells._repeats import latency_cells
from neo_ai2.dwells._time_limits import AUTOMATIC, TimeLimits
from neo_ai2.io import atomic_write, save


def write(
    results: list[Result], path: Path, doubts: list[str], limits: TimeLimits = AUTOMATIC
) -> None:
    if not path.name.endswith((FIGURE, REPORT)):
        save(results, path)
        return
    from matplotlib.figure import Figure

    from neo_ai2._figures.checks import in_one_unit
    from neo_ai2._figures.overview import overview_of, page_size
    from neo_ai2.plots import report

    if path.name.endswith(REPORT):
        report(
            results,
            path,
            dead_time=limits.dead_time,
            critical_time=limits.critical_time,
            warnings=doubts,
        )
    else:
        figure = overview_of(in_one_unit(results), Figure(page_size(results)), limits)
        with atomic_write(path) as temporary:
            figure.savefig(temporary, dpi=150)


def rows_of(
    results: dict[int, Result], file: str, name: str, doubts: list[str], limits: TimeLimits
) -> list[Row]:
    rows, latencies = [], latency_cells([*results.values()], limits)
    for (sweep, result), (latency, notes) in zip(results.items(), latencies, strict=True):
        row: Row = {"file": file, "sweep": sweep, "channel": result.source.name}
        row |= summary_row(result, limits)
        row |= {
            "warnings": for_command_line(" | ".join([*doubts, *result.quality.warnings])),
            "notes": for_command_line(" | ".join(filter(None, [row["notes"], *notes]))),
            "outputs": name,
            "n_parts": len(result.parts),
            "voltages_mv": "; ".join(f"{x:g}" for x in voltages_of(result)) or None,
        }
        rows.append(row | latency)
    return rows
