"""Bursts: openings that are separated by closures shorter than a critical time."""

import neo
import numpy as np
import quantities as pq

from neo_ai2._arguments import whole
from neo_ai2._convert.to_neo import about
from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.result import Result
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2._words.errors import CannotEstimate
from neo_ai2._words.numbers import time_text
from neo_ai2.dwells._arguments import Results, as_list, duration
from neo_ai2.dwells._dead_time import dead_time_of, in_samples, resolved
from neo_ai2.dwells._distributions.exponentials import ExponentialFit, exponentials_of
from neo_ai2.dwells._pooling import pooling_doubts, stacking_doubts

CRITERIA = ("equal_numbers", "equal_proportions", "least_total")
# Time constants a factor of 15 apart misclassify this share of each kind of closure.
TOLERABLE_MISCLASSIFIED = 0.13


def critical_time(
    fit: ExponentialFit, criterion: str = "equal_numbers", *, n_within: int | None = None
) -> pq.Quantity:
    r"""The closed time that best divides the gaps within bursts from those between them.

    Parameters
    ----------
    fit : ExponentialFit
        Of the closed times.
    criterion : {"equal_numbers", "equal_proportions", "least_total"}, default "equal_numbers"
        Misclassify the same number of both kinds of gap, the same share, or the fewest in all. The
        first leaves the number of bursts, and so their mean length, nearly unbiased.
    n_within : int, optional
        How many of the briefest components lie within bursts. By default the cut is where two
        neighbouring time constants differ by the largest factor. Raise it to go from bursts to
        clusters.

    Returns
    -------
    Quantity
        In s.

    Raises
    ------
    ValueError
        If the fit has one component, or no time meets the criterion.

    Warns
    -----
    AI2Warning
        If the components overlap so much that bursts are poorly defined.

    Notes
    -----
    At a critical time t, these shares of all gaps are misclassified, from the components within
    bursts (i) and between them (j):

    .. math:: w(t) = \sum_i a_i \, e^{-t / \tau_i}, \qquad
        b(t) = \sum_j a_j \, (1 - e^{-t / \tau_j})

    The criteria are w = b; w / Σaᵢ = b / Σaⱼ; and the least w + b [1]_.

    References
    ----------
    .. [1] EKDIST, ``ekdist/tcrit.py``, https://github.com/DCPROGS/EKDIST, which credits them in
           this order to Clapham and Neher, Colquhoun and Hawkes, and Jackson.

    Examples
    --------
    >>> from neo_ai2 import dwells, idealize, simulate
    >>> rates = [[0, 20, 0], [300, 0, 1200], [0, 250, 0]]  # closed, briefly closed, open
    >>> patch = simulate.recording(rates=rates, conductances=[0, 0, 1], duration=10, snr=10)
    >>> fit = dwells.fit_exponentials(idealize(patch.signal), "closed")
    >>> print(dwells.critical_time(fit).rescale("ms").round())
    3.0 ms
    """
    if not isinstance(fit, ExponentialFit):
        raise TypeError(
            f"fit must come from fit_exponentials(results, 'closed'), not be a {type(fit).__name__}"
        )
    seconds, doubts = critical_time_of(fit, criterion, n_within)
    warn(*doubts)
    return seconds * pq.s


def critical_time_of(
    fit: ExponentialFit, criterion: str = CRITERIA[0], n_within: int | None = None
) -> tuple[float, list[Finding]]:
    """`critical_time` in seconds, and its doubts."""
    if criterion not in CRITERIA:
        raise ValueError(
            f"unknown criterion {criterion!r}; choose one of {', '.join(map(repr, CRITERIA))}"
        )
    taus, areas = fit.time_constants.rescale(pq.s).magnitude, fit.areas
    if len(taus) < 2:
        raise CannotEstimate(
            "the closed times have one component, so they show no bursts",
            "to group the openings all the same, give a critical time",
        )
    if n_within is None:
        n_within = int(np.argmax(taus[1:] / taus[:-1])) + 1
    k = whole("n_within", n_within, 1, len(taus) - 1)
    # Each balance falls steadily through its root, which a fine grid therefore pins down.
    times = np.geomspace(taus[0] / 1000, taus[-1] * 30, 4000)
    longer = areas * np.exp(-times[:, None] / taus)
    split, joined = longer[:, :k].sum(axis=1), (areas - longer)[:, k:].sum(axis=1)
    shares = split / areas[:k].sum(), joined / areas[k:].sum()
    falling, rising = {
        "equal_proportions": shares,
        "equal_numbers": (split, joined),
        "least_total": (longer[:, :k] @ (1 / taus[:k]), longer[:, k:] @ (1 / taus[k:])),
    }[criterion]
    balance = (rising - falling) / (rising + falling)
    if not balance[0] < 0 < balance[-1]:
        raise CannotEstimate(
            f"no closed time meets {criterion!r}, because one kind of gap swamps the other",
            "use 'equal_numbers'",
        )
    seconds = float(np.interp(0, balance, times))
    wrong = [np.interp(seconds, times, share) for share in shares]
    if min(wrong) < TOLERABLE_MISCLASSIFIED and max(wrong) < 0.5:
        return seconds, []
    cause = (
        f"bursts are poorly defined: a critical time of {time_text(seconds)} misclassifies "
        f"{wrong[0]:.0%} of the gaps within bursts and {wrong[1]:.0%} of those between them"
    )
    return seconds, [doubt("bursts", cause)]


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
        sides; leave those out of means. The annotations include `critical_time` and `dead_time`.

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
    >>> whole = bursts[~bursts.array_annotations["censored"]]
    >>> round(whole.array_annotations["n_openings"].mean())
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
    return bursts


def bursts_of(
    results: list[Result], critical: float, dead_time: pq.Quantity | None = None
) -> neo.Epoch:
    dead = dead_time_of(results, dead_time)
    tables = []
    for sweep, result in enumerate(results):
        rate = result.source.rate
        runs = resolved(result.fit.runs, in_samples(dead, rate)).open_or_closed()
        start, length, *columns = _bursts(runs, in_samples(critical, rate))
        tables.append([result.times(start), length / rate, *columns, np.full(len(start), sweep)])
    start, length, *columns = map(np.concatenate, zip(*tables, strict=True))
    names = ("n_openings", "p_open", "censored", "sweep")
    return neo.Epoch(
        start,
        durations=length * pq.s,
        labels=np.full(len(start), "burst"),
        units=pq.s,
        array_annotations=dict(zip(names, columns, strict=True)),
        critical_time=critical * pq.s,
        dead_time=dead * pq.s,
        **about(results[0], "bursts"),
    )


def _bursts(dwells: Runs, critical: int) -> tuple[Ints, Ints, Ints, Floats, Bools]:
    """The start, length, number of openings, open probability and censoring of each burst."""
    openings = np.flatnonzero(dwells.states == 1)
    # Padded, so that dwell i is entry i + 1 and the ends of the sweep count as excluded.
    parting = np.r_[False, (dwells.states == 0) & (dwells.lengths >= critical), False]
    group = np.cumsum(parting[1:-1] | (dwells.states == EXCLUDED))[openings]
    _, heads, counts = np.unique(group, return_index=True, return_counts=True)
    first, last = openings[heads], openings[heads + counts - 1]
    start, length = dwells.edges[first], dwells.edges[last + 1] - dwells.edges[first]
    time_open = np.add.reduceat(dwells.lengths[openings], heads)
    return start, length, counts, time_open / length, ~(parting[first] & parting[last + 2])
