"""How a study idealizes a file: as its last run did, as the user says, and as the design adds."""

import math
from dataclasses import replace
from pathlib import Path

from neo_ai2._convert.voltage import AUTO
from neo_ai2._methods import HINTED_METHODS
from neo_ai2._pipeline.hints import HINTS
from neo_ai2._store.corrections import without, without_superseded
from neo_ai2._store.reviews import ACCEPTED
from neo_ai2._store.settings import DEFAULTS, Settings, as_json, checked_options
from neo_ai2._work.task import Task
from neo_ai2.dwells._pooling import SAME_VOLTAGE
from neo_ai2.study._design.factors import indices_of
from neo_ai2.study._design.periods import period_of
from neo_ai2.study._design.table import Design, Row


def updated(earlier: Settings, new: Settings, given: set[str]) -> Settings:
    """The `earlier` settings with those of the `new` that were `given`, less what they oppose."""
    given = given | ({"start", "stop"} if given & {"start", "stop"} else set())
    chosen = {name: value for name, value in new.options.items() if name in given}
    options = without_superseded(without(earlier.options, *given), chosen)
    if (method := chosen.get("method", earlier.options["method"])) != earlier.options["method"]:
        shared = {*DEFAULTS, "exclude", "n_channels", *(HINTS if method in HINTED_METHODS else ())}
        options = {name: value for name, value in options.items() if name in shared}
    options = checked_options(options | chosen)
    reading = without(earlier.reading, *given) | {
        k: v for k, v in new.reading.items() if k in given
    }
    return replace(
        earlier,
        **{x: getattr(new, x) for x in given & {"channel", "sweeps", "start", "stop", "voltage"}},
        reading=reading,
        options=options,
        by_design=earlier.by_design and "n_channels" not in given,
        direction=earlier.direction if as_json(options) == as_json(earlier.options) else None,
    )


def as_designed(task: Task, design: Design, row: Row) -> Task:
    return _with_voltages(_with_channels(task, row), _voltages(design, row.path))


def _with_channels(task: Task, row: Row) -> Task:
    """With the row's number of channels, and without that of an earlier design."""
    options = without(task.settings.options, *["n_channels"] * task.settings.by_design)
    if row.n_channels:
        options = checked_options(options | {"n_channels": row.n_channels})
    settings = replace(task.settings, options=options, by_design=bool(row.n_channels))
    return replace(task, settings=settings)


def _voltages(design: Design, path: Path) -> list[list[float]] | None:
    """Rows of (start, stop, mV) for a file; None unless each of its periods has one of its own."""
    places = indices_of(design.factors, "voltage")[-1:]
    found: list[list[float]] = []
    for row in sorted(design.by_file[path], key=period_of):
        if not places or not isinstance(level := row.group[places[0]], float):
            return None
        (start, stop), voltage = period_of(row), level * design.factors[places[0]].size
        if found and found[-1][2] == voltage:
            found[-1][1] = max(found[-1][1], stop)
        elif found and start < found[-1][1]:
            return None
        else:
            found.append([start, stop, voltage])
    return found if len(found) > 1 else [[-math.inf, math.inf, found[0][2]]]


def _with_voltages(task: Task, voltages: list[list[float]] | None) -> Task:
    """Not against the user's option, nor if a run's result has them already or was accepted."""
    settings, record = task.settings, task.store.record(task.name)
    if not (isinstance(settings.voltage, str) and settings.voltage == AUTO):
        voltages = None
    elif voltages and record and record.rows and not settings.voltages:
        known = [row["voltage_mv"] for row in record.voltage_rows]
        has_all = all(any(abs(x - v) <= SAME_VOLTAGE for x in known) for *_, v in voltages)
        if has_all or task.store.entry(task.name, record).decided(ACCEPTED):
            voltages = None
    direction = settings.direction if voltages == settings.voltages else None
    return replace(task, settings=replace(settings, voltages=voltages, direction=direction))
