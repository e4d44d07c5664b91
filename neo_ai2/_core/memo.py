"""Work on samples that need not be done twice, as when a correction leaves most of them alone."""

import hashlib
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from neo_ai2._core.trace import Trace

R = TypeVar("R")

# The samples that all entries together may stand for. Each takes about 15 bytes.
MAX_SAMPLES = 2**22
# In samples: what an entry takes besides them.
OVERHEAD = 2**13


@dataclass
class Memo:
    """The latest results of functions of traces, known by the traces' content.

    So a result is the same whether it is recalled or made anew.
    """

    _entries: dict[Hashable, tuple[int, Any]] = field(default_factory=dict)

    def recalled(
        self, work: Callable[[Sequence[Trace]], R], traces: Sequence[Trace], name: Hashable
    ) -> R:
        """`work(traces)`, which must not be altered. The `name` holds all else it depends on."""
        size = OVERHEAD + sum(trace.n for trace in traces)
        if size > MAX_SAMPLES / 4:  # it would push most others out
            return work(traces)
        # A result may keep its traces, which must then not read from a file that has changed.
        traces = [replace(x, fetch=Trace.of(x.read(0, x.n), x.rate).fetch) for x in traces]
        key = name, *map(_content, traces)
        entry = self._entries.pop(key, None) or (size, work(traces))
        self._entries[key] = entry
        while sum(size for size, _ in self._entries.values()) > MAX_SAMPLES:
            del self._entries[next(iter(self._entries))]
        result: R = entry[1]
        return result


def _content(trace: Trace) -> Hashable:
    marks = (x.tobytes() for x in (trace.gaps, trace.closed, trace.breaks))
    samples = hashlib.sha256(trace.fetch(0, trace.n).data).digest()
    return samples, trace.rate, trace.oversampling, *marks
