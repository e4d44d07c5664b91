"""One correction for all recordings of a review."""

from typing import Any

from neo_ai2._review.answers import channels
from neo_ai2._review.checking import Checked, checked
from neo_ai2._review.recording import Reviewed, Undo
from neo_ai2._review.steps import Step
from neo_ai2._store.corrections import READING, SHIFT, Corrections, check_corrections
from neo_ai2._words.errors import explain
from neo_ai2._words.messages import Words
from neo_ai2._words.units import in_si, same_kind

CURRENTS = ("baseline", "levels", SHIFT)


def copy_for(change: Corrections, origin: Reviewed, other: Reviewed) -> Checked:
    """The step that adds it to all sweeps of the `other`. This raises if that cannot take it."""
    check_corrections(change)
    if "edits" in change:
        raise ValueError("an edit belongs to one recording")
    if change.keys() & READING:
        _check_reading(change, other)
    return checked(other, Step("copy", _in_own_unit(change, origin, other)))


def spread(copies: dict[Reviewed, Corrections], origin: Reviewed) -> list[Words]:
    """Save them; say which could not be, and why. One undo in any of them takes all back."""
    undo, refused = Undo({}), list[Words]()
    for other, change in copies.items():
        try:
            if other.edit("copy", change):
                undo.parts.update(other.undos.pop().parts)
        except (ValueError, TypeError, OSError) as error:
            refused.append((f"{other.task.name}: ", explain(error)))
    if undo.parts:
        undo.parts[origin] = lambda: None
    for recording in undo.parts:
        recording.undos.append(undo)
    return refused


def _check_reading(change: Corrections, other: Reviewed) -> None:
    """A file's own rate and unit prevail, so the correction would do nothing."""
    file = channels(other)
    if "sampling_rate" in change and file["rate_is_stated"]:
        raise ValueError("the file states its own sampling rate")
    if "units" in change and file["unit_is_stated"]:
        raise ValueError("the file states its own unit")
    names = [x["name"] for x in file["channels"]]
    if change.get("channel") not in (None, *names, *range(len(names))):
        raise ValueError("the file has no such channel")


def _in_own_unit(change: Corrections, origin: Reviewed, other: Reviewed) -> Corrections:
    currents = {name: change[name] for name in CURRENTS if change.get(name) is not None}
    if not currents:
        return change
    given, own = (x.unit_name(x.task.review()) for x in (origin, other))
    if not (given and own and same_kind(given, own)):
        raise ValueError("its unit is unknown, or of another kind")

    def converted(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(converted, value))
        return float(f"{value * in_si(given) / in_si(own):.12g}")

    return change | {name: converted(value) for name, value in currents.items()}
