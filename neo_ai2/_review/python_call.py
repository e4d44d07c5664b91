"""The Python code that gives the same results as a run with a recording's corrections."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._convert.voltage import AUTO
from neo_ai2._core.marks import MARKS
from neo_ai2._core.protocol import WAVEFORM
from neo_ai2._numerics.arrays import Floats
from neo_ai2._review.recording import Fitted
from neo_ai2._store.settings import DEFAULTS, Settings
from neo_ai2._work.fitting import Group, groups_of
from neo_ai2._work.sources import DESIGN, protocol_rows
from neo_ai2._work.task import Task


def python_call(task: Task, fitted: Fitted) -> str:
    """It leaves the `results`, and prints their values."""
    limits = task.settings_with(fitted.review).limits
    times = {"dead_time": limits.dead_time, "critical_time": limits.critical_time}
    given = {name: _literal(time) for name, time in times.items() if time is not None}
    printing = ["for result in results:", f"    print(result.summary({_arguments('', given)}))"]
    return "\n".join([*_fitting(task, fitted), *printing])


def _fitting(task: Task, fitted: Fitted) -> list[str]:
    settings = task.settings_with(fitted.review)
    reading = {k: _literal(v) for k, v in settings.reading.items() if v is not None}
    if settings.reading["columns"] == "auto":
        del reading["columns"]
    lines = [
        "import neo, neo_ai2, quantities as pq",
        f"block = neo_ai2.read({_arguments(repr(str(task.path)), reading)})",
    ]
    if settings.start or settings.stop is not None:
        start, stop = (
            "" if time is None else f"round({time!r} * float(x.sampling_rate))"
            for time in (settings.start, settings.stop)
        )
        lines += [
            "for segment in block.segments:",
            f"    segment.analogsignals = [x[{start}:{stop}] for x in segment.analogsignals]",
        ]
    results = fitted.results.values()
    if settings.voltages and any(x.settings.get("voltage") == DESIGN for x in results):
        waveform = json.dumps(protocol_rows(settings.voltages).tolist())
        lines += [
            "for x in (x for segment in block.segments for x in segment.analogsignals):",
            f"    x.annotate({WAVEFORM}={waveform!r})",
        ]
    elif settings.voltages and len(settings.voltages) == 1:
        held = settings.voltages[0][2]
        if all(x.voltage == round(held, 1) for x in results):
            settings = replace(settings, voltage=held * pq.mV)
    groups = groups_of(task, fitted.review, fitted.sweeps)
    if not settings.sweeps and groups[0].taken == fitted.sweeps:
        return [*lines, f"results = {_annotate(groups[0], settings, fitted)}"]
    lines.append("segments, by_sweep = list(block.segments), {}")
    for group in groups:
        lines += [
            f"sweeps = {_numbers([*group.marks])}",
            "block.segments = [segments[i] for i in sweeps]",
            f"found = {_annotate(group, settings, fitted)}",
            f"by_sweep |= {{i: found[sweeps.index(i)] for i in {_numbers(group.taken)}}}",
        ]
    return [*lines, "results = [by_sweep[i] for i in sorted(by_sweep)]"]


def _numbers(sweeps: list[int]) -> str:
    """As a list, with each long row of them as a range."""
    rows = np.split(np.array(sweeps), np.flatnonzero(np.diff(sweeps) != 1) + 1)
    texts = (f"*range({x[0]}, {x[-1] + 1})" if len(x) > 3 else ", ".join(map(str, x)) for x in rows)
    return f"[{', '.join(texts)}]"


def _annotate(group: Group, settings: Settings, fitted: Fitted) -> str:
    chosen: dict[str, Any] = {} if settings.channel is None else {"channel": settings.channel}
    voltage = None if group.ignores_voltage else settings.voltage
    if not (isinstance(voltage, str) and voltage == AUTO):
        chosen["voltage"] = voltage
    chosen |= {k: v for k, v in group.options.items() if k not in DEFAULTS or v != DEFAULTS[k]}
    keywords = {name: _literal(value) for name, value in chosen.items()}
    edits = {i: np.array(fitted.results[i].settings.get("edits", [])) for i in group.taken}
    marks = [replace(own, edits=edits.get(i, own.edits)) for i, own in group.marks.items()]
    for name in MARKS:
        each = [_marks(getattr(own, name)) for own in marks]
        if len(set(each)) > 1:
            keywords[name] = "{" + ", ".join(f"{i}: {x}" for i, x in enumerate(each) if x) + "}"
        elif each[0]:
            keywords[name] = each[0]
    return f"neo_ai2.annotate({_arguments('block', keywords)})"


def _arguments(first: str, keywords: dict[str, str]) -> str:
    return ", ".join(filter(None, [first, *(f"{name}={x}" for name, x in keywords.items())]))


def _marks(rows: Floats) -> str:
    """Times, or an Epoch of rows of (start, stop) and perhaps a level; empty without any."""
    if not len(rows) or rows.ndim == 1:
        return f"{_literal(rows)} * pq.s" * bool(len(rows))
    times, durations = (_literal(np.round(x, 11)) for x in (rows[:, 0], rows[:, 1] - rows[:, 0]))
    levels = f", array_annotations={{'level': {_literal(rows[:, -1].astype(int))}}}"
    return f"neo.Epoch({times} * pq.s, durations={durations} * pq.s{levels * (rows.shape[1] > 2)})"


def _literal(value: Any) -> str:
    if isinstance(value, pq.Quantity):
        numbers, unit = _literal(value.magnitude), value.dimensionality.string
        return (
            f"{numbers} * pq.{unit}" if hasattr(pq, unit) else f"pq.Quantity({numbers}, {unit!r})"
        )
    return repr(np.asarray(value).tolist())
