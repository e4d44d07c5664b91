"""What a step would do, tried before it is saved."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from neo_ai2._core.result import Result
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._pipeline.overturning import overturn_in
from neo_ai2._protocols.joining import parts_of
from neo_ai2._review.labels import listed_corrections
from neo_ai2._review.lines import opposite_polarity, turned, with_line_moved
from neo_ai2._review.recording import Fitted, Reviewed
from neo_ai2._review.steps import Step
from neo_ai2._review.values import MAIN_VALUES, side_by_side, values_of
from neo_ai2._store.corrections import LIMITS, READING, Corrections
from neo_ai2._store.reviews import Review
from neo_ai2._store.status import main_row, main_values
from neo_ai2._words.errors import BadInput
from neo_ai2._words.numbers import counted

# The number of openings is overturned if it changes by this factor.
COUNT_RATIO = 2
# A change by fewer openings than this is seen at a glance, and needs no question.
FEWEST_OPENINGS = 10
# The corrections that are meant to change the number of levels.
ON_LEVELS = {"levels", "n_levels", "n_channels", "baseline"}


@dataclass(frozen=True)
class Checked:
    """The `step` as it can be saved. If it `overturns` the result, that says how, and the `values`
    are those of the table, now and then. `replaced` names the corrections that give way to it.
    An `idle` one leaves the result as it is."""

    step: Step
    overturns: str = ""
    values: list[list[str]] = field(default_factory=list)
    replaced: str = ""
    idle: bool = False


def checked(recording: Reviewed, step: Step, seen: int = 0) -> Checked:
    """`seen` is the sweep in view.

    A "flip" or a "line" becomes a correction to add, and "accept" gets the result that it is for.
    """
    review = recording.task.review()
    try:
        before = recording.fitted_for(review)
    except (ValueError, OSError):
        if step.action in ("flip", "line", "accept"):
            raise
        return Checked(step)  # it may be what mends the recording
    if step.sweep is not None and step.sweep not in before.results and step.action != "remove":
        raise BadInput(f"sweep {step.sweep} is rejected", "take that back first")
    if step.action == "accept":
        own = None if step.sweep is None else main_values(main_row(before.results[step.sweep]))
        return Checked(step._replace(value=own or before.digest))
    step = _resolved(recording, before, step, seen)
    then = recording.after(review, *step)
    names = _changed_names(review, then)
    if names & set(READING) or not (recording.reachable or names <= {"edits"}):
        return Checked(step)
    after = recording.fitted_for(then)
    if names <= {"edits", *LIMITS}:
        if "edits" in names and step.action == "add" and after.digest == before.digest:
            raise BadInput("the stretch is excluded, so an edit changes nothing there")
        return Checked(step)
    sweeps = [i for i in before.results if step.sweep in (None, i) or step.action == "widen"]
    pairs = {i: (before.results[i], after.results[i]) for i in sweeps}
    replaced = _lacking(recording, review, then, whole=True) * (step.action in ("add", "copy"))
    if all(_alike(*pair) for pair in pairs.values()):
        return Checked(step, replaced=replaced, idle=True)
    swap_is_meant = "polarity" in names and step.action != "copy"
    if not (found := _overturned(pairs, seen, swap_is_meant, bool(names & ON_LEVELS))):
        return Checked(step, replaced=replaced)
    sweep, how = found
    limits = recording.task.settings_with(review).limits
    now, later = (values_of(x, limits, MAIN_VALUES) for x in pairs[sweep])
    what = _lacking(recording, then, review) or f"Removing {_lacking(recording, review, then)}"
    overturns = f"{what} {how}." + f" In sweep {sweep}:" * (len(before.sweeps) > 1)
    return Checked(step, overturns, side_by_side(now, later, MAIN_VALUES), replaced)


def _resolved(recording: Reviewed, before: Fitted, step: Step, seen: int) -> Step:
    seen = seen if seen in before.results else next(iter(before.results))
    action = "copy" if step.action == "copy" else "add"

    def trial(change: Corrections) -> Result:
        review = recording.after(before.review, action, change, step.sweep)
        return recording.fitted_for(review).results[seen]

    result = before.results[seen]
    match step.action, step.value:
        case "line", dict(move):
            return Step(action, with_line_moved(result, move, trial), step.sweep)
        case "flip", _:
            return Step(action, turned(result, opposite_polarity(result), trial), step.sweep)
        case "add" | "copy", {"polarity": "positive" | "negative" as way, **more} if not more:
            return Step(action, turned(result, way, trial), step.sweep)
    return step


def _changed_names(before: Review, after: Review) -> set[str]:
    pairs = [
        (before.corrections_of(i), after.corrections_of(i))
        for i in (None, *before.sweeps, *after.sweeps)
    ]
    return {x for old, new in pairs for x in old | new if old.get(x, ...) != new.get(x, ...)}


def _lacking(recording: Reviewed, review: Review, other: Review, whole: bool = False) -> str:
    """The corrections of the `review` that the `other` lacks; with `whole`, under any value."""
    unit = recording.unit_name(review)
    others = [*listed_corrections(other, unit)]
    return ", ".join(
        "“" + f"sweep {x['sweep']}: " * (x["sweep"] is not None) + f"{x['text']}”"
        for x in listed_corrections(review, unit)
        if x not in others and not (whole and x["name"] in other.corrections_of(x["sweep"]))
    )


def _alike(before: Result, after: Result) -> bool:
    one, other = before.fit, after.fit
    arrays = (
        (x.runs.edges, x.runs.states, x.levels, x.baseline.knots, x.baseline.values)
        for x in (one, other)
    )
    same = all(np.array_equal(a, b, equal_nan=True) for a, b in zip(*arrays, strict=True))
    return same and [x.code for x in one.findings] == [x.code for x in other.findings]


def _overturned(
    pairs: dict[int, tuple[Result, Result]], seen: int, swap_is_meant: bool, levels_are_meant: bool
) -> tuple[int, str] | None:
    """The sweep that shows it best, and how. Parts with the same levels are judged together, as a
    short sweep says little by itself."""
    pools: dict[bytes, list[tuple[int, Floats, int]]] = defaultdict(list)
    for sweep, (before, after) in pairs.items():
        for part in parts_of(before.fit):
            then = next(x for x in parts_of(after.fit) if x.stop > (part.start + part.stop) // 2)
            tally = _tally(before, after, part.start, part.stop)
            if tally[:2].any():
                pools[part.levels.tobytes()] += [
                    (sweep, tally, len(part.levels) - len(then.levels))
                ]
    for pool in sorted(pools.values(), key=lambda x: -sum(tally[2, 0] for _, tally, _ in x)):
        total = np.sum([tally for _, tally, _ in pool], axis=0)
        sweep, _, lost = max(pool, key=lambda x: (x[0] == seen, x[1][0, 1] + x[1][1, 0]))
        few, many = np.sort(total[2])
        how = overturn_in(total[:2]) * (not swap_is_meant)
        if not (how or swap_is_meant) and many >= max(COUNT_RATIO * few, few + FEWEST_OPENINGS):
            how = f"at least {'halves' if total[2, 1] == few else 'doubles'} the openings"
        if not (how or levels_are_meant) and lost > 0:
            how = f"loses {counted(lost, 'level')}"
        if how:
            return sweep, how
    return None


def _tally(before: Result, after: Result, start: int, stop: int) -> Floats:
    """Of the samples that neither excludes: those closed or open before (rows) and after (columns).
    The last row has the numbers of openings that begin in them."""
    edges = np.unique(np.r_[before.dwells.edges, after.dwells.edges].clip(start, stop))
    was, now = before.dwells.at(edges[:-1]), after.dwells.at(edges[:-1])
    seen = (was != EXCLUDED) & (now != EXCLUDED)
    times = np.bincount((2 * was + now)[seen], np.diff(edges)[seen], 4).reshape(2, 2)
    onsets = [np.count_nonzero(seen & (np.diff(x, prepend=0) != 0) & (x == 1)) for x in (was, now)]
    return np.vstack([times, onsets])
