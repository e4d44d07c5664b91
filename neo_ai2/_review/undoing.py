"""Taking back one step, and keeping all that has been done since."""

from dataclasses import replace
from typing import Any

from neo_ai2._core.marks import MARKS
from neo_ai2._store.corrections import SHIFT, Corrections, without, without_superseded
from neo_ai2._store.reviews import Review


def taken_back(now: Review, before: Review, after: Review) -> Review:
    """Without the step that led from `before` to `after`."""
    for sweep in (None, *before.sweeps, *after.sweeps):
        own, old, new = (x if sweep is None else x.of(sweep) for x in (now, before, after))
        corrections = _corrections(own.corrections, old.corrections, new.corrections)
        now = now.changed(sweep, corrections=corrections)
        if (own.decision, own.accepted_result) == (new.decision, new.accepted_result):
            now = now.changed(sweep, decision=old.decision, accepted_result=old.accepted_result)
    last = now.of_results == replace(before, made_for=now.made_for, lapsed=False).of_results
    return replace(now, made_for=before.made_for) if last else now


def _corrections(now: Corrections, before: Corrections, after: Corrections) -> Corrections:
    if now == after:
        return before
    choices = without(before | after, *MARKS)
    undone = [x for x in choices if _of(now, x) == _of(after, x) != _of(before, x)]
    kept = without(now, *undone)
    # What the step had replaced comes back, unless a later choice contradicts it.
    found = without_superseded({x: before[x] for x in undone if x in before}, kept) | kept
    for name in MARKS:
        own, old, new = (x.get(name) or [] for x in (found, before, after))
        places = [x for x in old if x not in new] + [x for x in own if x in old or x not in new]
        found = without(found, name) | ({name: places} if places else {})
    return found


def _of(corrections: Corrections, name: str) -> dict[str, Any]:
    """The levels and their shift are one choice."""
    names = ("levels", SHIFT) if name in ("levels", SHIFT) else (name,)
    return {x: corrections[x] for x in names if x in corrections}
