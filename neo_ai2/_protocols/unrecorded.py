"""Changes of voltage that are not on record: a capacitive spike after which the levels differ."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from neo_ai2._core.source import MIN_SAMPLES
from neo_ai2._core.trace import Trace
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.noise import core_sd, median, window_means

# Capacitive spikes are sought in blocks of this many samples.
BLOCK = 64
# Levels are compared in means of this many samples.
WINDOW = 8
# This many blocks on each side of a spike show the usual range of the current.
RANGE_BLOCKS = 16
# The decay of a spike may take this many blocks, which are left out of the usual range.
DECAY_BLOCKS = 4
# A spike leaves the usual range by this many times its width. No opening overshoots like that.
SPIKE_HEIGHT = 1.5
# A spike without a gradual decay must leave the resting levels by this many times their range.
ODD_SPIKE_HEIGHT = 4
# More spikes of one size than this, without a gradual decay, are interference.
MAX_ALIKE = 8
# A gradual decay takes this many samples from 50 % to 15 %; the filter alone takes fewer.
LEAST_DECAY = 4
# The levels must differ within this many samples of a spike, or drift could explain it.
NEAR_SAMPLES = 2**12
# The levels must still differ over this many samples, or slow gating could explain it.
FAR_SAMPLES = 2**16
# Each side has a level of its own if this share of its time is spent where the other never is.
OWN_LEVEL = 0.04
# Without a jump at the spike, a new level needs this many visits, or it could be slow gating.
FEWEST_VISITS = 4
# In windows: a side of twice this length or more is also compared with itself, as a control.
SHORT_SIDE = 64
# The control assumes this share of the noise, so that it is more sensitive than the test.
CONTROL_NOISE = 0.7
# With more spikes than this they are interference, and only the tallest are looked at.
MAX_SPIKES = 200


@dataclass(frozen=True)
class Spike:
    """A capacitive spike that starts to rise at `start`, and has decayed by `stop`."""

    start: int
    stop: int


def unrecorded_changes(trace: Trace) -> list[int]:
    """The first sample of each capacitive spike after which the levels differ."""
    tall, spikes = _tall_blocks(trace), list[Spike]()
    for block, height in tall.items():
        lone = sum(other > height / 2 for other in tall.values()) <= MAX_ALIKE
        if (not spikes or block >= spikes[-1].stop) and (spike := _spike(trace, block, lone)):
            spikes.append(spike)
    while True:
        # A side reaches as far as the next change, so each spike that fails widens its neighbours'.
        firsts, lasts = [0, *(x.stop for x in spikes)], [*(x.start for x in spikes[1:]), trace.n]
        kept = [
            spike
            for spike, first, last in zip(spikes, firsts, lasts, strict=False)
            if _levels_change(trace, spike, first, last)
        ]
        if len(kept) == len(spikes):
            return [spike.start for spike in kept]
        spikes = kept


def _tall_blocks(trace: Trace) -> dict[int, float]:
    """In order, the first sample of each, and how far it leaves the usual range."""
    found: list[tuple[float, int]] = []
    for start in range(0, trace.n, 2**18):
        first = max(start - 2 * RANGE_BLOCKS * BLOCK, 0)
        # As stored, which spares a copy. What is left out is looked at only around a spike.
        found += _tall_in(trace.fetch(first, min(start + 2**18, trace.n)), first)
    return dict(sorted((block, height) for height, block in sorted(found)[-MAX_SPIKES:]))


def _tall_in(samples: Floats, start: int) -> Iterator[tuple[float, int]]:
    """How far each block with a spike leaves the usual range, and its first sample."""
    edges = np.arange(0, len(samples), BLOCK)
    lows, highs = (x.reduceat(samples, edges).astype(float) for x in (np.fmin, np.fmax))
    with np.errstate(invalid="ignore"):
        ranges = highs - lows
    ranges[~np.isfinite(ranges)] = 0
    usual = median(ranges)
    # A spike rises within a block or two.
    peaks = (ranges >= np.append(0, ranges[:-1])) & (ranges > np.append(ranges[1:], 0))
    tall = np.flatnonzero(peaks & (ranges > (1 + SPIKE_HEIGHT) * usual))
    tall = tall[(tall > 0) & (tall < len(edges) - 2)]
    if not len(tall) or not usual:
        return
    before = np.clip(tall[:, None] - 2 - np.arange(RANGE_BLOCKS), 0, None)
    after = np.clip(tall[:, None] + DECAY_BLOCKS + np.arange(RANGE_BLOCKS), None, len(edges) - 1)
    with np.errstate(invalid="ignore"):  # a gap has infinite extremes
        low = np.minimum(*(np.quantile(lows[x], 0.1, axis=1) for x in (before, after)))
        high = np.maximum(*(np.quantile(highs[x], 0.9, axis=1) for x in (before, after)))
    beyond = np.maximum(highs[tall] - high, low - lows[tall])
    for i in np.flatnonzero(beyond > SPIKE_HEIGHT * np.maximum(high - low, usual)):
        yield float(beyond[i]), start + int(edges[tall[i]])


def _spike(trace: Trace, block: int, lone: bool) -> Spike | None:
    """None if it could be an opening, or any other brief event of the channel.

    A spike goes beyond every level at which the current rests. It rises faster than it decays,
    and decays gradually; or else it is `lone`, and dwarfs those levels.
    """
    first = max(block - BLOCK, 0)
    samples = trace.read(first, min(block + 4 * RANGE_BLOCKS * BLOCK, trace.n))
    if np.isnan(rising := samples[: 3 * BLOCK]).any() or np.isnan(samples[3 * BLOCK :]).all():
        return None
    height = samples - np.nanmedian(samples[3 * BLOCK // 2 :])
    peak = int(np.abs(height[: 3 * BLOCK]).argmax())
    moves = np.abs(np.diff(rising[: peak + 1]))
    if not moves.any():
        return None
    start = int(np.argmax(moves > moves.max() / 2))
    while start and moves[start - 1] > moves.max() / 12:
        start -= 1
    # An exponential takes 1.7 times as long from a half to 15 % as from the top to a half.
    top, half, foot = (int(np.argmax(height[peak:] / height[peak] < x)) for x in (0.9, 0.5, 0.15))
    gradual = foot - half >= max(half - top, peak - start, LEAST_DECAY)
    if not foot or not (gradual or lone):
        return None
    around = trace.read(max(block - FAR_SAMPLES // 2, 0), min(block + FAR_SAMPLES // 2, trace.n))
    low, high = _resting_range(around)
    beyond = max(samples[peak] - high, low - samples[peak])
    if not beyond > (high - low) * (1 if gradual else ODD_SPIKE_HEIGHT):
        return None
    return Spike(first + start, first + peak + max(half + 4 * (foot - half), BLOCK // 2))


def _resting_range(samples: Floats) -> tuple[float, float]:
    """The range of the currents that last for three windows, with their noise. A decay has none."""
    means = window_means(samples, WINDOW)
    still = np.abs(np.diff(means)) <= 3 * core_sd(np.diff(means))
    resting, noise = means[1:-1][still[1:] & still[:-1]], core_sd(np.diff(samples))
    return resting.min(initial=np.inf) - 2 * noise, resting.max(initial=-np.inf) + 2 * noise


def _levels_change(trace: Trace, spike: Spike, first: int, last: int) -> bool:
    """At the spike and for good, between samples `first` and `last`; and not by drift or gating."""
    if min(spike.start - first, last - spike.stop) < MIN_SAMPLES:
        return False
    # Both run away from the spike.
    first, last = max(first, spike.start - FAR_SAMPLES), min(last, spike.stop + FAR_SAMPLES)
    before = window_means(trace.read(first, spike.start)[::-1], WINDOW)
    after = window_means(trace.read(spike.stop, last), WINDOW)
    noise = core_sd(np.r_[np.diff(before), np.diff(after)]) / np.sqrt(2)
    sides = [
        (x, min(NEAR_SAMPLES // WINDOW, max(len(x) // 2, min(len(x), SHORT_SIDE))))
        for x in (before, after)
    ]
    visits = _own_visits(before[: sides[0][1]], after[: sides[1][1]], noise)
    if not (visits and _own_visits(before, after, noise)):
        return False
    controls = [
        _own_visits(x[:n], x[n : 2 * n], CONTROL_NOISE * noise) for x, n in sides if len(x) >= 2 * n
    ]
    if controls and all(controls):
        return False  # the levels change as much where there is no spike
    jump = abs(np.median(after[:WINDOW]) - np.median(before[:WINDOW]))
    return bool(jump > 3 * noise or visits >= FEWEST_VISITS)


def _own_visits(one: Floats, other: Floats, noise: float) -> int:
    """How often each side comes to a level of its own, at the least; 0 if either has none."""
    counts = []
    for means, others in ((one, other), (other, one)):
        # Edges pass through every current, so a level counts only if it is far commoner here.
        here, there = (_share_near(means, x, 1.5 * noise) for x in (means, others))
        own = (here > OWN_LEVEL) & (there < here / 10)
        if own.mean() <= OWN_LEVEL:
            return 0
        # A visit ends when the current has clearly left, and not with each excursion of the noise.
        away = np.abs(means - np.median(means[own])) > 6 * noise
        marks = own[(own | away) & ~(own & away)]
        counts.append(max(int(np.count_nonzero(np.diff(marks, prepend=False) & marks)), 1))
    return min(counts)


def _share_near(values: Floats, among: Floats, distance: float) -> Floats:
    ranked = np.sort(among[~np.isnan(among)])
    within = np.searchsorted(ranked, values + distance) - np.searchsorted(ranked, values - distance)
    return np.asarray(within / max(len(ranked), 1))
