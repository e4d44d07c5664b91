"""What is to be done to each recording, checked once before any is opened."""

import json
from dataclasses import dataclass, replace
from typing import Any

import neo
import numpy as np
import quantities as pq

from neo_ai2._arguments import number, whole
from neo_ai2._convert.from_neo import stretches_of
from neo_ai2._convert.marks import marks_of
from neo_ai2._convert.to_neo import epoch_of
from neo_ai2._convert.voltage import AUTO
from neo_ai2._core.json_records import from_json, to_json
from neo_ai2._pipeline.fitting import check_options
from neo_ai2._pipeline.hints import HINTS, check_hints
from neo_ai2._version import __version__
from neo_ai2.dwells._time_limits import AUTOMATIC, TimeLimits, time_limits
from neo_ai2.io._arguments import checked_reading

DEFAULTS = {"method": "refined", "detrend": "auto", "polarity": "auto", "n_levels": "auto"}
# The keywords of `read` that a run notes only if they are given.
LAYOUT = ("gain", "offset", "dtype", "header_bytes")
# The settings that only a study makes, and that are noted only then.
OF_STUDY = ("by_design", "voltages", "direction")


@dataclass(frozen=True)
class Settings:
    """The keywords of `read` and of `idealize`, and the part to analyse, with times in seconds.

    `limits` concern only what is made of a result: its rows, its figure and its report.
    `by_design` says that the option `n_channels` came from a study's design, and goes with it.
    A study also sets the `voltages` of its design, as rows of (start, stop, mV), and the
    `direction` of openings in which its other patches agree.
    """

    reading: dict[str, Any]
    channel: int | str | None
    sweeps: list[int] | None
    start: float
    stop: float | None
    options: dict[str, Any]
    voltage: Any = AUTO
    limits: TimeLimits = AUTOMATIC
    by_design: bool = False
    voltages: list[list[float]] | None = None
    direction: str | None = None

    def as_text(self) -> str:
        """Equal for settings that give equal results, tables and reports."""
        stored = vars(self) | {"limits": vars(self.limits), "version": __version__}
        return as_json({k: v for k, v in stored.items() if v or k not in OF_STUDY})

    def of_fit(self) -> str:
        """Equal for settings that give equal idealizations."""
        return replace(self, limits=AUTOMATIC, by_design=False).as_text()

    @classmethod
    def from_text(cls, text: str) -> "Settings":
        stored = json.loads(text, object_hook=_restored)
        del stored["version"]
        return cls(**stored | {"limits": TimeLimits(**stored.get("limits", {}))})


def settings_of(
    *,
    sampling_rate: Any = None,
    units: Any = None,
    columns: str = "auto",
    channel: int | str | None = None,
    sweeps: Any = None,
    start: Any = None,
    stop: Any = None,
    voltage: Any = AUTO,
    dead_time: Any = None,
    critical_time: Any = None,
    kind: Any = None,
    **options: Any,
) -> Settings:
    layout = {name: x for name in LAYOUT if (x := options.pop(name, None)) is not None}
    if options.pop("edits", None) is not None:
        raise TypeError("edits belong to one recording; put them in its file of corrections")
    options = checked_options(options)
    if sweeps is not None:
        sweeps = sorted({whole("each sweep", i, 0) for i in np.atleast_1d(sweeps).tolist()})
        if not sweeps:
            raise ValueError("sweeps is empty; choose some, or leave it out for all")
    start = 0.0 if start is None else number("start", start, pq.s)
    stop = None if stop is None else number("stop", stop, pq.s)
    if start < 0 or (stop is not None and stop <= start):
        raise ValueError("start must be 0 or more, and stop must come after it")
    if isinstance(voltage, pq.Quantity) and not voltage.ndim:
        voltage = number("voltage", voltage, pq.mV) * pq.mV
    elif not isinstance(voltage, str | None):
        raise TypeError(
            "for many recordings, voltage must be one Quantity such as -60 * pq.mV, a channel's "
            "name or None"
        )
    reading = {"sampling_rate": sampling_rate, "units": units, "columns": columns} | layout
    checked = checked_reading(**reading)
    reading["sampling_rate"] = checked["rate"]
    if "dtype" in layout and not isinstance(layout["dtype"], str):
        row = checked["dtype"]
        reading["dtype"] = row.descr if row.names else f"{row.shape or ''}{row.base.str}"
    limits = time_limits(dead_time, critical_time, kind)
    return Settings(reading, channel, sweeps, start, stop, options, voltage, limits)


def checked_options(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `idealize`, with the defaults and without the hints that are None."""
    optional = ("exclude", "n_channels", *HINTS)
    options = DEFAULTS | {k: v for k, v in given.items() if v is not None or k not in optional}
    own = {name: value for name, value in options.items() if name not in (*DEFAULTS, *optional)}
    shared = check_options(
        **{name: options[name] for name in DEFAULTS},
        n_channels=options.get("n_channels"),
        settings=own,
    )
    if shared.n_channels:
        options["n_channels"] = shared.n_channels  # a plain int, also for one of numpy's
    marks = marks_of(*map(options.get, ("exclude", "closed", "breaks")))
    currents = map(options.get, ("baseline", "levels", "closed_shift"))
    check_hints(options["method"], shared, [marks], *currents)
    # Bare copies, as a neo object would take its whole Segment along to the workers.
    for name, value in options.items():
        if isinstance(value, neo.Epoch):
            options[name] = neo.Epoch(value.times, durations=value.durations)
        elif isinstance(value, neo.Event):
            options[name] = value.times
    return options


def as_json(value: Any) -> str:
    """Also of Quantities, arrays and Epochs."""
    return json.dumps(value, sort_keys=True, default=_plain)


def _plain(value: Any) -> Any:
    if isinstance(value, neo.Epoch):
        return {"stretches": stretches_of("an Epoch", value).tolist()}
    return to_json(np.asanyarray(value))


def _restored(stored: dict[str, Any]) -> Any:
    return epoch_of(stored["stretches"]) if stored.keys() == {"stretches"} else from_json(stored)
