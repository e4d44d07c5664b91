"""Where the samples of an aborted sweep end, and the one value that fills the rest begins."""

from collections.abc import Callable, Sequence

import numpy as np

from neo_ai2._numerics.arrays import Floats

# Gives the samples from a start up to a stop.
Read = Callable[[int, int], Floats]

# The noise is judged by this many samples before the filling.
WITNESSES = 2**12
# Fewer samples cannot tell noise from the edge of a step.
FEWEST_WITNESSES = 50
# Fewer equal samples may be the crest of smooth noise, and change no result.
MIN_PADDING = 8
# If a larger share of the samples repeat the one before, the noise is absent or far below the
# digitizer's step, and a long dwell may be constant.
MAX_REPEATS = 0.9
# Noise is taken never to make a run of equal samples that is less likely than this.
CHANCE = 1e-12
# A curve without noise comes to rest by changes of under this share of its mean one.
AT_REST = 0.01
# Noise turns up and down at least this often, and the edges of an opening or two do not.
FEWEST_TURNS = 4
# In samples, which bounds the memory.
LARGEST_READ = 2**17


def padding_starts(sweeps: Sequence[tuple[Read, int]]) -> list[int]:
    """For each sweep and its length, the first of the last samples that are NaN, or too constant
    for the noise; the length if there are none."""
    runs = [_constant_end(read, n) for read, n in sweeps]
    # A sweep that was aborted at once has too little noise of its own, so the longest shows it.
    longest = max(range(len(runs)), key=lambda i: runs[i][0])

    def before(i: int) -> Floats:
        read, start = sweeps[i][0], runs[i][0]
        own = read(max(start - WITNESSES, 0), start) if start else np.empty(0)
        own = own[~np.isnan(own)]
        return own if start >= FEWEST_WITNESSES or i == longest else np.r_[before(longest), own]

    def is_padded(i: int, start: int, stop: int) -> bool:
        if stop - start < MIN_PADDING:
            return False
        return _defies_noise(sweeps[i][0](start, start + 1)[0], stop - start, before(i))

    return [run[0] if is_padded(i, *run) else run[1] for i, run in enumerate(runs)]


def _constant_end(read: Read, n: int) -> tuple[int, int]:
    """The start and the stop of the last run of equal samples, after which all are NaN."""
    first, stop, value, size = n, 0, np.nan, WITNESSES
    while first:
        first, last = max(first - size, 0), first
        samples, size = read(first, last), min(2 * size, LARGEST_READ)
        if not stop and len(known := np.flatnonzero(~np.isnan(samples))):
            samples = samples[: known[-1] + 1]
            stop, value = first + len(samples), samples[-1]
        if stop and len(other := np.flatnonzero(samples != value)):
            return first + int(other[-1]) + 1, stop
    return 0, stop


def _defies_noise(value: float, count: int, before: Floats) -> bool:
    """Whether the noise of the samples `before` cannot have held this value `count` times."""
    moves = np.diff(before, append=value)
    changes, turns = np.abs(moves), np.count_nonzero(np.diff(np.sign(moves[moves != 0])))
    if turns < FEWEST_TURNS or len(np.unique(before)) <= 2:
        return False  # gating alone
    if changes[-2:].max() < AT_REST * changes.mean():
        return False
    there = changes[before == value]
    if np.any(there == 0) and not before.min() < value < before.max():
        return False  # a level without noise, or the amplifier's limit
    # The noise may be lower at that value than elsewhere, as that of a closed channel is.
    repeats = max(np.sum(x == 0) / (len(x) + 1) for x in (changes, there))
    return bool(repeats < MAX_REPEATS and repeats**count < CHANCE)
