"""What every reader is asked, and what it answers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from neo_ai2._core.findings import Finding
from neo_ai2._words.errors import Worded
from neo_ai2._words.messages import Option

SECONDS_PER_DAY = 86_400
CONFIRM_RATE = ("confirm or correct this with ", Option("sampling_rate"))


class Samples(Protocol):
    """A one-dimensional array, or a stand-in that reads a slice of one from disk."""

    def __len__(self) -> int: ...

    def __getitem__(self, part: slice, /) -> NDArray[Any]: ...


@dataclass(frozen=True)
class Request:
    """The checked arguments of `read`. `rate` is in Hz."""

    path: Path
    rate: float | None = None
    lazy: bool = False
    columns: str = "auto"
    units: pq.Quantity | None = None
    gain: float = 1.0
    offset: float = 0.0
    dtype: np.dtype[Any] | None = None
    header_bytes: int = 0


@dataclass(frozen=True)
class Channel:
    """One channel of one sweep. `rate` is in Hz, or None if the file has none; `t_start` in s.

    `units` is a Quantity, or the text that the file gives. `rate_from` names the variable that
    was taken for the rate, where no format says that it is one.
    """

    samples: Samples
    name: str = ""
    units: str | pq.Quantity = ""
    rate: float | None = None
    t_start: float = 0.0
    annotations: dict[str, Any] = field(default_factory=dict)
    rate_from: str = ""

    @property
    def t_stop(self) -> float:
        return self.t_start + len(self.samples) / (self.rate or np.inf)


class Tag(NamedTuple):
    """A comment at a time in seconds. Without a `sweep`, that time says to which it belongs."""

    time: float
    text: str
    sweep: int = -1


@dataclass(frozen=True)
class Contents:
    """What a reader has found: the channels of each sweep. `doubts` become warnings.

    `block` holds whatever else the file has, with either no segments or one for each sweep.
    `unknown_voltage` has the reasons for which a command could not be worked out.
    """

    sweeps: list[list[Channel]]
    doubts: list[Finding] = field(default_factory=list)
    block: neo.Block = field(default_factory=neo.Block)
    tags: list[Tag] = field(default_factory=list)
    unknown_voltage: list[str] = field(default_factory=list)

    def mapped(self, change: Callable[[Channel], Channel]) -> "Contents":
        """With every channel changed by this function."""
        return replace(self, sweeps=[list(map(change, sweep)) for sweep in self.sweeps])


def rate_of(interval: float) -> float:
    """In Hz, from seconds; without the rounding error that would make 10 kHz 9999.999999999998."""
    return float(f"{1 / interval:.15g}")


def text_of(stored: bytes) -> str:
    """A field of a binary header, as programs on Windows fill it."""
    return stored.partition(b"\0")[0].decode("cp1252", "replace").strip()


def joined(recordings: Iterable[Contents]) -> Contents:
    """The sweeps of all, one after the other."""
    parts = list(recordings)
    return Contents(
        [sweep for part in parts for sweep in part.sweeps],
        [doubt for part in parts for doubt in part.doubts],
    )


def annotated(recording: Contents, delay: float = 0.0, **annotations: Any) -> Contents:
    """With these annotations on every channel, and starting `delay` seconds later."""
    return recording.mapped(
        lambda x: replace(x, t_start=x.t_start + delay, annotations=x.annotations | annotations)
    )


class UnknownVoltage(Exception):
    """Why the voltage that a protocol commands cannot be known."""


class MissingReader(Worded, ImportError):
    """A package that a format needs, and how to get it or to do without."""
