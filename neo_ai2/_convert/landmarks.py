"""Where a signal lies in the sweep from which it was cut.

neo's slices and shifts copy annotations unchanged, so the times in a command go stale. Landmarks in
the noise show where the samples really were.
"""

import json
import math
import zlib
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neo_ai2._core.findings import Finding
from neo_ai2._core.protocol import WAVEFORM, Protocol
from neo_ai2._core.source import RATE_TOLERANCE, Source
from neo_ai2._core.trace import PIECE, Trace
from neo_ai2._numerics.arrays import Ints
from neo_ai2._numerics.turns import PATTERN_SAMPLES, turn_patterns

LANDMARKS = "command_landmarks"
# Joining sweeps keeps only the annotations that they share. This one names that of the command.
HAS_COMMAND = "command_annotation"
# A landmark every 250 samples lets even a short slice of a sweep be recognised.
LANDMARK_SPACING = 250
# A long sweep has no more landmarks than this, since they are stored in an annotation.
MAX_LANDMARKS = 128
# A pattern with fewer turns than this, or fewer samples without one, would match anywhere.
MIN_TURNS = 4


@dataclass(frozen=True)
class Landmarks:
    """A sweep of `n` samples, and its `turn_patterns` at evenly spaced places.

    `command` is the checksum of the waveform whose times they go with.
    """

    t_start: float
    rate: float
    n: int
    patterns: list[int]
    command: int = 0

    @classmethod
    def of(cls, trace: Trace, t_start: float) -> "Landmarks":
        places = _places(trace.n, min(trace.n // LANDMARK_SPACING + 2, MAX_LANDMARKS))
        return cls(t_start, trace.rate, trace.n, _patterns_at(trace, places).tolist())

    @classmethod
    def noted(cls, annotations: dict[str, Any]) -> "Landmarks | None":
        """Those that `read` left, unless the waveform has been replaced since."""
        if LANDMARKS not in annotations or WAVEFORM not in annotations:
            return None
        found = cls(**json.loads(annotations[LANDMARKS]))
        return found if found.command == _checksum(annotations) else None

    def delay_of(self, source: Source) -> float | None:
        """By how many seconds its samples were moved; None if they are not recognised."""
        moved = source.t_start - self.t_start
        if not math.isclose(source.rate, self.rate, rel_tol=RATE_TOLERANCE):
            longer = abs(source.duration - self.n / self.rate)
            return moved if longer * min(source.rate, self.rate) < 1.5 else None
        if source.n == self.n:
            return moved
        first = self._first_sample(source.trace(), round(moved * self.rate))
        return None if first is None else round(moved - first / self.rate, 9)

    def _first_sample(self, trace: Trace, expected: int) -> int | None:
        telling = [MIN_TURNS <= x.bit_count() <= 64 - MIN_TURNS for x in self.patterns]
        places = _places(self.n, len(self.patterns))[telling]
        patterns = np.array(self.patterns, np.uint64)[telling]

        def fits(first: int) -> bool:
            inside = (places >= first) & (places + PATTERN_SAMPLES <= first + trace.n)
            same = _patterns_at(trace, places[inside] - first) == patterns[inside]
            return bool(2 * same.sum() > len(same))

        if fits(expected):
            return expected
        for start in range(0, trace.n, PIECE):
            own = turn_patterns(trace.read(start, min(start + PIECE + PATTERN_SAMPLES, trace.n)))
            for at in np.flatnonzero(np.isin(own, patterns))[:MAX_LANDMARKS]:
                if fits(first := int(places[np.argmax(patterns == own[at])] - start - at)):
                    return first
        return None

    def carried(self, protocol: Protocol, source: Source) -> Protocol:
        """The sweep's protocol, at the times that the source's samples now have."""
        if (delay := self.delay_of(source)) is not None:
            return protocol.delayed(delay)
        # A slice whose time was reset starts at 0, wherever it came from.
        if source.t_start == 0:
            return Protocol.lost(protocol.origin)
        message = (
            f"the signal is a part of its sweep, and its voltage from {protocol.origin} is right "
            "only if it was not shifted in time"
        )
        return replace(protocol, doubt=Finding("voltage_by_time", "note", message))


def anchoring_annotations(
    annotations: dict[str, Any], trace: Trace, t_start: float
) -> dict[str, Any]:
    """What a signal with these annotations needs so that its command survives neo's operations."""
    if WAVEFORM not in annotations:
        return {HAS_COMMAND: "command_voltage"} if "command_voltage" in annotations else {}
    if LANDMARKS in annotations:  # of a saved signal, which may have been sliced before
        return {}
    found = replace(Landmarks.of(trace, t_start), command=_checksum(annotations))
    return {HAS_COMMAND: WAVEFORM, LANDMARKS: json.dumps(asdict(found))}


def _checksum(annotations: dict[str, Any]) -> int:
    return zlib.crc32(str(annotations[WAVEFORM]).encode(errors="replace"))


def _places(n: int, count: int) -> Ints:
    return np.linspace(0, n - PATTERN_SAMPLES, count * (n >= PATTERN_SAMPLES)).astype(np.int64)


def _patterns_at(trace: Trace, places: Ints) -> NDArray[np.uint64]:
    if not len(places):
        return np.empty(0, np.uint64)
    if trace.n <= 8 * PIECE:  # one read is quicker than many
        samples = trace.read(0, trace.n)[places[:, None] + np.arange(PATTERN_SAMPLES)].ravel()
    else:
        samples = np.concatenate([trace.read(x, x + PATTERN_SAMPLES) for x in places.tolist()])
    return turn_patterns(samples)[::PATTERN_SAMPLES]
