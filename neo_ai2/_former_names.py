"""What the pickles of earlier releases hold: classes in other modules, and other fields."""

import ast
import importlib
import sys
from types import ModuleType
from typing import Any

from neo_ai2._words.messages import Option

# Former module: present module, and the classes that moved.
MOVED = {
    "_core.gauge": ("_core.calibration", "Gauge"),
    "_core.warning": ("_findings.warning", "AI2Warning"),
    "_methods.fit": ("_core.fit", "Fit", "Gating", "KappaSweep"),
    "_numerics.curve": ("_numerics.curves.curve", "Curve"),
    "_numerics.hum": ("_numerics.curves.hum", "Hum"),
    "_quality": ("_core.quality", "Quality"),
    "_result": ("_plugin.idealization", "Idealization"),
    "_source": ("_core.source", "LazyColumn", "Source"),
    "_warnings": ("_findings.warning", "AI2Warning"),
    "batch._work": ("_work.process", "Outcome"),
    "dwells._exponentials": ("dwells._distributions.exponentials", "ExponentialFit"),
    "dwells._histogram": ("dwells._distributions.histogram", "DwellHistogram"),
    "dwells._sweeps": ("dwells._latency", "FirstLatency"),
}
# Former name of a class or a field: present name.
RENAMED = {"Gauge": "Calibration", "gauge": "calibration"}


class _FormerModule(ModuleType):
    """Imports the present module only when one of the classes is asked for."""

    def __getattr__(self, name: str) -> Any:
        present, *classes = MOVED[self.__name__.removeprefix("neo_ai2.")]
        if name not in classes:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"neo_ai2.{present}"), RENAMED.get(name, name))


def restore(record: object, state: dict[str, Any]) -> None:
    """The `__setstate__` of a record with a field that was renamed."""
    vars(record).update((RENAMED.get(name, name), value) for name, value in state.items())


def typed_finding(stored: dict[str, Any]) -> dict[str, Any]:
    """The records for a finding from before version 0.6, whose message and remedy were text."""
    name, _, value = (stored["remedy"] or "").partition("=")
    option = Option(name, ast.literal_eval(value) if value else "") if name else None
    before, named, after = stored["message"].partition(stored["remedy"] or "\0")
    return {"words": (before, option, after) if named else before, "option": option}


def register() -> None:
    for former in MOVED:
        sys.modules.setdefault(f"neo_ai2.{former}", _FormerModule(f"neo_ai2.{former}"))
