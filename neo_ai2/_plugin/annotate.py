"""Idealize every sweep of a recording, and attach the results to it."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import neo
import quantities as pq

from neo_ai2._convert.annotated import RECORD, stored
from neo_ai2._convert.attached import ATTACHED, others_in, prepare_for_nwb
from neo_ai2._convert.context import current_of
from neo_ai2._convert.marks import marks_by_sweep
from neo_ai2._core.findings import warned
from neo_ai2._core.marks import MARKS
from neo_ai2._core.result import record_of, with_face
from neo_ai2._events.measurement import measure_together
from neo_ai2._findings.sweeps import findings_by_sweep
from neo_ai2._findings.warning import warn
from neo_ai2._pipeline.fitting import idealize_sweeps
from neo_ai2._plugin.idealization import Idealization


def annotate(
    data: neo.Block | neo.Segment,
    *,
    channel: int | str | None = None,
    voltage: Any = "auto",
    **options: Any,
) -> list[Idealization]:
    """Idealize the current of every segment, and attach the Epochs, Events and SpikeTrains.

    With the default method, the sweeps of one condition share their levels and noise, and the
    transient that they have in common is removed. Stretches at different voltages, and sweeps with
    different amplitudes, are fitted apart. A second call replaces the objects of the first and
    leaves all others. The padding of an aborted sweep is excluded, and a sweep of under 50 samples
    takes the levels of its neighbours.

    The functions of `dwells`, `schemes` and `plots` then take the Block or a Segment in place of
    the results, also after `Segment.time_slice` or a round trip through `neo.NixIO`. For that, the
    closed SpikeTrain holds the result in its annotation `neo_ai2_result`.

    The order of the segments does not matter. Run-down is followed in the order of the signals'
    `t_start`, or else of their annotation `sweep`, which `read` sets.

    Parameters
    ----------
    data : neo.Block or neo.Segment
        The recording, from `read` or from any neo IO. Each segment gets the open, closed and level
        Epochs, the transitions, and the open and closed SpikeTrains.
    channel : int or str, optional
        The channel's name, or its index among all columns of a segment's signals. Needed unless
        exactly one channel can be a current.
    voltage : str, neo.AnalogSignal, Quantity, a list of these, or None, default "auto"
        As for `idealize`, or the name of a channel. A list, or a Quantity with as many values as
        there are segments, has one entry for each.
    **options
        As for `idealize`. Times hold for every sweep that has them. To mark single sweeps, give
        `exclude`, `closed`, `breaks` or `edits` as a dict by the index of the segment, as in
        `edits={3: epoch}`.

    Returns
    -------
    list of Idealization
        One for each segment, in order.

    Raises
    ------
    TypeError, ValueError
        As for `idealize`. Nothing is attached or removed then.

    Warns
    -----
    AI2Warning
        Once for each finding that is more than a note, with the sweeps that it concerns.

    See Also
    --------
    idealize : The options, the model and its sources.

    Examples
    --------
    >>> import neo
    >>> from neo_ai2 import annotate, simulate
    >>> segment = neo.Segment()
    >>> segment.analogsignals.append(simulate.recording(50, 150, duration=1).signal)
    >>> (result,) = annotate(segment)
    >>> [epoch.name for epoch in segment.epochs]
    ['open epochs', 'closed epochs', 'level epochs']
    """
    if not isinstance(data, neo.Block | neo.Segment):
        raise TypeError(
            f"annotate takes a neo.Block or neo.Segment, not {type(data).__name__}; "
            "call idealize for a single signal"
        )
    segments = list(data.segments) if isinstance(data, neo.Block) else [data]
    if not segments:
        raise ValueError("the block has no segments; check that the recording was read")
    sources = [
        current_of(segment, channel, f"segment {i}", own)
        for i, (segment, own) in enumerate(
            zip(segments, _each(voltage, len(segments)), strict=True)
        )
    ]
    marks = marks_by_sweep(len(sources), {name: options.pop(name, None) for name in MARKS})
    records = idealize_sweeps(sources, marks, options)
    results = [with_face(Idealization, record) for record in records]
    measure_together(map(record_of, results))
    with _collector_paused():
        for segment, result in zip(segments, results, strict=True):
            _attach(segment, result)
    warn(*warned(findings_by_sweep(records)))
    return results


def _each(voltage: Any, count: int) -> list[Any]:
    """The voltage of each of `count` sweeps."""
    if type(voltage) is pq.Quantity and voltage.shape == (count,):
        return list(voltage)
    if not isinstance(voltage, list | tuple):
        return [voltage] * count
    if len(voltage) != count:
        raise ValueError(f"voltage has {len(voltage)} entries for {count} segments; match them")
    return list(voltage)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """neo's objects consist of many small ones that all live on. While thousands are built, the
    garbage collector would search them again and again, for as long as the building takes."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _attach(segment: neo.Segment, result: Idealization) -> None:
    result.closed_dwells.annotations[RECORD] = stored(record_of(result))
    for view in ATTACHED["epochs"]:
        prepare_for_nwb(getattr(result, view))
    others = {container: others_in(segment, container) for container in ATTACHED}
    for container, views in ATTACHED.items():
        setattr(segment, container, others[container])
        for view in views:
            getattr(segment, container).append(getattr(result, view))
