"""What a named value beside the samples states: a unit, a rate, a scale or an offset."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import quantities as pq

from neo_ai2._core.source import factor
from neo_ai2.io._recording import rate_of
from neo_ai2.io._units import HERTZ, unit_named
from neo_ai2.io.text.columns import SLOWEST_HZ

_WHOSE, _IN = r"(?:(?P<subject>.+)_)??", r"(?:in_)?(?P<unit>[km]?hz|[mun]?s(?:ec(?:onds)?)?)"
_SAMPLING = "(?:sampl(?:e|ing)|acq(?:uisition)?)_?"
_NAMES = {
    "unit": r"(?P<subject>.*?)_?units?(?:_?(?:string|name|label))?(?:_(?P<object>.+))?",
    "rate": rf"{_WHOSE}(?:f_?s|sr|s?rate|s_rate|{_SAMPLING}(?:rate|freq(?:uency)?))(?:_?{_IN})?",
    "interval": rf"{_WHOSE}(?:dt|si|delta_?t|time_?step|(?:{_SAMPLING})?(?:interval|period))"
    rf"(?:_{_IN})?",
    "offset": r"(?P<subject>.*?)_?offset",
    "scale": r"(?P<subject>.*?)_?(?:(?:scal(?:e|ing)|gain|conversion)(?:_?factor)?|factor)",
    "range": r".*(?P<subject>)(?:scal|gain|conversion|range|digiti[sz]ation).*",
}
# Words for no signal in particular, as in `y_unit` or `add_offset`.
_ANY_SIGNAL = ("y", "data", "signal", "physical", "channel", "adc", "daq", "add")
_QUANTITY = re.compile(r"([-+]?[\d.]*\d(?:e[-+]?\d+)?) *(.*)", re.I)


class Setting(NamedTuple):
    """`values` has one text or number, or one for each column or sweep. A rate is in Hz.

    `subject` is the signal that its name speaks of, if any: "current" for `current_unit`.
    """

    name: str
    about: str
    subject: str
    values: list[Any]


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]+", "_", re.sub("[µμ]", "u", name)).strip("_").lower()


def _parsed(name: str) -> tuple[str, dict[str, str | None]]:
    matches = ((about, re.fullmatch(x, plain_name(name))) for about, x in _NAMES.items())
    return next(((about, x.groupdict()) for about, x in matches if x), ("", {}))


def topic_of(name: str) -> str:
    """What a value of this name would state; empty for nothing that concerns the samples."""
    return _parsed(name)[0].replace("interval", "rate")


def settings_in(values: Mapping[str, Any], time_unit: str = "") -> list[Setting]:
    """`time_unit` is that of intervals which name none."""
    named = {plain_name(name): value for name, value in values.items()}
    found = []
    for name, value in values.items():
        about, parts = _parsed(name)
        items = items_of(value) if about else []
        if about == "unit":
            items = [x.strip("[]() ") for x in items if isinstance(x, str)]
        elif about in ("rate", "interval"):
            own = (named.get(f"{plain_name(name)}_{x}") for x in ("unit", "units"))
            unit = parts["unit"] or next((str(x) for text in own for x in items_of(text)), "")
            # abfload's "si" is in µs.
            usual = "us" if name.lower() == "si" else time_unit
            items, about = [_hertz(x, about, unit, usual) for x in items], "rate"
        else:
            items = [float(x[1]) for item in items if (x := _QUANTITY.fullmatch(str(item)))]
        if any(items) if about == "unit" else items and None not in items:
            subject = parts["subject"] or parts.get("object") or ""
            items = items if len(set(items)) > 1 else items[:1]
            found.append(Setting(name, about, subject * (subject not in _ANY_SIGNAL), items))
    return found


def items_of(value: Any) -> list[Any]:
    """Its numbers and texts, however they are wrapped."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.ravel().tolist()
    if isinstance(value, list):
        return [item for inner in value for item in items_of(inner)]
    if isinstance(value, bytes):
        # A µ that is no UTF-8 comes from Windows.
        value = value.decode(errors="surrogateescape")
    if isinstance(value, str):
        return [value.replace("\udcb5", "µ").encode(errors="replace").decode().strip(" \0")]
    return [value] if isinstance(value, int | float) else []


def _hertz(item: Any, about: str, unit: str, usual: str) -> float | None:
    """From a number, or a text such as "10 kHz". An interval is in the `usual` unit, or in s."""
    if not (match := _QUANTITY.fullmatch(str(item))) or (number := float(match[1])) <= 0:
        return None
    unit = match[2] or unit
    if about == "rate":
        return number * HERTZ[x] if (x := unit.lower() or "hz") in HERTZ else None
    usual = "" if usual == "us" and number < 1 else usual
    seconds = factor(unit_named((unit or usual or "s").lower()), pq.s)
    rate = seconds and rate_of(number * seconds)
    return rate if rate and (unit or rate > SLOWEST_HZ) else None
