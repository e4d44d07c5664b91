"""A channel with what its Segment adds to it: the voltage and the tags."""

from dataclasses import replace
from typing import Any

import neo
import numpy as np
import quantities as pq

from neo_ai2._convert.from_neo import source_of
from neo_ai2._convert.landmarks import Landmarks
from neo_ai2._convert.to_neo import VIEW
from neo_ai2._convert.voltage import columns_of, with_protocol
from neo_ai2._core.source import MIN_SAMPLES, Source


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
    for event in segment.events:
        if VIEW not in event.annotations and isinstance(event, neo.Event):
            times = np.ravel(event.times.astype(np.float64).rescale(pq.s).magnitude).tolist()
            labels = (
                x.decode(errors="replace") if isinstance(x, bytes) else x for x in event.labels
            )
            tags += [(time, str(x)) for time, x in zip(times, labels, strict=False) if x]
    return tuple(sorted(tag for tag in tags if np.isfinite(tag[0])))
