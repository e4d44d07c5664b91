"""Work on several cores, with results in a fixed order."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

# Beyond this, the threads mostly wait for the interpreter and each holds a piece in memory.
MAX_THREADS = 8
# For one task of a Dask worker. numba raises if NUMBA_NUM_THREADS changes in a running process.
SERIAL = ContextVar("serial", default=False)


def thread_count() -> int:
    """NUMBA_NUM_THREADS, which joblib's workers set, or else the cores at hand."""
    if SERIAL.get():
        return 1
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(int(asked), 1) if asked.isdigit() else min(cores or 1, MAX_THREADS)


def ordered_map(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Like `map`. Only a few results wait at a time, which bounds the memory."""
    threads = min(thread_count(), len(items))
    if threads <= 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[R]] = deque()
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
