"""A fitted scheme: its rates, how well they are known, and what follows from them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import quantities as pq

from neo_ai2._core.findings import Doubted, Finding
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.messages import worded
from neo_ai2._words.notebook import table
from neo_ai2._words.numbers import counted, rate_text
from neo_ai2.dwells._time_limits import time_limits
from neo_ai2.schemes._agreement import disagreements
from neo_ai2.schemes._derived import EC50, NAMES, P_OPEN, Derived
from neo_ai2.schemes._doubts import OfSome, doubts_about, equivalence, naming
from neo_ai2.schemes._estimate import Estimate
from neo_ai2.schemes._intervals import around_best, with_rivals
from neo_ai2.schemes._record import Record
from neo_ai2.schemes._scheme import Scheme, millivolts_of, molar_of


class Estimated(NamedTuple):
    """A value, and the ends of its 95 % interval."""

    value: Any
    low: Any
    high: Any


@dataclass(frozen=True, eq=False)
class SchemeFit(Doubted):
    """A scheme as fitted to records. Print it for a table.

    Attributes
    ----------
    scheme : Scheme
        With the fitted values.
    values : dict of float
        Each parameter, in s, M and mV.
    intervals : dict of (float, float)
        At 95 %. An end is 0 or infinite where the data set no bound.
    log_likelihood : float
    n_channels : tuple of int
        For each record; 1 for one that is cut into groups.
    n_free, n_dwells : int
        The parameters that were free, and the apparent dwells that they were fitted to.
    bic : float
        The Bayesian information criterion. Of fits to the same records, the lowest is the best.
    records : tuple of Record
    warnings : tuple of str
        Why values are not to be published as they are.
    notes : tuple of str
        What holds of any such fit: that other schemes fit one condition equally well, and how
        states that could swap names are named.
    """

    scheme: Scheme
    values: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    log_likelihood: float
    n_channels: tuple[int, ...]
    n_free: int
    n_dwells: int
    records: tuple[Record, ...] = field(repr=False)
    _estimate: Estimate = field(repr=False)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def bic(self) -> float:
        return self.n_free * math.log(self.n_dwells) - 2 * self.log_likelihood

    def derived(
        self,
        concentration: pq.Quantity | None = None,
        voltage: pq.Quantity | None = None,
        critical_time: pq.Quantity | None = None,
    ) -> dict[str, Estimated]:
        """What one channel does at equilibrium, with no event missed.

        Parameters
        ----------
        concentration, voltage : Quantity, optional
            By default those of the first record.
        critical_time : Quantity, optional
            The components of the closed times beyond it are those between bursts. By default that
            of the first record; or else the widest gap between the components parts them.

        Returns
        -------
        dict of (value, low, high)
            `p_open`; the mean `open_time`, `burst_length` and `interburst_length`; and if the
            scheme has a ligand its `ec50`, at which the open probability is half-way to the
            farthest that it gets. For a blocker, that is the IC50.

        Raises
        ------
        ValueError
            If the channel comes to rest at one level.

        Warns
        -----
        AI2Warning
            If it had to choose among several gaps.
        """
        found, doubts = self._derived(concentration, voltage, critical_time)
        warn(*doubts)
        return found

    def _derived(
        self, concentration: Any, voltage: Any, critical_time: Any
    ) -> tuple[dict[str, Estimated], list[Finding]]:
        first = self.records[0]
        molar = first._molar if concentration is None else molar_of(concentration)
        millivolts = first._millivolts if voltage is None else millivolts_of(voltage)
        critical = time_limits(None, critical_time).critical or first._limits.critical or 0.0
        x, at = self._estimate.best.point.x, self.scheme._condition(molar, millivolts)
        quantities = Derived(self._estimate.best.likelihood.parameters, at, x, critical)
        ends = with_rivals(self._estimate, quantities, around_best(self._estimate, quantities))
        return _as_estimated(np.c_[quantities(x), ends]), quantities.doubts

    def _doubts_about(self, name: str) -> list[Finding]:
        """Those that concern this parameter."""
        own = [x for x in self.findings if not isinstance(x, OfSome) or name in x.names]
        return [] if name in self.scheme.fixed else own

    def _rows(self) -> Iterator[tuple[str, str, str, str]]:
        """The name, value, unit and interval of each parameter."""
        for name, value in self.values.items():
            low, high = self.intervals[name]
            known = "fixed" if low == high else f"{rate_text(low)} to {rate_text(high)}"
            yield name, rate_text(value), self.scheme.units[name], known

    @property
    def _headline(self) -> str:
        dwells, counts = counted(self.n_dwells, "dwell"), ", ".join(map(str, self.n_channels))
        return f"ln L = {self.log_likelihood:.2f}, for {dwells}; channels: {counts}"

    def __str__(self) -> str:
        width = max(map(len, [*self.values, ""]))
        lines = [
            f"{x:<{width}} {value:>9} {unit:<8}{ends}" for x, value, unit, ends in self._rows()
        ]
        lines += [f"Warning: {x}" for x in self.warnings] + [f"Note: {x}" for x in self.notes]
        return "\n".join([self._headline, *lines])

    def _repr_html_(self) -> str:
        rows = [*self._rows(), ("fit", self._headline), *(("note", x) for x in self.notes)]
        header = "parameter", "value", "unit", "95 % interval"
        return table("Fitted scheme", rows, self.warnings, header)


def _as_estimated(rows: Floats) -> dict[str, Estimated]:
    """From a row (value, low, high) for each of the `NAMES`, as `Derived` scales them."""
    found = {}
    with np.errstate(over="ignore"):
        for name, row in zip(NAMES, rows, strict=True):
            unit = 1 if name == P_OPEN else pq.M if name == EC50 else pq.s
            values = 1 / (1 + np.exp(-row)) if name == P_OPEN else np.exp(row)
            if not np.isnan(row[0]):
                found[name] = Estimated(*(x * unit for x in values.tolist()))
    return found


def fitted(records: list[Record], scheme: Scheme, found: Estimate, profiles: Floats) -> SchemeFit:
    likelihood, point = found.best.likelihood, found.best.point
    own = likelihood.parameters
    near = around_best(found, own.coordinates, profiles)
    ends = with_rivals(found, own.coordinates, near)
    intervals = {x: own.interval(x, *y) for x, y in zip(own.names, ends, strict=True)}
    fixed = {x: scheme.values[x] for x in scheme.fixed}
    values = own.values(point.x) | fixed
    findings = (*_of_records(records, found), *doubts_about(found, near, ends))
    return SchemeFit(
        scheme.with_values(values),
        values,
        intervals | {x: (y, y) for x, y in fixed.items()},
        point.value,
        likelihood.channels,
        own.n_free,
        sum(len(x.dwells) for x in likelihood.records),
        tuple(records),
        found,
        notes=tuple(worded(x) for x in (equivalence(likelihood), naming(scheme, point.x)) if x),
        findings=findings,
    )


def _of_records(records: list[Record], found: Estimate) -> Iterator[Finding]:
    """Each doubt once, with the records that it concerns."""
    likelihood, own = found.best.likelihood, found.best.likelihood.parameters
    apparent = likelihood.apparent(own.coordinates(found.best.point.x)[None])
    places: dict[Finding, list[int]] = {}
    for i, (record, sequence, model) in enumerate(
        zip(records, likelihood.sequences, apparent, strict=True)
    ):
        for finding in (*disagreements(sequence, model), *record._doubts(own.levels)):
            places.setdefault(finding, []).append(i + 1)
    for finding, numbers in places.items():
        where = f"in record{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}, "
        where = "in every record, " if len(numbers) == len(records) else where
        yield finding.after(where) if len(records) > 1 else finding
