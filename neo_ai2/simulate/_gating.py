"""Markov gating in continuous time."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._arguments import magnitudes, number, whole
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2.schemes._scheme import Scheme

# Each transition is held in memory; this many take some gigabytes.
MAX_TRANSITIONS = 50_000_000
# Transitions drawn at a time: enough to hide numpy's overhead, few enough for a short sweep.
BATCH = 1024
# Sums of conductances that agree to this many decimals are one level.
DECIMALS = 9


@dataclass(frozen=True)
class Channel:
    """Rates per second (zero diagonal), and each state's conductance and chance to come first."""

    rates: Floats
    conductances: Floats
    initial: Floats


@dataclass(frozen=True)
class Path:
    """The patch is in `states[i]` from `onsets[i]`, in seconds, until the next onset.

    It then passes `currents[i]`, which is at or near `levels[states[i]]`.
    """

    onsets: Floats
    states: Ints
    levels: Floats
    currents: Floats

    def merged(self) -> "Path":
        """Without the moves between hidden states, which change nothing."""
        seen = np.r_[True, np.diff(self.currents) != 0]
        return Path(self.onsets[seen], self.states[seen], self.levels, self.currents[seen])


def channel_of(opening: Any, closing: Any, rates: Any, conductances: Any, initial: Any) -> Channel:
    """Check the arguments of `recording` that describe one channel."""
    if any((rate is None) == (rates is None) for rate in (opening, closing)):
        raise TypeError(
            "give either opening_rate and closing_rate, a matrix as rates=, or a scheme"
        )
    if rates is None:
        rates = [
            [0, number("opening_rate", opening, pq.Hz)],
            [number("closing_rate", closing, pq.Hz), 0],
        ]
    matrix = _checked_rates(magnitudes("rates", rates, pq.Hz))
    size = len(matrix)
    relative = magnitudes(
        "conductances", [0, 1] if conductances is None else conductances, pq.dimensionless
    )
    if relative.shape != (size,) or not np.all(np.isfinite(relative) & (relative >= 0)):
        raise ValueError(
            f"conductances needs one number of 0 or more for each of the {size} states: "
            "0 for closed, 1 for fully open"
        )
    if initial is None:
        return Channel(matrix, relative, _equilibrium(matrix))
    return Channel(matrix, relative, np.eye(size)[whole("initial_state", initial, 0, size - 1)])


def channel_in(scheme: Scheme, concentration: Any, voltage: Any, initial: Any) -> Channel:
    """At the scheme's values. Its levels are the conductances."""
    names, first = list(scheme.states), scheme.start if initial is None else initial
    if isinstance(first, str) and first not in names:
        raise ValueError(f"initial_state is {first!r}; the states are {', '.join(names)}")
    first = names.index(first) if isinstance(first, str) else first
    rates = scheme.q_matrix(concentration, voltage)
    return channel_of(None, None, rates, [*scheme.states.values()], first)


def _checked_rates(matrix: Floats) -> Floats:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"rates must be a square matrix, not one of shape {matrix.shape}")
    diagonal = np.diag(matrix)
    if not np.isfinite(matrix).all() or ((between := matrix - np.diag(diagonal)) < 0).any():
        raise ValueError("rates must be finite, and 0 or more between different states")
    # The tolerance admits a Q matrix that was copied from print.
    if diagonal.any() and not np.allclose(-diagonal, between.sum(axis=1), rtol=1e-2):
        raise ValueError(
            "rates[i][j] is the rate from state i to state j, so the diagonal must be 0 or minus "
            "the sum of its row; transpose a matrix whose columns sum to 0"
        )
    return between


def _equilibrium(rates: Floats) -> Floats:
    generator = (rates - np.diag(rates.sum(axis=1))) / (rates.max() or 1)
    equations = np.vstack([generator.T, np.ones(len(rates))])
    solution, _, rank, _ = np.linalg.lstsq(equations, np.r_[np.zeros(len(rates)), 1], rcond=None)
    if rank < len(rates):
        raise ValueError("these rates have more than one equilibrium; pass initial_state=")
    occupancy: Floats = np.maximum(solution, 0)
    return occupancy / float(occupancy.sum())


def patch_path(
    channel: Channel, n_channels: int, duration: float, rng: np.random.Generator
) -> Path:
    """The summed conductance of independent channels. Level 0 is always closed."""
    levels = np.zeros(1)
    for _ in range(n_channels):
        levels = np.unique(np.add.outer(levels, channel.conductances).round(DECIMALS + 3))
    levels = np.unique(np.r_[0, levels].round(DECIMALS))
    if len(levels) > np.iinfo(np.int8).max:
        raise ValueError(f"{len(levels)} levels are too many; use fewer channels or conductances")
    paths = [
        _channel_path(channel, duration, MAX_TRANSITIONS // n_channels, stream)
        for stream in rng.spawn(n_channels)
    ]
    onsets = np.unique(np.concatenate([times for times, _ in paths]))
    total = sum(values[np.searchsorted(times, onsets, "right") - 1] for times, values in paths)
    states = np.searchsorted((levels[1:] + levels[:-1]) / 2, total)
    return Path(onsets, states.astype(np.int8), levels, levels[states])


def _channel_path(
    channel: Channel, duration: float, limit: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The onset and conductance of each dwell of one channel."""
    leaving = channel.rates.sum(axis=1)
    jumps = np.cumsum(channel.rates + np.diag(leaving == 0), axis=1)
    cumulative = (jumps / jumps[:, -1:]).tolist()
    state = int(rng.choice(len(leaving), p=channel.initial))
    onsets, states = [np.zeros(1)], [np.array([state])]
    while onsets[-1][-1] < duration:
        if len(onsets) * BATCH > limit:
            raise ValueError(
                f"the gating has more than {MAX_TRANSITIONS:,} transitions; "
                "lower the rates or the duration"
            )
        visited = [state]
        for chance in rng.random(BATCH).tolist():
            state = bisect_right(cumulative[state], chance)
            visited.append(state)
        with np.errstate(divide="ignore"):  # an absorbing state lasts for ever
            lengths = rng.standard_exponential(BATCH) / leaving[visited[:-1]]
        onsets.append(onsets[-1][-1] + np.cumsum(lengths))
        states.append(np.array(visited[1:]))
    times = np.concatenate(onsets)
    return times[times < duration], channel.conductances[np.concatenate(states)[times < duration]]
