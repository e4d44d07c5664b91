"""TDMS, through npTDMS. Groups that have the same channels are sweeps.

A change of rate, unit or scaling starts a sweep too. The samples before it are read from the file
as it was until then.
"""

import io
import itertools
import threading
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import quantities as pq
from nptdms import TdmsFile
from numpy.typing import NDArray

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.source import MIN_SAMPLES, factor
from neo_ai2._words.errors import Unreadable
from neo_ai2.io._limits import check_count, check_sweeps, cut_short
from neo_ai2.io._recording import Channel, Contents, Request, joined, rate_of
from neo_ai2.io._units import quantity_of, unit_named
from neo_ai2.io.readers.described import described, lone_sample
from neo_ai2.io.readers.tdms.segments import FileUpTo, changes_in, gives_meaning
from neo_ai2.io.text.scopes import SETTINGS_GROUP, Place
from neo_ai2.io.text.titles import split_title

# For each change, npTDMS walks through all the segments before it.
MAX_CHANGES = 500
# npTDMS reads through one position in the file, which threads would move for each other.
_reading = threading.RLock()
# The last file stays open, as opening one walks through all its segments.
_open: dict[tuple[Any, ...], tuple[TdmsFile, BinaryIO]] = {}


def _file(path: Path, size: int) -> TdmsFile:
    """As it was when it had this many bytes."""
    status = path.stat()
    if (key := (path, size, status.st_size, status.st_mtime_ns)) not in _open:
        if _open:
            _open.popitem()[1][1].close()
        stream = io.BufferedReader(FileUpTo(path, size))
        _open[key] = TdmsFile.open(stream), stream
    return _open[key][0]


@dataclass(frozen=True)
class TdmsColumn:
    """These `rows` of a channel, in the first `size` bytes of the file."""

    path: Path
    size: int
    place: Place
    rows: range

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, part: slice) -> NDArray[Any]:
        (group, channel), rows = self.place, self.rows[part]
        with _reading:
            return np.asarray(_file(self.path, self.size)[group][channel][rows.start : rows.stop])


class _State(NamedTuple):
    """A channel's length in the first `size` bytes, and the properties of each level above it."""

    n: int
    size: int
    properties: dict[Place, dict[str, Any]]

    def meaning(self) -> dict[tuple[Place, str], Any]:
        levels = self.properties.items()
        return {(x, k): v for x, about in levels for k, v in about.items() if gives_meaning(k)}


def read(request: Request) -> Contents:
    path, size = request.path, request.path.stat().st_size
    with _reading:
        file = _file(path, size)
        changes, missing = changes_in(path)
        check_count("changes of rate, unit or scaling", len(changes), MAX_CHANGES)
        doubts = cut_short(missing)
        if file.file_status.incomplete_final_segment and not missing:
            cause = "its last segment is incomplete, as when LabVIEW was stopped; the rest was read"
            doubts.append(doubt("data_ignored", cause))
        signals, settings = _sorted(file, doubts)
        check_sweeps(len(signals), sum(map(len, signals.values())))
        states = _states(path, [*changes, size], signals, doubts)
    parts = {
        name: joined(
            described(arrays, settings.get((), {}) | settings.get((name,), {}) | values, request)
            for arrays, values in _stretches(path, {x: states[x] for x in places})
        )
        for name, places in signals.items()
    }
    kinds = {name: tuple(channel for _, channel in places) for name, places in signals.items()}
    timed = Counter(kinds[name] for name, part in parts.items() if part.sweeps[0][0].rate)
    # Beside sweeps, or beside a recording that has a rate, other groups hold settings or a log.
    least = min(max(timed.values(), default=0), 2)
    others = [name for name in parts if timed[kinds[name]] < least]
    for name in others:
        if all(quantity_of(x.units) != "current" for x in parts[name].sweeps[0]):
            cause = f"the group {name!r} is not sampled like the others, and was left out"
            doubts.append(doubt("data_ignored", cause))
            del parts[name], kinds[name]
    if len(set(kinds.values())) < 2:
        return joined([Contents([], doubts), *parts.values()])
    named = [
        part.mapped(lambda x, name=name: replace(x, name=f"{name}/{x.name}")).sweeps  # type: ignore[misc]
        for name, part in parts.items()
    ]
    sweeps = [[*itertools.chain(*x)] for x in itertools.zip_longest(*named, fillvalue=[])]
    return Contents(sweeps, doubts + joined(parts.values()).doubts)


def _sorted(
    file: TdmsFile, doubts: list[Finding]
) -> tuple[dict[str, list[Place]], dict[Place, dict[Place, Any]]]:
    """The signals of each group; and the values of short channels, by the group they concern."""
    channels = [x for group in file.groups() for x in group.channels()]
    numeric = [x for x in channels if len(x) > 1 and x.dtype.kind in "fiu"]
    shortest = min(max(map(len, numeric), default=0), MIN_SAMPLES)
    names, signals = {x.name for x in numeric if len(x) >= shortest}, defaultdict(list)
    for x in numeric:
        if x.name in names:
            signals[x.group_name].append((x.group_name, x.name))
    lone = (x for x in channels if len(x) == 1 and x.name in names)
    doubts += [lone_sample(f"{x.group_name}/{x.name}") for x in lone]
    settings: dict[Place, dict[Place, Any]] = defaultdict(dict)
    for group in file.groups():
        short = (x for x in group.channels() if 0 < len(x) < shortest and x.name not in names)
        values = {x.name: x[:] for x in short}
        if group.name in signals:
            settings[(group.name,)][group.name, "settings"] = values
        elif SETTINGS_GROUP.search(group.name):
            settings[()][(group.name,)] = dict(group.properties) | values
    return dict(signals), settings


def _states(
    path: Path, sizes: list[int], signals: dict[str, list[Place]], doubts: list[Finding]
) -> dict[Place, list[_State]]:
    """For each signal, the last state of each stretch in which its samples mean the same."""
    found: dict[Place, list[_State]] = {x: [] for places in signals.values() for x in places}
    for size in sizes:
        file = _file(path, size)
        for group in file.groups():
            for channel in group.channels():
                if (states := found.get(place := (group.name, channel.name))) is None:
                    continue
                levels = (dict(x.properties) for x in (file, group, channel))
                new = _State(
                    len(channel), size, dict(zip([(), place[:1], place], levels, strict=True))
                )
                if states and (
                    not states[-1].n or states[-1].meaning().items() <= new.meaning().items()
                ):
                    states.pop()
                states.append(new)
    for (_, name), states in found.items():
        if len(states) > 1 and states[-2].n == states[-1].n:
            # Programs also write the samples first, and then say what they are.
            del states[-2]
            cause = f"the rate, unit or scaling of {name!r} was changed after its last sample"
            doubts.append(doubt("data_ignored", cause, "check the new value, which is used"))
    return found


def _stretches(
    path: Path, states: dict[Place, list[_State]]
) -> Iterator[tuple[dict[Place, list[Channel]], dict[Place, dict[str, Any]]]]:
    """The channels of each sweep in one group, and their properties."""
    edges: dict[float | None, set[int]] = defaultdict(set)
    # Channels that are sampled alike are cut alike.
    paces = {x: _timing(own[-1], x)[0] for x, own in states.items()}
    for place, own in states.items():
        edges[paces[place]].update(state.n for state in own[:-1])
    sweeps: dict[int, tuple[dict[Place, list[Channel]], dict[Place, dict[str, Any]]]] = {}
    for place, own in states.items():
        cuts = sorted({0, own[-1].n, *(n for n in edges[paces[place]] if n < own[-1].n)})
        t_start = _timing(own[0], place)[1]
        for i, rows in enumerate(itertools.starmap(range, itertools.pairwise(cuts))):
            state = next(x for x in own if x.n >= rows.stop)
            samples, rate = TdmsColumn(path, state.size, place, rows), _timing(state, place)[0]
            channel = Channel(samples, *split_title(place[1]), rate, t_start)
            arrays, values = sweeps.setdefault(i, ({}, {}))
            arrays[place], t_start = [channel], channel.t_stop
            for level, about in state.properties.items():
                values[level] = {k: v for k, v in about.items() if k[:3] not in ("wf_", "NI_")}
    yield from sweeps.values()


def _timing(state: _State, place: Place) -> tuple[float | None, float]:
    """The rate in Hz and the start in seconds."""
    about = {key: value for level in state.properties.values() for key, value in level.items()}
    text = str(about.get("wf_xunit_string") or "")
    unit = split_title(text or str(about.get("wf_xname", "")))[1] or text or "s"
    seconds, increment = factor(unit_named(unit), pq.s), float(about.get("wf_increment", 1))
    # An increment of 1 is what a waveform has until it is given a time.
    if "wf_increment" not in about or (increment == 1 and seconds in (None, 1)):
        return None, 0.0
    if not seconds:
        raise Unreadable(f"the channel {place[1]!r} runs along {unit!r}, which is no time")
    return rate_of(increment * seconds), float(about.get("wf_start_offset", 0)) * seconds
