"""Corrections: a user's changes to how one recording, or one sweep of it, is analysed.

They are arguments of a run as JSON holds them: times in seconds, stretches as rows of
(start, stop), and currents in the signal's unit. `voltage` can only be None.

An edit is a row of (from, to, level). It may go on with the current of that level, and then with
the fitted dwells before and after it: each is None, or the time of its far end and its current.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._arguments import magnitudes, number, whole
from neo_ai2._convert.from_neo import stretches_of
from neo_ai2._convert.to_neo import epoch_of
from neo_ai2._core.marks import MARKS
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.chains.hmm import MAX_LEVELS
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._pipeline.hints import HINTS
from neo_ai2._store.settings import DEFAULTS, Settings, checked_options
from neo_ai2.dwells._time_limits import time_limits
from neo_ai2.io._arguments import checked_reading

Corrections = dict[str, Any]

READING, LIMITS = ("channel", "sampling_rate", "units"), ("dead_time", "critical_time")
OF_FIT = (*DEFAULTS, "n_channels", "exclude", *HINTS, "voltage")
# These hold for a recording as a whole, and are no arguments of `idealize`.
OF_RECORDING = (*READING, *LIMITS, "refit_all")
NAMES = (*OF_FIT, "edits", *OF_RECORDING)
# Far more than anyone marks by hand. Each break costs a fit of its own.
MAX_PLACES = {"exclude": 10_000, "closed": 10_000, "breaks": 1000, "edits": 10_000}
EDIT_COLUMNS = 8
EDITS_EXAMPLE = "edits must be a list of [from, to, level], such as [[1.0, 1.002, 0]]"
# It says where the `levels` start, and so comes and goes with them.
SHIFT = "closed_shift"
# What each correction would contradict, and so takes the place of.
SUPERSEDES = {
    "polarity": ("levels", "baseline"),
    "levels": ("polarity", "n_levels"),
    "n_levels": ("levels",),
}


def check_corrections(corrections: Any, of_sweep: bool = False) -> None:
    """Each by itself and all together, but not with a run's options."""
    corrected({}, corrections)
    edit_rows(corrections)
    corrected_settings(Settings({}, None, None, 0.0, None, {}), corrections)
    if not isinstance(corrections.get("refit_all", True), bool):
        raise TypeError("refit_all must be true or false")
    if of_sweep and (names := sorted(corrections.keys() & OF_RECORDING)):
        raise ValueError(f"{names[0]} holds for the whole recording, and not for one sweep")


def amended(corrections: Corrections, change: Corrections) -> Corrections:
    """With one more. `MARKS` add to those that are there, or with None remove them all."""
    cleared = [name for name in MARKS if name in change and change[name] is None]
    change = without(change, *cleared)
    check_corrections(change)
    result = without(without_superseded(corrections, change), *cleared)
    for name, value in change.items():
        known = result.get(name, [])
        if name == "edits":  # the later prevail, so those that they cover are dropped
            value = [
                x for x in known if not any(a <= x[0] and x[1] <= b for a, b, *_ in value)
            ] + value
        elif name in MARKS:
            value = sorted(known + [place for place in value if place not in known])
        result[name] = value
    return result


def without(corrections: Corrections, *names: str) -> Corrections:
    return {name: value for name, value in corrections.items() if name not in names}


def corrected(options: dict[str, Any], corrections: Corrections) -> dict[str, Any]:
    """A run's keywords for `idealize` with these corrections of the fit, checked together."""
    if not isinstance(corrections, dict):
        raise TypeError('corrections must be named, as in {"breaks": [8.0]}')
    result = without_superseded(options, corrections)
    if "method" in corrections and corrections["method"] != options.get("method"):
        result = {name: value for name, value in result.items() if name in OF_FIT}
    for name, value in corrections.items():
        if name not in NAMES:
            raise ValueError(f"unknown correction {name!r}; there are {', '.join(NAMES)}")
        if name in OF_FIT:
            result[name] = _joined(name, result.get(name), value) if name in MARKS else value
    if result.pop("voltage", None) is not None:
        raise ValueError("as a correction, voltage can only be null, which ignores it")
    return checked_options(result)


def corrected_settings(settings: Settings, corrections: Corrections) -> Settings:
    """With the corrections of the reading and of the time limits."""
    reading = {name: corrections[name] for name in READING[1:] if name in corrections}
    checked_reading(**reading)
    channel = corrections.get("channel", settings.channel)
    if isinstance(channel, bool) or not isinstance(channel, int | str | None):
        raise TypeError(f"channel must be an index or a name, not {channel!r}")
    dead, critical = (
        number(name, corrections[name], pq.s) * pq.s
        if name in corrections
        else getattr(settings.limits, name)
        for name in LIMITS
    )
    limits = time_limits(dead, critical, settings.limits.kind)
    return replace(settings, reading=settings.reading | reading, channel=channel, limits=limits)


def edit_rows(corrections: Corrections) -> Floats:
    """Of `EDIT_COLUMNS` numbers, with NaN for all that an edit does not give."""
    edits = corrections.get("edits", [])
    if not isinstance(edits, list):
        raise ValueError(EDITS_EXAMPLE)
    _check_count("edits", len(edits))
    return np.array([*map(_edit_row, edits)], np.float64).reshape(-1, EDIT_COLUMNS)


def _edit_row(edit: Any) -> list[float]:
    match edit:
        case [*own, None | [_, _] as before, None | [_, _] as after] if len(own) == 4:
            pass
        case [*own] if len(own) in (3, 4):
            before = after = None
        case _:
            raise ValueError(EDITS_EXAMPLE)
    whole("the level of an edit", own[2], EXCLUDED, MAX_LEVELS - 1)
    given = [*own, *(before or ()), *(after or ())]
    if (
        not all(type(x) in (int, float) and np.isfinite(float(x)) for x in given)
        or own[0] >= own[1]
    ):
        raise ValueError(EDITS_EXAMPLE)
    unknown = [np.nan, np.nan]
    return [*[*own, np.nan][:4], *(before or unknown), *(after or unknown)]


def without_superseded(given: dict[str, Any], change: Corrections) -> dict[str, Any]:
    """A change to None takes a hint back, and so contradicts nothing."""
    stated = (name for name, value in change.items() if value is not None)
    dropped = [other for name in stated for other in SUPERSEDES.get(name, ())]
    return without(given, *dropped, *[SHIFT] * ("levels" in (*dropped, *change)))


def _check_count(name: str, count: int) -> None:
    if count > MAX_PLACES[name]:
        raise ValueError(f"{name} has {count:,} places, above the limit of {MAX_PLACES[name]:,}")


def _joined(name: str, argument: Any, places: Any) -> Any:
    times = magnitudes(name, places, pq.s)
    _check_count(name, len(np.atleast_1d(times)))
    if name == "breaks":
        if times.ndim != 1:
            raise ValueError("breaks must be a list of seconds, such as [8.0]")
        known = magnitudes(name, [] if argument is None else argument, pq.s)
        return np.union1d(known, times) * pq.s
    if times.size and (times.shape[1:] != (2,) or not np.all(times[:, 0] < times[:, 1])):
        raise ValueError(f"{name} must be a list of [from, to] in seconds, such as [[1.0, 1.2]]")
    return epoch_of(np.r_[stretches_of(name, argument), times.reshape(-1, 2)])
