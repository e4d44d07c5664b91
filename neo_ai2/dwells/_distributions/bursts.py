"""Bursts: openings that are separated by closures shorter than a critical time."""

import math
from dataclasses import dataclass

import numpy as np
import quantities as pq

from neo_ai2._core.result import Result
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.dwells._dead_time import at_rate, dead_time_of, in_samples, resolved
from neo_ai2.dwells._lengths import Lengths, lengths_of


@dataclass(frozen=True)
class BurstTable:
    """An entry for each burst, or for each piece of one that was cut. Times are in seconds.

    It is `complete` if a closure of the critical length was seen on both sides. Within that time
    of a cut, no gap can be told from the end of a burst, so means rest on the record beyond. There
    an entry takes the time `followed`, and perhaps `ends`. Of that time, `analysed` was not
    excluded, and holds `time_open` and `closings`. If its start was seen, its end would have shown
    for any length up to `reach`, which is otherwise 0.
    """

    sweep: Ints
    start: Floats
    length: Floats
    n_openings: Ints
    p_open: Floats
    complete: Bools
    ends: Bools
    followed: Floats
    analysed: Floats
    time_open: Floats
    closings: Ints
    reach: Floats

    @property
    def mean_length(self) -> float:
        """The time in bursts over their ends. It holds however long they are beside a sweep."""
        return _ratio(self.followed, self.ends)

    @property
    def mean_openings(self) -> float:
        return _ratio(self.closings, self.analysed) * self.mean_length

    def mean_p_open(self, fewest_openings: int = 1) -> float:
        chosen = self.n_openings >= fewest_openings
        return _ratio(self.time_open[chosen], self.analysed[chosen])


def _ratio(above: Floats | Ints, below: Floats | Bools) -> float:
    return float(above.sum() / below.sum()) if below.any() else math.nan


def lengths_for(
    results: list[Result], state: str | int, dead_time: pq.Quantity | None, critical: float
) -> Lengths:
    """Of the bursts, or of one kind of dwell."""
    if state == "burst":
        return burst_lengths(results, critical, dead_time)
    if isinstance(state, str) and state not in ("open", "closed"):
        raise ValueError(
            f"unknown state {state!r}; choose 'open', 'closed', 'burst' or a level's number"
        )
    return lengths_of(results, state, dead_time)


def burst_lengths(
    results: list[Result], critical: float, dead_time: pq.Quantity | None = None
) -> Lengths:
    """Each is cut at its reach. That does not depend on its length, so the cut brings no bias."""
    rate = min(result.source.rate for result in results)
    dead = in_samples(dead_time_of(results, dead_time), rate)
    bursts = bursts_of(results, critical, dead_time, rate)
    lengths, reach = (np.rint(x * rate).astype(np.int64) for x in (bursts.length, bursts.reach))
    room = np.where(bursts.complete, reach + 1, np.minimum(reach + 1, lengths))
    kept = reach >= dead
    leftovers, time = int(bursts.ends[~kept].sum()), round(bursts.followed.sum() * rate)
    return Lengths(
        "burst", rate, dead, np.minimum(lengths, room)[kept], room[kept], leftovers, time
    )


def bursts_of(
    results: list[Result],
    critical: float,
    dead_time: pq.Quantity | None = None,
    rate: float | None = None,
) -> BurstTable:
    """In whole samples of `rate`, or else of each sweep's own."""
    dead = dead_time_of(results, dead_time)
    tables = [
        vars(_bursts(x, sweep, critical, dead, rate or x.source.rate))
        for sweep, x in enumerate(results)
    ]
    return BurstTable(**{name: np.concatenate([x[name] for x in tables]) for name in tables[0]})


def _bursts(
    result: Result, sweep: int, critical_time: float, dead_time: float, rate: float
) -> BurstTable:
    critical = min(in_samples(critical_time, rate), result.source.n + 1)
    dwells = resolved(at_rate(result, rate), in_samples(dead_time, rate)).open_or_closed()
    edges, states, lengths = dwells.edges, dwells.states, dwells.lengths
    # A briefer exclusion cannot hide a closure that ends a burst, and is passed over.
    cuts = (states == EXCLUDED) & (lengths >= critical)
    cuts[[0, -1]] = states[[0, -1]] == EXCLUDED
    # Gap i follows the i-th opening or cut, and gap 0 leads the sweep.
    gaps, openings = np.cumsum((states == 1) | cuts), np.flatnonzero(states == 1)
    parting = np.bincount(gaps, lengths * (states == 0)) >= critical
    stretches, after = np.cumsum(cuts)[openings], gaps[openings]
    heads = np.flatnonzero(parting[after - 1] | (np.diff(stretches, prepend=-1) > 0))
    counts = np.diff(heads, append=len(openings))
    started, ended = parting[after[heads] - 1], parting[after[heads + counts - 1]]
    start, stop = edges[openings[heads]], edges[openings[heads + counts - 1] + 1]
    first = np.maximum(start, np.r_[edges[0], edges[1:][cuts]][stretches[heads]] + critical)
    horizon = np.r_[edges[:-1][cuts], edges[-1]][stretches[heads]] - critical
    ends, last = ended & (stop > first), np.maximum(first, np.minimum(stop, horizon))

    def seconds(chosen: Bools, begin: Ints, end: Ints) -> Floats:
        return (dwells.sum_before(chosen, end) - dwells.sum_before(chosen, begin)) / rate

    closings = edges[1:][(states == 1) & dwells.ended]
    return BurstTable(
        sweep=np.full(len(heads), sweep),
        start=result.source.t_start + start / rate,
        length=(stop - start) / rate,
        n_openings=counts,
        p_open=seconds(states == 1, start, stop) / seconds(states != EXCLUDED, start, stop),
        complete=started & ended,
        ends=ends,
        followed=(last - first) / rate,
        analysed=seconds(states != EXCLUDED, first, last),
        time_open=seconds(states == 1, first, last),
        closings=np.diff(np.searchsorted(closings, [first, last], "right"), axis=0)[0],
        reach=started * np.maximum(horizon - start, 0) / rate,
    )
