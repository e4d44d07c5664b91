"""A user's own arrays as sweeps, with the units and rates that the values beside them state."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.source import MIN_SAMPLES, factor
from neo_ai2._words.messages import Option
from neo_ai2.io._recording import Channel, Contents, Request, joined
from neo_ai2.io._units import quantity_of, unit_named
from neo_ai2.io.text.columns import arrange, climbs, named_time
from neo_ai2.io.text.scopes import Column, Place, Scopes, outwards
from neo_ai2.io.text.settings import Setting, topic_of
from neo_ai2.io.text.sweeps import adjacent_sweeps
from neo_ai2.io.text.titles import SWEEP, split_title

# Rates agree to within this, also if one comes from an interval that was rounded.
SAME_RATE = 1e-3


def signals_among(lengths: Mapping[str, int], shortest: int = MIN_SAMPLES) -> list[str]:
    """Short arrays are settings, unless they differ from a long one only by a sweep's number."""
    longest = max(lengths.values(), default=0)
    kinds = {
        name: re.sub(r"\d+", "#", name)
        for name, n in lengths.items()
        if n == longest or topic_of(re.split("[/.]", name)[-1]) != "rate"
    }
    long = {kind for name, kind in kinds.items() if lengths[name] >= shortest}
    # A single number such as "t0" may stand beside the arrays "t1" and "t2".
    least = {name: 1 if re.search(SWEEP, name, re.I) else 2 for name in kinds}
    return [name for name, kind in kinds.items() if kind in long and lengths[name] >= least[name]]


def lone_sample(name: str) -> Finding:
    """A single sample has no interval, and may as well be a setting."""
    return doubt("data_ignored", f"{name} has a single sample, and was not taken for a sweep")


def described(
    arrays: Mapping[Place, list[Channel]],
    values: Mapping[Place, Mapping[str, Any]],
    request: Request,
) -> Contents:
    """`arrays` has the columns of each, and `values` the named values of any array or group."""
    lone = [place for place, own in arrays.items() if own and len(own[0].samples) == 1]
    doubts = [lone_sample("/".join(place)) for place in lone]
    if not (columns := list(_columns({x: own for x, own in arrays.items() if x not in lone}))):
        return Contents([], doubts)
    scopes, clocks = Scopes(columns, values), dict[Place, Channel]()
    for column in columns:
        unit = _unit(column, scopes, doubts)
        column.measures = quantity_of(unit) or column.measures
        if column.measures == "time":
            groups = (x for x in outwards(column.place[:-1]) if x in scopes.quantities)
            clocks[next(groups, ())] = column.channel
        elif _awaits_scale(column, scopes, request, doubts):
            unit = column.channel.units
        column.channel = replace(column.channel, units=unit)
    # By the group whose time column they follow, or None.
    parts: dict[Place | None, list[tuple[Channel, Setting | None]]] = defaultdict(list)
    for column in columns:
        stated = None if column.measures == "time" else _rate(column, scopes, doubts)
        only = next(iter(clocks)) if len(clocks) == 1 else None
        group = next((x for x in outwards(column.place) if x in clocks), only)
        if group is not None and column.measures != "time" and (stated or column.channel.rate):
            fits = len(column.channel.samples) == len(clocks[group].samples)
            group = group if fits and group in outwards(column.place) else None
        parts[group].append((column.channel, stated))
    if len(parts) > 1:
        # A time column that nothing follows belongs to something else.
        parts = {x: part for x, part in parts.items() if len(part) > 1 or x is None}
    asked = replace(request, columns="channels") if len(parts) > 1 else request
    found = joined(_timed(part, asked, doubts) for part in parts.values())
    sweeps = found.sweeps
    if len(parts) > 1:
        sweeps = adjacent_sweeps([x for sweep in sweeps for x in sweep], request.columns)
    return Contents(sweeps, found.doubts + doubts)


def _columns(arrays: Mapping[Place, list[Channel]]) -> Iterator[Column]:
    for number, (place, channels) in enumerate(arrays.items()):
        for i, channel in enumerate(channels):
            several = len(channels) > 1
            own = (*place, re.sub(r".*(?=column \d+$)", "", channel.name)) if several else place
            column = Column(own, channel, i, len(channels), quantity_of(channel.units))
            leads = not i and (several or (not number and len(arrays) > 1))
            unnamed = leads and not channel.rate and column.quantity() != "voltage"
            titled = named_time(replace(channel, name=split_title(own[-1])[0]))
            if titled or (unnamed and climbs(channel)):
                column.measures = "time"
            yield column


def _unit(column: Column, scopes: Scopes, doubts: list[Finding]) -> str:
    """The unit in its title ranks after its own setting, and before its group's."""
    title = column.channel.units
    found = [x for rank in scopes.ranks(column, "unit") for x in rank]
    if quantity_of(title):
        titled = Setting(f"the title {column.place[-1]!r}", "unit", "", [title])
        found.insert(sum(x in scopes.own[column.place] for x in found), titled)
    units = [unit_named(x.values[0]) for x in found]
    for other, unit in zip(found, units, strict=True):
        if units[0] is not None and factor(unit, units[0]) not in (None, 1):
            doubts.append(_conflict(f"{_said(found[0])}, which is used, but {_said(other)}"))
    return str(found[0].values[0] if found else title)


def _awaits_scale(column: Column, scopes: Scopes, request: Request, doubts: list[Finding]) -> bool:
    """Whether it holds counts that a setting may scale.

    None is applied, as programs differ in whether they multiply by it, divide, or have done so.
    """
    gains = next(scopes.ranks(column, "scale", "range"), [])
    offsets = next(scopes.ranks(column, "offset"), [])
    found = [x for x in gains if x.values != [1]] + [x for x in offsets if x.values != [0]]
    if not found:
        return False
    counts = column.channel.samples[:1].dtype.kind in "iu"
    # Real numbers have mostly been scaled already: beside a group of settings, or if the user's
    # unit confirms it, they are taken to be.
    unsure = column.measures and request.units is None
    near = [x for place in outwards(column.place) for x in scopes.own[place] if x.about != "range"]
    doubtful = [x for x in found if counts or (unsure and x in near)]
    if doubtful and (request.gain, request.offset) == (1, 0):
        name, what = doubtful[0].name.rpartition(".")[2], "counts" if counts else "values"
        cause = f"the attribute {name!r} may scale its {what}, and was not applied"
        options = Option("gain"), ", ", Option("offset"), " and ", Option("units")
        advice = "give the scale with " if counts else "confirm or correct this with "
        doubts.append(doubt("unit_unknown", cause, (advice, options)))
    return counts


def _rate(column: Column, scopes: Scopes, doubts: list[Finding]) -> Setting | None:
    """None also if two of one rank disagree."""
    if not (ranks := list(scopes.ranks(column, "rate"))):
        return None
    first, *others = (x for rank in ranks for x in rank)
    if len(first.values) > 1:
        doubts.append(_conflict(f"{first.name} has several rates, but not one for each sweep"))
        return None
    for other in others:
        if not math.isclose(first.values[0], other.values[0], rel_tol=SAME_RATE):
            if other in ranks[0]:
                doubts.append(_conflict(f"{_said(first)}, but {_said(other)}"))
                return None
            doubts.append(_conflict(f"{_said(first)}, which is used, but {_said(other)}"))
    return first


def _timed(
    part: list[tuple[Channel, Setting | None]], request: Request, doubts: list[Finding]
) -> Contents:
    """A time column, or a rate that the format defines, outranks a setting."""
    channels = [
        replace(x, rate=stated.values[0], rate_from=stated.name) if stated and not x.rate else x
        for x, stated in part
    ]
    settings = {stated.values[0]: stated for _, stated in part if stated}
    found = arrange(channels, replace(request, rate=request.rate or min(settings, default=None)))
    used = {x.rate for sweep in found.sweeps for x in sweep if x.rate}
    for rate, stated in settings.items():
        if used and not any(math.isclose(rate, x, rel_tol=SAME_RATE) for x in used):
            cause = f"its times give {max(used):g} Hz, which is used, but {_said(stated)}"
            doubts.append(_conflict(cause))
    return found


def _said(setting: Setting) -> str:
    """The same words for all sweeps, so that they need only one warning."""
    name, value = re.sub(r"\d+(?=.*\.)", "*", setting.name), setting.values[0]
    return f"{name} gives {value:g} Hz" if setting.about == "rate" else f"{name} gives {value}"


def _conflict(cause: str) -> Finding:
    return doubt("data_ignored", cause, "check which is right")
