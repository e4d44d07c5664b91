"""Which waves are the recording, and how they form sweeps.

neo's reader takes a wave with no scaling for 1 Hz.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import quantities as pq
from numpy.typing import NDArray

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.source import MIN_SAMPLES, factor
from neo_ai2._words.errors import Unreadable
from neo_ai2.io._recording import Channel, Contents, Request, annotated, joined, rate_of
from neo_ai2.io._units import unit_named
from neo_ai2.io.text.columns import arrange, split_matrix
from neo_ai2.io.text.sweeps import TREE
from neo_ai2.io.text.titles import split_title

_NUMBERED = re.compile(r"(.*?)_?(\d+)")
_CHANNEL = re.compile(r"(.*_)?(ch|chan|channel|ad|adc|ai|in)", re.I)


@dataclass(frozen=True)
class Wave:
    """Point p lies at `start + p * step`, in `time_unit`."""

    name: str
    values: NDArray[Any]
    step: float = 1.0
    start: float = 0.0
    time_unit: str = ""
    units: str = ""
    note: str = ""
    folder: str = ""

    @property
    def scaled(self) -> bool:
        """A step of 1 with no unit is what a wave has until it is scaled."""
        return bool(self.time_unit) or self.step != 1

    def noted(self, keys: str) -> str:
        """The value of an entry such as "YLabel:Im (pA)" in the note."""
        found = re.search(rf"(?:^|[;\r\n])\s*(?:{keys})\s*[:=]([^;\r\n]*)", self.note, re.I)
        return found[1].strip() if found else ""


def from_waves(waves: list[Wave], request: Request) -> Contents:
    doubts: list[Finding] = []
    folders = defaultdict(list)
    for wave in _recorded([w for w in waves if w.values.dtype.kind in "fiu"], doubts):
        folders[wave.folder].append(wave)
    parts = [Contents([], doubts)]
    for folder, members in folders.items():
        columns = [column for wave in members for column in _columns(wave, doubts)]
        if request.columns != "channels":
            columns = _as_sweeps(columns, members)
        recording = arrange(columns, request)
        parts.append(annotated(recording, folder=folder) if len(folders) > 1 else recording)
    return joined(parts)


def _recorded(waves: list[Wave], doubts: list[Finding]) -> list[Wave]:
    """An experiment also has waves of settings, of results and of bookkeeping."""
    if len(waves) < 2:
        return waves
    waves = [w for w in waves if w.values.size >= MIN_SAMPLES]
    waves = [w for w in waves if not w.folder.lower().startswith("packages")]
    # NeuroMatic marks what it has acquired.
    if acquired := [wave for wave in waves if wave.noted("Type") == "NMData"]:
        return acquired
    if not (scaled := [wave for wave in waves if wave.scaled]):
        return waves
    shortest = min(len(wave.values) for wave in scaled)
    if long := [w.name for w in waves if not w.scaled and len(w.values) >= shortest]:
        listed = ", ".join(long[:4]) + ", …" * (len(long) > 4)
        cause = f"waves with no time scaling were ignored: {listed}"
        doubts.append(doubt("data_ignored", f"{cause}; scale them in Igor if they are recordings"))
    return scaled


def _columns(wave: Wave, doubts: list[Finding]) -> list[Channel]:
    units = wave.units or _unit_in(wave.noted("YLabel|ADCunits|Y_?Units?|Data_?Units?|Units?"))
    rate, t_start = None, 0.0
    if wave.scaled:
        time_unit = wave.time_unit or _unit_in(wave.noted("XLabel|ADCunitsX|X_?Units?"))
        if (seconds := factor(unit_named(time_unit or "s"), pq.s)) is None:
            raise Unreadable(
                f"the wave {wave.name!r} is scaled in {time_unit!r}; scale it in s or ms"
            )
        rate, t_start = rate_of(wave.step * seconds), wave.start * seconds
        if not time_unit:
            cause = f"a wave's scaling has no unit, and was taken as seconds ({rate:g} Hz)"
            advice = "if that is wrong, set the unit in Igor"
            doubts.append(doubt("time_unit_assumed", f"{cause}; {advice}"))
        if stamp := re.fullmatch(r"([\d.]+) msec", wave.noted("Time Stamp")):
            t_start += float(stamp[1]) / 1000
    return [
        replace(column, units=units, rate=rate, t_start=t_start)
        for column in split_matrix(wave.values, wave.name)
    ]


def _unit_in(label: str) -> str:
    return label if unit_named(label) is not None else split_title(label)[1]


def _as_sweeps(columns: list[Channel], waves: list[Wave]) -> list[Channel]:
    """Scaled waves that differ only by a last number, as RecordA0 and RecordA1, get one name."""
    numbered = [match for column in columns if (match := _NUMBERED.fullmatch(column.name))]
    if not len(numbered) == len(columns) == len(waves) or not all(w.scaled for w in waves):
        return columns
    numbers, units = defaultdict(list), defaultdict(set)
    for match, column in zip(numbered, columns, strict=True):
        numbers[match[1]].append(int(match[2]))
        units[match[1]].add(str(column.units))
    if (
        any(TREE.fullmatch(match[0]) or _CHANNEL.fullmatch(match[1]) for match in numbered)
        or len({frozenset(found) for found in numbers.values()}) > 1
        or any(len(found) > 1 for found in units.values())
        or len(numbers) == len(columns)
        # Igor calls every new wave so, whatever it holds.
        or units.get("wave") == {""}
    ):
        return columns
    order = sorted(range(len(columns)), key=lambda i: int(numbered[i][2]))
    names = [re.sub(r"(?<=.)_(sweep|trace|episode)$", "", m[1], flags=re.I) for m in numbered]
    return [replace(columns[i], name=names[i]) for i in order]
