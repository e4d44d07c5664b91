"""Schemes with more and more states, for as long as the data call for them."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import BadInput
from neo_ai2.dwells._pooling import SAME_VOLTAGE
from neo_ai2.schemes._climb import climb
from neo_ai2.schemes._doubts import equivalence
from neo_ai2.schemes._exploration import ROUGH
from neo_ai2.schemes._fit import fit_of, likelihood_of, working
from neo_ai2.schemes._fitted import SchemeFit
from neo_ai2.schemes._likelihood import Likelihood
from neo_ai2.schemes._record import Record, Records, as_records
from neo_ai2.schemes._scheme import Scheme
from neo_ai2.schemes._stack import equilibrium, size_of
from neo_ai2.schemes._starts import log_range
from neo_ai2.schemes._text import Move, default_name

# No scheme of one channel grows beyond this many states, which no one record has been seen to need.
MOST_STATES = 12
# A search fits hundreds of schemes, so their stacks are kept to this many states.
MOST_TOGETHER = 130
# A new state is tried with lifetimes this far apart, in logarithms, and is entered with each of
# these shares of the ways out of its neighbour.
SPACING, SHARES = 1.5, (0.02, 0.3)
# For each level, the new states that start best, up to this many, are fitted.
TRIALS = 6


@dataclass(frozen=True)
class Trial:
    scheme: Scheme
    x: Floats
    value: float

    def bic(self, n_dwells: int) -> float:
        return len(self.x) * math.log(n_dwells) - 2 * self.value


def search(records: Records, *, progress: bool = True) -> list[SchemeFit]:
    r"""Find how many states the data call for, with no scheme given.

    It starts with one state for each level. Each round tries a further state in many places, and a
    connection more or less, and keeps the best while the information criterion falls.

    Parameters
    ----------
    records : Record, Idealization or several
        In one condition.
    progress : bool, default True
        Whether a long search counts its steps on the terminal.

    Returns
    -------
    list of SchemeFit
        Of each round, with the lowest `bic` first. Closed states are named C1, C2, … and open ones
        O1, O2, …

    Raises
    ------
    ValueError
        If the records differ in concentration or voltage, or as for `fit`.

    Warns
    -----
    AI2Warning
        Of the best fit, as `fit` does; and that its connections are one choice among several that
        fit equally well. The finding is the number of states at each level, and the derived values.

    Notes
    -----
    For k free parameters and n dwells, the Bayesian information criterion is

    .. math:: \mathrm{BIC} = k \ln n - 2 \ln L

    Examples
    --------
    >>> from neo_ai2 import idealize, schemes, simulate
    >>> truth = "C1-C2-O; C1_C2 = 20; C2_C1 = 300; C2_O = 1200; O_C2 = 250"
    >>> result = idealize(simulate.recording(scheme=truth, duration=10, snr=10).signal)
    >>> sorted(schemes.search([result])[0].scheme.states)
    ['C1', 'C2', 'O1']
    """
    every = as_records(records)
    voltages = [x._millivolts for x in every if x._millivolts is not None]
    if len({x._molar for x in every}) > 1 or np.ptp(voltages or [0]) > SAME_VOLTAGE:
        raise BadInput(
            "the records differ in concentration or voltage, and a search knows of neither",
            "search each condition alone, and then fit a scheme of your own to all",
        )
    with working(progress):
        fits = sorted(_rounds(every), key=lambda x: x.bic)
    warn(*fits[0].findings)
    return fits


def _rounds(records: list[Record]) -> Iterator[SchemeFit]:
    top = max(x._n_sublevels for x in records)
    levels = {"C1": 0} | {f"O{i}": i for i in range(1, top + 1)}
    moves = itertools.permutations(levels, 2)
    scheme = Scheme({(a, b): default_name(a, b) for a, b in moves}, levels)
    likelihood = replace(likelihood_of(records, scheme), fine=False)
    found, channels = fit_of(records, scheme), max(likelihood.channels)
    best = _tried(likelihood, found.scheme)
    while True:
        size = len(best.scheme.states) + 1
        if size > MOST_STATES or size_of(size, channels) > MOST_TOGETHER:
            cause = f"the search ends at its limit of {size - 1} states, and more may fit better"
            yield _with_doubts(found, doubt("search_limit", cause))
            return
        yield _with_doubts(found)
        last, best = found, _grown(likelihood, best, found.n_dwells)
        found = fit_of(records, best.scheme.without_values(), best.x)
        if found.bic >= last.bic:
            yield _with_doubts(found)
            return


def _with_doubts(found: SchemeFit, *more: Finding) -> SchemeFit:
    """The user has not chosen this scheme, so its equals call for a warning."""
    if note := equivalence(found._estimate.best.likelihood):
        more = (doubt("equivalent_schemes", note.cause, note.advice), *more)
    return replace(found, findings=(*found.findings, *more), notes=())


def _tried(likelihood: Likelihood, scheme: Scheme) -> Trial:
    own = scheme._parameters
    evaluate = replace(likelihood, parameters=own).point
    point = climb(evaluate, evaluate(own.nearest(scheme.values)), ROUGH)
    return Trial(scheme.with_values(own.values(point.x)), point.x, point.value)


def _grown(likelihood: Likelihood, base: Trial, n_dwells: int) -> Trial:
    """The best scheme with one more state, or one connection more or less."""

    def at_its_start(scheme: Scheme) -> float:
        own = scheme._parameters
        return replace(likelihood, parameters=own).value(own.completed(scheme.values))

    candidates = [*_with_link(base.scheme), *_without_link(base.scheme)]
    for level in sorted(set(base.scheme.states.values())):
        low, high = log_range(likelihood, level > 0)
        lifetimes = np.exp(np.arange(low, high + 2 * SPACING, SPACING))
        places = []
        for neighbour in base.scheme.states:
            ways = itertools.product(SHARES, lifetimes)
            starts = (_with_state(base.scheme, neighbour, level, *x) for x in ways)
            scored = sorted(((at_its_start(x), x) for x in starts), key=lambda x: -x[0])
            places += scored[:2]
        candidates += [x for _, x in sorted(places, key=lambda x: -x[0])[:TRIALS]]
    return min((_tried(likelihood, x) for x in candidates), key=lambda x: x.bic(n_dwells))


def _extended(scheme: Scheme, levels: dict[str, float], rates: dict[Move, float]) -> Scheme:
    return Scheme(
        {**scheme.rates, **{x: default_name(*x) for x in rates}},
        {**scheme.states, **levels},
        {**scheme.values, **{default_name(*x): y for x, y in rates.items()}},
    )


def _leaving(scheme: Scheme, state: str) -> float:
    return sum(scheme.values[name] for move, name in scheme.rates.items() if move[0] == state)


def _with_state(
    scheme: Scheme, neighbour: str, level: float, share: float, lifetime: float
) -> Scheme:
    letter = "O" if level else "C"
    name = f"{letter}{1 + sum(x.startswith(letter) for x in scheme.states)}"
    rates = {
        (neighbour, name): share * _leaving(scheme, neighbour),
        (name, neighbour): 1 / lifetime,
    }
    return _extended(scheme, {name: level}, rates)


def _with_link(scheme: Scheme) -> Iterator[Scheme]:
    """A connection can only show if two levels have several states: it correlates their dwells."""
    if np.sum(np.unique([*scheme.states.values()], return_counts=True)[1] > 1) < 2:
        return
    occupancy = dict(zip(scheme.states, equilibrium(scheme.q_matrix()), strict=True))
    for a, b in itertools.combinations(scheme.states, 2):
        if (a, b) not in scheme.rates and scheme.states[a] != scheme.states[b]:
            flux = SHARES[1] * min(occupancy[x] * _leaving(scheme, x) for x in (a, b))
            yield _extended(scheme, {}, {(a, b): flux / occupancy[a], (b, a): flux / occupancy[b]})


def _without_link(scheme: Scheme) -> Iterator[Scheme]:
    for pair in (x for x in scheme.rates if x[0] < x[1]):
        rates = {move: name for move, name in scheme.rates.items() if {*move} != {*pair}}
        with contextlib.suppress(BadInput):  # the link is all that holds two parts together
            yield Scheme(rates, scheme.states, {x: scheme.values[x] for x in rates.values()})
