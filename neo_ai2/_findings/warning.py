"""The package's warning category."""

import sys
import warnings
from types import FrameType


class AI2Warning(UserWarning):
    """A doubt about the data or about a result."""


def warn(message: str) -> None:
    """Raise an `AI2Warning` that points at the first caller outside this package."""
    frame: FrameType | None = sys._getframe()
    depth = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "neo_ai2":
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, AI2Warning, stacklevel=depth)
