"""Amplitude, open probability and mean times at each voltage."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_ai2._core.findings import worst_verdict
from neo_ai2._core.protocol import BIN_MV
from neo_ai2._core.result import Result
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.dwells._agreement import agreeing, disagreement
from neo_ai2.dwells._arguments import Results, as_list
from neo_ai2.dwells._conductance import measured_currents
from neo_ai2.dwells._p_open_error import Observed, p_open_error
from neo_ai2.dwells._pooling import ladders, unit_factor

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
# A summary lists no more parts than this, so that a train of pulses does not fill it.
MAX_LISTED = 10


@dataclass
class _Sums:
    """Over the parts at one voltage, with times in seconds. Pairs are (closed, open)."""

    verdicts: list[str] = field(default_factory=list)
    recorded: float = 0.0
    times: Any = field(default_factory=lambda: np.zeros(2))
    complete: Any = field(default_factory=lambda: np.zeros(2))
    ends: Any = field(default_factory=lambda: np.zeros(2))
    openings: int = 0
    observed: list[Observed] = field(default_factory=list)
    charge: float = 0.0
    weight: float = 0.0

    def add(self, part: Result, start: int, stop: int) -> None:
        """A mean time is the time in a state over the dwells that are seen to end."""
        dwells, rate = part.dwells, part.source.rate
        seen = dwells.window(start, stop)
        self.verdicts.append(part.quality.verdict)
        self.recorded += (stop - start) / rate
        self.times += seen.time_in(2) / rate
        own = slice(*np.searchsorted(dwells.edges[:-1], [start, stop]))
        ending = slice(*np.searchsorted(dwells.edges[1:], [start, stop]))
        states = dwells.states[own]
        ended = dwells.states[ending][dwells.ended[ending]]
        whole = (states != EXCLUDED) & ~dwells.censored[own]
        self.openings += int(np.count_nonzero(states == 1))
        self.observed.append(Observed(seen, rate, part.source.t_start + start / rate))
        self.complete += np.bincount(states[whole], minlength=2)
        self.ends += np.bincount(ended[ended != EXCLUDED], minlength=2)


def by_voltage(results: Results) -> "pd.DataFrame":
    r"""A table with one row for each voltage, pooled over the parts of all results.

    A ramp counts in bins of 10 mV, in rows of their own. Parts of unknown voltage are left out.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        With their voltages, from the file or from ``voltage=``.

    Returns
    -------
    pandas.DataFrame
        By rising `voltage_mv`, with :ref:`the columns of by_voltage.csv <protocols:The table by
        voltage>`. Times are in ms or s, as the names say, and `amplitude` is in `units`.

    Raises
    ------
    ValueError
        If no voltage is known.

    Warns
    -----
    AI2Warning
        If the parts at one voltage disagree in amplitude.

    Notes
    -----
    The standard error of the open probability p is by batch means [1]_, so it allows for bursts,
    but not for gating slower than a batch. With n batches that are open for oᵢ of their tᵢ seconds,
    it is

    .. math:: \frac{1}{\sum t_i} \sqrt{\frac{n}{n - 1} \sum_i (o_i - p \, t_i)^2}

    From eight parts on, a batch is one part or several successive ones. Fewer are cut into about 20
    batches, and a time course that they share then adds to the error.

    References
    ----------
    .. [1] ``batchSE`` in the manual of the R package coda.

    Examples
    --------
    >>> import quantities as pq
    >>> from neo_ai2 import dwells, idealize, simulate
    >>> results = []
    >>> for mv in (-80, 60):
    ...     patch = simulate.recording(100, 100, amplitude=0.05 * mv, duration=1)
    ...     results.append(idealize(patch.signal, voltage=mv * pq.mV))
    >>> print(dwells.by_voltage(results)[["voltage_mv", "amplitude", "p_open"]].round(1))
       voltage_mv  amplitude  p_open
    0       -80.0       -4.0     0.5
    1        60.0        3.0     0.5
    """
    import pandas as pd

    if not (rows := voltage_rows(as_list(results))):
        raise ValueError("no result has a known voltage; pass voltage= to idealize or annotate")
    warn(*disagreement([row["voltage_mv"] for row in rows if row["n_disagreeing"]]))
    values = [key for key, value in rows[0].items() if not isinstance(value, str | int)]
    return pd.DataFrame(rows).astype(dict.fromkeys(values, float))


def voltage_rows(results: list[Result]) -> list[Row]:
    """The rows of `by_voltage`, with None where there is no figure."""
    sums: dict[tuple[float, str], _Sums] = defaultdict(_Sums)
    parts = [part for result in results for part in result.parts]
    known = [x for x in zip(parts, ladders(parts), strict=True) if any(_spans(x[0]))]
    parts = [part for part, _ in known]
    currents, others = agreeing(parts, [measured_currents(*x) for x in known])
    for part, rows in zip(parts, currents, strict=True):
        protocol = "step" if part.voltage is not None else "ramp"
        for voltage, start, stop in _spans(part):
            sums[voltage, protocol].add(part, start, stop)
        for voltage, current, weight in rows.tolist():
            if (key := (round(voltage, 4), protocol)) in sums:
                sums[key].charge += current * weight * unit_factor(part, results[0])
                sums[key].weight += weight
    units = str(results[0].source.units.dimensionality)
    return [_row(*key, sums[key], units, others[key]) for key in sorted(sums)]


def _spans(part: Result) -> Iterator[tuple[float, int, int]]:
    """Each voltage of a part, and its samples."""
    n = part.source.n
    if part.voltage is not None:
        yield round(part.voltage, 4), 0, n
    elif part.fit.parts and part.fit.parts[0].is_ramp:
        first, last = part.fit.parts[0].voltage
        low, high = np.sort(np.round(np.array([first, last]) / BIN_MV)).astype(int)
        for voltage in (BIN_MV * np.arange(low, high + 1)).tolist():
            ends = (voltage + BIN_MV * np.array([-0.5, 0.5]) - first) / (last - first) * n
            start, stop = np.sort(np.clip(np.rint(ends), 0, n)).astype(int).tolist()
            if start < stop:
                yield voltage, start, stop


def _row(voltage: float, protocol: str, sums: _Sums, units: str, disagreeing: int) -> Row:
    analysed = float(sums.times.sum())
    p_open = float(sums.times[1] / analysed) if analysed else None
    closed, opened = (
        float(1e3 * time / ends) if ends and complete else None
        for time, ends, complete in zip(sums.times, sums.ends, sums.complete, strict=True)
    )
    return {
        "voltage_mv": voltage,
        "protocol": protocol,
        "verdict": worst_verdict(sums.verdicts + ["check"] * bool(disagreeing)),
        "amplitude": sums.charge / sums.weight if sums.weight else None,
        "units": units,
        "p_open": p_open,
        "p_open_error": p_open_error(sums.observed),
        "n_openings": sums.openings,
        "mean_open_time_ms": opened,
        "mean_closed_time_ms": closed,
        "n_parts": len(sums.verdicts),
        "analysed_s": round(analysed, 9),
        "excluded_s": round(sums.recorded - analysed, 9) + 0.0,
        "n_disagreeing": disagreeing,
    }


def parts_by_voltage(results: list[Result]) -> dict[str, list[Result]]:
    """The parts that may be pooled, under a name for each group that is not wholly excluded."""
    parts = [part for result in results for part in result.parts]
    noun = "Sweeps" if len(parts) == len(results) else "Parts"
    groups: dict[tuple[float, str], list[Result]] = {}
    for result in results:
        for i, part in enumerate(result.parts):
            if part.voltage is not None:
                key = part.voltage, f"{noun} at {part.voltage:.4g} mV"
            elif part.fit.parts:
                key = np.inf, "Ramps"
            else:
                key = np.inf, f"Part {i}" if len(result.parts) > 1 else "Sweeps of unknown voltage"
            groups.setdefault(key, []).append(part)
    named: dict[str, list[Result]] = {}
    for (_, name), group in sorted(groups.items(), key=lambda item: item[0][0]):
        named.setdefault(name, []).extend(group)
    seen = {name: x for name, x in named.items() if any(p.quality.excluded < 1 for p in x)}
    return seen or named
