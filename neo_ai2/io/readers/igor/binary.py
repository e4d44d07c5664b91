"""Binary waves and packed experiments, after WaveMetrics' technical notes TN003 and PTN003."""

import io
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from igor2 import binarywave

from neo_ai2._words.errors import Unreadable
from neo_ai2.io._recording import Contents, Request
from neo_ai2.io.readers.igor.waves import Wave, from_waves

# Kinds of record. A superseded record has its highest bit set, and so matches none of them.
WAVE, FOLDER_START, FOLDER_END = 3, 9, 10
RECORD_HEADER = 8
# Igor 8 and later write this version for a wave with a long name, or a very large one.
LONG_NAMES_VERSION = 7
# By a wave's version: where its header has the sizes of its parts and its numbers of points.
COUNT_FORMATS = {1: "2xi44xi", 2: "2x3i44xi", 3: "2x4i44xi", 5: "4x13i20xi52x4i"}


def read(request: Request) -> Contents:
    stored = request.path.read_bytes()
    if request.path.suffix.lower() == ".ibw":
        return from_waves([_wave(stored, "")], request)
    return from_waves(list(_experiment(stored)), request)


def _experiment(stored: bytes) -> Iterator[Wave]:
    """igor2's own walk needs to be told the byte order, and takes superseded waves too."""
    if not (records := _records(stored, "<") or _records(stored, ">")):
        raise Unreadable(
            "its records do not end where the file does, so it is truncated or no packed "
            "experiment; copy it again"
        )
    folders: list[str] = []
    for kind, place in records:
        if kind == WAVE:
            yield _wave(stored[place], ":".join(folders))
        elif kind == FOLDER_START:
            folders.append(_text(stored[place]))
        elif kind == FOLDER_END:
            del folders[-1:]


def _records(stored: bytes, order: str) -> list[tuple[int, slice]]:
    records, end = [], 0
    while end + RECORD_HEADER <= len(stored):
        kind, _, size = struct.unpack_from(f"{order}HhI", stored, end)
        end += RECORD_HEADER + size
        records.append((kind, slice(end - size, end)))
    return records if end == len(stored) else []


def _wave(stored: bytes, folder: str) -> Wave:
    if sorted(stored[:2]) == [0, LONG_NAMES_VERSION]:
        raise Unreadable(
            "it has a wave in the format of Igor 8 for long names, which is not supported; save "
            "it as Igor Text (.itx), or with names of up to 31 bytes"
        )
    _check_counts(stored)
    wave = binarywave.load(io.BytesIO(stored))["wave"]
    header = wave["wave_header"]
    if "sfA" in header:
        step, start, time_unit = header["sfA"][0], header["sfB"][0], header["dimUnits"][0]
        # A unit of more than three bytes is stored after the samples.
        long = wave["dimension_units"][: wave["bin_header"]["dimEUnitsSize"][0]]
        time_unit = long or time_unit
    else:
        step, start, time_unit = header["hsA"], header["hsB"], header["xUnits"]
    return Wave(
        _text(header["bname"]),
        np.asarray(wave["wData"]),
        float(step),
        float(start),
        _text(time_unit),
        _text(wave.get("data_units") or header["dataUnits"]),
        _text(wave.get("note", b"")),
        folder,
    )


def _check_counts(stored: bytes) -> None:
    """igor2 sets aside memory for whatever a header declares."""
    if form := COUNT_FORMATS.get(max(stored[:2])):
        for count in struct.unpack_from(("<" if stored[0] else ">") + form, stored):
            if not 0 <= count <= len(stored):
                raise Unreadable(
                    f"a wave of {len(stored):,} bytes declares a size of {count:,}, so it is "
                    "truncated or damaged; copy it again"
                )


def _text(stored: Any) -> str:
    raw = np.asarray(stored).tobytes().partition(b"\0")[0]
    try:
        return raw.decode()
    except UnicodeDecodeError:
        # µ is the same byte on a Mac.
        return raw.decode("cp1252", "replace")
