"""What a user sets for the tables and the report, which leaves the idealization as it is."""

from dataclasses import dataclass
from typing import Any

import quantities as pq

from neo_ai2._words.errors import BadInput
from neo_ai2._words.messages import Option
from neo_ai2._words.numbers import time_text
from neo_ai2.dwells._arguments import duration

KINDS = CHANNEL, PORE = "channel", "pore"


@dataclass(frozen=True)
class TimeLimits:
    """The times are in seconds, and `kind` is one of `KINDS`. None follows from the record."""

    dead: float | None = None
    critical: float | None = None
    kind: str | None = None

    @property
    def dead_time(self) -> pq.Quantity | None:
        """As the functions of `dwells` take it."""
        return None if self.dead is None else self.dead * pq.s

    @property
    def critical_time(self) -> pq.Quantity | None:
        return None if self.critical is None else self.critical * pq.s


AUTOMATIC = TimeLimits()


def time_limits(dead_time: Any, critical_time: Any, kind: Any = None) -> TimeLimits:
    """From a user's arguments, which are checked."""
    if kind is not None and not (isinstance(kind, str) and kind in KINDS):
        raise ValueError(f"unknown kind {kind!r}; choose 'channel' or 'pore', or None for a guess")
    # To 12 digits, so that one time is the same in every unit.
    dead, critical = (
        None if time is None else float(f"{duration(name, time):.12g}")
        for name, time in (("dead_time", dead_time), ("critical_time", critical_time))
    )
    if critical is not None and critical <= (dead or 0):
        raise BadInput(
            f"a critical time of {time_text(critical)} is not above "
            f"{f'the dead time of {time_text(dead)}' if dead else 0}, so every closure would "
            "end a burst",
            ("give a longer one with ", Option("critical_time")),
        )
    return TimeLimits(dead, critical, kind)
