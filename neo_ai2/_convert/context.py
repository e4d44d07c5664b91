"""A channel with what its Segment adds to it: the voltage and the tags."""

from dataclasses import replace
from typing import Any

import neo
import numpy as np
import quantities as pq

from neo_ai2._convert.attached import others_in
from neo_ai2._convert.from_neo import choose_channel, source_of
from neo_ai2._convert.landmarks import Landmarks
from neo_ai2._convert.to_neo import VIEW
from neo_ai2._convert.voltage import AUTO, columns_in, columns_of, with_protocol
from neo_ai2._core.findings import doubt
from neo_ai2._core.source import MIN_SAMPLES, Source
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.chains.hmm import MAX_LEVELS
from neo_ai2._words.messages import Option


def source_in_context(signal: Any, channel: int | str | None, voltage: Any) -> Source:
    """One channel of a signal, which may be in a Segment or have been cut from one that is."""
    source, segment = source_of(signal, channel), signal.segment
    if segment is None:
        return with_protocol(source, voltage, [], -1)
    columns, tags = columns_of(segment), tags_of(segment)
    own = [i for i, x in enumerate(columns) if x[0] is signal and x[1] == source.channel]
    # A slice of a signal is not in the Segment, but still has its name.
    named = [
        i for i, x in enumerate(columns) if x[2] == source.name and x[0].shape[0] >= MIN_SAMPLES
    ]
    if own or not named:
        return replace(with_protocol(source, voltage, columns, (own or [-1])[0]), tags=tags)
    whole = source_of(*columns[named[0]][:2])
    landmarks = Landmarks.of(whole.trace(), whole.t_start)
    delay = landmarks.delay_of(source) if tags else None
    moved = () if delay is None else tuple((time + delay, text) for time, text in tags)
    return replace(with_protocol(source, voltage, columns, named[0], landmarks), tags=moved)


def tags_of(segment: neo.Segment) -> tuple[tuple[float, str], ...]:
    """The time in seconds and the text of each event that has a label, but for our own."""
    tags = []
    for event in others_in(segment, "events"):
        if VIEW not in event.annotations and isinstance(event, neo.Event):
            times = np.ravel(event.times.astype(np.float64).rescale(pq.s).magnitude).tolist()
            labels = (
                x.decode(errors="replace") if isinstance(x, bytes) else x for x in event.labels
            )
            tags += [(time, str(x)) for time, x in zip(times, labels, strict=False) if x]
    return tuple(sorted(tag for tag in tags if np.isfinite(tag[0])))


def current_of(
    segment: neo.Segment, channel: int | str | None, owner: str, voltage: Any = AUTO
) -> Source:
    """The chosen channel of a segment, or else the only one that can be a current."""
    columns = columns_of(segment)
    if not columns:
        raise ValueError(f"{owner} has no AnalogSignal; pass segments that hold a current")
    if channel is None:
        fitting = columns_in(columns, pq.A, pq.S) or columns_in(columns, pq.dimensionless)
        if len(fitting) > 1:
            fitting = [i for i in fitting if not _holds_labels(*columns[i][:2])]
            if len(fitting) == 1:
                cause = (
                    f"channel {columns[fitting[0]][2] or fitting[0]!r} was taken as the current, "
                    "as the others hold only a few whole numbers"
                )
                warn(doubt("channel_assumed", cause, (Option("channel"), " overrides that")))
        if len(fitting) == 1:
            channel = fitting[0]
    own = choose_channel([name for *_, name in columns], channel, owner)
    source = with_protocol(source_of(*columns[own][:2]), voltage, columns, own)
    return replace(source, tags=tags) if (tags := tags_of(segment)) else source


def _holds_labels(signal: neo.AnalogSignal, column: int) -> bool:
    """Whether a column starts like a saved idealization: level numbers that mostly stay put."""
    _, samples = next(source_of(signal, column).trace().pieces())
    values = np.unique(samples)
    whole = 1 < len(values) <= MAX_LEVELS and np.array_equal(values, np.round(values))
    return bool(whole and values[0] >= 0 and np.mean(np.diff(samples) == 0) > 0.4)
