"""The closed time that parts the gaps within bursts from those between them."""

import numpy as np
import quantities as pq

from neo_ai2._arguments import whole
from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.result import Result
from neo_ai2._findings.warning import warn
from neo_ai2._words.errors import CannotEstimate
from neo_ai2._words.numbers import time_text
from neo_ai2.dwells._arguments import duration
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
    if fit.critical_time is not None:
        raise ValueError("this is a fit to bursts; pass fit_exponentials(results, 'closed')")
    seconds, doubts = critical_time_of(fit, criterion, n_within)
    warn(*doubts)
    return seconds * pq.s


def critical_for(
    results: list[Result],
    state: str | int,
    given: pq.Quantity | str | None,
    dead_time: pq.Quantity | None,
) -> tuple[float, list[Finding]]:
    """The argument `critical_time` in seconds, and the doubts about bursts that rest on it."""
    if state != "burst":
        if given is not None:
            raise ValueError(
                f"critical_time has no meaning for the state {state!r}; leave it out, or choose "
                "'burst'"
            )
        return 0.0, []
    if given is None or isinstance(given, str):
        fit = exponentials_of(results, "closed", dead_time)
        seconds, doubts = critical_time_of(fit, CRITERIA[0] if given is None else given)
        findings = [x for x in fit.findings if x.code != "several_channels"] + doubts
    else:
        seconds, findings = duration("critical_time", given), pooling_doubts(results)
    return seconds, [*findings, *stacking_doubts(results, "the bursts")]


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
