"""The columns that sort patches into groups: conditions, and doses of three kinds."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

# What a group has in one factor. A concentration cannot be unknown.
Level = str | float | None
Group = tuple[Level, ...]
Kind = Literal["condition", "concentration", "voltage", "quantity"]
DOSES: tuple[Kind, ...] = ("concentration", "voltage", "quantity")
# From this many doses on, a study is after a curve.
SERIES = 3

# By the unit in lower case: its kind, its symbol, and its size in M or in mV.
UNITS: dict[str, tuple[Kind, str, float]] = {
    "pm": ("concentration", "pM", 1e-12),
    "nm": ("concentration", "nM", 1e-9),
    "um": ("concentration", "µM", 1e-6),
    "mm": ("concentration", "mM", 1e-3),
    "m": ("concentration", "M", 1.0),
    "mv": ("voltage", "mV", 1.0),
    "v": ("voltage", "V", 1e3),
}
# Letter case is not relied on, so these words tell nm from nM.
_LENGTH = re.compile("size|diameter|radius|length|width|thickness|distance", re.I)
# The end of a title that is the unit of another quantity: one in brackets, or a usual one.
_OTHER_UNIT = re.compile(
    r"(?P<stem>.+?)(?:[\s_]*[(\[](?P<bracketed>.+)[)\]]|[\s_/,]+(?P<unit>[mc]mHg|[mc]mH2O|[hkM]?Pa"
    r"|m?bar|torr|psi|(?:°|deg)?[CF]|K|m?s|min|h|days|weeks|[nuµμmc]m|mOsm|k?Hz|pN|mW|%|percent))",
    re.I,
)
# Membrane tension, whose last letter is no molar.
_TENSION = re.compile(r"(?P<stem>.+?)[\s_/,(\[]+mN[\s_/]*(per[\s_]*)?m[)\]]?", re.I)
# Numbers under such a title are names.
_NAMING = re.compile(
    r"(?<![a-z])(id|no|nr|number|date|day|batch|lot|group|condition|animal|mouse|rat|donor|cell"
    r"|oocyte|dish|prep|replicate|run|experiment|session|rig|construct|clone|line|mutant|mutation"
    r"|genotype|variant|residue|position|subunit|isoform|compound)(?![a-z])",
    re.I,
)
_TITLE = re.compile(r"(?:(?P<stem>.*?)[\s_/,(\[]+)?(?P<unit>[^\W\d_]+(?:/[lL])?)[\s)\]]*")


@dataclass(frozen=True)
class Factor:
    """`name` is the title of its column, and `stem` that without the unit.

    A quantity is any other dose, such as a pressure or the pH. Its `reference` is listed first.
    """

    name: str
    stem: str
    kind: Kind = "condition"
    unit: str = ""
    size: float = 1.0
    reference: float = 0.0

    @classmethod
    def titled(cls, title: str) -> "Factor":
        stem, unit = split_title(title)
        found = dose_unit(unit) if (stem or len(unit) > 1) and not _LENGTH.search(stem) else None
        if found and not _TENSION.fullmatch(title):
            return cls(title, stem, *found)
        return cls(title, title)

    @classmethod
    def quantity(cls, title: str) -> "Factor":
        """What a column with this title is, if it holds a series of numbers."""
        stem, unit = title, ""
        if match := _TENSION.fullmatch(title):
            stem, unit = match["stem"], "mN/m"
        elif match := _OTHER_UNIT.fullmatch(title):
            stem, unit = match["stem"], match["bracketed"] or match["unit"]
        unit = re.sub("^(deg)?([CF])$", lambda x: f"°{x[2].upper()}", unit, flags=re.I)
        return cls(title, stem.replace("_", " "), "quantity", unit)

    def is_series(self, levels: set[float]) -> bool:
        """Whether these numbers measure this quantity, and neither name nor count its groups."""
        counting = levels in ({*range(len(levels))}, {*range(1, len(levels) + 1)})
        named = counting or _NAMING.search(self.stem)
        return len(levels) >= SERIES and bool(self.unit or not named)

    @property
    def is_dose(self) -> bool:
        return self.kind != "condition"

    @property
    def axis_label(self) -> str:
        return (self.stem or self.kind.capitalize()) + f" ({self.unit})" * bool(self.unit)

    def text(self, level: Level) -> str:
        if not isinstance(level, float):
            return level or f"no {self.stem}" + " on record" * self.is_dose
        if not self.unit:
            return f"{self.stem} {level:.10g}"
        named = f" {self.stem}" if self.kind == "concentration" and self.stem else ""
        return f"{level:.10g} {self.unit}{named}"


def split_title(title: str) -> tuple[str, str]:
    """What comes before its last word, and that word, which may be a unit."""
    match = _TITLE.fullmatch(title)
    return ((match["stem"] or "").replace("_", " "), match["unit"]) if match else (title, "")


def dose_unit(text: str) -> tuple[Kind, str, float] | None:
    return UNITS.get(key_of(text).replace("mol/l", "m"))


def key_of(text: str) -> str:
    """Equal for spellings that differ in case, in spaces, or in how micro is written."""
    return "".join(unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").split())


def label_of(factors: Sequence[Factor], group: Group, among: Iterable[Group] = ()) -> str:
    """Without what all the groups that it is `among` have in common, unless that is everything."""
    others = list(among)
    telling = [i for i, level in enumerate(group) if any(x[i] != level for x in others)]
    return ", ".join(factors[i].text(group[i]) for i in telling or range(len(group))) or "all"


def in_order(factors: Sequence[Factor], groups: Iterable[Group]) -> list[Group]:
    """Each once: conditions as they first appear, and within those by rising dose."""
    found = list(dict.fromkeys(groups))
    places = [list(dict.fromkeys(levels)) for levels in zip(*found, strict=True)]

    def rank(group: Group) -> list[float]:
        conditions = [places[i].index(x) for i, x in enumerate(group) if not factors[i].is_dose]
        doses = (x for x, factor in zip(group, factors, strict=True) if factor.is_dose)
        return [*conditions, *(x if isinstance(x, float) else float("inf") for x in doses)]

    return sorted(found, key=rank)


def without(group: Group, *indices: int) -> Group:
    return tuple(level for i, level in enumerate(group) if i not in indices)


def indices_of(factors: Sequence[Factor], *kinds: Kind) -> list[int]:
    return [i for i, factor in enumerate(factors) if factor.kind in kinds]


def ligand_of(factors: Sequence[Factor], groups: Sequence[Group]) -> list[int]:
    """A mechanism has at most one ligand: that with the most concentrations."""
    places = indices_of(factors, "concentration")
    return sorted(places, key=lambda i: -len({group[i] for group in groups}))[:1]
