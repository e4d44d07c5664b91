"""Bursts: openings that are separated by closures shorter than a critical time."""

import math
from dataclasses import dataclass

import neo
import numpy as np
import quantities as pq

from neo_ai2._convert.to_neo import about
from neo_ai2._core.result import Result
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.dwells._arguments import Results, as_list, duration
from neo_ai2.dwells._dead_time import dead_time_of, in_samples, resolved
from neo_ai2.dwells._distributions.critical_times import critical_time_of
from neo_ai2.dwells._distributions.exponentials import exponentials_of
from neo_ai2.dwells._pooling import pooling_doubts, stacking_doubts


@dataclass(frozen=True)
class BurstTable:
    """An entry for each burst, or for each piece of one that was cut. Times are in seconds.

    It is `complete` if a closure of the critical length was seen on both sides. Within that time
    of a cut, no gap can be told from the end of a burst, so means rest on the record beyond. There
    an entry takes the time `followed`, and perhaps `ends`. Of that time, `analysed` was not
    excluded, and holds `time_open` and `closings`.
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


def find_bursts(
    results: Results,
    critical_time: pq.Quantity | str = "equal_numbers",
    *,
    dead_time: pq.Quantity | None = None,
) -> neo.Epoch:
    r"""Group the openings into bursts.

    Parameters
    ----------
    results : Idealization or several
        The sweeps to pool.
    critical_time : Quantity or str, default "equal_numbers"
        A closure at least this long ends a burst. Or the criterion by which `dwells.critical_time`
        finds it from a fit to the closed times.
    dead_time : Quantity, optional
        A time, as for `impose_dead_time`. By default the largest `quality.dead_time`.

    Returns
    -------
    neo.Epoch
        From the start of each burst's first opening to the end of its last, in s. The array
        annotations are `n_openings` (resolved ones), `p_open`, `sweep` (the index among `results`)
        and `censored`. A burst is censored unless a closure of the critical length was seen on both
        sides. The annotations include `critical_time` and `dead_time`, and `mean_duration`,
        `mean_n_openings` and `mean_p_open`, which allow for the censored bursts. Use those: in
        short sweeps the uncensored bursts are the short ones.

    Raises
    ------
    ValueError
        If no time is given and the closed times are too few or have one component.

    Warns
    -----
    AI2Warning
        If bursts are poorly defined, or the patch holds several channels.

    Notes
    -----
    A burst is a run of openings whose gaps are all briefer than the critical time [1]_. With the
    open times oᵢ and the gaps cᵢ, its open probability is

    .. math:: P_o = \frac{\sum o_i}{\sum o_i + \sum c_i}

    An excluded stretch that is briefer than the critical time ends no burst. The mean length is the
    time in bursts over the number of their ends. Both are taken where a gap can be told from an
    end: at least the critical time from the ends of a sweep and from longer excluded stretches.

    References
    ----------
    .. [1] Drummond, "Single Channel Burst Analysis", the vignette of the R package scbursts,
           https://github.com/cran/scbursts

    Examples
    --------
    >>> import quantities as pq
    >>> from neo_ai2 import dwells, idealize, simulate
    >>> rates = [[0, 20, 0], [300, 0, 1200], [0, 250, 0]]  # closed, briefly closed, open
    >>> patch = simulate.recording(rates=rates, conductances=[0, 0, 1], duration=10, snr=10)
    >>> bursts = dwells.find_bursts(idealize(patch.signal), 4 * pq.ms)
    >>> round(bursts.annotations["mean_n_openings"])
    5
    """
    results = as_list(results)
    if isinstance(critical_time, str):
        fit = exponentials_of(results, "closed", dead_time)
        seconds, doubts = critical_time_of(fit, critical_time)
        doubts = [*fit.findings, *doubts]
    else:
        seconds = duration("critical_time", critical_time)
        doubts = [*pooling_doubts(results), *stacking_doubts(results, "the bursts")]
    bursts = bursts_of(results, seconds, dead_time)
    warn(*doubts)
    return neo.Epoch(
        bursts.start * pq.s,
        durations=bursts.length * pq.s,
        labels=np.full(len(bursts.start), "burst"),
        array_annotations={
            "n_openings": bursts.n_openings,
            "p_open": bursts.p_open,
            "censored": ~bursts.complete,
            "sweep": bursts.sweep,
        },
        critical_time=seconds * pq.s,
        dead_time=dead_time_of(results, dead_time) * pq.s,
        mean_duration=bursts.mean_length * pq.s,
        mean_n_openings=bursts.mean_openings,
        mean_p_open=bursts.mean_p_open(),
        **about(results[0], "bursts"),
    )


def bursts_of(
    results: list[Result], critical: float, dead_time: pq.Quantity | None = None
) -> BurstTable:
    dead = dead_time_of(results, dead_time)
    tables = [vars(_bursts(x, sweep, critical, dead)) for sweep, x in enumerate(results)]
    return BurstTable(**{name: np.concatenate([x[name] for x in tables]) for name in tables[0]})


def _bursts(result: Result, sweep: int, critical_time: float, dead_time: float) -> BurstTable:
    rate = result.source.rate
    critical = min(in_samples(critical_time, rate), result.source.n + 1)
    dwells = resolved(result.fit.runs, in_samples(dead_time, rate)).open_or_closed()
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
    last = np.minimum(stop, np.r_[edges[:-1][cuts], edges[-1]][stretches[heads]] - critical)
    ends, last = ended & (stop > first), np.maximum(first, last)

    def seconds(chosen: Bools, begin: Ints, end: Ints) -> Floats:
        return (dwells.sum_before(chosen, end) - dwells.sum_before(chosen, begin)) / rate

    closings = edges[1:][(states == 1) & dwells.ended]
    return BurstTable(
        sweep=np.full(len(heads), sweep),
        start=result.times(start),
        length=(stop - start) / rate,
        n_openings=counts,
        p_open=seconds(states == 1, start, stop) / seconds(states != EXCLUDED, start, stop),
        complete=started & ended,
        ends=ends,
        followed=(last - first) / rate,
        analysed=seconds(states != EXCLUDED, first, last),
        time_open=seconds(states == 1, first, last),
        closings=np.diff(np.searchsorted(closings, [first, last], "right"), axis=0)[0],
    )
