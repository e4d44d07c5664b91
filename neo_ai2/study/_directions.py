"""Which way a channel opens, where that is a close call and other patches at its voltage know."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from neo_ai2._core.result import IMPORTED, Result
from neo_ai2._protocols.pieces import polarity_of
from neo_ai2._work.fitting import FROM_PATCHES
from neo_ai2.dwells._lengths import MIN_DWELLS
from neo_ai2.dwells._pooling import SAME_VOLTAGE
from neo_ai2.study._design.factors import Group
from neo_ai2.study._design.table import Design

CLOSE_CALL, FROM_VOLTAGE = "direction", "direction_from_voltage"
# One patch may itself be the one that is wrong.
FEWEST_WITNESSES = 2
# A large offset can mislead even a sure fit, so one in four may disagree.
AGREEING_SHARE = 0.75


@dataclass(frozen=True)
class _Seen:
    """A recording at one voltage. `codes` are those of its findings about the direction."""

    patch: str
    groups: set[Group]
    voltage: float
    direction: str
    codes: set[str]
    is_sure: bool


def directions_of(design: Design, results: Mapping[Path, list[Result]]) -> dict[Path, str]:
    """For the recordings whose own samples leave it open, if those that are sure agree.

    Only its own group can turn a recording over, as another may have another reversal potential.
    The patches go before the voltage, which may be the pipette's.
    """
    seen = {path: x for path, own in results.items() if (x := _seen(design, path, own))}
    found = {}
    for path, own in ((path, x) for path, x in seen.items() if x.codes):
        near = [x for x in seen.values() if abs(x.voltage - own.voltage) <= SAME_VOLTAGE]
        sure = [x for x in near if x.is_sure]
        agreed = _agreed([x for x in sure if x.groups & own.groups])
        if agreed and agreed != own.direction:
            found[path] = agreed
        elif own.direction in (agreed, _agreed(sure)) and own.codes != {FROM_VOLTAGE}:
            found[path] = own.direction
    return found


def _agreed(witnesses: list[_Seen]) -> str | None:
    for direction in {x.direction for x in witnesses}:
        own = [x.patch for x in witnesses if x.direction == direction]
        if len(set(own)) >= FEWEST_WITNESSES and len(own) >= AGREEING_SHARE * len(witnesses):
            return direction
    return None


def _seen(design: Design, path: Path, results: list[Result]) -> _Seen | None:
    """None with no opening, or with several voltages or directions."""
    active = [part for x in results for part in x.parts if part.n_openings and x.method != IMPORTED]
    kinds = {(x.voltage, polarity_of(x.fit.levels[-1])) for x in active}
    if len(kinds) != 1:
        return None
    voltage, direction = kinds.pop()
    if voltage is None:
        return None
    codes = {y.code for x in active for y in x.fit.findings}
    codes &= {CLOSE_CALL, FROM_VOLTAGE, FROM_PATCHES}
    sound = sum(x.n_openings for x in active if x.quality.verdict != "unreliable") >= MIN_DWELLS
    rows = design.by_file[path]
    groups = {row.group for row in rows}
    return _Seen(rows[0].patch, groups, voltage, direction, codes, sound and not codes)
