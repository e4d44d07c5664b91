"""Fit a scheme to records."""

import contextlib
import math
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from neo_ai2._core.findings import doubt
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import BadInput, CannotEstimate, TooFew, Worded
from neo_ai2._words.numbers import counted, figure
from neo_ai2.dwells._lengths import MIN_DWELLS
from neo_ai2.schemes._estimate import estimate
from neo_ai2.schemes._exploration import SAME_VALUE
from neo_ai2.schemes._fitted import SchemeFit, fitted
from neo_ai2.schemes._likelihood import ON_STEP, Data, Likelihood, fewest_channels
from neo_ai2.schemes._profiles import profiles_of
from neo_ai2.schemes._record import Record, Records, as_records
from neo_ai2.schemes._scheme import Scheme, SchemeLike, as_scheme

# A fit shows its progress after this many seconds.
PATIENCE = 5
# Rates that were rounded for print keep a cycle in balance to within this factor.
ROUNDED = 1.05


def log_likelihood(records: Records, scheme: SchemeLike) -> float:
    r"""The log-likelihood of the sequences of dwells, with missed events, at the scheme's values.

    Parameters
    ----------
    records : Record, Idealization or several
        One whose number of channels is not given has the fewest that make its levels.
    scheme : Scheme, str or path
        With a value for each parameter that does not follow from reversibility.

    Returns
    -------
    float
        The natural logarithm, with times in seconds.

    Raises
    ------
    ValueError
        If a value is missing, or the scheme depends on a condition that a record does not have.

    Warns
    -----
    AI2Warning
        If the scheme is reversible, and its values are not.

    Notes
    -----
    A group of apparent dwells t₁, t₂, … at the levels a, b, c, … has the likelihood

    .. math:: \phi_a \, G_{ab}(t_1) \, G_{bc}(t_2) \cdots e

    G(t) is the density of a dwell's length and of the state after it, by the state before it. For
    one open level it is the exact one of Hawkes, Jalali and Colquhoun, as in HJCFIT [1]_.
    :ref:`The manual <rate-constants:The method>` says how it is found for any number of levels.

    References
    ----------
    .. [1] HJCFIT, https://github.com/DCPROGS/HJCFIT

    Examples
    --------
    >>> import quantities as pq
    >>> from neo_ai2 import schemes
    >>> record = schemes.Record([[2, 10, 1] * pq.ms], dead_time=0)
    >>> round(schemes.log_likelihood(record, "C-O; C_O = 100; O_C = 500"), 1)
    14.5
    """
    chosen = as_scheme(scheme)
    own = chosen._parameters
    coordinates = own.completed(chosen.values)
    if (off := math.exp(own.imbalance(coordinates))) > ROUNDED:
        cause = f"the values break microscopic reversibility by a factor of {figure(off)}"
        warn(doubt("irreversible", cause, "they are used as they are"))
    if (value := likelihood_of(as_records(records), chosen).value(coordinates)) == -math.inf:
        raise CannotEstimate("the rates are too fast or too far apart to compute their likelihood")
    return value


def fit(records: Records, scheme: SchemeLike, *, progress: bool = True) -> SchemeFit:
    r"""Fit one scheme to all records by maximum likelihood, allowing for missed events.

    Many starts are tried, also where the scheme has values. The same input gives the same fit.

    Parameters
    ----------
    records : Record, Idealization or several
        Each is one patch in one condition, with its own number of channels, and so is each Segment
        of an annotated Block. So put the sweeps of one patch into one `Record`.
    scheme : Scheme, str or path
        Such as ``"C1-C2-O"``.
    progress : bool, default True
        Whether a long fit counts its steps on the terminal.

    Returns
    -------
    SchemeFit
        The rates with their 95 % intervals, and what follows from them.

    Raises
    ------
    ValueError
        If there are too few dwells, the scheme cannot make a record's levels, or it has too many
        states with so many channels.

    Warns
    -----
    AI2Warning
        If the scheme does not describe the dwells, the data do not settle a rate or the number of
        channels, other rates fit as well, or an idealization is in doubt.

    See Also
    --------
    log_likelihood : What is maximized.

    Notes
    -----
    The interval of a parameter θ holds the values whose likelihood, with all other parameters and
    the numbers of channels refitted, is near the best:

    .. math:: \ln L_{\max} - \ln L(\theta) \le 1.92

    Examples
    --------
    >>> from neo_ai2 import idealize, schemes, simulate
    >>> patch = simulate.recording(50, 200, n_channels=2, duration=10, snr=8, cutoff=5000)
    >>> found = schemes.fit([idealize(patch.signal)], "C-O")
    >>> found.n_channels, round(found.values["C_O"], -1), round(found.values["O_C"], -2)
    ((2,), 50.0, 200.0)
    """
    chosen, every = as_scheme(scheme), as_records(records)
    with working(progress):
        found = fit_of(every, chosen)
    warn(*found.findings)
    return found


def fit_of(
    records: list[Record],
    scheme: Scheme,
    start: Floats | None = None,
    patches: tuple[int, ...] = (),
) -> SchemeFit:
    """`fit`, with its doubts recorded and not raised."""
    likelihood = likelihood_of(records, scheme)
    if (ends := sum(int(np.sum(x.dwells.nexts >= 0)) for x in likelihood.records)) < MIN_DWELLS:
        few = counted(ends, "transition")
        raise TooFew(f"{few} are too few for a fit, which needs {MIN_DWELLS}")
    found = estimate(likelihood, scheme.values, start)
    profiles, visited = profiles_of(found.best)
    top = max(visited, key=lambda x: x.value, default=found.best.point)
    if top.value > found.best.point.value + 2 * SAME_VALUE:  # a profile has led on uphill
        found = estimate(likelihood, scheme.values, top.x)
        profiles, visited = profiles_of(found.best)
    found = replace(found, patches=patches, visited=tuple(visited))
    return fitted(records, scheme, found, profiles)


def likelihood_of(records: list[Record], scheme: Scheme) -> Likelihood:
    """With the fewest channels. What cannot be fitted is refused here, before any work."""
    empty, data = Likelihood(scheme._parameters, [], ()), []
    for i, record in enumerate(records):
        try:
            data.append(_data_of(record, scheme))
            empty.sequence(data[-1], data[-1].fewest)
        except Worded as error:
            cause = f"record {i + 1}: " * (len(records) > 1), error.words.cause
            raise type(error)(cause, error.words.advice) from None
    return replace(empty, records=data, channels=tuple(x.fewest for x in data))


def _data_of(record: Record, scheme: Scheme) -> Data:
    levels, at = scheme._parameters.levels, scheme._condition(record._molar, record._millivolts)
    if scheme.start and (record._is_cut or not record._results):
        raise BadInput("a scheme with a start needs whole sweeps, and not groups of openings")
    dwells = record._dwells(levels)
    shown, given = fewest_channels(dwells, levels), 1 if record._is_cut else record.n_channels
    if given and given < shown:
        raise CannotEstimate(f"it shows {shown} channels, but was given {given}")
    return Data(dwells, at, given or max(shown, record._fewest), not given, record._resolution)


@contextlib.contextmanager
def working(progress: bool) -> Iterator[None]:
    """Count the steps on the terminal. Keep to one thread, as the matrices are small."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
    from threadpoolctl import threadpool_limits
    from tqdm import tqdm

    pause = 0.1 if sys.stderr and sys.stderr.isatty() else 30  # a log file keeps every update
    shown = {"leave": False, "delay": PATIENCE, "mininterval": pause, "disable": not progress}
    with threadpool_limits(1), tqdm(desc="fitting rates", unit=" steps", **shown) as bar:
        before = ON_STEP.set(bar.update)
        try:
            yield
        finally:
            ON_STEP.reset(before)
