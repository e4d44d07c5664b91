"""The package's warnings: raised for a caller, or collected for a table."""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from neo_ai2._core.findings import Finding
from neo_ai2._words.errors import Worded
from neo_ai2._words.messages import Words

# A Dask worker runs tasks in threads, and neither matplotlib nor catching warnings allows that.
_exclusive = threading.Lock()


class AI2Warning(Worded, UserWarning):
    """A doubt about the data or about a result."""


def warn(*findings: Words, file: object = "") -> None:
    """Raise an `AI2Warning` for each, which points at the first caller outside this package."""
    frame: FrameType | None = sys._getframe()
    depth = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "neo_ai2":
        frame, depth = frame.f_back, depth + 1
    for finding in findings:
        warnings.warn(AI2Warning(finding, file=file), stacklevel=depth)


@contextmanager
def collecting(findings: list[Finding]) -> Iterator[None]:
    """Add the package's warnings to `findings`, each once, instead of showing them."""
    with _exclusive, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", AI2Warning)
        yield
    causes = (x.message.words.cause for x in caught if isinstance(x.message, AI2Warning))
    findings[:] = dict.fromkeys([*findings, *(x for x in causes if isinstance(x, Finding))])
