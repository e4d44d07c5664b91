"""Scores of an idealization against a known truth.

Wherever states are asked for, pass an `Idealization`, a `simulate.Recording`, or an array with one
state per sample: 0 closed; 1, 2, … open; -1 excluded. A comparison leaves out the samples that
either side excludes.
"""

from typing import Any, NamedTuple

import numpy as np
import quantities as pq

from neo_ai2._arguments import number, positive
from neo_ai2._core.result import record_of
from neo_ai2._numerics.arrays import Ints
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2._plugin.idealization import Idealization
from neo_ai2._words.notebook import known, table
from neo_ai2.simulate import Recording

__all__ = [
    "EventScores",
    "accuracy",
    "alpha",
    "error_rate",
    "event_scores",
    "mean_open_time",
    "n_openings",
]


class EventScores(NamedTuple):
    """How well the found events match the true ones; made by `event_scores`.

    Attributes
    ----------
    precision : float
        The share of the found events that are true.
    recall : float
        The share of the true events that were found.
    f1 : float
        Their harmonic mean.
    """

    precision: float
    recall: float
    f1: float

    def _repr_html_(self) -> str:
        return table(
            "Event scores", zip(("precision", "recall", "F1"), map(known, self), strict=True)
        )


def error_rate(found: Any, truth: Any) -> float:
    r"""The fraction of the samples that are given the wrong level.

    Parameters
    ----------
    found, truth : Idealization, Recording or array of states
        An array has a level for each sample: 0 closed, 1, 2, … open, or -1 excluded. Samples that
        either side excludes are left out.

    Returns
    -------
    float
        From 0 to 1; NaN if every sample is excluded.

    Notes
    -----
    As in [1]_, but as a fraction and not in percent:

    .. math:: N_{\mathrm{wrong}} / N_{\mathrm{all}}

    References
    ----------
    .. [1] Sato et al., "Model-Free Idealization: Adaptive Integrated Approach for Idealization of
           Ion Channel Currents (AI2)", arXiv:2302.06792.

    Examples
    --------
    >>> from neo_ai2 import metrics
    >>> metrics.error_rate([0, 0, 1, 1], [0, 1, 1, 1])
    0.25
    """
    ours, true = _comparable(found, truth)
    compared = np.count_nonzero(ours != EXCLUDED)
    return float(np.count_nonzero(ours != true) / compared) if compared else np.nan


def event_scores(found: Any, truth: Any) -> EventScores:
    r"""Precision, recall and F1 over events, an event being one dwell at one open level.

    Parameters
    ----------
    found, truth : Idealization, Recording or array of states
        As for `error_rate`.

    Returns
    -------
    EventScores
        Precision is NaN if nothing was found, and recall if there was nothing to find. F1 is 1 if
        both hold.

    Notes
    -----
    A found event is a hit if a true one has its level, and the two overlap by more than half of
    their union. That is stricter than in [1]_, and no event can be matched twice. With h hits,

    .. math:: \text{precision} = \frac{h}{n_{\mathrm{found}}}, \qquad
        \text{recall} = \frac{h}{n_{\mathrm{true}}}, \qquad
        F_1 = \frac{2 h}{n_{\mathrm{found}} + n_{\mathrm{true}}}

    References
    ----------
    .. [1] DOSED, ``dosed/functions/metrics.py``, https://github.com/Dreem-Organization/dosed

    Examples
    --------
    >>> from neo_ai2 import metrics
    >>> metrics.event_scores([0, 1, 1, 1, 0, 0, 1], [0, 1, 1, 0, 0, 0, 0])[:2]
    (0.5, 1.0)
    """
    ours, true = (Runs.of(states) for states in _comparable(found, truth))
    # Between two neighbouring edges of either side lies the whole overlap of one pair of runs.
    edges = np.union1d(ours.edges, true.edges)
    i, j = (np.searchsorted(runs.edges, edges[:-1], "right") - 1 for runs in (ours, true))
    overlap = np.diff(edges)
    union = ours.lengths[i] + true.lengths[j] - overlap
    alike = (ours.states[i] > 0) & (ours.states[i] == true.states[j])
    hits = int(np.count_nonzero(alike & (2 * overlap > union)))
    n_found, n_true = (int(np.count_nonzero(runs.states > 0)) for runs in (ours, true))
    return EventScores(
        precision=hits / n_found if n_found else np.nan,
        recall=hits / n_true if n_true else np.nan,
        f1=2 * hits / (n_found + n_true) if n_found + n_true else 1.0,
    )


def n_openings(states: Any) -> int:
    r"""The number of maximal open intervals, censored ones included.

    Parameters
    ----------
    states : Idealization, Recording or array of states
        An array has a level for each sample: 0 closed, 1, 2, … open, or -1 excluded.

    Returns
    -------
    int
        A step between two open levels starts no opening.

    Notes
    -----
    This is the "open event number" of [1]_. With the level s of each sample, and s₀ = 0 before the
    first, it is

    .. math:: \#\{ i : s_i > 0, \; s_{i-1} \le 0 \}

    References
    ----------
    .. [1] Sato et al., "Model-Free Idealization", arXiv:2302.06792.

    Examples
    --------
    >>> from neo_ai2 import metrics
    >>> metrics.n_openings([1, 0, 1, 2, 1, 0])
    2
    """
    return int(np.count_nonzero(Runs.of(_states(states)).open_or_closed().states == 1))


def mean_open_time(states: Any, sampling_rate: float | pq.Quantity | None = None) -> pq.Quantity:
    r"""The mean length of the openings that touch neither an end nor an excluded stretch.

    Parameters
    ----------
    states : Idealization, Recording or array of states
        An array has a level for each sample: 0 closed, 1, 2, … open, or -1 excluded.
    sampling_rate : float or Quantity, optional
        Needed for an array; in Hz if a plain number.

    Returns
    -------
    Quantity
        In seconds; NaN if there is no such opening.

    Notes
    -----
    The arithmetic mean of the n open times as detected [1]_, with no correction for missed events:

    .. math:: \tau_{\mathrm{open}} = \frac{1}{n} \sum_i t_i

    This is the paper's score. In short sweeps it is too short, unlike
    `Idealization.mean_open_time`.

    References
    ----------
    .. [1] Sato et al., "Model-Free Idealization", arXiv:2302.06792.

    Examples
    --------
    >>> from neo_ai2 import metrics
    >>> metrics.mean_open_time([1, 0, 1, 1, 0], sampling_rate=1000).item()
    0.002
    """
    if isinstance(states, Idealization):
        dwells, rate = record_of(states).dwells, record_of(states).source.rate
    else:
        if isinstance(states, Recording):
            sampling_rate = states.signal.sampling_rate
        elif sampling_rate is None:
            raise TypeError("an array of states has no sampling rate; pass sampling_rate=")
        rate = positive("sampling_rate", sampling_rate, pq.Hz)
        dwells = Runs.of(_states(states)).open_or_closed()
    lengths = dwells.lengths[(dwells.states == 1) & ~dwells.censored]
    return (lengths.mean() / rate if len(lengths) else np.nan) * pq.s


def alpha(
    states: Any, closing_rate: float | pq.Quantity, sampling_rate: float | pq.Quantity | None = None
) -> float:
    r"""The paper's α: the mean open time over its expected value.

    Parameters
    ----------
    states : Idealization, Recording or array of states
        An array has a level for each sample: 0 closed, 1, 2, … open, or -1 excluded.
    closing_rate : float or Quantity
        The true one; per second if a plain number.
    sampling_rate : float or Quantity, optional
        Needed for an array; in Hz if a plain number.

    Returns
    -------
    float
        Below 1 when false events cut openings short, above 1 when closings are missed.

    Notes
    -----
    With the closing rate k₂ [1]_,

    .. math:: \alpha = k_2 \, \tau_{\mathrm{open}}

    References
    ----------
    .. [1] Sato et al., "Model-Free Idealization", arXiv:2302.06792.

    Examples
    --------
    >>> from neo_ai2 import metrics
    >>> metrics.alpha([0, 1, 1, 0], closing_rate=250, sampling_rate=1000)
    0.5
    """
    seconds = float(mean_open_time(states, sampling_rate))
    return positive("closing_rate", closing_rate, pq.Hz) * seconds


def accuracy(estimate: float | pq.Quantity, reference: float | pq.Quantity) -> float:
    r"""The paper's accuracy of a count or a mean.

    Parameters
    ----------
    estimate, reference : float or Quantity
        Both plain, or both with a unit. `reference` is above 0.

    Returns
    -------
    float
        In percent: 100 for a perfect estimate, negative for one above twice the reference, and NaN
        if either is NaN.

    Notes
    -----
    For the estimate I and the reference R [1]_, it is

    .. math:: 100 \, (1 - |I - R| / R)

    References
    ----------
    .. [1] Sato et al., "Model-Free Idealization", arXiv:2302.06792.

    Examples
    --------
    >>> from neo_ai2 import metrics
    >>> metrics.accuracy(75, 100)
    75.0
    """
    if isinstance(estimate, pq.Quantity) != isinstance(reference, pq.Quantity):
        raise TypeError("only one of estimate and reference has a unit; give both one, or neither")
    if np.isnan(float(estimate)) or np.isnan(float(reference)):
        return np.nan
    unit = getattr(reference, "units", pq.dimensionless)
    ratio = number("estimate", estimate, unit) / positive("reference", reference, unit)
    return 100 * (1 - abs(ratio - 1))


def _states(source: Any) -> Ints:
    if isinstance(source, Idealization | Recording):
        return source.states
    values = np.asarray(source)
    if values.dtype.kind not in "biuf":
        raise TypeError(
            f"states must be an Idealization, a Recording or numbers, not {type(source).__name__}"
        )
    if values.ndim != 1 or not len(values):
        raise ValueError(f"states must have one number per sample, not the shape {values.shape}")
    in_range = values.min() >= EXCLUDED and values.max() <= np.iinfo(np.int8).max
    if not in_range or np.any((states := values.astype(np.int8)) != values):
        raise ValueError("states must be whole numbers: 0 closed; 1, 2, … open; -1 excluded")
    return states


def _comparable(found: Any, truth: Any) -> tuple[Ints, Ints]:
    """The states of both, each excluded wherever either is."""
    ours, true = _states(found), _states(truth)
    if len(ours) != len(true):
        raise ValueError(
            f"found has {len(ours)} samples and truth has {len(true)}; pass the same stretch"
        )
    unseen = (ours == EXCLUDED) | (true == EXCLUDED)
    return np.where(unseen, EXCLUDED, ours), np.where(unseen, EXCLUDED, true)
