"""A stretch of each group, on one scale: the review's example, or else a typical one."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._channels.ladder import unitary_current
from neo_ai2._core.result import Result
from neo_ai2._core.source import dimensions_of, positions
from neo_ai2._core.trace import PIECE
from neo_ai2._figures.rows import Row, draw_rows, frequency_text
from neo_ai2._figures.stretches import Stretch, brief_dwell, lively_pieces
from neo_ai2._figures.style import PAGE, round_down
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.filters.display import RISE_TIMES_CUTOFF, gaussian_taps, smoothed
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.dwells._pooling import ladders
from neo_ai2.study._figures.style import Drawn, in_pages, new_figure
from neo_ai2.study._measures import Measured
from neo_ai2.study._study import Study

# More traces would not fit on a journal's page.
TRACES_PER_PAGE = 10
# A trace shows about 25 openings, few enough to tell apart.
OPENINGS_SHOWN = 25
# The typical stretch is chosen from no more than this many, spread over the record.
CANDIDATE_STRETCHES = 400
# Noise draws a band of three standard deviations to each side, so closer levels run together.
CLEAR_STEP = 6
# The median of a Gaussian's absolute values, in standard deviations.
MEDIAN_DEVIATION = 0.6745


@dataclass(frozen=True)
class _Example:
    """Its row lies `within` the user's view if it was `chosen`, and else within a whole part."""

    label: str
    within: Stretch
    chosen: bool


def trace_figures(study: Study) -> Iterator[Drawn]:
    examples = [_example(study, members) for members in study.members.values()]
    # Rows of one length can be compared by eye. None goes beyond the view that the user has seen.
    views = [x.within.seconds for x in examples if x.chosen]
    spans = [span for x in examples if (span := _span(x.within.result))]
    seconds = min(views) if views else float(np.median(spans or [1.0]))
    stretches = [_typical_stretch(x.within, seconds) for x in examples]
    cutoff = _cutoff(stretches)
    # A current and a conductance cannot share a scale bar.
    by_unit = defaultdict(list)
    for x, stretch, piece in zip(
        examples, stretches, lively_pieces(stretches, cutoff), strict=True
    ):
        by_unit[dimensions_of(stretch.result.source.units)].append(
            (x, Row(x.label, stretch, piece))
        )
    for alike in by_unit.values():
        for ending, page in in_pages(alike, TRACES_PER_PAGE):
            figure, caption = new_figure(PAGE, PAGE), _caption(page, cutoff, study)
            draw_rows(figure, [row for _, row in page], cutoff, study.is_of_pores)
            yield Drawn(f"example_traces{ending}", "Example traces", caption, figure)


def _caption(page: list[tuple[_Example, Row]], cutoff: float | None, study: Study) -> str:
    chosen, rows = [x.label for x, _ in page if x.chosen], [row for _, row in page]
    recorded = [x.stretch.has_samples for x in rows]
    sentences = {
        f"Chosen by the user in the review: {'; '.join(chosen)}.": chosen,
        "Of a view longer than the shortest, a typical part is shown.": any(
            x.chosen and x.within.seconds > row.stretch.seconds for x, row in page
        ),
        f"Of each {'other ' * bool(chosen)}group, the patch with the median NPo, and of its active "
        "stretches that with the median open probability.": len(chosen) < len(rows),
        "Baseline and hum are taken out.": any(recorded),
        f"For display, a Gaussian filter at {frequency_text(cutoff or 0)} (−3 dB) is "
        "applied.": cutoff and any(recorded),
        "An imported record shows its idealization.": not all(recorded),
        "O marks the open pore.": study.is_of_pores,
        "C marks the closed level, O the open one (O1, O2 with several channels) and S any "
        "other.": not study.is_of_pores,
        "The piece in a blue box is expanded on the right.": any(x.piece for x in rows),
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def _example(study: Study, members: list[Measured]) -> _Example:
    """Of several views, the latest of the median patch among those that have one."""
    views = {x: found for x in members if (found := [*_views(study, x)])}
    median = _median_patch([x for x in members if x in views] or members)
    seen = median.observation
    busiest = max(seen.parts, key=lambda part: part.n_openings)
    within = views[median][-1] if views else Stretch(busiest, 0, busiest.source.n, seen.parts)
    return _Example(f"{study.label(seen.group)} (patch {seen.patch})", within, bool(views))


def _views(study: Study, measured: Measured) -> Iterator[Stretch]:
    """The review's examples that lie mostly in one of its parts, cut to that part."""
    seen = measured.observation
    for path in dict.fromkeys(seen.paths):
        entry = study.recordings[path].entry
        parts = [part for part, own in zip(seen.parts, seen.paths, strict=True) if own == path]
        for (sweep, begin, end), part in itertools.product(entry.examples if entry else (), parts):
            start, stop = map(int, positions(part.source, np.array([begin, end])))
            mostly = stop - start > max((end - begin) * part.source.rate / 2, 1)
            if mostly and part.source.annotations.get("sweep", 0) == sweep:
                yield Stretch(part, start, stop, seen.parts)


def _median_patch(members: list[Measured]) -> Measured:
    """A doubtful one only if there is no other."""
    good = [x for x in members if x.observation.verdict == "good"] or members
    return sorted(good, key=lambda x: x.values.get("npo", 0))[len(good) // 2]


def _onsets(part: Result) -> Ints:
    return np.asarray(part.dwells.edges[:-1][part.dwells.states == 1])


def _span(part: Result) -> float:
    """The usual seconds for a run of openings; 0 with too few."""
    onsets = _onsets(part)
    if len(onsets) <= OPENINGS_SHOWN:
        return 0.0
    lengths = onsets[OPENINGS_SHOWN:] - onsets[:-OPENINGS_SHOWN]
    return float(np.median(lengths)) / part.source.rate


def _typical_stretch(within: Stretch, seconds: float) -> Stretch:
    """Stretches start a little before an opening. Those with the least excluded come first."""
    part = within.result.window(within.start, within.stop)
    n = min(max(round(seconds * part.source.rate), 2), part.source.n)
    dwells, onsets = part.dwells, _onsets(part)
    candidates = onsets[:: len(onsets) // CANDIDATE_STRETCHES + 1]
    starts = np.clip(np.r_[candidates - n // 30, [0] * (not len(onsets))], 0, part.source.n - n)

    def samples_in(state: int) -> Floats:
        own = dwells.states == state
        return dwells.sum_before(own, starts + n) - dwells.sum_before(own, starts)

    excluded = samples_in(EXCLUDED)
    clean = np.flatnonzero(excluded <= excluded.min())
    start = within.start + int(starts[clean[np.argsort(samples_in(1)[clean])[len(clean) // 2]]])
    return replace(within, start=start, stop=start + n)


def _cutoff(stretches: list[Stretch]) -> float | None:
    """The highest round one in Hz at which all openings stand clear of the noise, or else the
    lowest that leaves the usual dwells their height. None if no filter is needed."""
    recorded = [x for x in stretches if x.has_samples]
    active = [x for x in recorded if x.runs.transitions]
    noises = [(_noise_in_steps(x), x.result.source.rate) for x in active]
    # A dwell of two rise times still reaches its full height.
    dwells = [min(brief_dwell(x), x.seconds / OPENINGS_SHOWN) for x in active]
    lowest = 2 * RISE_TIMES_CUTOFF / float(np.median(dwells or [1.0]))
    cutoff, above = None, min((x.result.source.rate / 2 for x in recorded), default=1.0)

    def is_buried(noise: Floats, rate: float) -> bool:
        shown = smoothed(noise, gaussian_taps(cutoff / rate)) if cutoff else noise
        return bool(CLEAR_STEP * np.nanmedian(np.abs(shown)) > MEDIAN_DEVIATION)

    while any(is_buried(*x) for x in noises) and (above := round_down(0.9 * above)) >= lowest:
        cutoff = above
    return cutoff


def _noise_in_steps(stretch: Stretch) -> Floats:
    """What the idealization leaves of its first samples, over one channel's current."""
    part, start = stretch.result, stretch.start
    stop = min(start + PIECE, stretch.stop)
    step, _ = unitary_current(part.fit, ladders([part])[0])
    return (stretch.read(start, stop) - part.steps(start, stop)) / step
