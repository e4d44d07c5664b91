"""From a reader's answer to a neo Block."""

from collections import defaultdict

import neo
import numpy as np
import quantities as pq

from neo_ai2._convert.landmarks import anchoring_annotations
from neo_ai2._core.trace import Trace
from neo_ai2.io._lazy import SignalProxy
from neo_ai2.io._recording import Channel, Recording, Request, Tag


def assemble(recording: Recording, request: Request) -> neo.Block:
    """Every channel of the recording has its rate and its unit by now."""
    block, sweeps = recording.block, recording.sweeps
    block.name = block.name or request.path.name
    block.file_origin = str(request.path)
    if not len(block.segments):
        block.segments = [neo.Segment(name=f"sweep {i}") for i in range(len(sweeps))]
    for i, (segment, channels) in enumerate(zip(block.segments, sweeps, strict=True)):
        segment.index, segment.file_origin = i, block.file_origin
        segment.analogsignals = [_signal(channel, i, request) for channel in channels]
    for sweep, tags in _by_sweep(recording).items():
        times, labels = [tag.time for tag in tags] * pq.s, [tag.text for tag in tags]
        block.segments[sweep].events.append(neo.Event(times, labels=labels, name="comments"))
    return block


def _by_sweep(recording: Recording) -> dict[int, list[Tag]]:
    """A tag between two sweeps goes to the later one, which is the first that it concerns."""
    if not (tags := sorted(tag for tag in recording.tags if np.isfinite(tag.time))):
        return {}
    stops = [max((x.t_stop for x in sweep), default=-np.inf) for sweep in recording.sweeps]
    reached = np.maximum.accumulate(stops)[:-1]
    found = defaultdict(list)
    for tag in tags:
        sweep = tag.sweep if tag.sweep >= 0 else int(np.searchsorted(reached, tag.time, "right"))
        found[sweep].append(tag)
    return found


def _signal(channel: Channel, sweep: int, request: Request) -> neo.AnalogSignal | SignalProxy:
    lazy = request.lazy and not isinstance(channel.samples, np.ndarray)
    samples, t_start = channel.samples if lazy else channel.samples[:], float(channel.t_start)
    trace = Trace(len(samples), channel.rate or 0.0, lambda start, stop: samples[start:stop])
    attributes = (
        {"sweep": sweep}
        | channel.annotations
        | anchoring_annotations(channel.annotations, trace, t_start)
        | {
            "units": channel.units,
            "sampling_rate": pq.Quantity(channel.rate, pq.Hz),
            "t_start": pq.Quantity(t_start, pq.s),
            "name": channel.name,
            "file_origin": str(request.path),
            "array_annotations": {"channel_names": np.array([channel.name])},
        }
    )
    return (SignalProxy if lazy else neo.AnalogSignal)(samples, **attributes)
