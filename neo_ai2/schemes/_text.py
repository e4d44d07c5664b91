"""A scheme as text: a line for each transition, and for the open states, values and options."""

import itertools
import re
from dataclasses import dataclass, field

from neo_ai2._words.errors import BadInput
from neo_ai2.schemes._expressions import NAME, NUMBER, product_of

Move = tuple[str, str]
STATE = r"[\w*']+"
BOTH_WAYS, ONE_WAY = r"<->|<=>|⇌|↔|-(?!>)", r"->|→"
KINDS_OF_LINE = (
    "a line is like `C - O`, `C - O: beta, alpha`, `O -> D: rate`, `open: O, S = 0.5`, "
    "`beta = 1000`, `beta = 1000 fixed`, `start: C` or `reversible: no`"
)


@dataclass
class Written:
    """The arguments of a `Scheme`. `lines` has the line of each transition, state and value."""

    rates: dict[Move, str] = field(default_factory=dict)
    levels: dict[str, float] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)
    fixed: list[str] = field(default_factory=list)
    reversible: bool = True
    start: str | None = None
    lines: dict[tuple[str, Move | str], int] = field(default_factory=dict)


class Mistake(BadInput):
    """`about` is the key of its line in `Written.lines`."""

    about: tuple[str, Move | str] = ("", "")

    def at(self, kind: str, which: Move | str) -> "Mistake":
        self.about = kind, which
        return self


def on_line(error: BadInput, number: int | None) -> BadInput:
    place = "the scheme" if number is None else f"line {number} of the scheme"
    return BadInput((f"{place}: ", error.words.cause), error.words.advice)


def default_name(start: str, end: str) -> str:
    return re.sub(r"^(?=\d)", "k", re.sub(r"\W", "s", f"{start}_{end}"))


def parsed(text: str) -> Written:
    found = Written()
    for number, line in enumerate(text.splitlines(), 1):
        for statement in filter(None, map(str.strip, line.partition("#")[0].split(";"))):
            try:
                _add(found, statement, number)
            except BadInput as error:
                raise on_line(error, number) from None
    if not found.levels:
        found.levels = {x: 1 for move in found.rates for x in move if x.startswith("O")}
    return found


def _add(found: Written, statement: str, number: int) -> None:
    def note(kind: str, which: Move | str, name: str) -> None:
        if (kind, which) in found.lines:
            raise BadInput(f"{name} is given on line {found.lines[kind, which]} already")
        found.lines[kind, which] = number

    head, colon, tail = map(str.strip, statement.partition(":"))
    if value := re.fullmatch(rf"({NAME})\s*=\s*([-+]?{NUMBER})(,?\s+fixed)?", statement):
        note("value", value[1], value[1])
        found.values[value[1]] = float(value[2])
        found.fixed += [value[1]] * bool(value[3])
    elif head.lower() == "reversible" and tail.lower() in ("yes", "no"):
        found.reversible = tail.lower() == "yes"
    elif head.lower() == "start" and re.fullmatch(STATE, tail):
        note("start", "", "the start")
        found.start = tail
    elif head.lower() == "open" and colon:
        for item in map(str.strip, tail.split(",")):
            if not (state := re.fullmatch(rf"({STATE})(?:\s*=\s*({NUMBER}))?", item)):
                raise BadInput(f"{item!r} is no open state", "write as in `open: O, S = 0.5`")
            note("state", state[1], f"the level of {state[1]}")
            found.levels[state[1]] = float(state[2] or 1)
    else:
        moves = _moves(head, statement)
        rates = [x.strip() for x in tail.split(",")] if colon else [default_name(*x) for x in moves]
        if len(rates) != len(moves):
            wanted = ", ".join(f"{start} to {end}" for start, end in moves)
            raise BadInput(f"{statement!r} needs one rate for each of these: {wanted}")
        for move, rate in zip(moves, rates, strict=True):
            product_of(rate)
            note("rate", move, f"the rate from {move[0]} to {move[1]}")
            found.rates[move] = rate


def _moves(chain: str, statement: str) -> list[Move]:
    pieces = [x.strip() for x in re.split(f"({BOTH_WAYS}|{ONE_WAY})", chain)]
    states, arrows = pieces[::2], pieces[1::2]
    if not arrows or not all(re.fullmatch(STATE, x) for x in states):
        raise BadInput(f"{statement!r} is not understood", KINDS_OF_LINE)
    moves = []
    for (start, end), arrow in zip(itertools.pairwise(states), arrows, strict=True):
        moves += [(start, end)] if re.fullmatch(ONE_WAY, arrow) else [(start, end), (end, start)]
    return moves


def as_text(scheme: Written) -> str:
    """What `parsed` reads back."""
    lines, rest = [], dict(scheme.rates)
    while rest:
        start, end = move = next(iter(rest))
        rates = [rest.pop(x) for x in (move, (end, start)) if x in rest]
        lines.append(f"{start} {'-' if len(rates) == 2 else '->'} {end}: {', '.join(rates)}")
    levels = (x if level == 1 else f"{x} = {level:.12g}" for x, level in scheme.levels.items())
    lines.append(f"open: {', '.join(levels)}")
    lines += [f"{x} = {y:.12g}" + " fixed" * (x in scheme.fixed) for x, y in scheme.values.items()]
    lines += [f"start: {scheme.start}"] * bool(scheme.start)
    return "\n".join([*lines, *["reversible: no"] * (not scheme.reversible)]) + "\n"
