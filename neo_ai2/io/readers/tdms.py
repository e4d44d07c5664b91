"""LabVIEW's TDMS, through npTDMS. Groups that have the same channels are sweeps."""

import functools
import threading
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq
from nptdms import TdmsFile
from numpy.typing import NDArray

from neo_ai2._core.findings import doubt
from neo_ai2._core.source import factor
from neo_ai2._words.errors import Unreadable
from neo_ai2.io._limits import check_sweeps
from neo_ai2.io._recording import Channel, Contents, Request, joined, rate_of
from neo_ai2.io._units import unit_named
from neo_ai2.io.text.columns import arrange
from neo_ai2.io.text.titles import split_title

# npTDMS reads through one position in the file, which threads would move for each other.
_reading = threading.Lock()


@functools.lru_cache(maxsize=1)
def _opened(path: Path, size: int, modified: int) -> TdmsFile:
    """The last file stays open, as opening one walks through all its segments."""
    return TdmsFile.open(path)


def _file(path: Path) -> TdmsFile:
    status = path.stat()
    return _opened(path, status.st_size, status.st_mtime_ns)


@dataclass(frozen=True)
class TdmsColumn:
    path: Path
    group: str
    channel: str
    n: int

    def __len__(self) -> int:
        return self.n

    def __getitem__(self, part: slice) -> NDArray[Any]:
        start, stop, _ = part.indices(self.n)
        with _reading:
            return np.asarray(_file(self.path)[self.group][self.channel][start:stop])


def read(request: Request) -> Contents:
    with _reading:
        file = _file(request.path)
    doubts = []
    if file.file_status.incomplete_final_segment:
        cause = "its last segment is incomplete, as when LabVIEW was stopped; the rest was read"
        doubts.append(doubt("data_ignored", cause))
    groups = {
        group.name: channels
        for group in file.groups()
        if (channels := [_channel(request.path, x) for x in group.channels() if _is_signal(x)])
    }
    check_sweeps(len(groups), sum(map(len, groups.values())))
    parts = {name: arrange(channels, request) for name, channels in groups.items()}
    if len({tuple(x.name for x in channels) for channels in groups.values()}) < 2:
        return joined([Contents([], doubts), *parts.values()])
    side_by_side = [
        replace(channel, name=f"{name}/{channel.name}")
        for name, part in parts.items()
        for sweep in part.sweeps
        for channel in sweep
    ]
    return Contents([side_by_side], doubts + joined(parts.values()).doubts)


def _is_signal(channel: Any) -> bool:
    return len(channel) > 1 and channel.dtype.kind in "fiu"


def _channel(path: Path, channel: Any) -> Channel:
    about, (name, unit) = channel.properties, split_title(channel.name)
    samples = TdmsColumn(path, channel.group_name, channel.name, len(channel))
    found = Channel(samples, name, str(about.get("unit_string") or unit))
    # An increment of 1 is what a waveform has until it is given a time.
    if (increment := float(about.get("wf_increment", 1))) == 1:
        return found
    time_unit = str(about.get("wf_xunit_string") or "s")
    if not (seconds := factor(unit_named(time_unit), pq.s)):
        raise Unreadable(f"the channel {channel.name!r} runs along {time_unit!r}, which is no time")
    rate = rate_of(increment * seconds)
    return replace(found, rate=rate, t_start=float(about.get("wf_start_offset", 0)) * seconds)
