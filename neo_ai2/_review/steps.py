"""One step of the user's, from one review of a recording to the next."""

from dataclasses import replace
from typing import Any, NamedTuple

from neo_ai2._core.marks import MARKS
from neo_ai2._store.corrections import SHIFT, Corrections, amended, without
from neo_ai2._store.reviews import Examples, Review


class Step(NamedTuple):
    """It is for this `sweep`, or with None for all."""

    action: str
    value: Any
    sweep: int | None = None


def after_step(review: Review, action: str, value: Any, sweep: int | None) -> Review:
    """To "copy" is to add what comes from another recording."""
    own = review.corrections_of(sweep)
    match action, value:
        case "add" | "copy", dict():
            changed = review.changed(sweep, corrections=amended(own, value))
            # A choice for all sweeps takes the place of those for single ones.
            choices = without(value, *MARKS)
            for i, other in review.sweeps.items() if sweep is None else ():
                kept = without(amended(other.corrections, choices), *choices)
                changed = changed.changed(i, corrections=kept)
        case "remove", [str(name), *places]:
            changed = review.changed(sweep, corrections=_removed(own, name, places))
        case "widen", [str(name), place] if sweep is not None:
            narrowed = after_step(review, "remove", [name, place], sweep)
            return after_step(narrowed, "add", change_of(own, name, place), None)
        case "accept", str() | list():
            return review.changed(sweep, decision="accepted", accepted_result=value)
        case "reject", _:
            return review.changed(sweep, decision="rejected", accepted_result="")
        case "reopen", _:
            return review.changed(sweep, decision=None, accepted_result="")
        case "note", [str(known), str(note)]:  # another page may have written one meanwhile
            return replace(review, note=note) if review.note == known else review
        case _:
            raise ValueError(f"cannot {action!r} with {value!r}")
    # A copy may leave the result as it is. If not, the acceptance shows as changed.
    if changed.of_results == review.of_results or action == "copy":
        return changed
    # Other corrections give another result, which nobody has accepted yet.
    for scope in {None, sweep}:
        if (changed if scope is None else changed.of(scope)).decision == "accepted":
            changed = changed.changed(scope, decision=None, accepted_result="")
    return changed


def change_of(corrections: Corrections, name: str, value: Any) -> Corrections:
    """What adds this one of the `corrections`, or this place of one, elsewhere."""
    shift = {SHIFT: corrections[SHIFT]} if name == "levels" and SHIFT in corrections else {}
    return {name: [value] if name in MARKS else value} | shift


def examples_after(review: Review, view: Any) -> Examples:
    """A view takes the place of the examples that it overlaps, or is taken back if it is one."""
    ((sweep, start, stop),) = Review(examples=[view]).examples  # for its checks
    apart = [x for x in review.examples if x[0] != sweep or x[2] <= start or stop <= x[1]]
    return apart if view in review.examples else [*apart, view]


def _removed(corrections: Corrections, name: str, places: list[Any]) -> Corrections:
    """Without these places, or else without the whole correction."""
    known = corrections.get(name, []) if name in MARKS and places else []
    others = [place for place in known if place not in places]
    rest = without(corrections, name, *[SHIFT] * (name == "levels"))
    return rest | ({name: others} if others else {})
