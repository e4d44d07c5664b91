"""A typical stretch of each group, on one scale."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import quantities as pq

from neo_ai2._core.result import Result
from neo_ai2._core.source import factor
from neo_ai2._figures.decimate import decimate
from neo_ai2._figures.traces import POINTS
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.study._figures.style import (
    GUIDE_GREY,
    PAGE,
    Drawn,
    colour,
    in_pages,
    new_figure,
    round_down,
    wrapped,
)
from neo_ai2.study._measures import Measured
from neo_ai2.study._study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More traces would not fit on a journal's page.
TRACES_PER_PAGE = 10
# A trace shows about 25 openings, few enough to tell apart.
OPENINGS_SHOWN = 25
# The typical stretch is chosen from no more than this many, spread over the record.
CANDIDATE_STRETCHES = 400
CAPTION = (
    "Of each group, the patch with the median NPo, and of its active stretches that with the "
    "median open probability. Baseline and hum are taken out, and C marks a channel's "
    "closed level. An imported record shows its idealization."
)


@dataclass(frozen=True)
class _Example:
    label: str
    part: Result


def trace_figures(study: Study) -> Iterator[Drawn]:
    examples = [
        _Example(f"{study.label(group)} (patch {x.observation.patch})", _busiest(x))
        for group, members in study.members.items()
        for x in [_median_patch(members)]
    ]
    spans = [span for x in examples if (span := _span(x.part))]
    seconds = float(np.median(spans)) if spans else 1.0
    for ending, page in in_pages(examples, TRACES_PER_PAGE):
        figure = new_figure(PAGE, 0.5 + 0.75 * len(page))
        figure.set_layout_engine("none")
        margin = 0.17 / figure.get_figheight()
        ax = figure.add_axes((0.02, margin, 0.915, 1 - 2 * margin))
        _stack(ax, page, seconds, marks_closed=not study.is_of_pores)
        yield Drawn(f"example_traces{ending}", "Example traces", CAPTION, figure)


def _median_patch(members: list[Measured]) -> Measured:
    """A doubtful one only if there is no other."""
    good = [x for x in members if x.observation.verdict == "good"] or members
    return sorted(good, key=lambda x: x.values.get("npo", 0))[len(good) // 2]


def _busiest(measured: Measured) -> Result:
    return max(measured.observation.parts, key=lambda part: part.n_openings)


def _onsets(part: Result) -> Ints:
    return np.asarray(part.dwells.edges[:-1][part.dwells.states == 1])


def _span(part: Result) -> float:
    """The usual seconds for a run of openings; 0 with too few."""
    onsets = _onsets(part)
    if len(onsets) <= OPENINGS_SHOWN:
        return 0.0
    lengths = onsets[OPENINGS_SHOWN:] - onsets[:-OPENINGS_SHOWN]
    return float(np.median(lengths)) / part.source.rate


def _typical_start(part: Result, n: int) -> int:
    """Stretches start a little before an opening. Those with the least excluded come first."""
    dwells, onsets = part.dwells, _onsets(part)
    candidates = onsets[:: len(onsets) // CANDIDATE_STRETCHES + 1]
    starts = np.clip(np.r_[candidates - n // 30, [0] * (not len(onsets))], 0, part.source.n - n)

    def samples_in(state: int) -> Floats:
        total = np.r_[0, np.cumsum(dwells.lengths * (dwells.states == state))]
        return np.asarray(np.ptp(np.interp([starts, starts + n], dwells.edges, total), axis=0))

    excluded = samples_in(EXCLUDED)
    clean = np.flatnonzero(excluded <= excluded.min())
    return int(starts[clean[np.argsort(samples_in(1)[clean])[len(clean) // 2]]])


def _stretch(part: Result, seconds: float) -> tuple[Floats, Floats]:
    """Times in seconds, and the current in pA if it is one."""
    source = part.source
    n = int(np.clip(seconds * source.rate, min(2, source.n), source.n))
    start = _typical_start(part, n)
    if source.samples is None:
        runs = part.fit.runs.window(start, start + n)
        positions: Floats = np.repeat(runs.edges, 2)[1:-1].astype(np.float64)
        values = np.repeat(np.r_[part.fit.levels, np.nan][runs.states], 2)
    else:
        positions, values = decimate(part.corrected, start, start + n, POINTS)
    return (positions - start) / source.rate, values * (factor(source.units, pq.pA) or 1.0)


def _stack(ax: "Axes", examples: list[_Example], seconds: float, marks_closed: bool) -> None:
    stretches = [_stretch(x.part, seconds) for x in examples]
    ranges = [(np.fmin.reduce(y, initial=0), np.fmax.reduce(y, initial=0)) for _, y in stretches]
    height = float(np.mean(np.diff(ranges))) or 1.0
    seconds, top = max(times[-1] for times, _ in stretches) or seconds, 0.0
    for example, (times, values), (low, high) in zip(examples, stretches, ranges, strict=True):
        ax.text(0, top, wrapped(example.label, 110, 1), va="bottom", size=7)
        zero = top - 0.04 * height - high
        if marks_closed:
            ax.plot([0, seconds], [zero, zero], color=GUIDE_GREY, linewidth=0.5)
            ax.text(-0.005 * seconds, zero, "C", ha="right", va="center", size=6)
        ax.plot(times, values + zero, color=colour(0), linewidth=0.35)
        top = zero + low - 0.38 * height
    across, up = round_down(seconds / 6), round_down(height / 2)
    floor = top + 0.25 * height - up
    ax.plot([seconds - across, seconds, seconds], [floor, floor, floor + up], "k", linewidth=1.2)
    unit = "pA" if factor(examples[0].part.source.units, pq.pA) else "units"
    length = f"{across:g} s" if across >= 1 else f"{1e3 * across:g} ms"
    offset = {"textcoords": "offset points", "size": 7}
    ax.annotate(length, (seconds - across / 2, floor), (0, -3), ha="center", va="top", **offset)  # type: ignore[arg-type]
    ax.annotate(f"{up:g} {unit}", (seconds, floor + up / 2), (3, 0), va="center", **offset)  # type: ignore[arg-type]
    ax.set_axis_off()
    ax.set(xlim=(0, 1.002 * seconds), ylim=(floor - 0.02 * height, 0))
