"""Unitary conductance and reversal potential."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._core.result import Result
from neo_ai2._core.warning import warn
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.dwells._arguments import Results, as_list, measured
from neo_ai2.dwells._pooling import command_voltage, is_stacked
from neo_ai2.dwells._text import estimate

# Amplitudes are known to a few per cent, so a point further than this share of the largest current
# from the line shows rectification, or a wrong level or sign.
TOLERABLE_RESIDUAL = 0.1


@dataclass(frozen=True)
class Conductance:
    """A line through the unitary currents; made by `conductance`.

    Attributes
    ----------
    conductance, conductance_error : Quantity
        The slope in pS. A standard error is NaN when there is no point to spare.
    reversal_potential, reversal_potential_error : Quantity
        In mV.
    voltages, currents : Quantity
        The points, one for each voltage with openings, in mV and pA.
    """

    conductance: pq.Quantity
    conductance_error: pq.Quantity
    reversal_potential: pq.Quantity
    reversal_potential_error: pq.Quantity
    voltages: pq.Quantity
    currents: pq.Quantity

    def __str__(self) -> str:
        slope = estimate(float(self.conductance), float(self.conductance_error))
        reversal = estimate(float(self.reversal_potential), float(self.reversal_potential_error))
        return f"conductance {slope} pS, reversal potential {reversal} mV"


def conductance(
    results: Results,
    voltages: pq.Quantity | Iterable[pq.Quantity] | None = None,
    *,
    reversal_potential: pq.Quantity | None = None,
) -> Conductance:
    """Fit a line to the unitary current against voltage.

    A sweep's unitary current is the step between stacked levels, or else its commonest open level.
    Sweeps at one voltage are averaged by their open time, and blank sweeps are left out.

    Parameters
    ----------
    results : Idealization or several
    voltages : Quantity, optional
        The membrane potential of each result, or one for all. By default the `command_voltage`
        annotation of each signal.
    reversal_potential : Quantity, optional
        If it is known the line goes through it, and one voltage is enough.

    Returns
    -------
    Conductance

    Raises
    ------
    ValueError
        If a voltage is unknown, a signal is not a current, or too few voltages have openings.

    Warns
    -----
    AI2Warning
        If the slope is negative or the points are not on a line.
    """
    results = as_list(results)
    known = None
    if reversal_potential is not None:
        known = measured("reversal_potential", reversal_potential, pq.mV)
    v, i = _points(results, _millivolts(results, voltages))
    if len(v) < 2 if known is None else not np.any(v != known):
        raise ValueError(
            f"too few voltages with openings to find a conductance: {len(v)}; pass results at two "
            "or more, or at one and a reversal_potential= that differs from it"
        )
    pivot_v, pivot_i = (v.mean(), i.mean()) if known is None else (known, 0.0)
    leverage = np.sum((v - pivot_v) ** 2)
    slope = (v - pivot_v) @ (i - pivot_i) / leverage
    residuals = i - pivot_i - slope * (v - pivot_v)
    spare = len(v) - (2 if known is None else 1)
    variance = residuals @ residuals / spare if spare else np.nan
    reversal, reversal_error = pivot_v, np.nan
    if known is None:
        with np.errstate(divide="ignore", invalid="ignore"):
            reversal = pivot_v - pivot_i / slope
            spread = variance * (1 / len(v) + (reversal - pivot_v) ** 2 / leverage)
            reversal_error = np.sqrt(spread) / abs(slope)
    if slope <= 0:
        warn(
            "the current does not rise with voltage; check each result's polarity, and that the "
            "voltages are membrane potentials, not pipette potentials"
        )
    if np.abs(residuals).max() > TOLERABLE_RESIDUAL * np.abs(i).max():
        warn(
            "the currents do not lie on a line: the channel rectifies, or a level or its sign is "
            "wrong; look at `currents` against `voltages`"
        )
    return Conductance(
        conductance=1e3 * slope * pq.pS,
        conductance_error=1e3 * np.sqrt(variance / leverage) * pq.pS,
        reversal_potential=reversal * pq.mV,
        reversal_potential_error=reversal_error * pq.mV,
        voltages=v * pq.mV,
        currents=i * pq.pA,
    )


def _millivolts(results: list[Result], voltages: Any) -> Floats:
    if voltages is None:
        annotated = [command_voltage(result) for result in results]
        if None in annotated:
            raise ValueError(
                f"result {annotated.index(None)} has no command_voltage annotation with a unit; "
                "give one voltage for each result, as in voltages=[-60, -40] * pq.mV"
            )
        voltages = annotated * pq.mV
    elif not isinstance(voltages, Iterable) or getattr(voltages, "ndim", 1) == 0:
        voltages = [voltages] * len(results)
    values = [measured("each voltage", voltage, pq.mV) for voltage in voltages]
    if len(values) != len(results):
        raise ValueError(f"there are {len(results)} results and {len(values)} voltages; match them")
    # One voltage that came in two units must stay one.
    return np.round(values, 4)


def _points(results: list[Result], voltages: Floats) -> tuple[Floats, Floats]:
    currents, weights = np.transpose([_unitary_current(result) for result in results])
    distinct, group = np.unique(voltages[weights > 0], return_inverse=True)
    currents, weights = currents[weights > 0], weights[weights > 0]
    return distinct, np.bincount(group, currents * weights) / np.bincount(group, weights)


def _unitary_current(result: Result) -> tuple[float, float]:
    """In pA, and the open time behind it."""
    try:
        levels = result.levels.rescale(pq.pA).magnitude
    except ValueError:
        raise ValueError(
            f"a signal is in {result.source.units.dimensionality}, not a current; give it its "
            "unit before idealizing, for instance with read(path, units='pA')"
        ) from None
    runs = result.fit.runs
    kept = runs.states != EXCLUDED
    times = np.bincount(runs.states[kept], runs.lengths[kept], len(levels))[1:] / result.source.rate
    if not times.any():
        return 0.0, 0.0
    if is_stacked([result]):
        return np.average(levels[1:] / np.arange(1, len(levels)), weights=times), times.sum()
    return levels[1 + times.argmax()], times.max()
