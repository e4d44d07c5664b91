"""The names under which results that earlier releases pickled look for their samples."""

import sys
from types import ModuleType

from neo_ai2.io._lazy import ProxyColumn, ScaledColumn

MOVED: dict[str, dict[str, type]] = {
    "neo_ai2.io._neo": {"_ProxyColumn": ProxyColumn},
    "neo_ai2.io._nwb": {"_Scaled": ScaledColumn},
}


def register() -> None:
    for name, classes in MOVED.items():
        vars(sys.modules.setdefault(name, ModuleType(name))).update(classes)
