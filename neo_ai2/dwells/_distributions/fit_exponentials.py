"""The public fit of exponentials, which for bursts first finds the critical time."""

from dataclasses import replace

import quantities as pq

from neo_ai2._findings.warning import warn
from neo_ai2.dwells._arguments import Results, as_list
from neo_ai2.dwells._distributions.critical_times import critical_for
from neo_ai2.dwells._distributions.exponentials import ExponentialFit, exponentials_of


def fit_exponentials(
    results: Results,
    state: str | int,
    *,
    dead_time: pq.Quantity | None = None,
    n_components: int | None = None,
    critical_time: pq.Quantity | str | None = None,
) -> ExponentialFit:
    r"""Fit a mixture of exponentials to dwell times, by unbinned maximum likelihood.

    The time constants are apparent ones: a missed closure still joins two openings.
    `estimate_kinetics` corrects the mean times for that.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        The sweeps to pool, at the lowest of their sampling rates.
    state : {"open", "closed", "burst"} or int
        "open" joins all open levels; a number selects the dwells at that level; "burst" takes the
        lengths of the bursts of `find_bursts`.
    dead_time : Quantity, optional
        A time, as for `impose_dead_time`. By default the largest `quality.dead_time`.
    n_components : int, optional
        The number of exponentials. By default chosen by BIC.
    critical_time : Quantity or str, optional
        Only for "burst": a time or a criterion, as for `find_bursts`. By default "equal_numbers".

    Returns
    -------
    ExponentialFit
        Time constants in s and areas, with their standard errors.

    Raises
    ------
    ValueError
        With fewer than 20 complete dwells, or fewer than 10 for each component asked for.

    Warns
    -----
    AI2Warning
        If the mixture misses the distribution; if a component is under half the dead time, longer
        than any dwell, or undetermined; or if the dead time is shorter than `quality.dead_time`.
        For bursts, also as `find_bursts` does.

    Notes
    -----
    Above the dead time d, the density with areas aᵢ and time constants τᵢ is [1]_

    .. math:: f(t) = \frac{\sum_i (a_i / \tau_i) \, e^{-t / \tau_i}}{\sum_i a_i \, e^{-d / \tau_i}}

    so the areas include the dwells below d. The likelihood L is the exact one for lengths in whole
    samples. A dwell cut short by the end of a sweep or an excluded stretch counts as lasting at
    least that long, so short sweeps do not shorten the time constants. One whose start was not seen
    is left out. With n complete dwells, the number of components k minimizes

    .. math:: \mathrm{BIC} = (2k - 1) \, \ln(n) - 2 \, \ln(L)

    Components within about a factor of three may be fitted as one, whose time constant lies
    between.

    Within one critical time of the end of a sweep or of a long excluded stretch, a gap cannot be
    told from the end of a burst. A burst that reaches so far counts as lasting at least until then.

    References
    ----------
    .. [1] EKDIST, ``ekdist/fitting.py``, https://github.com/DCPROGS/EKDIST

    Examples
    --------
    >>> from neo_ai2 import dwells, idealize, simulate
    >>> result = idealize(simulate.recording(100, 200, duration=4, snr=10).signal)
    >>> fit = dwells.fit_exponentials(result, "closed")
    >>> print(fit.time_constants.round(2), fit.areas)
    [0.01] s [1.]
    """
    results = as_list(results)
    critical, doubts = critical_for(results, state, critical_time, dead_time)
    fit = exponentials_of(results, state, dead_time, n_components, critical)
    fit = replace(fit, findings=tuple(dict.fromkeys([*doubts, *fit.findings])))
    warn(*fit.findings)
    return fit
