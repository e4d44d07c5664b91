"""Igor Text: blocks of WAVES, BEGIN, rows and END, and commands that scale the waves.

Commands are only read, never run.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import Unreadable
from neo_ai2.io._recording import Contents, Request
from neo_ai2.io.readers.igor.waves import Wave, from_waves
from neo_ai2.io.text.lines import Passage, sections

START = re.compile(r"\s*IGOR[ \t]*\n")
_KEYWORD = r"[ \t]*(WAVES|BEGIN|END|X)\b"
_NAME = re.compile(r"'([^']*)'|([^\s,']+)")
_WAVES = re.compile(r"\s*WAVES((?:\s*/\w(?:\s*=\s*(?:\([^)]*\)|\w+))?)*)(.*)", re.I)
_SCALE = re.compile(
    r'\s*SetScale\s*(?:/([PI]))?\s*([xyd])[\s,]+([^\s,]+)\s*,\s*([^\s,]+)\s*,(?:\s*"([^"]*)"\s*,?)?(.*)',
    re.I,
)
_NOTE = re.compile(r'\s*Note\s*(?:/\w+\s*)*([^,]+),\s*"(.*)"', re.I)


def from_passages(passages: Iterable[Passage], request: Request) -> Contents:
    # Igor's names ignore case. A name that is used again gets the later commands.
    waves: list[Wave] = []
    places: dict[str, int] = {}
    flags, names, unfinished = "", [], False
    for heading, body in sections(passages, _KEYWORD):
        word = heading.strip().upper()
        if declared := _WAVES.match(heading):
            flags, names = declared[1].upper().replace(" ", ""), _names(declared[2])
        elif word.startswith("BEGIN"):
            unfinished = True
            # Text and complex numbers are no recording.
            if not re.search("/[TC]", flags):
                for wave in _waves(body, flags, names):
                    places[wave.name.lower()] = len(waves)
                    waves.append(wave)
        elif word.startswith("END"):
            unfinished = False
        elif word.startswith("X"):
            for command in re.findall(r'(?:"(?:\\.|[^"\\])*"|[^;"])+', heading.strip()[1:]):
                _apply(command, waves, places)
    if unfinished:
        raise Unreadable("the file is truncated, as its last wave has no END; copy it again")
    return from_waves(waves, request)


def _names(text: str) -> list[str]:
    return [quoted or bare for quoted, bare in _NAME.findall(text.partition("//")[0])]


def _waves(body: Iterable[Passage], flags: str, names: list[str]) -> Iterator[Wave]:
    shape = re.search(r"/N=\(?([\d,]+)", flags)
    sizes = [int(size) for size in shape[1].split(",")] if shape else []
    width = int(np.prod(sizes[1:])) if len(sizes) > 1 else len(names)
    if not width or len(sizes) > 2:
        raise Unreadable("it has a wave with no name, or more than two dimensions; save 1-D waves")
    rows = np.concatenate([np.empty((0, width)), *(_rows(passage, width) for passage in body)])
    if len(sizes) > 1:
        yield Wave(names[0], rows)
        return
    for name, values in zip(names, rows.T, strict=True):
        # A shorter wave leaves the end of its column empty.
        filled = np.flatnonzero(~np.isnan(values))
        yield Wave(name, values[: filled[-1] + 1 if len(filled) else 0].copy())


def _rows(passage: Passage, width: int) -> Floats:
    try:
        lines = [line for line in passage.text.replace(",", "\t").split("\n") if line.strip()]
        if len(cells := " ".join(lines).split()) != width * len(lines) and width > 1:
            split = (line.removeprefix("\t").split("\t") for line in lines)
            cells = [x.strip() or "nan" for row in split for x in row + [""] * (width - len(row))]
        return np.array(cells, np.float64).reshape(-1, width)
    except ValueError as fault:
        raise Unreadable(
            f"the wave from line {passage.line} is not {width} columns of numbers ({fault})"
        ) from None


def _apply(command: str, waves: list[Wave], places: dict[str, int]) -> None:
    def named(text: str) -> list[int]:
        return [places[name.lower()] for name in _names(text) if name.lower() in places]

    if note := _NOTE.match(command):
        for i in named(note[1]):
            text = re.sub(r"\\[rn]", "\n", note[2])
            waves[i] = replace(waves[i], note=f"{waves[i].note}\n{text}")
    elif scale := _SCALE.match(command):
        mode, axis, unit = (scale[1] or "").upper(), scale[2].lower(), scale[5] or ""
        for i in named(scale[6]):
            wave = waves[i]
            if axis == "x":
                start, other = float(scale[3]), float(scale[4])
                # The second number is the step (/P), the last point (/I) or the one after it.
                steps = max(len(wave.values) - (mode == "I"), 1)
                step = other if mode == "P" else (other - start) / steps
                waves[i] = replace(wave, step=step, start=start, time_unit=unit)
            elif unit and (axis == "d" or wave.values.ndim == 1):
                waves[i] = replace(wave, units=unit)
