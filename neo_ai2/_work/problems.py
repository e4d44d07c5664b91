"""Errors and warnings as plain messages about one file."""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path

from neo_ai2._findings.warning import AI2Warning

# A Dask worker runs tasks in threads, and neither matplotlib nor catching warnings allows that.
_exclusive = threading.Lock()


def explain(error: Exception) -> str:
    if isinstance(error, MemoryError) and not isinstance(error, ValueError):
        return "there is not enough memory; run fewer jobs at once, or analyse a part"
    if isinstance(error, OSError) and error.strerror:  # without Python's "[Errno 2]"
        return ": ".join(map(str, filter(None, [error.filename, error.strerror.lower()])))
    expected = isinstance(error, ValueError | TypeError | OSError | ImportError)
    return str(error) if expected else f"unexpected {type(error).__name__}: {error}"


@contextlib.contextmanager
def collecting(doubts: list[str], path: Path | str) -> Iterator[None]:
    """Add the package's warnings about the file `path` to `doubts`, instead of showing them."""
    with _exclusive, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", AI2Warning)
        yield
    messages = (str(warning.message) for warning in caught if warning.category is AI2Warning)
    doubts[:] = dict.fromkeys([*doubts, *(x.removeprefix(f"{path}: ") for x in messages)])
