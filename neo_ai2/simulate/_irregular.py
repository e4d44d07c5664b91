"""What real recordings do beyond a Markov scheme: scatter, partial events and spells of noise."""

from collections.abc import Callable
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._arguments import magnitudes, number, positive
from neo_ai2._numerics.arrays import Floats
from neo_ai2.simulate._gating import MAX_TRANSITIONS, Path

# For spells of noise, the record is cut into this many stretches.
STRETCHES = 20
# This many stretches are louder, which is 30 % of the record.
LOUD_STRETCHES = 6


def with_scatter(path: Path, scatter: Any, rng: np.random.Generator) -> Path:
    """Each open dwell off its level by a Gaussian share of it."""
    if (share := number("scatter", scatter)) < 0:
        raise ValueError(f"scatter is a share of the amplitude, 0 or more, not {scatter}")
    if not share:
        return path
    path = path.merged()
    factors = 1 + share * rng.standard_normal(len(path.states))
    return Path(path.onsets, path.states, path.levels, path.currents * factors)


def with_partial_events(
    path: Path, duration: float, rate: Any, length: Any, depth: Any, rng: np.random.Generator
) -> Path:
    """Dips that start at `rate` while anything is open, and end with the dwell at the latest."""
    per_second = number("partial_rate", rate, pq.Hz)
    mean = positive("partial_duration", length, pq.s)
    depths = np.atleast_1d(magnitudes("partial_depth", depth, pq.dimensionless))
    if per_second < 0:
        raise ValueError(f"partial_rate must be 0 or more, not {rate}")
    if depths.shape not in ((1,), (2,)) or not np.isfinite(depths).all() or depths[0] > depths[-1]:
        raise ValueError(
            f"partial_depth must be a share of the amplitude or a pair (low, high), not {depth!r}"
        )
    if not per_second:
        return path
    expected = duration / (1 / per_second + mean)
    if 2 * expected > MAX_TRANSITIONS:
        raise ValueError(f"{expected:.3g} partial events are too many; lower partial_rate")
    path = path.merged()
    # Gaps and dips alternate throughout; a dip counts only if it starts in an open dwell.
    count = int(expected + 8 * np.sqrt(expected)) + 16
    times = np.cumsum(rng.exponential([1 / per_second, mean], (count, 2))).reshape(-1, 2)
    starts, stops = times[times[:, 0] < duration].T
    hosts = np.searchsorted(path.onsets, starts, "right") - 1
    starts, stops, hosts = (x[path.states[hosts] > 0] for x in (starts, stops, hosts))
    dipped = np.maximum(path.currents[hosts] - rng.uniform(depths[0], depths[-1], len(hosts)), 0)
    moved = path.levels[path.states[hosts]] + dipped - path.currents[hosts]
    nearest = np.searchsorted((path.levels[1:] + path.levels[:-1]) / 2, moved).astype(np.int8)
    ended = stops < np.r_[path.onsets, duration][hosts + 1]
    onsets = np.r_[path.onsets, starts, stops[ended]]
    states = np.r_[path.states, nearest, path.states[hosts[ended]]]
    currents = np.r_[path.currents, dipped, path.currents[hosts[ended]]]
    order = np.argsort(onsets, kind="stable")
    return Path(onsets[order], states[order], path.levels, currents[order])


def loudness_of(
    unsteady: Any, duration: float, rng: np.random.Generator
) -> Callable[[Floats], Floats] | None:
    """The factor on the noise at given times; None if it is always 1."""
    if callable(unsteady):

        def checked(times: Floats) -> Floats:
            factors = magnitudes("unsteady", unsteady(times), pq.dimensionless)
            if factors.shape != times.shape or not np.all(np.isfinite(factors) & (factors >= 0)):
                raise ValueError("unsteady must give a factor of 0 or more for each time")
            return factors

        return checked
    if (factor := number("unsteady", unsteady)) < 1:
        raise ValueError(f"unsteady is a ratio to the usual noise, 1 or more, not {unsteady}")
    if factor == 1:
        return None
    factors = np.where(rng.permutation(STRETCHES) < LOUD_STRETCHES, factor, 1)
    return lambda t: factors[np.minimum(t * STRETCHES / duration, STRETCHES - 1).astype(np.int64)]
