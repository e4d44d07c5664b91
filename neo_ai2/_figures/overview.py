"""One page that shows whether to believe an idealization."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import quantities as pq

from neo_ai2._core.findings import worst_verdict
from neo_ai2._core.result import Result
from neo_ai2._figures.amplitudes import amplitude_histogram
from neo_ai2._figures.checks import in_one_unit
from neo_ai2._figures.diagnostics import kappa_sweep, stability
from neo_ai2._figures.dwells import dwell_histogram, quiet_fit
from neo_ai2._figures.style import BASELINE, FIT, literal
from neo_ai2._figures.traces import sweeps, trace
from neo_ai2._findings.sweeps import sweep_names, warnings_by_sweep
from neo_ai2._measures.columns import OF_SWEEP
from neo_ai2._measures.measure import doubts_of
from neo_ai2._measures.sweep import Sweep
from neo_ai2._words.messages import for_command_line
from neo_ai2._words.numbers import figure as rounded
from neo_ai2._words.numbers import moment
from neo_ai2.dwells._arguments import Results
from neo_ai2.dwells._by_voltage import parts_by_voltage
from neo_ai2.dwells._time_limits import AUTOMATIC, TimeLimits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The detail spans about 30 transitions, few enough to tell single events apart.
DETAIL_TRANSITIONS = 30
# The detail lasts no more than 100 median openings, so that rare and brief ones stay visible.
DETAIL_OPENINGS = 100


def overview(results: Results, *, figure: "Figure | None" = None) -> "Figure":
    """Draw the whole trace, a detail, the histograms, the κ sweep and the stability on one page.

    Parameters
    ----------
    results : Idealization or several
        Of several sweeps, some are stacked in place of the trace, the busiest gives the detail,
        and the histograms pool the parts at its busiest voltage.
    figure : matplotlib.figure.Figure, optional
        An empty one to draw in. By default, a new pyplot figure.

    Returns
    -------
    matplotlib.figure.Figure
        The page, headed by the verdict and the warnings.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from neo_ai2 import idealize, plots, simulate
    >>> result = idealize(simulate.recording(100, 200, duration=4, cutoff=2000).signal)
    >>> figure = plots.overview(result)
    >>> plt.show()
    """
    results = in_one_unit(results)
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=page_size(results))
    figure.set_layout_engine("constrained")
    return overview_of(results, figure, AUTOMATIC)


def overview_of(results: list[Result], figure: "Figure", limits: TimeLimits) -> "Figure":
    """`overview`, with the user's dead time in the dwell histograms."""
    single = len(results) == 1
    heights = [1 if single else 2, 1, 1.15, 0.85]
    top, second, third, fourth = figure.subfigures(4, 1, height_ratios=heights)  # type: ignore[misc]

    busiest = busiest_of(results)
    start, stop = busiest.times(np.array(detail_of(busiest)))
    if single:
        whole = trace(busiest, ax=top.subplots())
        whole.axvspan(start, stop, color=BASELINE, alpha=0.2, linewidth=1, zorder=3)
    else:
        sweeps(spread(results, 10), ax=top.subplots())
    detail = trace(
        busiest, start=start * pq.s, stop=stop * pq.s, corrected=True, ax=second.subplots()
    )
    of_sweep = "" if single else f" of sweep {sweep_names(results)[results.index(busiest)]}"
    if not single and busiest.source.t_start:  # the stack above counts from each sweep's start
        of_sweep += f", which starts at {moment(busiest.source.t_start)} s"
    detail.set_title(literal(f"Detail{of_sweep}"), loc="left", size="medium")

    groups, part = parts_by_voltage(results), busiest_of(busiest.parts)
    name, alike = max(groups.items(), key=lambda group: part in group[1])
    if len(groups) > 1:
        third.suptitle(name, size="medium")
    amplitudes, *histograms = third.subplots(1, 3)
    amplitude_histogram(alike, ax=amplitudes)
    for ax, state in zip(histograms, ("open", "closed"), strict=True):
        fit = quiet_fit(alike, state, limits) or False
        dwell_histogram(alike, state, fit=fit, dead_time=limits.dead_time, ax=ax)
    if busiest.fit.sweep is None:
        stability(results, ax=fourth.subplots())
    else:
        left, right = fourth.subplots(1, 2, width_ratios=[2, 1])
        stability(results, ax=left)
        kappa_sweep(busiest, ax=right)
    verdict = worst_verdict(result.quality.verdict for result in results)
    figure.suptitle(
        literal(f"{title_of(results)}\n{_headline(results, limits)}, verdict: {verdict}")
    )
    _footnote(figure, results)
    return figure


def page_size(results: list[Result]) -> tuple[float, float]:
    """The overview's width and height, in inches."""
    return 12, 10 if len(results) == 1 else 13


def title_of(results: list[Result]) -> str:
    source = results[0].source
    return ", ".join(filter(None, [Path(source.file_origin).name, source.name])) or "Idealization"


def spread(results: list[Result], most: int) -> list[Result]:
    """Evenly spaced sweeps, no more than can be told apart in one stack."""
    return results[:: -(-len(results) // most)]


def busiest_of(results: list[Result]) -> Result:
    return max(results, key=lambda result: len(result.fit.runs.states))


def detail_of(result: Result) -> tuple[int, int]:
    """Samples around the middle opening, few enough to show single events."""
    dwells, n = result.dwells, result.source.n
    opened = np.flatnonzero(dwells.states == 1)
    middle, width = n // 2, n // 20
    if len(opened):
        chosen, edges = opened[len(opened) // 2], result.fit.runs.edges
        middle = int(dwells.edges[chosen])
        busy = DETAIL_TRANSITIONS * np.mean(np.diff(edges))
        width = int(min(busy, DETAIL_OPENINGS * np.median(dwells.lengths[opened]), n // 4))
    width = min(max(width, 200), n)
    first = int(np.clip(middle - width // 2, 0, n - width))
    return first, first + width


def _headline(results: list[Result], limits: TimeLimits) -> str:
    openings = sum(result.n_openings for result in results)
    parts = [f"{openings} opening{'s' * (openings != 1)}", f"method {results[0].method!r}"]
    if len(results) > 1:
        return f"{len(results)} sweeps, " + ", ".join(parts)
    if not doubts_of([OF_SWEEP["p_open"]], Sweep(results[0], limits)):
        parts.insert(0, f"open probability {rounded(results[0].p_open)}")
    return ", ".join(parts)


def _footnote(figure: "Figure", results: list[Result]) -> None:
    """A figure travels without its summary, so it carries the warnings too."""
    doubts = map(for_command_line, warnings_by_sweep(results))
    lines = [textwrap.shorten(f"Warning: {doubt}", 170, placeholder=" …") for doubt in doubts]
    if len(lines) > 4:
        lines[3:] = [f"and {len(lines) - 3} more warnings"]
    if lines:
        figure.supxlabel(literal("\n".join(lines)), x=0.01, ha="left", size="small", color=FIT)
