"""Units as files spell them."""

import re
import unicodedata
from functools import lru_cache

import quantities as pq

from neo_ai2._core.source import dimensions_of, factor

# Each prefix's long form and power of ten.
_PREFIXES = {
    "f": ("femto", -15),
    "p": ("pico", -12),
    "n": ("nano", -9),
    "u": ("micro", -6),
    "m": ("milli", -3),
    "": ("", 0),
}
_WORDS = {"A": "amp(ere)?s?", "V": "volts?", "S": "siemens", "s": "sec(ond)?s?"}
# A conductance stands in for the current.
_QUANTITIES = {"current": (pq.A, pq.S), "voltage": (pq.V,), "time": (pq.s,)}
# For each unit of a rate, in lower case.
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6}


@lru_cache(maxsize=256)
def unit_named(text: str) -> pq.Quantity | None:
    """The unit of current, voltage, conductance or time that `text` spells, if any.

    quantities' own parser is too willing: it takes "a" for years and "in" for inches.
    """
    text = re.sub("[μΜ]", "u", unicodedata.normalize("NFKC", text)).replace(" ", "")
    # "PA" and "pa" have lost their case, but "Pa" is a pressure and "MS" has two readings.
    if re.fullmatch("[fpnum][av]|[FPNUM][AV]", text):
        text = text[0].lower() + text[1].upper()
    if re.fullmatch("min(ute)?s?", text.lower()):
        return pq.Quantity(1.0, "min")
    for prefix, (long, power) in _PREFIXES.items():
        for symbol, word in _WORDS.items():
            if text == prefix + symbol or re.fullmatch(f"({prefix}|{long}){word}", text.lower()):
                try:
                    return pq.Quantity(1.0, prefix + symbol)
                except LookupError:
                    return pq.Quantity(1.0, pq.CompoundUnit(f"1e{power}*{symbol}"))
    return None


def quantity_of(unit: str | pq.Quantity) -> str:
    """Which of "current", "voltage" and "time" a unit measures, if any."""
    known = unit_named(unit) if isinstance(unit, str) else unit
    own = "" if known is None else dimensions_of(known)
    return next((name for name, x in _QUANTITIES.items() if own in map(dimensions_of, x)), "")


def common_unit(units: list[pq.Quantity]) -> tuple[str, list[float]]:
    """The name of the first unit, and the factor that takes each unit to it."""
    factors = [factor(unit, units[0]) or 0.0 for unit in units]
    if not all(factors):
        names = ", ".join(dict.fromkeys(unit.dimensionality.string for unit in units))
        raise ValueError(
            f"the results have units that do not convert ({names}); save them to separate files"
        )
    return units[0].dimensionality.string, factors
