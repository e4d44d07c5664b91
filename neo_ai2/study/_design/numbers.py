"""The numbers that are typed in cells, with either decimal mark and perhaps a unit."""

import math
import re
from collections.abc import Callable, Iterable

from neo_ai2.study._design.grid import Cell

_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*(\S*)", re.I)
# "1,500" is over a thousand in one country, and one and a half in the next.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")


def decimal_mark(cells: Iterable[Cell], otherwise: str) -> str:
    """The decimal mark of the cells that leave no doubt; "" if they have both."""
    numbers = (x[1] for cell in cells if isinstance(cell, str) and (x := _NUMBER.fullmatch(cell)))
    marks = {mark for x in numbers if not _GROUPED.fullmatch(x) for mark in ".," if mark in x}
    return otherwise if not marks else marks.pop() * (not marks)


def number_in(cell: Cell, mark: str, size_of: Callable[[str], float | None]) -> float | None:
    """None if it is no number. `size_of` gives a unit's size in that of the column, if it fits."""
    if isinstance(cell, float):
        return cell
    match = _NUMBER.fullmatch(re.sub("[−–]", "-", cell))
    if not match or (size := size_of(match[2]) if match[2] else 1.0) is None:
        return None
    if (grouped := _GROUPED.fullmatch(match[1])) and grouped[1] != mark:
        raise ValueError(
            f"{cell!r} has two readings; write {match[1].replace(grouped[1], '')}, or "
            f"{match[1]}0 if the mark is decimal"
        )
    value = float(f"{float(match[1].replace(',', '.')) * size:.12g}")
    return value + 0.0 if math.isfinite(value) else None
