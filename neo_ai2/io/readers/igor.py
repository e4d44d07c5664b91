"""Igor Pro's waves and packed experiments. neo's reader takes a wave with no scaling for 1 Hz."""

from dataclasses import replace
from typing import Any

import numpy as np
import quantities as pq
from igor2 import binarywave, packed

from neo_ai2._core.source import MIN_SAMPLES
from neo_ai2.io._recording import Channel, Recording, Request, Unreadable
from neo_ai2.io._units import factor, unit_named
from neo_ai2.io.text.columns import arrange, split_matrix


def read(request: Request) -> Recording:
    if request.path.suffix.lower() == ".ibw":
        waves = [binarywave.load(str(request.path))["wave"]]
    else:
        records, _ = packed.load(str(request.path))
        waves = [record.wave["wave"] for record in records if hasattr(record, "wave")]
        # An experiment also has waves of text and of settings.
        waves = [
            w for w in waves if w["wData"].dtype.kind in "fiu" and len(w["wData"]) >= MIN_SAMPLES
        ]
    doubts: list[str] = []
    columns = [column for wave in waves for column in _columns(wave, doubts)]
    if not columns:
        return Recording([])
    recording = arrange(columns, request)
    return replace(recording, doubts=doubts + recording.doubts)


def _columns(wave: dict[str, Any], doubts: list[str]) -> list[Channel]:
    header = wave["wave_header"]
    if "sfA" in header:
        step, start, time_unit = header["sfA"][0], header["sfB"][0], header["dimUnits"][0]
    else:
        step, start, time_unit = header["hsA"], header["hsB"], header["xUnits"]
    name, time_unit = _text(header["bname"]), _text(time_unit)
    rate, t_start = None, 0.0
    # A step of 1 with no unit is what a wave has until it is scaled.
    if time_unit or step != 1:
        if (seconds := factor(unit_named(time_unit or "s"), pq.s)) is None:
            raise Unreadable(f"the wave {name!r} is scaled in {time_unit!r}; scale it in s or ms")
        rate, t_start = float(f"{1 / (step * seconds):.15g}"), start * seconds
        if not time_unit:
            doubts.append(
                f"a wave's scaling has no unit, and was taken as seconds ({rate:g} Hz); if that is "
                "wrong, set the unit in Igor"
            )
    units = _text(header["dataUnits"])
    return [
        replace(column, units=units, rate=rate, t_start=t_start)
        for column in split_matrix(wave["wData"], name)
    ]


def _text(stored: Any) -> str:
    return np.asarray(stored).tobytes().partition(b"\0")[0].decode("cp1252", "replace")
