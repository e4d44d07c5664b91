"""From the Epochs and times that the user gives to the `Marks` of each sweep."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._arguments import magnitudes, whole
from neo_ai2._convert.from_neo import stretches_of
from neo_ai2._core.marks import Marks
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.chains.hmm import MAX_LEVELS
from neo_ai2._numerics.runs import EXCLUDED


def marks_of(
    exclude: Any = None, closed: Any = None, breaks: Any = None, edits: Any = None
) -> Marks:
    times = np.ravel(magnitudes("breaks", [] if breaks is None else breaks, pq.s))
    if not np.isfinite(times).all():
        raise ValueError(f"breaks must be finite times, not {breaks}")
    stretches = stretches_of("exclude", exclude), stretches_of("closed", closed)
    return Marks(*stretches, times, _edits(edits))


def marks_by_sweep(count: int, given: Mapping[str, Any]) -> list[Marks]:
    """An argument holds for all sweeps, unless it is a dict by the index of the sweep."""
    own: dict[int, dict[str, Any]] = {}
    shared = {name: value for name, value in given.items() if not isinstance(value, Mapping)}
    for name in given.keys() - shared.keys():
        for index, value in given[name].items():
            own.setdefault(whole(f"each key of {name}", index, 0, count - 1), {})[name] = value
    common = marks_of(**shared)
    return [marks_of(**shared, **own[i]) if i in own else common for i in range(count)]


def _edits(epoch: Any) -> Floats:
    stretches = stretches_of("edits", epoch)
    if not len(stretches):
        return np.empty((0, 3))
    levels = np.asarray(epoch.array_annotations.get("level", []))
    if len(levels) != len(stretches):
        raise ValueError(
            "edits needs the array annotation 'level', with the number of a level for each "
            "stretch; for instance array_annotations={'level': [0]}"
        )
    if levels.dtype.kind not in "fiu" or not np.isin(levels, range(EXCLUDED, MAX_LEVELS)).all():
        raise ValueError(
            f"each level of edits must be a whole number from {EXCLUDED} to {MAX_LEVELS - 1}, and "
            "no amplitude: 0 is closed, 1 the first open level and -1 excluded"
        )
    return np.asarray(np.c_[stretches, levels], np.float64)
