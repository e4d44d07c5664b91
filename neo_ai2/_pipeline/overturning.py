"""Whether the user's hints have overturned a result that was clear without them.

One slip of the mouse can mark an opening as closed, and the fit then obeys it for the whole record.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from neo_ai2._core.findings import Finding, warned
from neo_ai2._core.result import Result
from neo_ai2._core.source import samples_within
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._protocols.joining import parts_of
from neo_ai2._protocols.pieces import polarity_of
from neo_ai2._words.messages import PASS, Message, Option, Words, joined_by
from neo_ai2._words.numbers import counted, figure

CODE = "hint_overturns"
# A hint overturns a result if it changes this share of the closed or of the open time. Moving the
# levels a little changes only the briefest events, which hold far less.
OVERTURNED = 0.25
# A hint may widen the levels' range by this factor; an unseen closed level at most doubles it.
MAX_RANGE_RATIO = 2.5
# The findings that ask the user for the direction of an opening.
DIRECTION_CODES = {"direction"}
# The findings that ask the user what is closed.
CLOSED_LEVEL_CODES = {"baseline_jump", "closed_level", "levels_change", "rival_fit"}


@dataclass
class _Comparison:
    """Pooled over the parts that share their levels, as a short sweep says little by itself.

    `times` are the samples that are closed or open without the hints (rows) and with them
    (columns), `levels` are those without and with them, and `doubts` are the codes without them.
    """

    times: Floats = field(default_factory=lambda: np.zeros((2, 2)))
    levels: tuple[Floats, ...] = ()
    doubts: set[str] = field(default_factory=set)


def with_overturns_noted(
    results: Sequence[Result], unhinted: Sequence[Result], hints: Sequence[str]
) -> list[Result]:
    """`unhinted` are the results without the arguments named in `hints`."""
    comparisons: dict[bytes, _Comparison] = defaultdict(_Comparison)
    for result, free in zip(results, unhinted, strict=True):
        for part, own in zip(parts_of(free.fit), free.parts, strict=True):
            hinted = next(x for x in parts_of(result.fit) if x.stop > (part.start + part.stop) // 2)
            comparison = comparisons[part.levels.tobytes()]
            comparison.times += _times(free, result, part.start, part.stop)
            comparison.levels = part.levels, hinted.levels
            comparison.doubts |= {x.code for x in warned(own.fit.findings)}
    found = {key: _finding(comparison, hints) for key, comparison in comparisons.items()}
    noted = []
    for result, free in zip(results, unhinted, strict=True):
        findings = dict.fromkeys(found[part.levels.tobytes()] for part in parts_of(free.fit))
        noted.append(result.noting(*filter(None, findings)))
    return noted


def _times(before: Result, after: Result, start: int, stop: int) -> Floats:
    """Without the samples that the user has marked, whose change is meant."""
    marked = samples_within(after.source, np.reshape(after.settings.get("closed", []), (-1, 2)))
    edges = np.r_[before.dwells.edges, after.dwells.edges, marked.ravel()]
    edges = np.unique(edges.clip(start, stop))
    was, now = before.dwells.at(edges[:-1]), after.dwells.at(edges[:-1])
    unmarked = np.searchsorted(marked.ravel(), edges[:-1], "right") % 2 == 0
    seen = unmarked & (was != EXCLUDED) & (now != EXCLUDED)
    return np.bincount((2 * was + now)[seen], np.diff(edges)[seen], 4).reshape(2, 2).astype(float)


def overturn_in(times: Floats) -> str:
    """In words, or empty if there is none. `times` are as in `_Comparison`."""
    changed = np.fliplr(times).diagonal() / np.maximum(times.sum(axis=1), 1)
    was, now = ("open", "closed") if changed.argmax() else ("closed", "open")
    return f"makes {changed.max():.0%} of the {was} time {now}" * bool(changed.max() >= OVERTURNED)


def _finding(comparison: _Comparison, hints: Sequence[str]) -> Finding | None:
    times, (own, hinted) = comparison.times, (x[-1] for x in comparison.levels)
    flipped = own * hinted < 0
    lost = len(comparison.levels[0]) - len(comparison.levels[1])
    asked_for = comparison.doubts & CLOSED_LEVEL_CODES
    if flipped:
        # An answer on the direction alone turns the levels over, and leaves them all there.
        asked_for = comparison.doubts & DIRECTION_CODES if lost <= 0 or asked_for else set()
    change = overturn_in(times)
    if not own or not change or (asked_for and abs(hinted / own) < MAX_RANGE_RATIO):
        return None
    advice: Words = "look at the overlay"
    if flipped:
        change = "swaps open and closed" + f" and loses {counted(lost, 'level')}" * (lost > 0)
        polarity = Option("polarity", polarity_of(hinted))
        advice = "if the openings do go that way, ", PASS, polarity, " instead"
    before, after = (figure(x / times.sum()) for x in (times[1].sum(), times[:, 1].sum()))
    effect = (
        f" {change}, against what the record shows by itself: the open probability goes from "
        f"{before} to {after}"
    )
    message = Message((joined_by(" with ", map(Option, hints)), effect), advice)
    return Finding(CODE, "check", message, Option(hints[0], None) if len(hints) == 1 else None)
