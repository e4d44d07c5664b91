"""The sweeps of a recording that a run's settings choose, under their numbers in the file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from neo_ai2._convert.context import current_of
from neo_ai2._core.protocol import Protocol
from neo_ai2._core.source import MIN_SAMPLES, Source
from neo_ai2._numerics.arrays import Floats
from neo_ai2._pipeline.screening import check_length
from neo_ai2._protocols.stretches import CONSTANT_MV
from neo_ai2._store.settings import Settings
from neo_ai2._words.errors import BadInput
from neo_ai2._words.messages import Option
from neo_ai2.io import read

# Up to this many samples (64 MB as float32) are read once and held; more are read in pieces.
LARGEST_LOADED = 2**24
# The origin of a voltage that a study has given.
DESIGN = "the design"


def sources_in(path: Path, settings: Settings) -> dict[int, Source]:
    sources = sweeps_in(path, settings)
    if sum(source.n for source in sources.values()) > LARGEST_LOADED:
        return sources
    return {i: replace(x, samples=x.trace().fetch(0, x.n)) for i, x in sources.items()}


def sweeps_in(path: Path, settings: Settings) -> dict[int, Source]:
    """With their samples on disk if the format allows."""
    segments = read(path, lazy=True, **settings.reading).segments
    numbers = settings.sweeps or range(len(segments))
    if numbers[-1] >= len(segments):
        raise BadInput(
            f"there is no sweep {numbers[-1]}",
            (f"choose from 0 to {len(segments) - 1}, or leave ", Option("sweeps"), " out"),
        )
    owners = {i: f"sweep {i}" if len(segments) > 1 else "it" for i in numbers}
    sources = {
        i: current_of(segments[i], settings.channel, owners[i], settings.voltage) for i in numbers
    }
    check_length([*sources.values()])
    if settings.voltages and (protocol := _designed(settings.voltages, [*sources.values()])):
        sources = {i: replace(source, protocol=protocol) for i, source in sources.items()}
    parts = {i: _part(source, settings.start, settings.stop) for i, source in sources.items()}
    if (most := max(x.n for x in parts.values())) < MIN_SAMPLES:
        longest = max(x.duration for x in sources.values())
        raise BadInput(
            f"the time range holds {most} samples of a sweep that lasts {longest:g} s",
            (Option("start"), " and ", Option("stop"), " count from the start of each sweep"),
        )
    return parts


def _designed(periods: list[list[float]], sources: list[Source]) -> Protocol | None:
    """None if the file has a protocol of its own."""
    own = [x.protocol.rows[:, 2:].ravel() for x in sources if x.protocol]
    known = [v for v in np.concatenate([[], *own]) if not np.isnan(v)]
    if known and np.ptp(known) > CONSTANT_MV:
        return None
    if len(periods) == 1:
        # Like one number in a header, it would be belied by a turn of the knob.
        return replace(Protocol.constant(periods[0][2], DESIGN, nominal=True), given=True)
    return Protocol(protocol_rows(periods), DESIGN, given=True)


def protocol_rows(periods: list[list[float]]) -> Floats:
    """As a `Protocol` has them. Outside the periods, the voltage is unknown."""
    edges = [-np.inf, *(time for row in periods for time in row[:2]), np.inf]
    levels = [np.nan, *(v for row in periods for v in (row[2], np.nan))]
    rows = np.c_[edges[:-1], edges[1:], levels, levels]
    return np.asarray(rows[rows[:, 0] < rows[:, 1]])


def _part(source: Source, start: float, stop: float | None) -> Source:
    """The samples between two times from the start of the sweep."""
    end = None if stop is None else round(stop * source.rate)
    kept = range(source.n)[round(start * source.rate) : end]
    return source.window(kept.start, kept.start + len(kept))
