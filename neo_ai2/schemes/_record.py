"""One patch in one condition, as a scheme is fitted to it."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import quantities as pq

from neo_ai2._arguments import channel_count
from neo_ai2._core.findings import Finding, doubt, warned
from neo_ai2._core.result import IMPORTED, Result, ResultFace
from neo_ai2._measures.patch import stacked_burst_doubts
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import BadInput, CannotEstimate
from neo_ai2._words.messages import Option
from neo_ai2._words.numbers import counted, time_text
from neo_ai2.dwells._arguments import Annotated, as_list, one_or_several
from neo_ai2.dwells._dead_time import as_detected, dead_time_of, own_dead_time
from neo_ai2.dwells._occupancy import channels_of
from neo_ai2.dwells._pooling import (
    SAME_VOLTAGE,
    channels_of_patch,
    given_channels,
    top_level,
    voltages_of,
)
from neo_ai2.dwells._time_limits import TimeLimits, time_limits
from neo_ai2.schemes._dwells import Dwells
from neo_ai2.schemes._reading import from_results, from_times, seconds_in
from neo_ai2.schemes._scheme import millivolts_of, molar_of

Records: TypeAlias = "Record | ResultFace | Annotated | Iterable[Record | ResultFace | Annotated]"


class Record:
    r"""One patch in one condition.

    Wherever a record is taken, a bare result stands for its record.

    Parameters
    ----------
    data : Idealization or several, annotated Block or Segment, or list of Quantity arrays
        The sweeps of the patch. Or else groups of open and closed times in turn, each from an
        opening to an opening, of one channel.
    concentration : Quantity, optional
        The `c` of the scheme, such as ``10 * pq.uM``.
    voltage : Quantity, optional
        Its `V`; by default that of the results. Of several voltages, it chooses one.
    dead_time : Quantity, optional
        It is imposed on the data. By default the largest `quality.dead_time`; times need one.
    critical_time : Quantity, optional
        Closures this long cut the record into bursts, each of one channel, and their own lengths
        are not used. The number of channels then does not matter. Bursts in which two channels are
        open at once are left out.
    clusters : bool, default False
        The groups are clusters instead: the scheme lacks the closures between them, and each starts
        as any opening does at equilibrium.
    n_channels : int, optional
        Of like, independent channels. By default that which the results were given, or else the
        likeliest.

    Attributes
    ----------
    concentration, voltage, dead_time, critical_time : Quantity or None
    clusters : bool
    n_channels : int or None
        As given, or as the results have them.

    Raises
    ------
    ValueError
        If the results are at several voltages and none is chosen, or a group is not from an opening
        to an opening.

    Notes
    -----
    A dwell of n samples at the rate f stands for true lengths from half a sample less, so a dead
    time or a critical time of n samples enters the likelihood as

    .. math:: (n - 1/2) / f

    Examples
    --------
    >>> import quantities as pq
    >>> from neo_ai2 import schemes
    >>> bursts = [[1.2, 0.1, 3.0] * pq.ms, [0.4] * pq.ms]
    >>> record = schemes.Record(bursts, dead_time=50 * pq.us, critical_time=4 * pq.ms)
    >>> record.n_channels
    1
    """

    def __init__(
        self,
        data: Any,
        *,
        concentration: pq.Quantity | None = None,
        voltage: pq.Quantity | None = None,
        dead_time: pq.Quantity | None = None,
        critical_time: pq.Quantity | None = None,
        clusters: bool = False,
        n_channels: int | None = None,
    ) -> None:
        limits = time_limits(dead_time, critical_time)
        self._molar, self._millivolts = molar_of(concentration), millivolts_of(voltage)
        self.clusters, self.n_channels = bool(clusters), channel_count(n_channels)
        # The patch is known to have this many channels, from its other records.
        self._fewest = 1
        self._results: list[Result] = []
        self._groups: list[Floats] = []
        items = one_or_several(data)
        if items and all(isinstance(x, np.ndarray | list | tuple) for x in items):
            self._groups = [seconds_in(x, i) for i, x in enumerate(items, 1)]
            if limits.dead is None:
                raise BadInput("times do not tell their dead time", ("pass ", Option("dead_time")))
            if (self.n_channels or 1) > 1 and limits.critical is None:
                raise BadInput("open and closed times are one channel's; for a stack, pass results")
            dead, self.n_channels = limits.dead, self.n_channels or 1
        else:
            results = self._at_one_voltage(as_list(items))
            self.n_channels = self.n_channels or given_channels(results)
            self._results = [x.with_channels(self.n_channels) for x in results]
            dead = dead_time_of(self._results, dead_time)
            if clusters and limits.critical is None:
                raise BadInput("clusters need a critical time", ("pass ", Option("critical_time")))
        if limits.critical is not None and limits.critical <= dead:
            raise CannotEstimate(f"the critical time is not above the dead time, {time_text(dead)}")
        self._limits, self._given_dead = TimeLimits(dead, limits.critical), limits.dead is not None
        self.concentration = None if self._molar is None else self._molar * pq.M
        self.voltage = None if self._millivolts is None else self._millivolts * pq.mV
        self.dead_time, self.critical_time = dead * pq.s, self._limits.critical_time

    def _at_one_voltage(self, results: list[Result]) -> list[Result]:
        parts = [x for result in results for x in result.parts if x.quality.excluded < 1]
        known, wanted = [v for x in parts for v in voltages_of(x)], self._millivolts
        if not parts:
            raise CannotEstimate("every sample is excluded, so there are no dwells")
        if not known or np.ptp(known) <= SAME_VOLTAGE:
            self._millivolts = float(np.mean(known)) if known and wanted is None else wanted
            return parts
        span = f"the results are at voltages from {min(known):g} to {max(known):g} mV"
        if wanted is None:
            raise BadInput(span, ("make a record of each, with ", Option("voltage")))
        parts = [x for x in parts if x.voltage is not None]
        if chosen := [x for x in parts if abs((x.voltage or 0) - wanted) <= SAME_VOLTAGE]:
            return chosen
        raise BadInput(f"{span}, and none holds {wanted:g} mV")

    @property
    def _is_cut(self) -> bool:
        return self._limits.critical is not None

    @property
    def _resolution(self) -> float:
        """The dead time that the data need, in seconds."""
        if self._groups:
            return float(min(x.min() for x in self._groups))
        return max(own_dead_time(as_detected(x)) for x in self._results)

    @property
    def _n_sublevels(self) -> int:
        """The open levels of a lone channel; 1 for a stack."""
        lone = self._results and channels_of_patch(self._results) == 1
        return max(top_level(self._results), 1) if lone else 1

    def _doubts(self, levels: Floats) -> list[Finding]:
        """About the idealization. A scheme with several open `levels` says what its levels are."""
        found = channels_of(self._results, None)[2] if self._results and len({*levels}) == 2 else []
        if flagged := [x for result in self._results for x in warned(result.fit.findings)]:
            found.append(
                doubt("idealization", ("its idealization is in doubt: ", flagged[0].cause))
            )
        if self._results and self._is_cut:
            found += stacked_burst_doubts(self._results, self._limits)
        imported = [x for x in self._results if x.method == IMPORTED]
        needed = self._resolution if self._results else 0.0
        if not self._given_dead and any("dead_time" not in x.settings for x in imported):
            cause = "an imported idealization states no dead time, so its briefest dwell stands in"
            found.append(
                doubt("dead_time", cause, ("give the true one with ", Option("dead_time")))
            )
        elif not imported and needed > 1.001 * (self._limits.dead or 0):
            cause = f"detection is complete only from {time_text(needed)}, after the dead time"
            found.append(doubt("dead_time", cause, "lost events will bias the rates"))
        return found

    def _dwells(self, levels: Floats) -> Dwells:
        """For a scheme whose states have these levels."""
        terms = np.unique(levels), self._limits, self.clusters
        return (
            from_times(self._groups, *terms)
            if self._groups
            else from_results(self._results, *terms)
        )

    def __repr__(self) -> str:
        held = counted(len(self._results or self._groups), "sweep" if self._results else "group")
        return f"<Record of {held}, at a dead time of {time_text(self._limits.dead or 0)}>"


def as_records(given: Records) -> list[Record]:
    if not (items := one_or_several(given)):
        raise ValueError("there are no records; pass one Record or several")
    for item in items:
        if not isinstance(item, Record | ResultFace):
            raise TypeError(f"expected a Record or an Idealization, not {type(item).__name__}")
    return [x if isinstance(x, Record) else Record(x) for x in items]
