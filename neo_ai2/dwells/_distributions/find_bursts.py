"""The bursts as a neo Epoch."""

import neo
import numpy as np
import quantities as pq

from neo_ai2._convert.to_neo import about
from neo_ai2._findings.warning import warn
from neo_ai2.dwells._arguments import Results, as_list
from neo_ai2.dwells._dead_time import dead_time_of
from neo_ai2.dwells._distributions.bursts import bursts_of
from neo_ai2.dwells._distributions.critical_times import critical_for


def find_bursts(
    results: Results,
    critical_time: pq.Quantity | str = "equal_numbers",
    *,
    dead_time: pq.Quantity | None = None,
) -> neo.Epoch:
    r"""Group the openings into bursts.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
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
    seconds, doubts = critical_for(results, "burst", critical_time, dead_time)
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
