"""One correction for all recordings of a review."""

from collections.abc import Callable
from typing import Any

from neo_ai2._review.recording import Reviewed
from neo_ai2._store.corrections import Corrections, check_corrections
from neo_ai2._words.errors import explain
from neo_ai2._words.messages import Words
from neo_ai2._words.units import in_si, same_kind

CURRENTS = ("baseline", "levels")


def spread(change: Corrections, origin: Reviewed, recordings: list[Reviewed]) -> list[Words]:
    """Add it to all sweeps of each; say which cannot take it, and why. One undo takes it back."""
    check_corrections(change)
    if "edits" in change:
        raise ValueError("an edit belongs to one recording")
    done: list[tuple[Reviewed, Callable[[], None]]] = []
    refused: list[Words] = []
    for other in (x for x in recordings if x is not origin):
        steps = len(other.undos)
        try:
            other.edit("add", _in_own_unit(change, origin, other))
        except (ValueError, TypeError, OSError) as error:
            refused.append((f"{other.task.name}: ", explain(error)))
        done += [(other, undo) for undo in other.undos[steps:]]

    def undo_all() -> None:
        """But not where the user has gone on since."""
        for other, undo in done:
            if other.undos[-1:] == [undo]:
                other.edit("undo", None)

    origin.undos += [undo_all] * bool(done)
    return refused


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
