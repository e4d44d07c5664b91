"""The Python code that gives the same result as a run with a recording's corrections."""

from pathlib import Path
from typing import Any

import neo
import numpy as np
import quantities as pq

from neo_ai2._convert.from_neo import stretches_of
from neo_ai2._convert.voltage import AUTO
from neo_ai2.batch._settings import DEFAULTS, Settings


def python_call(path: Path, settings: Settings, options: dict[str, Any]) -> str:
    if path.is_relative_to(Path.cwd()):
        path = path.relative_to(Path.cwd())
    reading = {k: v for k, v in settings.reading.items() if v is not None}
    if reading["columns"] == "auto":
        del reading["columns"]
    chosen = {k: v for k, v in options.items() if k not in DEFAULTS or v != DEFAULTS[k]}
    if not (isinstance(settings.voltage, str) and settings.voltage == AUTO):
        chosen = {"voltage": settings.voltage} | chosen
    if settings.channel is not None:
        chosen = {"channel": settings.channel} | chosen
    lines = [
        "import neo, neo_ai2, quantities as pq",
        f"block = neo_ai2.read({', '.join([repr(str(path)), *_keywords(reading)])})",
    ]
    if settings.sweeps:
        lines.append(f"block.segments = [block.segments[i] for i in {settings.sweeps}]")
    if settings.start or settings.stop is not None:
        start, stop = (
            "" if time is None else f"round({time!r} * float(x.sampling_rate))"
            for time in (settings.start, settings.stop)
        )
        lines += [
            "for segment in block.segments:",
            f"    segment.analogsignals = [x[{start}:{stop}] for x in segment.analogsignals]",
        ]
    lines.append(f"results = neo_ai2.annotate({', '.join(['block', *_keywords(chosen)])})")
    return "\n".join(lines)


def _keywords(arguments: dict[str, Any]) -> list[str]:
    return [f"{name}={_literal(value)}" for name, value in arguments.items()]


def _literal(value: Any) -> str:
    if isinstance(value, neo.Epoch):
        starts, stops = stretches_of("an Epoch", value).T
        times, durations = (_literal(np.round(x, 10)) for x in (starts, stops - starts))
        return f"neo.Epoch({times} * pq.s, durations={durations} * pq.s)"
    if isinstance(value, pq.Quantity):
        numbers, unit = _literal(value.magnitude), value.dimensionality.string
        return (
            f"{numbers} * pq.{unit}" if hasattr(pq, unit) else f"pq.Quantity({numbers}, {unit!r})"
        )
    return repr(np.asarray(value).tolist())
