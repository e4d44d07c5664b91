"""Which settings describe a column, in a file of nested groups or structs.

An array's own setting outranks its group's, and a nearer group's a farther one's.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from neo_ai2.io._recording import Channel
from neo_ai2.io._units import quantity_of
from neo_ai2.io.text.settings import Setting, plain_name, settings_in
from neo_ai2.io.text.titles import quantity_named

# The names of an array's groups, from the outermost, and then its own.
Place = tuple[str, ...]
SETTINGS_GROUP = re.compile("meta|setting|header|info|param|config|attr", re.I)
_TIME_AXIS = ("t", "x", "time")


@dataclass
class Column:
    """Number `index` of the `width` columns of an array. What it `measures` may be unknown."""

    place: Place
    channel: Channel
    index: int
    width: int
    measures: str = ""

    def quantity(self, depth: int = 0) -> str:
        """What it measures, if need be to judge by its names from this depth on."""
        names = map(quantity_named, reversed(self.place[depth:]))
        return self.measures or next(filter(None, names), "")

    @property
    def numbers(self) -> Place:
        """Those in its names, which the channels of one sweep have in common."""
        return tuple(re.findall(r"\d+", "/".join(self.place)))


def outwards(place: Place) -> list[Place]:
    return [place[:depth] for depth in range(len(place), -1, -1)]


class Scopes:
    """`values` has the named values of any array or group."""

    def __init__(self, columns: list[Column], values: Mapping[Place, Mapping[str, Any]]) -> None:
        # For each place with signals in it: what they measure, and the index of each sweep.
        self.quantities: dict[Place, set[str]] = {}
        self.sweeps: dict[Place, dict[Place, int]] = {}
        for column in columns:
            for place in outwards(column.place) * (column.measures != "time"):
                self.quantities.setdefault(place, set()).add(column.quantity(len(place)))
                sweeps = self.sweeps.setdefault(place, {})
                sweeps.setdefault(column.numbers, len(sweeps))
        used = {place for column in columns for place in outwards(column.place)}
        self.own: dict[Place, list[Setting]] = defaultdict(list)
        # Those of a group that has no columns count for the group around it, after that one's own.
        self.lent: dict[Place, list[Setting]] = defaultdict(list)
        time_units: dict[Place, str] = {}
        for place in sorted(filter(values.__getitem__, values), key=len):
            for x in settings_in(values[place]):
                if x.subject in ("", *_TIME_AXIS) and quantity_of(str(x.values[0])) == "time":
                    time_units[place] = x.values[0]
            time_unit = next((time_units[x] for x in outwards(place) if x in time_units), "")
            for x in settings_in(values[place], time_unit):
                named = x._replace(name=".".join([*place, x.name]))
                if place in used:
                    self.own[place].append(named)
                elif x.about == "rate" or SETTINGS_GROUP.search(place[-1]):
                    self.lent[next(p for p in outwards(place) if p in used)].append(named)

    def ranks(self, column: Column, *topics: str) -> Iterator[list[Setting]]:
        """The settings that describe it, from the highest rank on."""
        for place in outwards(column.place):
            for settings in self.own[place], self.lent[place]:
                chosen = (self._chosen(x, column, place) for x in settings if x.about in topics)
                found = [x for x in chosen if self._describes(x, column, place)]
                specific, general = ([x for x in found if bool(x.subject) == y] for y in (1, 0))
                yield from filter(None, (specific, general))

    def _chosen(self, setting: Setting, column: Column, place: Place) -> Setting:
        """With only the column's own value, if it has one for each column or sweep."""
        index, count = column.index, column.width
        if setting.about == "rate":
            sweeps = self.sweeps.get(place, {})
            index, count = sweeps.get(column.numbers, 0), len(sweeps)
        fits = len(setting.values) == count
        return setting._replace(values=[setting.values[index]]) if fits else setting

    def _describes(self, setting: Setting, column: Column, place: Place) -> bool:
        quantities = self.quantities.get(place, set())
        if len(setting.values) > 1 and setting.about == "unit":
            return False
        if setting.subject in map(plain_name, column.place[-2:]):
            return True
        if setting.subject:
            timely = setting.subject in _TIME_AXIS
            meant = "time" if timely else quantity_named(setting.subject, whole=True)
            nameless = meant == "current" and meant not in quantities
            return bool(meant) and column.quantity() in (meant, "" if nameless else meant)
        if setting.about == "rate":
            return True
        # A scale, or a unit that is none of ours, is taken to be the current's.
        meant = quantity_of(str(setting.values[0])) or "current"
        if place == column.place:
            return meant != "time" or column.quantity() in ("time", "")
        if quantity := column.quantity(len(place)):
            return quantity == meant
        return meant == "current" or meant not in ("time", *quantities)
