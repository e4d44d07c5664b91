"""The formats of the Strathclyde Electrophysiology Software: WinEDR and WinWCP."""

import re
import struct
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import neo
import numpy as np

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._words.errors import Unreadable
from neo_ai2._words.messages import Option
from neo_ai2.io._lazy import interleaved
from neo_ai2.io._limits import bytes_held, check_count, check_sweeps
from neo_ai2.io._recording import Channel, Contents, Request, Tag, rate_of, text_of

# The most channels that WinWCP records.
MAX_CHANNELS = 128
# The header's length in a file with the most channels.
MAX_HEADER_BYTES = 16 * 1024
# Files from before 16-bit converters do not state their largest count.
TWELVE_BITS = 2047
EDR_HEADER_BYTES = 2048
SECTOR = 512
SAMPLE = np.dtype("<i2")
# Before this version, written under DOS, all channels have the first one's input range.
FIRST_WINDOWS_VERSION = 6
# From this version on, a record's marker follows its input ranges.
FIRST_MARKER_VERSION = 9


def read(request: Request) -> Contents:
    return _edr(request) if request.path.suffix.lower() == ".edr" else _wcp(request)


class _Header:
    """The lines of KEY=value with which both formats start."""

    def __init__(self, path: Path, program: str) -> None:
        with path.open("rb") as file:
            self.start = file.read(MAX_HEADER_BYTES + 8)
        self.size = path.stat().st_size
        # An empty name may be stored as a zero byte, so only a run of them ends the text.
        stored = re.split(b"\0\0|\n\0|ACCEPTED|REJECTED", self.start)[0].replace(b"\0", b"")
        self.values: dict[str, str] = {}
        for line in re.split("[\r\n]+", stored.decode("cp1252", "replace")):
            key, _, value = line.partition("=")
            # Some versions double the sign.
            self.values.setdefault(key.strip(), value.removeprefix("=").strip())
        if "NC" not in self.values:
            raise Unreadable(f"it does not start like a {program} file; check its extension")
        self.width = int(self.number("NC"))
        check_count("channels", self.width, MAX_CHANNELS)
        self.counts = (self.number("ADCMAX", 0) or TWELVE_BITS) + 1

    def number(self, key: str, default: float | None = None) -> float:
        text = self.values.get(key, "")
        if not text and default is not None:
            return default
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise Unreadable(f"its header has no number for {key}; export it as ABF") from None

    def slots(self, descending: bool = False) -> list[int]:
        """The place of each channel within a group of samples."""
        usual = range(self.width)[:: -1 if descending else 1]
        slots = [int(self.number(f"YO{i}", slot)) for i, slot in enumerate(usual)]
        if not slots or sorted(slots) != sorted(usual):
            raise Unreadable(f"its map of channels, {slots}, is damaged; export it again")
        return slots

    def title(self, channel: int) -> tuple[str, str]:
        return self.values.get(f"YN{channel}", ""), self.values.get(f"YU{channel}", "")

    def scale(self, channel: int, input_range: float, volts_per_unit: float) -> tuple[float, float]:
        """The gain and the shift from counts to the channel's unit."""
        if not volts_per_unit:
            raise Unreadable(f"the calibration of channel {channel} is 0; set it and save again")
        gain = abs(input_range) / (volts_per_unit * self.counts)
        return gain, -gain * self.number(f"YZ{channel}", 0)

    def block(self) -> neo.Block:
        return neo.Block(description=self.values.get("ID") or None, rec_datetime=self.recorded())

    def recorded(self) -> datetime | None:
        """Dates are in the computer's locale, so one whose order is in doubt is left out."""
        for key in "RTIME", "CTIME":
            text = self.values.get(key, "")
            if not (date := re.match(r"(\d+)[-./] ?(\d+)[-./] ?(\d+)\.?", text)):
                continue
            a, b, c = map(int, date.groups())
            rest = text[date.end() :].upper()
            clock = re.search(r"(\d+)[:.](\d+)[:.](\d+)", rest)
            hour, minute, second = map(int, clock.groups()) if clock else (0, 0, 0)
            if "AM" in rest or "PM" in rest:
                hour = hour % 12 + 12 * ("PM" in rest)
            readings = set()
            for year, month, day in [(a, b, c)] if a > 31 else [(c, b, a), (c, a, b)]:
                with suppress(ValueError):
                    readings.add(datetime(year, month, day, hour, minute, second))
            if len(readings) == 1 and max(a, c) > 1900:
                return readings.pop()
        return None


def _edr(request: Request) -> Contents:
    """One continuous recording."""
    header = _Header(request.path, "WinEDR")
    slots, first = header.slots(), int(header.number("NBH", EDR_HEADER_BYTES))
    # A recording that was not closed has lost its count.
    total = int(header.number("NP", 0)) or max(header.size - first, 0) // SAMPLE.itemsize
    doubts: list[Finding] = []
    total = bytes_held(request.path, first, total * SAMPLE.itemsize, doubts) // SAMPLE.itemsize
    interval = header.number("DT") / (1000 if header.values.get("TU") == "ms" else 1)
    columns = interleaved(request.path, SAMPLE, first, total // header.width, header.width)
    channels = []
    for i, slot in enumerate(slots):
        volts_per_unit = header.number(f"YCF{i}") * header.number(f"YAG{i}", 1)
        samples = replace(columns[slot], scale=header.scale(i, header.number("AD"), volts_per_unit))
        channels.append(Channel(samples, *header.title(i), rate_of(interval)))
    tags = [
        Tag(header.number(key), header.values.get(key.replace("MKTIM", "MKTXT")) or "marker")
        for key in header.values
        if key.startswith("MKTIM")
    ]
    return Contents([channels], doubts, header.block(), tags)


def _wcp(request: Request) -> Contents:
    """Records that each start with their own sampling interval and input ranges."""
    header = _Header(request.path, "WinWCP")
    width, version = header.width, header.number("VER", 0)
    slots = header.slots(descending=not 0 < version < FIRST_WINDOWS_VERSION)
    first = _first_record(header)
    analysis, data = int(header.number("NBA", 2)) * SECTOR, int(header.number("NBD")) * SECTOR
    room = data // (SAMPLE.itemsize * width)
    n = min(int(header.number("NP", 0)) or room, room)
    # A recording that was not closed has lost its count.
    count = int(header.number("NR", 0)) or -((first - header.size) // (analysis + data))
    doubts: list[Finding] = []
    held = bytes_held(request.path, first, count * (analysis + data), doubts)
    check_sweeps(count, count * width)
    layout = struct.Struct(f"<8s4s3f{width}f16s")
    sweeps, tags, marked = [], [], dict[str, list[str]]()
    with request.path.open("rb") as file:
        for record in range(count):
            left = (held - record * (analysis + data) - analysis) // (SAMPLE.itemsize * width)
            if left <= 0:
                break
            file.seek(start := first + record * (analysis + data))
            status, kind, _, time, interval, *ranges, marker = layout.unpack(file.read(layout.size))
            text = text_of(marker)
            if text and text.isprintable() and version >= FIRST_MARKER_VERSION:
                tags.append(Tag(_decimal(time), text, record))
            rate = rate_of(_decimal(interval) or header.number("DT"))
            for mark, found in ("rejected", status[:4] == b"REJE"), ("leak", kind == b"LEAK"):
                if found:
                    marked.setdefault(mark, []).append(str(record))
            columns = interleaved(request.path, SAMPLE, start + analysis, min(n, left), width)
            channels = []
            for i, slot in enumerate(slots):
                own = 0 if 0 < version < FIRST_WINDOWS_VERSION else ranges[i]
                input_range = own or ranges[0] or header.number("AD")
                scale = header.scale(i, input_range, header.number(f"YG{i}"))
                samples = replace(columns[slot], scale=scale)
                channels.append(Channel(samples, *header.title(i), rate, _decimal(time)))
            sweeps.append(channels)
    for mark, records in marked.items():
        cause = f"WinWCP has marked these sweeps as {mark}, and they are read like the others"
        advice = "choose with ", Option("sweeps"), " in a batch run"
        doubts.append(doubt("sweeps_marked", f"{cause}: {', '.join(records)}", advice))
    return Contents(sweeps, doubts, header.block(), tags)


def _first_record(header: _Header) -> int:
    """NBH counts sectors in some versions and bytes in others, so WinWCP looks for a record."""
    for start in range(SECTOR, len(header.start), SECTOR):
        if re.match(b"ACCE|REJE", header.start[start : start + 4], re.I):
            return start
    stated = int(header.number("NBH", 2 * SECTOR))
    return stated if stated >= SECTOR else stated * SECTOR


def _decimal(single: float) -> float:
    """The number that was meant: 0.001, which single precision stores as 0.00100000005."""
    return float(str(np.float32(single)))
