"""Elements and Orbit amplifiers: an `.edh` header, and one recording in numbered chunks."""

import itertools
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import Unreadable, explain
from neo_ai2.io._companions import CHUNK, LONGEST_HEADER, companions_of, header_of_chunk
from neo_ai2.io._lazy import JoinedColumn, interleaved
from neo_ai2.io._limits import check_count, cut_short
from neo_ai2.io._recording import Channel, Contents, Request
from neo_ai2.io._units import HERTZ
from neo_ai2.io.readers.abf import recording as abf

SAMPLE = np.dtype("<f4")
# The largest Orbit has 16.
MAX_CHANNELS = 256
# This many rows show which column is the voltage: a command has no noise.
CHECKED_ROWS = 4096
# The mean second difference of a ramp or a wave, as a share of its range, stays below this. That of
# noise is 0.3, and that of a column in which channels are mixed up hardly less.
ROUGHEST_COMMAND = 0.05


def read(request: Request) -> Contents:
    """The whole recording for its header, and just the one chunk for a `.dat` file."""
    if header := header_of_chunk(request.path):
        return _from_dat(header, [request.path])
    chunks = companions_of(request.path)
    if binary := [x for x in chunks if x.suffix.lower() == ".dat"]:
        return _from_dat(request.path, _in_order(binary))
    if not chunks:
        stem = request.path.stem
        raise Unreadable(
            f"it is only a header, and neither {stem}_000.dat nor {stem}_000.abf is beside it; "
            "copy the whole folder"
        )
    return Contents([_from_abf(chunks)])


def _numbered(chunk: Path, part: str) -> int:
    match = CHUNK.fullmatch(chunk.name)
    return int(match[part] or -1) if match else -1


def _in_order(chunks: list[Path]) -> list[Path]:
    chunks = sorted(chunks, key=lambda chunk: _numbered(chunk, "number"))
    for expected, chunk in enumerate(chunks):
        if _numbered(chunk, "number") != expected:
            raise Unreadable(
                f"chunk {expected:03d} is missing before {chunk.name}; copy it, or open the "
                "chunks one by one"
            )
    return chunks


def _from_dat(header: Path, chunks: list[Path]) -> Contents:
    """A row has the current of each channel, in the unit of the range, and then mV."""
    with header.open(encoding="cp1252", errors="replace") as file:
        text = file.read(LONGEST_HEADER)

    def entry(key: str, value: str) -> re.Match[str]:
        if match := re.search(rf"^{re.escape(key)}:[ \t]*{value}", text, re.I | re.M):
            return match
        raise Unreadable(f"{header.name} does not give the {key.lower()}; record as ABF instead")

    speed = entry("Sampling frequency (SR)", r"([\d.,]+) *([km]?Hz)")
    rate = float(speed[1].replace(",", ".")) * HERTZ[speed[2].lower()]
    unit, count = entry("Range", r"[^a-zµ\n]*(\wA)")[1], int(entry("Channels", r"(\d+)")[1])
    check_count("channels", count, MAX_CHANNELS)
    every = [str(i + 1) for i in range(count)]
    active = re.search(r"^Active channels:([\d ]*\d)", text, re.I | re.M)
    layouts = active[1].split()[:count] if active else every, every
    for is_command, numbers in itertools.product((_is_held, _is_smooth), layouts):
        columns = _columns(chunks, len(numbers) + 1)
        if columns and is_command(columns[-1][:CHECKED_ROWS]):
            titles = [*((f"Channel {number}", unit) for number in numbers), ("Voltage", "mV")]
            channels = [Channel(x, *title, rate) for x, title in zip(columns, titles, strict=True)]
            missing = -chunks[-1].stat().st_size % (len(columns) * SAMPLE.itemsize)
            return Contents([channels], cut_short(missing))
    raise Unreadable(
        f"its samples are not rows of currents and a voltage, as {header.name} describes them; "
        "check that the chunks are whole"
    )


def _is_held(values: Floats) -> bool:
    return bool(np.mean(np.diff(values) == 0) > 0.5)


def _is_smooth(values: Floats) -> bool:
    bends = np.abs(np.diff(values, 2))
    return bool(bends.sum() < ROUGHEST_COMMAND * np.ptp(values) * len(bends))


def _columns(chunks: list[Path], width: int) -> list[JoinedColumn]:
    """None unless the chunks consist of rows of this width. The last may have been cut short."""
    stride, sizes = width * SAMPLE.itemsize, [chunk.stat().st_size for chunk in chunks]
    if any(size % stride for size in sizes[:-1]) or sum(sizes) < 2 * stride:
        return []
    by_chunk = [
        interleaved(chunk, SAMPLE, 0, size // stride, width)
        for chunk, size in zip(chunks, sizes, strict=True)
    ]
    return [JoinedColumn(list(pieces)) for pieces in zip(*by_chunk, strict=True)]


def _from_abf(chunks: list[Path]) -> list[Channel]:
    by_channel = defaultdict(list)
    for chunk in chunks:
        by_channel[_numbered(chunk, "channel")].append(chunk)
    channels = []
    for number, own in sorted(by_channel.items()):
        sweeps = [sweep for chunk in _in_order(own) for sweep in _sweeps_of(chunk)]
        if len({tuple((x.name, x.units, x.rate) for x in sweep) for sweep in sweeps}) != 1:
            raise Unreadable("its chunks differ in channels, units or rate; open them one by one")
        for pieces in zip(*sweeps, strict=True):
            name = pieces[0].name + f" CH{number:03d}" * (len(by_channel) > 1)
            samples = JoinedColumn([piece.samples for piece in pieces])
            channels.append(replace(pieces[0], samples=samples, name=name))
    return channels


def _sweeps_of(chunk: Path) -> list[list[Channel]]:
    try:
        return abf.read(Request(chunk)).sweeps
    except Unreadable as fault:
        raise Unreadable((f"in {chunk.name}, ", explain(fault))) from None
