"""Messages as records, and the one renderer that words them for each place.

Python, the command line and the review each have their own name for a setting. So a message holds
an `Option` where it names one, and stays a record until it is shown.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol, TypeAlias


class Audience(Enum):
    """Reports, figures and tables speak as the command line does."""

    PYTHON = auto()
    COMMAND_LINE = auto()
    REVIEW = auto()


@dataclass(frozen=True)
class Option:
    """An argument of the library, with its value unless that is empty."""

    name: str
    value: str | int | None = ""


@dataclass(frozen=True)
class Term:
    """Words for Python, and those that stand for them `elsewhere`, or only in the `review`."""

    python: str
    elsewhere: str = ""
    review: str = ""


@dataclass(frozen=True)
class Message:
    """What is the matter, and what follows from it or is to be done about it."""

    cause: "Words"
    advice: "Words" = ""


class HasWords(Protocol):
    @property
    def words(self) -> "Words": ...


# The items of a tuple follow each other with no space between them.
Words: TypeAlias = "str | Option | Term | Message | HasWords | tuple[Words, ...]"

PASS = Term("pass ", "pass ", "use ")
USE_REFINED = Option("method", "refined")
# The review's button or field for each argument that has one.
CONTROLS = {
    "baseline": "Levels",
    "breaks": "Break",
    "channel": "Channel",
    "closed": "Mark closed",
    "closed_shift": "Levels",
    "critical_time": "Critical time",
    "dead_time": "Dead time",
    "exclude": "Exclude",
    "levels": "Levels",
    "n_levels": "Levels",
    "polarity": "Flip direction",
    "sampling_rate": "Sampling rate",
    "units": "Unit",
}


def worded(words: Words, audience: Audience = Audience.PYTHON) -> str:
    match words:
        case str():
            return words
        case tuple():
            return "".join(worded(part, audience) for part in words)
        case Message(cause, advice):
            return "; ".join(filter(None, (worded(x, audience) for x in (cause, advice))))
        case Term(python, elsewhere, review):
            if audience is Audience.PYTHON:
                return python
            return review if review and audience is Audience.REVIEW else elsewhere
        case Option(name, value):
            if audience is Audience.PYTHON:
                return (
                    f"{name}={value!r}" if value and isinstance(value, str) else f"{name}={value}"
                )
            return _control(words) if audience is Audience.REVIEW else _flag(words)
    return worded(words.words, audience)


def for_command_line(words: Words) -> str:
    return worded(words, Audience.COMMAND_LINE)


def for_review(words: Words) -> str:
    return worded(words, Audience.REVIEW)


def options_in(words: Words) -> set[Option]:
    match words:
        case str() | Term():
            return set()
        case Option():
            return {words}
        case tuple():
            return set().union(*map(options_in, words))
        case Message(cause, advice):
            return options_in((cause, advice))
    return options_in(words.words)


def joined_by(mark: str, items: Iterable[Words]) -> Words:
    return tuple(part for item in items for part in (mark, item))[1:]


def _flag(option: Option) -> str:
    flag, value = "--" + option.name.replace("_", "-"), option.value
    if value is None:  # a hint is taken back by leaving it out
        return f"{flag} none" if option.name in ("detrend", "voltage") else f"no {flag}"
    return flag if value == "" or value is True else f"{flag} {value}"


def _control(option: Option) -> str:
    if option == USE_REFINED:
        return "the default method"
    if option.name in CONTROLS:
        return f"“{CONTROLS[option.name]}”"
    return f"the command line's {_flag(option)}"
