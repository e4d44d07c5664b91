"""Idealization of single ion channel recordings, for neo and elephant."""

import importlib as _importlib
import typing as _typing

from neo_ai2 import _former_names
from neo_ai2._findings.warning import AI2Warning
from neo_ai2._version import __version__

__all__ = [
    "AI2Warning",
    "Idealization",
    "Quality",
    "__version__",
    "annotate",
    "batch",
    "dwells",
    "estimate_kinetics",
    "idealize",
    "load",
    "metrics",
    "plots",
    "read",
    "save",
    "schemes",
    "simulate",
    "study",
]

_former_names.register()

if _typing.TYPE_CHECKING:
    from neo_ai2 import batch, dwells, metrics, plots, schemes, simulate, study
    from neo_ai2._core.quality import Quality
    from neo_ai2._plugin.annotate import annotate
    from neo_ai2._plugin.idealization import Idealization
    from neo_ai2._plugin.idealize import idealize
    from neo_ai2.dwells import estimate_kinetics
    from neo_ai2.io import load, read, save
else:
    # Each name is imported on first use, so that `neo-ai2 --help` need not wait for neo.
    _MODULES = ("batch", "dwells", "io", "metrics", "plots", "schemes", "simulate", "study")
    _HOMES = {
        "Idealization": "_plugin.idealization",
        "Quality": "_core.quality",
        "annotate": "_plugin.annotate",
        "estimate_kinetics": "dwells",
        "idealize": "_plugin.idealize",
        "load": "io",
        "read": "io",
        "save": "io",
    }

    def __getattr__(name):
        if name in _MODULES:
            return _importlib.import_module(f"{__name__}.{name}")
        if name in _HOMES:
            return getattr(_importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})
