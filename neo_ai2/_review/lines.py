"""The lines of the closed and the open levels, as the user drags them or turns them over."""

from collections.abc import Callable
from typing import Any

import numpy as np

from neo_ai2._core.fit import Part
from neo_ai2._core.parts import main_part
from neo_ai2._core.result import Result
from neo_ai2._methods.refined.numbering import AT_CLOSED
from neo_ai2._numerics.arrays import Floats
from neo_ai2._protocols.joining import parts_of
from neo_ai2._protocols.pieces import polarity_of
from neo_ai2._store.corrections import SHIFT, Corrections
from neo_ai2._words.errors import BadInput
from neo_ai2._words.messages import Option
from neo_ai2._words.units import amount

# A line has landed within this share of the smallest step, which is a pixel or two.
LANDED = 0.01
# Lines within this share of a step lie on each other.
SAME_LINE = 0.1

# The result that a change would give.
Trial = Callable[[Corrections], Result]


def with_line_moved(result: Result, move: dict[str, Any], trial: Trial) -> Corrections:
    """All other lines stay. The `move` is at a sample, and from one current to another; with no
    "from" it adds a line, and with no "to" it removes one."""
    at, old, new = move["at"], move["from"], move["to"]
    lines = _lines(result, at)
    if old is None:
        return _placed(result, np.r_[lines, new], at, trial)
    moved = int(np.abs(lines - old).argmin())
    if new is None:
        lines = np.delete(lines, max(moved, 1))
        return _placed(result, lines, at, trial) if len(lines) > 1 else {"n_levels": 1}
    if not moved:
        inward = (new - lines[0]) / (lines[1] - lines[0]) if len(lines) > 1 else -np.inf
        if inward > 1 - SAME_LINE:
            advice = "to swap open and closed, use ", Option("polarity")
            raise BadInput("the closed level cannot pass an open one", advice)
        if inward < -AT_CLOSED and "levels" not in result.settings:
            # The current rests at the old line, so channels are open there: it becomes a level.
            return _landed(result, {"baseline": new}, "baseline", new, at, trial)
    lines[moved] = new
    return _placed(result, lines, at, trial)


def turned(result: Result, polarity: str, trial: Trial) -> Corrections:
    """With openings in this direction. Levels that were given stay, counted from the other end."""
    change: Corrections = {"polarity": polarity}
    if "levels" not in result.settings:
        return change
    part = _hinted_part(result)
    lines = _lines(result, at := (part.start + part.stop) / 2)
    if polarity == polarity_of(lines[-1] - lines[0]):
        return change | {x: result.settings[x] for x in ("levels", SHIFT) if x in result.settings}
    change |= {"baseline": None} if "baseline" in result.settings else {}
    change |= {"levels": _amplitudes(lines[::-1]), SHIFT: 0.0}
    return _landed(result, change, SHIFT, lines[-1], at, trial)


def opposite_polarity(result: Result) -> str:
    return polarity_of(-_hinted_part(result).levels[-1])


def _hinted_part(result: Result) -> Part:
    """That whose levels `levels=` describes."""
    parts = parts_of(result.fit)
    return main_part(result.fit.runs, tuple(x for x in parts if x.is_test) or parts)


def _lines(result: Result, at: float) -> Floats:
    part = next(x for x in parts_of(result.fit) if at < x.stop)
    return np.asarray(result.fit.baseline.at(np.array([at], float)) + part.levels)


def _amplitudes(lines: Floats) -> list[float]:
    return sorted((_rounded(x) for x in lines - lines[0]), key=abs)


def _rounded(current: float) -> float:
    return float(f"{current:.4g}") + 0.0


def _placed(result: Result, lines: Floats, at: float, trial: Trial) -> Corrections:
    shift = result.settings.get(SHIFT, 0.0) + lines[0] - _lines(result, at)[0]
    change: Corrections = {"levels": _amplitudes(lines), SHIFT: _rounded(shift)}
    # The levels would take the place of a direction that was given, and then seem to overturn it.
    if result.settings["polarity"] == polarity_of(change["levels"][-1]):
        change["polarity"] = result.settings["polarity"]
    return _landed(result, change, SHIFT, lines[0], at, trial)


def _landed(
    result: Result, change: Corrections, name: str, closed: float, at: float, trial: Trial
) -> Corrections:
    """With the value of this `name` that brings the closed line to this current at this sample."""
    for _ in range(2):
        lines = _lines(trial(change), at)
        step = np.abs(np.diff(lines)).min() if len(lines) > 1 else 0.0
        if abs(closed - lines[0]) <= LANDED * step:
            return change
        change = change | {name: float(f"{change[name] + closed - lines[0]:.6g}")}
    stays = amount(result.source.unit_name, lines[0])
    raise BadInput(f"the closed level would not stay there, but go to {stays}")
