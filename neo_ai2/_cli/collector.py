"""Python's garbage collector, set for a process that works through many recordings."""

import atexit
import contextlib
import gc
from collections.abc import Iterator

# The new objects between two collections. At Python's own 700, those of each figure are searched
# many times over before it is saved.
THRESHOLD = 100_000


@contextlib.contextmanager
def seldom_collecting() -> Iterator[None]:
    # The interpreter would otherwise take the libraries apart, object by object, before it ends.
    atexit.register(gc.freeze)
    before = gc.get_threshold()
    gc.set_threshold(THRESHOLD)
    try:
        yield
    finally:
        gc.set_threshold(*before)
        gc.unfreeze()


def set_survivors_aside() -> None:
    """Between two recordings. What is alive then is mostly the libraries, whose half a million
    objects would be searched again whenever nixio closes a file."""
    gc.collect()
    gc.freeze()
