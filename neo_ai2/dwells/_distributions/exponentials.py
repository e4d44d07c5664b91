"""Mixtures of exponentials, fitted to dwell times."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
import quantities as pq

from neo_ai2._arguments import whole
from neo_ai2._core.findings import Doubted, Finding, doubt
from neo_ai2._core.result import Result
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.mixtures.exponentials import Mixture, Tally, mixtures
from neo_ai2._words.messages import Option, Term
from neo_ai2._words.notebook import known, table, time_with_error, with_error
from neo_ai2._words.numbers import counted, estimate, time_text
from neo_ai2.dwells._dead_time import in_samples, own_dead_time
from neo_ai2.dwells._distributions.bursts import lengths_for
from neo_ai2.dwells._lengths import MIN_DWELLS, Lengths, require_enough
from neo_ai2.dwells._pooling import pooling_doubts, stacking_doubts

# Resolvable components lie about half a decade apart, and dwell times span four or five decades.
MAX_COMPONENTS = 8
# The briefest time constant is a third of the dead time, which leaves 5 % of its dwells to be seen.
# A briefer one would only fit the rounding of the first few lengths, with a vast area.
MAX_RATE_PER_DEAD_TIME = 3
# The 1 % critical value of the Kolmogorov distance, times the square root of the count.
KOLMOGOROV_LIMIT = 1.63
# A Kolmogorov distance under 3 % is of no consequence, even if a long record makes it significant.
HARMLESS_MISFIT = 0.03


@dataclass(frozen=True)
class ExponentialFit(Doubted):
    """A mixture of exponentials, briefest component first; made by `fit_exponentials`.

    Attributes
    ----------
    time_constants, time_constant_errors : Quantity
        In s, with their standard errors: NaN at the lower bound, which is a third of the dead time.
    areas, area_errors : ndarray
        Each component's share of all dwells, those below the dead time included.
    n : int
        The number of complete dwells.
    dead_time : Quantity
        The shortest dwell that was fitted, in s.
    log_likelihood : float
        Its natural logarithm, at the maximum.
    bic : ndarray
        For 1, 2, … components, as far as they were tried. Lower is better.
    warnings : tuple of str
        The doubts that were raised.
    critical_time : Quantity or None
        Of a fit to bursts: the closure that ends one, in s.
    """

    time_constants: pq.Quantity
    time_constant_errors: pq.Quantity
    areas: Floats
    area_errors: Floats
    n: int
    dead_time: pq.Quantity
    log_likelihood: float
    bic: Floats
    warnings: tuple[str, ...] = ()
    critical_time: pq.Quantity | None = None

    def __str__(self) -> str:
        times = 1e3 * self.time_constants.magnitude, 1e3 * self.time_constant_errors.magnitude
        return "\n".join(
            f"tau {estimate(tau, tau_error)} ms, area {estimate(area, area_error)}"
            for tau, tau_error, area, area_error in zip(
                *times, self.areas, self.area_errors, strict=True
            )
        )

    def _repr_html_(self) -> str:
        times = map(
            time_with_error, self.time_constants.magnitude, self.time_constant_errors.magnitude
        )
        areas = map(with_error, self.areas, self.area_errors)
        rows: list[tuple[object, ...]] = [*zip(count(1), times, areas)]
        rows.append(("dead time", known(self.dead_time, time_text)))
        if self.critical_time is not None:
            rows.append(("critical time", known(self.critical_time, time_text)))
        fitted = counted(self.n, "dwell" if self.critical_time is None else "burst")
        header = "component", "time constant ± SE", "area ± SE"
        return table(f"Exponentials fitted to {fitted}", rows, self.warnings, header)


def exponentials_of(
    results: list[Result],
    state: str | int,
    dead_time: pq.Quantity | None = None,
    n_components: int | None = None,
    critical: float = 0.0,
) -> ExponentialFit:
    """`fit_exponentials`, with its doubts recorded and not raised. `critical` is in seconds."""
    if n_components is not None:
        n_components = whole("n_components", n_components, 1, MAX_COMPONENTS)
    dwells = lengths_for(results, state, dead_time, critical)
    n, needed = len(dwells.complete), max(2, n_components or 0) * MIN_DWELLS // 2
    require_enough(n, f"resolved {dwells.name} times", "fit exponentials", needed)
    tally = _tally(dwells)
    mixture, bic = _choose(tally, n, n_components)
    errors, areas, area_errors = _errors_and_areas(mixture, tally, dwells.dead)
    times, order = 1 / (mixture.rates * dwells.rate), np.argsort(-mixture.rates)
    doubts = [
        *pooling_doubts(results),
        *stacking_doubts(results, "the bursts" if state == "burst" else "the dwell times"),
        *_dead_time_doubts(results, dwells),
        *_component_doubts(dwells, times[order], errors[order]),
        *_misfit_doubts(dwells, mixture),
    ]
    return ExponentialFit(
        time_constants=times[order] * pq.s,
        time_constant_errors=(times * errors)[order] * pq.s,
        areas=areas[order],
        area_errors=area_errors[order],
        n=n,
        dead_time=dwells.dead / dwells.rate * pq.s,
        log_likelihood=mixture.log_likelihood,
        bic=np.array(bic),
        critical_time=critical * pq.s if state == "burst" else None,
        findings=tuple(doubts),
    )


def share_resolved(rates: Floats, dead: int) -> Floats:
    """The chance that an exponential dwell, at a random phase, covers `dead` samples or more."""
    return np.asarray(np.exp(-rates * (dead - 1)) * -np.expm1(-rates) / rates)


def _tally(dwells: Lengths) -> Tally:
    keys, counts = np.unique(2 * dwells.lengths + ~dwells.cut_short, return_counts=True)
    excess = (keys // 2 - dwells.dead).astype(np.float64)
    slowest, fastest = 1 / dwells.lengths.sum(), MAX_RATE_PER_DEAD_TIME / dwells.dead
    return Tally(excess, keys % 2 == 1, counts, slowest, fastest)


def _choose(tally: Tally, n: int, n_components: int | None) -> tuple[Mixture, list[float]]:
    tried, bic = [], []
    for mixture in mixtures(tally, exhaustive=n_components is not None):
        tried.append(mixture)
        bic.append((2 * len(tried) - 1) * math.log(n) - 2 * mixture.log_likelihood)
        if len(tried) == n_components:
            return mixture, bic
        if n_components is None and (min(bic) < bic[-1] or len(tried) == MAX_COMPONENTS):
            break
    return tried[int(np.argmin(bic))], bic


def _errors_and_areas(mixture: Mixture, tally: Tally, dead: int) -> tuple[Floats, Floats, Floats]:
    """The relative errors of the time constants; the areas, and their errors."""
    rates, m = mixture.rates, len(mixture.rates)
    # A rate at its bound is at no peak, so it has no error, and the others are found given it.
    within_bounds = (rates > 1.001 * tally.slowest) & (rates < tally.fastest / 1.001)
    free = np.r_[within_bounds, np.ones(m, bool)]
    curvatures, axes = np.linalg.eigh(-mixture.hessian[np.ix_(free, free)])
    root = np.zeros((2 * m, free.sum()))  # root @ root.T is the covariance
    root[free] = axes / np.sqrt(np.maximum(curvatures, 1e-9))
    areas = mixture.weights / share_resolved(rates, dead)
    areas /= areas.sum()
    slopes = rates * (dead - 1) + 1 - rates / np.expm1(rates)  # of log area, against log rate
    jacobian = (np.diag(areas) - np.outer(areas, areas)) @ np.c_[np.diag(slopes), np.eye(m)]
    errors = np.where(free[:m], np.linalg.norm(root[:m], axis=1), np.nan)
    return errors, areas, np.linalg.norm(jacobian @ root, axis=1)


def _dead_time_doubts(results: list[Result], dwells: Lengths) -> Iterator[Finding]:
    complete = max(map(own_dead_time, results))
    if dwells.dead < in_samples(complete, dwells.rate):
        yield doubt(
            dwells.code,
            f"the dead time is below the {time_text(complete)} from which on detection is "
            f"complete, so some of the briefest {dwells.name} times are missing or false",
            ("use a longer one (", Option("dead_time"), ")"),
        )


def _component_doubts(dwells: Lengths, times: Floats, relative_errors: Floats) -> Iterator[Finding]:
    for time, error in zip(times, relative_errors, strict=True):
        subject = f"the {dwells.name} time constant of {time_text(time)}"
        if time * dwells.rate > dwells.lengths.max():
            cause = f"{subject} is longer than any dwell seen, so it is only a guide"
            yield doubt(dwells.code, cause)
        elif time * dwells.rate < dwells.dead / 2:
            cause = f"{subject} is under half the dead time, so it and the areas are extrapolated"
            yield doubt(dwells.code, cause)
        elif not error < 1:
            cause = f"{subject} is not determined by the data"
            yield doubt(dwells.code, cause, Term("try a smaller n_components="))


def _misfit_doubts(dwells: Lengths, mixture: Mixture) -> Iterator[Finding]:
    """Compare the number of complete dwells up to each length with the number expected."""

    def chance_up_to(lengths: Floats) -> Floats:
        steps = np.maximum(lengths - dwells.dead + 1, 0)
        return np.asarray(mixture.weights @ -np.expm1(-np.outer(mixture.rates, steps)))

    complete, room = np.sort(dwells.complete), np.sort(dwells.room)
    probes = np.unique(np.r_[complete, complete - 1])
    hemmed_in = np.searchsorted(room, probes, "right")
    within_room = np.r_[0, np.cumsum(chance_up_to(room[: hemmed_in[-1]] - 1.0))]
    expected = within_room[hemmed_in] + (len(room) - hemmed_in) * chance_up_to(probes)
    distance = np.abs(np.searchsorted(complete, probes, "right") - expected).max() / len(room)
    if not distance < max(KOLMOGOROV_LIMIT / math.sqrt(len(room)), HARMLESS_MISFIT):
        yield doubt(
            dwells.code,
            f"the exponentials do not describe the {dwells.name} times (off by {distance:.0%} of "
            "them)",
            ("look at the histogram, and try a longer dead time (", Option("dead_time"), ")"),
        )
