"""Open probability against voltage."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import CannotEstimate
from neo_ai2._words.messages import Term
from neo_ai2._words.notebook import table, with_error
from neo_ai2._words.numbers import estimate
from neo_ai2.dwells._arguments import Results, as_list, measured
from neo_ai2.dwells._by_voltage import Row, voltage_rows
from neo_ai2.dwells._conductance import at_voltages

# The curve has three parameters, and a fourth point is needed to judge the fit.
MIN_VOLTAGES = 4
# The curve must lower chi-square by this, against a constant: p = 0.001 with two more parameters.
MIN_CHI_SQUARE_DROP = 13.8
# The fitted curve must fall below 35 % of its top at one of the voltages.
FOOT = 0.35
# The fitted curve must rise above 65 % of its top at one of the voltages.
SHOULDER = 0.65
# No open probability is known better than this, given missed events and changes of mode.
MIN_P_OPEN_ERROR = 0.01
# In standard errors: points that scatter more about the curve do not follow it.
MAX_RMS_RESIDUAL = 4.0


@dataclass(frozen=True)
class Boltzmann:
    """An activation curve; made by `boltzmann`.

    Attributes
    ----------
    half_voltage, half_voltage_error : Quantity
        In mV, as is the slope factor. The errors are standard errors.
    slope_factor, slope_factor_error : Quantity
        Negative for a channel that opens with hyperpolarization.
    p_max, p_max_error : float
        The open probability that the curve approaches.
    """

    half_voltage: pq.Quantity
    half_voltage_error: pq.Quantity
    slope_factor: pq.Quantity
    slope_factor_error: pq.Quantity
    p_max: float
    p_max_error: float

    def p_open(self, voltage: pq.Quantity) -> float:
        """The curve at one voltage.

        Parameters
        ----------
        voltage : Quantity
            Such as ``-20 * pq.mV``.

        Returns
        -------
        float
            The open probability.
        """
        shape = float(self.half_voltage), 1 / float(self.slope_factor), self.p_max
        return float(_curve(measured("voltage", voltage, pq.mV), *shape))

    def __str__(self) -> str:
        half = estimate(float(self.half_voltage), float(self.half_voltage_error))
        slope = estimate(float(self.slope_factor), float(self.slope_factor_error))
        top = estimate(self.p_max, self.p_max_error)
        return f"half-activation at {half} mV, slope factor {slope} mV, rising to {top}"

    def _repr_html_(self) -> str:
        rows = [
            ("half-activation", with_error(self.half_voltage, self.half_voltage_error, "mV")),
            ("slope factor", with_error(self.slope_factor, self.slope_factor_error, "mV")),
            ("highest open probability", with_error(self.p_max, self.p_max_error)),
        ]
        return table("Boltzmann curve, with standard errors", rows)


def boltzmann(
    results: Results, voltages: pq.Quantity | Iterable[pq.Quantity] | None = None
) -> Boltzmann:
    r"""Fit a Boltzmann curve to the open probabilities of `by_voltage`, weighted by their errors.

    Each step is taken whole, so for a channel that inactivates, exclude the later time first.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        At four voltages or more, which reach from below 35 % of the curve's top to above 65 %.
    voltages : Quantity, optional
        The membrane potential of each result, as for `conductance`. By default the
        `command_voltage` of each part.

    Returns
    -------
    Boltzmann
        The half-activation voltage and the slope factor in mV and the top, with their standard
        errors.

    Raises
    ------
    ValueError
        If there are fewer than four voltages, the open probability does not depend on them, they
        miss the steep part of the curve, or the points do not follow it.

    Notes
    -----
    With the half-activation voltage V½ and the slope factor k [1]_,

    .. math:: P_o(V) = \frac{P_{\max}}{1 + e^{(V_{1/2} - V) / k}}

    References
    ----------
    .. [1] Origin's manual, the fitting function "Boltzmann", here with A₁ = 0.

    Examples
    --------
    >>> import quantities as pq
    >>> from neo_ai2 import dwells, idealize, simulate
    >>> results = []
    >>> for mv in (-60, -30, 30, 60):
    ...     patch = simulate.recording(200 * 2 ** (mv / 20), 200, amplitude=0.05 * mv, duration=1)
    ...     results.append(idealize(patch.signal, voltage=mv * pq.mV))
    >>> curve = dwells.boltzmann(results)
    >>> round(curve.p_open(0 * pq.mV), 1)
    0.5
    """
    if not (rows := voltage_rows(at_voltages(as_list(results), voltages))):
        raise CannotEstimate(
            "too few voltages for a Boltzmann fit, as no result has a known one",
            Term("give one for each result, as in voltages=[-60, -40, -20, 0] * pq.mV"),
        )
    return boltzmann_of(rows)


def _curve(voltage: Any, half: float, steepness: float, top: float) -> Any:
    return top * (1 + np.tanh(steepness * (voltage - half) / 2)) / 2


def boltzmann_of(rows: list[Row]) -> Boltzmann:
    rows = [row for row in rows if row["p_open"] is not None]
    if (count := len({row["voltage_mv"] for row in rows})) < MIN_VOLTAGES:
        raise CannotEstimate(
            f"too few voltages for a Boltzmann fit: {count}", f"at least {MIN_VOLTAGES} are needed"
        )
    v, p = (np.array([row[key] for row in rows], float) for key in ("voltage_mv", "p_open"))
    # A point's own error shrinks with its own chance departure, so it is taken from the curve.
    changes = np.array([max(2 * row["n_openings"], 1) for row in rows])
    seconds = np.array([row["analysed_s"] for row in rows])
    relaxation = np.sum(2 * p * (1 - p) * seconds) / changes.sum()

    def errors(expected: Floats) -> Floats:
        share = np.minimum(2 * relaxation / seconds, 1)
        return np.asarray(np.sqrt(expected * (1 - expected) * share + MIN_P_OPEN_ERROR**2))

    mean = np.full(len(p), np.average(p, weights=seconds))
    shape, covariance = _fitted(v, p, errors(mean), None)
    shape, covariance = _fitted(v, p, errors(_curve(v, *shape)), shape)
    expected = _curve(v, *shape)
    constant, misfit = (np.sum(((p - x) / errors(mean)) ** 2) for x in (mean, expected))
    scatter = max(np.sum(((p - expected) / errors(expected)) ** 2) / (len(p) - 3), 1)
    if constant - misfit < MIN_CHI_SQUARE_DROP * max(misfit / (len(p) - 3), 1):
        raise CannotEstimate(
            "the open probability does not rise or fall with voltage", "no curve fits it"
        )
    if scatter > MAX_RMS_RESIDUAL**2:
        raise CannotEstimate(
            "the open probability does not follow a Boltzmann curve", Term("see by_voltage")
        )
    half, steepness, top = shape
    deviations = np.sqrt(np.diag(covariance) * scatter)
    covered = expected.min() < FOOT * top and expected.max() > SHOULDER * top
    if not (covered and deviations[1] < abs(steepness) and deviations[2] < top / 2):
        raise CannotEstimate(
            "the voltages do not cover the steep part of a Boltzmann curve",
            "record at more of them",
        )
    return Boltzmann(
        half_voltage=half * pq.mV,
        half_voltage_error=deviations[0] * pq.mV,
        slope_factor=1 / steepness * pq.mV,
        slope_factor_error=deviations[1] / steepness**2 * pq.mV,
        p_max=float(top),
        p_max_error=float(deviations[2]),
    )


def _fitted(v: Floats, p: Floats, errors: Floats, start: Floats | None) -> tuple[Floats, Floats]:
    """The parameters of `_curve`, and their covariance."""
    from scipy.optimize import least_squares

    if start is None:
        steepness = np.copysign(8 / np.ptp(v), np.cov(v, p)[0, 1])
        half = v[np.abs(p - p.max() / 2).argmin()]
        start = np.array([half, steepness, np.clip(p.max(), 0.01, 0.99)])
    bounds = [-np.inf, -np.inf, 0], [np.inf, np.inf, 1]
    found = least_squares(
        lambda x: (_curve(v, *x) - p) / errors, start, bounds=bounds, x_scale="jac"
    )
    return found.x, np.linalg.inv(found.jac.T @ found.jac + 1e-12 * np.eye(3))
