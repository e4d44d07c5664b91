"""The result that users see: a plain record, with neo objects as views of it."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import neo
import numpy as np
import quantities as pq

from neo_ai2._convert import to_neo
from neo_ai2._core.decision import Decision
from neo_ai2._core.fit import KappaSweep
from neo_ai2._core.quality import Quality
from neo_ai2._core.result import ResultFace, with_face
from neo_ai2._core.slices import samples_between, sliced
from neo_ai2._numerics.arrays import Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.notebook import table
from neo_ai2.dwells._arguments import measured
from neo_ai2.dwells._time_limits import time_limits

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Idealization(ResultFace):
    """The open and closed intervals of one sweep; made by `idealize`, `annotate` and `load`.

    Times are absolute, in seconds and in double precision. Currents are in the recording's unit. A
    dwell that touches an end of the record or an excluded stretch is censored, and the means
    allow for that.

    The neo objects are built on first use. Each has the annotations `method`, `settings` (JSON),
    `neo_ai2_version`, `source_signal` and `source_units`. The result itself is small; `states`
    takes 1 byte a sample, and `baseline`, `idealized` and `corrected` take 8 each.
    """

    def __repr__(self) -> str:
        openings = self._record.n_openings
        return (
            f"<Idealization by {self.method!r}: {len(self.levels)} levels, {openings} openings, "
            f"p_open {self.p_open:.4g}>"
        )

    def _repr_html_(self) -> str:
        from neo_ai2._measures.summary import summary_rows

        return table("Idealization", summary_rows(self._record))

    @property
    def method(self) -> str:
        """The name of the method."""
        return self._record.method

    @property
    def settings(self) -> dict[str, Any]:
        """The options that the method was given, in seconds and in the recording's unit."""
        return self._record.settings

    @property
    def version(self) -> str:
        """The version of neo_ai2 that made the result."""
        return self._record.version

    @cached_property
    def states(self) -> Ints:
        """One int8 per sample: 0 closed; 1, 2, … open, by distance from closed; -1 excluded."""
        states = self._record.fit.runs.expand()
        states.flags.writeable = False
        return states

    @property
    def levels(self) -> pq.Quantity:
        """The signed amplitude of each level above the baseline, starting with 0."""
        return self._record.levels

    @cached_property
    def parts(self) -> "list[Idealization]":
        """One result for each stretch of constant voltage or ramp; just this one without a change.

        A break, or an unrecorded step, after which the levels differ starts a part as well.
        """
        parts = self._record.parts
        return [with_face(Idealization, part) for part in parts] if len(parts) > 1 else [self]

    @property
    def command_voltage(self) -> pq.Quantity | None:
        """The membrane potential in mV; None if it is unknown or not constant."""
        voltage = self._record.voltage
        return None if voltage is None else voltage * pq.mV

    @property
    def kappa(self) -> float | None:
        """The chosen κ; None for a method with no sweep."""
        return self._record.fit.kappa

    @property
    def sweep(self) -> KappaSweep | None:
        """The arrays `kappa`, `s1` and `s2`; None for a method with no sweep."""
        return self._record.fit.sweep

    @property
    def quality(self) -> Quality:
        """How far to trust this result."""
        return self._record.quality

    @property
    def decisions(self) -> tuple[Decision, ...]:
        """Why the default method has these levels: each change that it tried, in order.

        Each has a `stage`, a `rule`, the numbers of levels `before` and `after`, and a `margin`.
        """
        return self._record.fit.decisions

    @property
    def p_open(self) -> float:
        """The fraction of the analysed time that is not closed."""
        return self._record.p_open

    @property
    def mean_open_time(self) -> pq.Quantity:
        """As detected: the time open over the closings seen. NaN with no uncensored opening."""
        return self._record.mean_dwell(1)

    @property
    def mean_closed_time(self) -> pq.Quantity:
        """As detected: the time closed over the openings seen. NaN with no uncensored closure."""
        return self._record.mean_dwell(0)

    @cached_property
    def baseline(self) -> neo.AnalogSignal:
        """The closed level over time, without hum."""
        values = self._record.fit.baseline.render(0, self._record.source.n)
        return to_neo.signal(self._record, "baseline", values)

    @cached_property
    def idealized(self) -> neo.AnalogSignal:
        """The baseline plus the level of each sample; NaN where excluded."""
        record, n = self._record, self._record.source.n
        values = record.fit.baseline.render(0, n) + record.steps(0, n)
        return to_neo.signal(record, "idealized", values)

    @cached_property
    def corrected(self) -> neo.AnalogSignal:
        """The recording less its baseline and hum."""
        values = self._record.corrected(0, self._record.source.n)
        return to_neo.signal(self._record, "corrected", values)

    @cached_property
    def open_probability(self) -> neo.AnalogSignal | None:
        """The probability that each sample is open; None unless `posterior=True` was given."""
        if (values := self._record.fit.open_probability) is None:
            return None
        return to_neo.signal(self._record, "open_probability", values, pq.dimensionless)

    @cached_property
    def open_epochs(self) -> neo.Epoch:
        """The maximal open intervals, with their mean `amplitude` and `censored`."""
        return to_neo.dwell_epochs(self._record, "open")

    @cached_property
    def closed_epochs(self) -> neo.Epoch:
        """The maximal closed intervals, with `amplitude` and `censored`."""
        return to_neo.dwell_epochs(self._record, "closed")

    @cached_property
    def level_epochs(self) -> neo.Epoch:
        """Every dwell at one level, with `level`, `amplitude` and `censored`.

        Its own `measured_amplitude` and `measured_duration`, each with an `_error`, are fitted on
        first use.
        """
        return to_neo.level_epochs(self._record)

    @cached_property
    def excluded_epochs(self) -> neo.Epoch:
        """The stretches left out: by the user, or for NaN, clipping or an artefact."""
        return to_neo.excluded_epochs(self._record)

    @cached_property
    def transitions(self) -> neo.Event:
        """Each change of level, labelled "open", "close" or "step" (between open levels)."""
        return to_neo.transitions(self._record)

    @cached_property
    def open_dwells(self) -> neo.SpikeTrain:
        """The onset of each opening, with `duration` and `censored`.

        If the record starts open, the first spike is its start, and is censored.
        """
        return to_neo.dwell_train(self._record, "open")

    @cached_property
    def closed_dwells(self) -> neo.SpikeTrain:
        """The onset of each closed interval, with `duration` and `censored`."""
        return to_neo.dwell_train(self._record, "closed")

    def time_slice(
        self, t_start: pq.Quantity | None = None, t_stop: pq.Quantity | None = None
    ) -> "Idealization":
        """The result between two times, with no new fit. A dwell that is cut becomes censored.

        The levels, the noise and the dead time stay those of the whole fit, and so do the findings.
        One whose place lies outside says so; only those of the `parts` that are left out go.

        Parameters
        ----------
        t_start, t_stop : Quantity or None
            Absolute times, which are rounded to samples as by `neo.AnalogSignal.time_slice`. None
            stands for that end of the sweep.

        Returns
        -------
        Idealization
            With the same absolute times. It shares this one's recording.

        Raises
        ------
        ValueError
            If a time lies outside the sweep, or there is no sample between the two.

        Examples
        --------
        >>> import quantities as pq
        >>> from neo_ai2 import idealize, simulate
        >>> result = idealize(simulate.recording(50, 150, duration=2).signal)
        >>> print(result.time_slice(500 * pq.ms, None).idealized.t_start)
        0.5 s
        """
        source = self._record.source
        first = source.t_start if t_start is None else measured("t_start", t_start, pq.s)
        last = source.t_stop if t_stop is None else measured("t_stop", t_stop, pq.s)
        start, stop = samples_between(source, first, last)
        if abs(last - source.t_stop) * source.rate < 0.5:  # two roundings can add up to a sample
            stop = source.n if t_stop is None else min(stop, source.n)
        asked = f"{first:.10g} to {last:.10g} s"
        if not (0 <= start <= source.n and 0 <= stop <= source.n):
            raise ValueError(
                f"{asked} is not within the sweep, which lasts from {source.t_start:.10g} to "
                f"{source.t_stop:.10g} s; give absolute times, or None for an end"
            )
        if start >= stop:
            raise ValueError(f"there is no sample from {asked}; give a t_stop after t_start")
        return with_face(Idealization, sliced(self._record, start, stop))

    def summary(
        self, *, dead_time: pq.Quantity | None = None, critical_time: pq.Quantity | None = None
    ) -> str:
        """The verdict, the findings and the main values, as text.

        Parameters
        ----------
        dead_time, critical_time : Quantity, optional
            For the exponentials and the bursts. By default they follow from the record.

        Returns
        -------
        str
            A line or several for each value.
        """
        from neo_ai2._measures.summary import summary_text

        return summary_text(self._record, limits=time_limits(dead_time, critical_time))

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each dwell at one level. The column names carry the units."""
        import pandas as pd

        record = self._record
        runs, source = record.fit.runs, record.source
        kept = runs.states != EXCLUDED
        level = runs.states[kept]
        return pd.DataFrame(
            {
                "start (s)": record.times(runs.edges[:-1][kept]),
                "duration (s)": runs.lengths[kept] / source.rate,
                "state": np.where(level > 0, "open", "closed"),
                "level": level,
                f"amplitude ({source.units.dimensionality})": record.amplitudes[kept],
                "censored": runs.censored[kept],
                **to_neo.measured_columns(record),
            }
        )

    def plot(self) -> "Figure":
        """The overview figure."""
        from neo_ai2._figures.overview import overview

        return overview(self)
