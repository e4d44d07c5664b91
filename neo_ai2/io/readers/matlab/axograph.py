"""AxoGraph's export: a vector for each column, named like `c002_Ipatch`, with time first."""

import re
from dataclasses import replace

from neo_ai2.io._recording import Channel, Recording, Request
from neo_ai2.io.readers.matlab.variables import Variables, is_numbers
from neo_ai2.io.text.columns import arrange
from neo_ai2.io.text.titles import TIME, split_title

_COLUMN = re.compile(r"c(\d{3,})_(.*)", re.S)
_UNTITLED = re.compile(r"(Column[ _]?\d*)?")


def recognise(variables: Variables, request: Request) -> Recording | None:
    found = [
        (match, value)
        for name, value in variables.items()
        if (match := _COLUMN.fullmatch(name)) and is_numbers(value)
    ]
    if len(found) < 2:
        return None
    clock, *columns = (Channel(value.ravel(), *_title(match[2])) for match, value in found)
    if not TIME.search(clock.name):
        return None
    # The first episode's titles hold for the columns after it that have none.
    titled = [column for column in columns if not _UNTITLED.fullmatch(column.name)]
    episode = list(dict.fromkeys((column.name, str(column.units)) for column in titled))
    if episode and len(columns) % len(episode) == 0:
        for i, column in enumerate(columns):
            if _UNTITLED.fullmatch(column.name):
                name, units = episode[i % len(episode)]
                columns[i] = replace(column, name=name, units=units)
    # AxoGraph stores every column in SI units.
    return arrange([replace(clock, units=clock.units or "s"), *columns], request)


def _title(name: str) -> tuple[str, str]:
    """What a variable's name cannot hold has become an underscore, or its code in hexadecimal."""
    name = re.sub("0x([0-9A-F]{2})", lambda code: chr(int(code[1], 16)), name)
    name = re.split(r"[^ -~µ]", name)[0].strip()
    return split_title(re.sub(r"_+([^\W_]{1,2})_$", r" (\1)", name).replace("_(", " ("))
