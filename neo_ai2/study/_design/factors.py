"""The columns that sort patches into groups: conditions, concentrations and voltages."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

# What a group has in one factor. Only a voltage can be unknown.
Level = str | float | None
Group = tuple[Level, ...]
Kind = Literal["condition", "concentration", "voltage"]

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
_TITLE = re.compile(r"(?:(?P<stem>.*?)[\s_/,(\[]+)?(?P<unit>[^\W\d_]+(?:/[lL])?)[\s)\]]*")


@dataclass(frozen=True)
class Factor:
    """`name` is the title of its column, and `stem` that without the unit."""

    name: str
    stem: str
    kind: Kind = "condition"
    unit: str = ""
    size: float = 1.0

    @classmethod
    def titled(cls, title: str) -> "Factor":
        stem, unit = split_title(title)
        found = dose_unit(unit) if (stem or len(unit) > 1) and not _LENGTH.search(stem) else None
        return cls(title, stem, *found) if found else cls(title, title)

    @property
    def is_dose(self) -> bool:
        return self.kind != "condition"

    @property
    def axis_label(self) -> str:
        return f"{self.stem or self.kind.capitalize()} ({self.unit})"

    def text(self, level: Level) -> str:
        if not isinstance(level, float):
            return level or f"no {self.stem}" + " on record" * self.is_dose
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
