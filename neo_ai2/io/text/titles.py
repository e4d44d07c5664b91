"""The name and the unit in the titles above a column."""

import re
from collections.abc import Iterable

import quantities as pq

from neo_ai2._core.source import factor
from neo_ai2.io._units import unit_named

TIME = re.compile(r"(^|[\W_])(t|times?|timestamps?|zeit|temps|tiempo|tempo|tijd)($|[\W_])", re.I)
SWEEP = "sweep|trace|episode|trial|frame|record|run"
SWEEP_COLUMN = re.compile(
    rf"({SWEEP}|segment|block)s?[\s_.-]*(#|n|no\.?|nr\.?|num(ber)?|id|index|idx|name|label)?", re.I
)
# Not the gain in "10 mV/pA".
VOLTAGE = re.compile(r"(?:[-+–]|(?<![a-z\d.]))\d+(?:[.,]\d+)? ?mV(?![a-z]|/\w)", re.I)
_BRACKETED = re.compile(r"(.*?)\s*[(\[{]\s*([^()\[\]{}]*?)\s*[)\]}]")
_SUFFIXED = re.compile(r"(.*?\S)(\s+in\s+|\s*[/,_]\s*|\s+)(\w+)")
_QUANTITY = re.compile("current|voltage|conductance|i|v|g", re.I)
# As likely the letter of a channel, or sodium, as a unit.
_AMBIGUOUS_UNITS = ("A", "V", "S", "NA", "na")
# The words by which people name what an array holds.
_WORDS = {
    "current": "i|im|imon|ipatch|curr|currents?|conductance",
    "voltage": "v|vm|vmon|vcmd|vhold|volts?|voltages?|potential|command|cmd",
    "other": "temp|temperature|pressure|trigger|ttl|labels?|states?|index",
}
_NO_UNIT = ("", "-", "--", "a.u.")


def split_title(title: str) -> tuple[str, str]:
    """The name and the unit in "I (pA)", "I [pA]", "I / pA", "I_pA", "I in pA" or "pA"."""
    # pandas tells titles that were the same apart by a number: "I (pA).1".
    title = re.sub(r"(?<=[)\]])\.\d+$", "", title)
    if (match := _BRACKETED.fullmatch(title)) and not VOLTAGE.search(match[2]):
        return match[1], _cased(match[1], match[2])
    if title in _NO_UNIT or (unit_named(title) is not None and title not in _AMBIGUOUS_UNITS):
        return "", title.strip("-")
    if match := _SUFFIXED.fullmatch(title):
        name, link, unit = match[1], match[2], _cased(match[1], match[3])
        certain = link.strip() in ("/", "in") or (len(unit) == 1 and _QUANTITY.fullmatch(name))
        # "-80 mV" says how a column was recorded, not in what it is measured.
        setting = link.isspace() and name[-1].isdigit() and unit.endswith("V")
        if (
            unit_named(unit) is not None
            and not setting
            and (certain or unit not in _AMBIGUOUS_UNITS)
        ):
            return name, unit
    return title, ""


def is_time(name: str, unit: str) -> bool:
    known = unit_named(unit)
    return bool(TIME.search(name)) if known is None else factor(known, pq.s) is not None


def quantity_named(name: str, whole: bool = False) -> str:
    """Whether a word of a name, or the `whole`, speaks of "current", "voltage" or some "other"."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    find = re.fullmatch if whole else re.search
    pattern = r"(?<![a-z])({})(?![a-z]|[\W_]?clamp)"
    return next((x for x, own in _WORDS.items() if find(pattern.format(own), words, re.I)), "")


def voltage_in(title: str) -> pq.Quantity | None:
    """The one voltage that a title names, as in "-80 mV" or "I at +40mV (pA)"."""
    found = VOLTAGE.findall(title)
    if len(found) != 1:
        return None
    return float(re.sub("[ mv]", "", found[0].lower()).replace(",", ".").replace("–", "-")) * pq.mV


def in_natural_order(names: Iterable[str]) -> list[str]:
    """With "sweep 2" before "sweep 10"."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))


def _cased(name: str, unit: str) -> str:
    """In "TIME (MS)", the S is no siemens."""
    return unit.lower() if TIME.fullmatch(name) else unit


def names_and_units(rows: list[list[str]]) -> list[tuple[str, str]]:
    """For each column, from the last rows of the header, which are all of the table's width."""
    parsed = [[("", "")] * len(rows[0])] + [[split_title(cell) for cell in row] for row in rows]
    names, below = parsed[-2:]
    for above, row in zip(parsed, rows, strict=False):
        # A row of units leaves no doubt about "A". Any row after it holds comments.
        cells = [("", cell) if cell in _AMBIGUOUS_UNITS else split_title(cell) for cell in row]
        sure = above is not parsed[0] or any(
            unit not in ("", *_AMBIGUOUS_UNITS) for _, unit in cells
        )
        if sure and any(unit for _, unit in cells) and not any(name for name, _ in cells):
            names, below = above, cells
    return [
        (name, unit) if name else (upper, _cased(upper, unit) or own)
        for (upper, own), (name, unit) in zip(names, below, strict=True)
    ]
