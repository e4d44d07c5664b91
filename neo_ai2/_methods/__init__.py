"""The idealization methods.

Each is a module with `fit(traces, options, *, its own settings) -> list[Fit]`, which gives one fit
for each trace. The traces of one call are sweeps with one sampling rate and unit.
"""

import importlib
from collections.abc import Callable

from neo_ai2._core.fit import Fit

METHODS = ("refined", "paper", "threshold", "mdl")
# The methods that can use closed=, baseline=, levels= and breaks=.
HINTED_METHODS = ("refined",)


def method_named(name: str) -> Callable[..., list[Fit]]:
    fit: Callable[..., list[Fit]] = importlib.import_module(f"{__name__}.{name}").fit
    return fit
