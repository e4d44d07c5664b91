"""Unitary conductance and reversal potential."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._channels.ladder import Ladder, unitary_current
from neo_ai2._core.findings import Doubted, Finding, doubt, warned
from neo_ai2._core.parts import with_voltage
from neo_ai2._core.result import Result
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import CannotEstimate
from neo_ai2._words.messages import Option, Term
from neo_ai2._words.notebook import table, with_error
from neo_ai2._words.numbers import estimate, figure
from neo_ai2.dwells._agreement import agreeing, disagreement
from neo_ai2.dwells._arguments import Results, as_list, measured
from neo_ai2.dwells._occupancy import occupancy_of
from neo_ai2.dwells._pooling import ladders, voltages_of

# Amplitudes are known to a few per cent, so a point further than this share of the largest current
# from the line shows rectification, or a wrong level or sign.
TOLERABLE_RESIDUAL = 0.1
# The codes of the findings that put a unitary current, or its sign, in doubt.
LEVEL_DOUBTS = ("direction", "doubtful_channel", "few_transitions", "levels_overlap", "poor_fit")
# A part, its ladder, and the number of its result.
Entry = tuple[Result, Ladder, int]


@dataclass(frozen=True)
class Conductance(Doubted):
    """A line through the unitary currents; made by `conductance`.

    Attributes
    ----------
    conductance, conductance_error : Quantity
        The slope in pS. A standard error is NaN when there is no point to spare.
    reversal_potential, reversal_potential_error : Quantity
        In mV.
    voltages, currents : Quantity
        The points, one for each voltage with openings, in mV and pA.
    warnings : tuple of str
        The doubts that were raised.
    """

    conductance: pq.Quantity
    conductance_error: pq.Quantity
    reversal_potential: pq.Quantity
    reversal_potential_error: pq.Quantity
    voltages: pq.Quantity
    currents: pq.Quantity
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        slope = estimate(float(self.conductance), float(self.conductance_error))
        reversal = estimate(float(self.reversal_potential), float(self.reversal_potential_error))
        return f"conductance {slope} pS, reversal potential {reversal} mV"

    def _repr_html_(self) -> str:
        reversal = with_error(self.reversal_potential, self.reversal_potential_error, "mV")
        points = zip(self.voltages.magnitude, self.currents.magnitude, strict=True)
        rows = [
            ("conductance", with_error(self.conductance, self.conductance_error, "pS")),
            ("reversal potential", reversal),
            ("currents", "\n".join(f"{figure(i)} pA at {v:.4g} mV" for v, i in points)),
        ]
        return table("Unitary conductance, with standard errors", rows, self.warnings)


def conductance(
    results: Results,
    voltages: pq.Quantity | Iterable[pq.Quantity] | None = None,
    *,
    reversal_potential: pq.Quantity | None = None,
) -> Conductance:
    r"""Fit a line to the unitary current against voltage.

    A part's unitary current is the step between stacked channels, or else the commonest open level
    of one channel; `occupancy` says how the two are told apart. A ramp gives one for every 10 mV
    with openings. Parts at one voltage are averaged by their open time. Blank ones are left out,
    and so are those of the other sign or, within one file, of another size.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        At two voltages or more. The errors need three.
    voltages : Quantity, optional
        The membrane potential of each result, or one for all, such as ``[-60, -40] * pq.mV``. By
        default the `command_voltage` of each part; in a cell-attached patch that is the pipette's
        potential, so pass these.
    reversal_potential : Quantity, optional
        If it is known the line goes through it, and one voltage gives a chord conductance.

    Returns
    -------
    Conductance
        The slope in pS and the reversal potential in mV, with their standard errors.

    Raises
    ------
    ValueError
        If a voltage is unknown, a signal is not a current, or too few voltages have openings.

    Warns
    -----
    AI2Warning
        If the slope is negative, the points are not on a line, a level is in doubt, the channels
        or the parts at one voltage differ, or the transitions cannot tell sublevels from further
        channels.

    Notes
    -----
    The line is fitted by least squares. It is Ohm's law for one channel [1]_:

    .. math:: i = \gamma \, (V - V_{\mathrm{rev}})

    References
    ----------
    .. [1] "Ohm's Law", a lecture on membranes at bionanotec.org.

    Examples
    --------
    >>> import quantities as pq
    >>> from neo_ai2 import dwells, idealize, simulate
    >>> results = []
    >>> for mv in (-80, -40, 60):
    ...     patch = simulate.recording(100, 100, amplitude=0.05 * mv, duration=1)
    ...     results.append(idealize(patch.signal, voltage=mv * pq.mV))
    >>> print(dwells.conductance(results).conductance.round())
    50.0 pS
    """
    known = None
    if reversal_potential is not None:
        known = measured("reversal_potential", reversal_potential, pq.mV)
    line = conductance_of(at_voltages(as_list(results), voltages), known)
    warn(*line.findings)
    return line


def conductance_of(results: list[Result], known: float | None = None) -> Conductance:
    """`conductance`, with its doubts recorded and not raised. `known` is the reversal in mV."""
    parts = _parts(results)
    currents, others = agreeing([x[0] for x in parts], [measured_currents(*x) for x in parts])
    rows = [own * [1, _to_picoamperes(x[0]), 1] for x, own in zip(parts, currents, strict=True)]
    v, i, times = _points(np.concatenate(rows))
    # Some bins of a ramp catch only a few open samples, and must not count like the others.
    ramps = any(part.is_ramp for result in results for part in result.fit.parts)
    w = np.minimum(times / np.median(times), 1) if ramps and len(v) else np.ones(len(v))
    if len(v) < 2 if known is None else not np.any(v != known):
        raise CannotEstimate(
            f"too few voltages with openings to find a conductance: {len(v)}",
            Term(
                "pass results at two or more, or at one and a reversal_potential= that "
                "differs from it"
            ),
        )
    pivot_v, pivot_i = np.average([v, i], 1, w) if known is None else (known, 0.0)
    leverage = w @ (v - pivot_v) ** 2
    slope = w * (v - pivot_v) @ (i - pivot_i) / leverage
    residuals = np.sqrt(w) * (i - pivot_i - slope * (v - pivot_v))
    spare = len(v) - (2 if known is None else 1)
    variance = residuals @ residuals / spare if spare else np.nan
    reversal, reversal_error = pivot_v, np.nan
    if known is None:
        with np.errstate(divide="ignore", invalid="ignore"):
            reversal = pivot_v - pivot_i / slope
            spread = variance * (1 / w.sum() + (reversal - pivot_v) ** 2 / leverage)
            reversal_error = np.sqrt(spread) / abs(slope)
    doubts = [*_doubtful_levels(results), *dict.fromkeys(_doubtful_steps(parts))]
    doubts += disagreement([voltage for voltage, _ in others])
    if slope <= 0:
        advice = (
            "check each result's polarity, and that the voltages are membrane potentials, not "
            "pipette potentials"
        )
        doubts.append(doubt("conductance", "the current does not rise with voltage", advice))
    if np.abs(residuals).max() > TOLERABLE_RESIDUAL * np.abs(i).max():
        cause = (
            "the currents do not lie on a line: the channel rectifies, or a level or its sign is "
            "wrong"
        )
        doubts.append(doubt("conductance", cause, "look at `currents` against `voltages`"))
    return Conductance(
        conductance=1e3 * slope * pq.pS,
        conductance_error=1e3 * np.sqrt(variance / leverage) * pq.pS,
        reversal_potential=reversal * pq.mV,
        reversal_potential_error=reversal_error * pq.mV,
        voltages=v * pq.mV,
        currents=i * pq.pA,
        findings=tuple(doubts),
    )


def _doubtful_levels(results: list[Result]) -> Iterator[Finding]:
    parts = [part for result in results for part in result.parts if part.n_openings]
    codes = [x.code for part in parts for x in warned(part.fit.findings)]
    if named := ", ".join(dict.fromkeys(x for x in codes if x in LEVEL_DOUBTS)):
        cause = f"the line rests on levels that are in doubt ({named})"
        yield doubt("conductance", cause, "look at each point's overlay")


def _doubtful_steps(parts: list[Entry]) -> Iterator[Finding]:
    """Why the unitary current may be that of a sublevel, of several channels, or of one kind."""
    stacks: dict[tuple[float | None, int, int | None], list[Result]] = defaultdict(list)
    for part, ladder, _ in parts:
        if not ladder.alike:
            yield doubt(
                "conductance",
                "the open levels do not lead into each other as sublevels do, so the patch may "
                "hold unlike channels",
                "the conductance is that of the commonest level",
            )
        elif ladder.n_channels > 1 and ladder.doubt:
            yield _step_in_doubt(ladder.doubt)
        elif ladder.additive and ladder.doubt:
            yield doubt(
                "conductance",
                f"the levels were taken for sublevels of one channel, but {ladder.doubt}",
                "if they are stacked channels, the conductance of one is that of the step "
                "between them",
            )
        elif ladder.n_channels > 1 and part.n_openings:
            stacks[part.voltage, len(ladder.n_open), part.n_channels].append(part)
    for found in map(occupancy_of, stacks.values()):
        # Channels that differ in open probability have too little variance, as many patches do.
        # Where their first level is the commonest, it is the answer for sublevels too.
        harmless = found.variance_ratio < 1 and found.fractions[1:].argmax() == 0
        if found.independent is False and not harmless:
            yield _step_in_doubt("their occupancies are not binomial")


def _step_in_doubt(reason: str) -> Finding:
    return doubt(
        "conductance",
        f"the levels were taken for stacked channels, but {reason}",
        "if they are sublevels of one channel, this is the conductance of the step between them "
        "and not of a full opening",
    )


def _parts(results: list[Result]) -> list[Entry]:
    known = iter(ladders([part for result in results for part in result.parts]))
    return [(part, next(known), i) for i, result in enumerate(results) for part in result.parts]


def at_voltages(results: list[Result], voltages: Any) -> list[Result]:
    """With the argument `voltages`, one for each or for all, in place of their own."""
    if voltages is None:
        return results
    if not isinstance(voltages, Iterable) or getattr(voltages, "ndim", 1) == 0:
        voltages = [voltages] * len(results)
    values = [measured("each voltage", voltage, pq.mV) for voltage in voltages]
    if len(values) != len(results):
        raise ValueError(f"there are {len(results)} results and {len(values)} voltages; match them")
    found = []
    for i, (result, mv) in enumerate(zip(results, values, strict=True)):
        if result.voltage is None and voltages_of(result):
            raise ValueError(
                f"the voltage changes within result {i}; leave voltages= out, or pass its parts"
            )
        fit = replace(
            result.fit, parts=tuple(replace(x, voltage=(mv, mv)) for x in result.fit.parts)
        )
        found.append(replace(result, fit=fit, source=with_voltage(result.source, mv)))
    return found


def measured_currents(part: Result, ladder: Ladder, number: int = 0) -> Floats:
    """Rows of (mV, current in the signal's unit, open seconds) of a part of result `number`."""
    fit, rate = part.fit, part.source.rate
    if fit.parts and fit.parts[0].is_ramp:
        if not (ramp := fit.parts[0].unitary):
            return np.empty((0, 3))
        return np.column_stack([ramp.voltages, ramp.currents, ramp.weights / rate])
    voltage = part.voltage
    if voltage is None and part.quality.excluded < 1:
        raise CannotEstimate(
            f"result {number} has no command_voltage annotation with a unit",
            Term("give one voltage for each result, as in voltages=[-60, -40] * pq.mV"),
        )
    current, time = unitary_current(fit, ladder)
    return np.array([[np.nan if voltage is None else voltage, current, time / rate]])


def _points(rows: Floats) -> tuple[Floats, Floats, Floats]:
    voltages, currents, weights = rows[rows[:, 2] > 0].T
    # One voltage that came in two units must stay one.
    distinct, group = np.unique(np.round(voltages, 4), return_inverse=True)
    times = np.bincount(group, weights).astype(np.float64)
    return distinct, np.bincount(group, currents * weights) / times, times


def _to_picoamperes(result: Result) -> float:
    try:
        return float(result.source.units.rescale(pq.pA))
    except ValueError:
        advice = "give it its unit before idealizing, for instance with read(path, "
        raise CannotEstimate(
            f"a signal is in {result.source.units.dimensionality}, not a current",
            (advice, Option("units", "pA"), ")"),
        ) from None
