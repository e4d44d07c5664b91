"""The lengths of one kind of dwell, pooled over sweeps."""

from dataclasses import dataclass

import numpy as np
import quantities as pq

from neo_ai2._arguments import whole
from neo_ai2._core.result import Result
from neo_ai2._numerics.arrays import Bools, Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.errors import CannotEstimate
from neo_ai2.dwells._arguments import Results, as_list
from neo_ai2.dwells._dead_time import at_rate, dead_time_of, in_samples, resolved
from neo_ai2.dwells._pooling import top_level

# With fewer, a mean dwell time is uncertain by more than a factor of 1.5 either way.
MIN_DWELLS = 20


@dataclass(frozen=True)
class Lengths:
    """The dwells whose start was seen, in samples at `rate`. None is shorter than `dead`.

    `room` is the time from each one's start to the next excluded stretch or the end of its sweep.
    A dwell that fills its room was cut short.
    """

    name: str
    rate: float
    dead: int
    lengths: Ints
    room: Ints

    @property
    def cut_short(self) -> Bools:
        return self.lengths >= self.room

    @property
    def complete(self) -> Ints:
        return self.lengths[~self.cut_short]


def dwell_times(
    results: Results, state: str | int, *, dead_time: pq.Quantity | None = None
) -> pq.Quantity:
    """The durations of the uncensored dwells, in order, after imposing the dead time.

    Parameters
    ----------
    results : Idealization or several
        The sweeps to pool.
    state : {"open", "closed"} or int
        "open" joins all open levels; a number selects the dwells at that level.
    dead_time : Quantity, optional
        A time, as for `impose_dead_time`. By default the largest `quality.dead_time`.

    Returns
    -------
    Quantity
        In seconds.

    Notes
    -----
    A dwell of n samples at the sampling rate f lasts

    .. math:: t = n / f

    Missed events lengthen these apparent times [1]_. For lengths between whole samples, see
    `measured_duration` in `Idealization.level_epochs`.

    References
    ----------
    .. [1] Blatz and Magleby, "Correcting single channel data for missed events".

    Examples
    --------
    >>> from neo_ai2 import dwells, idealize, simulate
    >>> result = idealize(simulate.recording(100, 200, duration=4, snr=10).signal)
    >>> round(float(dwells.dwell_times(result, "open").mean()), 3)
    0.005
    """
    dwells = lengths_of(as_list(results), state, dead_time)
    return dwells.complete / dwells.rate * pq.s


def lengths_of(results: list[Result], state: str | int, dead_time: pq.Quantity | None) -> Lengths:
    """Sweeps with different sampling rates are all read at the lowest, so that they pool."""
    if not isinstance(state, str):
        name, wanted = f"level {state}", whole("state", state, 0, top_level(results))
    elif state in ("closed", "open"):
        name, wanted = state, int(state == "open")
    else:
        raise ValueError(f"unknown state {state!r}; choose 'open', 'closed' or a level's number")
    rate = min(result.source.rate for result in results)
    dead = in_samples(dead_time_of(results, dead_time), rate)
    lengths, room = [], []
    for result in results:
        runs = resolved(at_rate(result, rate), dead)
        runs = runs.open_or_closed() if state == "open" else runs
        excluded = runs.states == EXCLUDED
        chosen = np.flatnonzero((runs.states[1:] == wanted) & ~excluded[:-1]) + 1
        starts, ends = runs.edges[chosen], runs.edges[np.r_[excluded, True]]
        lengths.append(runs.lengths[chosen])
        room.append(ends[np.searchsorted(ends, starts)] - starts)
    return Lengths(name, rate, dead, np.concatenate(lengths), np.concatenate(room))


def require_enough(found: int, what: str, purpose: str, needed: int = MIN_DWELLS) -> None:
    if found < needed:
        raise CannotEstimate(
            f"too few {what} to {purpose}: {found}, where at least {needed} are needed",
            "record for longer or pool more sweeps",
        )
