"""The lengths of one kind of dwell, pooled over sweeps."""

import math
from dataclasses import dataclass

import numpy as np
import quantities as pq

from neo_ai2._arguments import whole
from neo_ai2._core.findings import doubt
from neo_ai2._core.result import Result
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.arrays import Bools, Ints
from neo_ai2._numerics.censored import length_quantiles
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.errors import TooFew
from neo_ai2._words.messages import Term
from neo_ai2._words.numbers import time_text
from neo_ai2.dwells._arguments import Results, as_list
from neo_ai2.dwells._dead_time import at_rate, dead_time_of, in_samples, resolved
from neo_ai2.dwells._pooling import top_level

# With fewer, a mean dwell time is uncertain by more than a factor of 1.5 either way.
MIN_DWELLS = 20
# The complete dwells may be shorter than all by this share of the mean without a warning.
TOLERABLE_SHORTFALL = 0.1


@dataclass(frozen=True)
class Lengths:
    """The dwells whose start was seen, in samples at `rate`. None is shorter than `dead`.

    `room` is the time from each one's start to the next excluded stretch or the end of its sweep.
    A dwell that fills its room was cut short. `leftovers` are the dwells that ended after a start
    which was not seen, and `time` is all the time in this state in which an end would have shown.
    """

    name: str
    rate: float
    dead: int
    lengths: Ints
    room: Ints
    leftovers: int
    time: int

    @property
    def code(self) -> str:
        """Of a doubt about them."""
        codes = {"closed": "closed_times", "level 0": "closed_times", "burst": "burst_times"}
        return codes.get(self.name, "open_times")

    @property
    def cut_short(self) -> Bools:
        return self.lengths >= self.room

    @property
    def complete(self) -> Ints:
        return self.lengths[~self.cut_short]

    @property
    def n_ends(self) -> int:
        return len(self.complete) + self.leftovers

    @property
    def mean(self) -> float:
        """In seconds. It holds for any distribution, however many dwells are cut."""
        return self.time / self.n_ends / self.rate if len(self.complete) else math.nan

    @property
    def relative_error(self) -> float:
        """Of the mean; at least that of exponential dwells."""
        scatter = self.lengths.std() / self.lengths.mean() if len(self.complete) else math.nan
        return max(float(scatter), 1) / math.sqrt(max(self.n_ends, 1))

    @property
    def median(self) -> float:
        """In seconds."""
        return float(length_quantiles(self.lengths, ~self.cut_short, [0.5])[0]) / self.rate


def dwell_times(
    results: Results, state: str | int, *, dead_time: pq.Quantity | None = None
) -> pq.Quantity:
    """The durations of the uncensored dwells, in order, after imposing the dead time.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        The sweeps to pool.
    state : {"open", "closed"} or int
        "open" joins all open levels; a number selects the dwells at that level.
    dead_time : Quantity, optional
        A time, as for `impose_dead_time`. By default the largest `quality.dead_time`.

    Returns
    -------
    Quantity
        In seconds.

    Warns
    -----
    AI2Warning
        If so many dwells are cut by the ends of sweeps or by excluded stretches that the mean of
        the others is over a tenth too short.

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
    seconds = dwells.complete / dwells.rate
    cut = min(int(dwells.cut_short.sum()), len(seconds))
    if cut >= MIN_DWELLS and seconds.mean() < (1 - TOLERABLE_SHORTFALL) * dwells.mean:
        cause = (
            f"the long {dwells.name} times are cut short and left out, so these have a mean of "
            f"{time_text(seconds.mean())}, and all have one of {time_text(dwells.mean)}"
        )
        warn(doubt(dwells.code, cause, Term("fit_exponentials and dwell_histogram allow for that")))
    return seconds * pq.s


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
    lengths, room, leftovers, time = [], [], 0, 0
    for result in results:
        runs = resolved(at_rate(result, rate), dead)
        runs = runs.open_or_closed() if state == "open" else runs
        excluded = runs.states == EXCLUDED
        chosen = np.flatnonzero((runs.states[1:] == wanted) & ~excluded[:-1]) + 1
        starts, ends = runs.edges[chosen], runs.edges[np.r_[excluded, True]]
        lengths.append(runs.lengths[chosen])
        room.append(ends[np.searchsorted(ends, starts)] - starts)
        own, first = runs.states == wanted, np.r_[True, excluded[:-1]]
        leftovers += int(np.count_nonzero(own & first & runs.ended))
        # An end shows only between two dwells that are seen for the dead time.
        time += int(np.maximum(runs.lengths - (dead - 1.0) * (1 * first + ~runs.ended), 0) @ own)
    return Lengths(name, rate, dead, np.concatenate(lengths), np.concatenate(room), leftovers, time)


def require_enough(found: int, what: str, purpose: str, needed: int = MIN_DWELLS) -> None:
    if found < needed:
        raise TooFew(
            f"too few {what} to {purpose}: {found}, where at least {needed} are needed",
            "record for longer or pool more sweeps",
        )
