"""Which sweeps are fitted together, and in which order, whatever their place in the Block."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from neo_ai2._core.source import MIN_SAMPLES, RATE_TOLERANCE, Source
from neo_ai2._numerics.linkage import linked
from neo_ai2._numerics.turns import turn_patterns

# A sweep is identified by the noise in this many of its first samples.
SIGNATURE_SAMPLES = 2**16
# This many lowest hashes identify a sweep. Trimming a sample hardly ever changes the lowest.
SIGNATURE_PATTERNS = 8
# 2⁶⁴ over the golden ratio, which scatters similar numbers best (Fibonacci hashing).
HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


def fitted_together(sources: Sequence[Source]) -> list[list[int]]:
    """The indices of the sweeps of each unit and sampling rate, in the order to fit them in."""
    rates = linked(np.log([source.rate for source in sources]), RATE_TOLERANCE)
    groups = defaultdict(list)
    for i, source in enumerate(sources):
        groups[rates[i], source.unit_name].append(i)
    return [[group[k] for k in _order([sources[i] for i in group])] for group in groups.values()]


def _order(sources: Sequence[Source]) -> list[int]:
    """By time, since run-down and a drifting leak follow it; then by number in the file.

    Where neither tells, the samples decide.
    """
    # Sweeps that overlap by half cannot have followed each other, whatever their start times.
    half = min((x.duration for x in sources if x.n >= MIN_SAMPLES), default=0) / 2
    moments = linked(np.array([source.t_start for source in sources]), half)
    places = list(zip(moments.tolist(), map(_number, sources), strict=True))
    counts = Counter(places)
    keys = [
        (place, _signature(source) if counts[place] > 1 else [], source.n)
        for place, source in zip(places, sources, strict=True)
    ]
    return sorted(range(len(sources)), key=keys.__getitem__)


def _number(source: Source) -> int:
    """The number that `read` gave the sweep; -1 without one."""
    number = source.annotations.get("sweep")
    return int(number) if isinstance(number, int | np.integer) else -1


def _signature(source: Source) -> list[int]:
    """The lowest hashes of the patterns in which the current turns, over 64 samples each.

    Unlike a mean or a variance, a hash does not sort the sweeps by amplitude, which would look like
    run-down.
    """
    if not source.n:
        return []
    patterns = turn_patterns(source.trace().read(0, min(source.n, SIGNATURE_SAMPLES)))
    hashes = np.sort(patterns * HASH_FACTOR)
    distinct = hashes[np.append(True, hashes[1:] > hashes[:-1])]
    return list(map(int, distinct[:SIGNATURE_PATTERNS]))
