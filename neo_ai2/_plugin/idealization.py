"""The result of an idealization, and its views as neo objects."""

import html
import json
from functools import cached_property
from typing import TYPE_CHECKING, Any

import neo
import numpy as np
import quantities as pq

from neo_ai2._core.fit import Fit, KappaSweep
from neo_ai2._core.quality import Quality, quality_of
from neo_ai2._core.source import Source
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2._version import __version__

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# The annotation by which `annotate` knows its own objects. It holds the attribute's name.
VIEW = "neo_ai2_view"


class Idealization:
    """The open and closed intervals of one sweep; made by `idealize`, `annotate` and `load`.

    Times are absolute and in seconds. A dwell that touches an end of the record or an excluded
    stretch is censored: it counts in `p_open` and in no mean. The neo objects are built on first
    use.

    Attributes
    ----------
    method : str
    settings : dict
        The options that the method was given.
    version : str
        The version of neo_ai2 that made the result.
    """

    def __init__(
        self,
        fit: Fit,
        source: Source,
        method: str,
        settings: dict[str, Any],
        version: str = __version__,
    ) -> None:
        self._fit = fit
        self._source = source
        self.method = method
        self.settings = settings
        self.version = version

    def __reduce__(self) -> tuple[Any, ...]:
        # Without the views: one that is attached to a Segment would take the Segment along.
        return type(self), (self._fit, self._source, self.method, self.settings, self.version)

    def __repr__(self) -> str:
        openings = np.count_nonzero(self._dwells.states == 1)
        return (
            f"<Idealization by {self.method!r}: {len(self.levels)} levels, {openings} openings, "
            f"p_open {self.p_open:.4g}>"
        )

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.summary())}</pre>"

    @cached_property
    def states(self) -> Ints:
        """One int8 per sample: 0 closed; 1, 2, … open, by distance from closed; -1 excluded."""
        states = self._fit.runs.expand()
        states.flags.writeable = False
        return states

    @property
    def levels(self) -> pq.Quantity:
        """The signed amplitude of each level above the baseline, starting with 0."""
        return self._fit.levels * self._source.units

    @property
    def kappa(self) -> float | None:
        """The chosen κ; None for a method with no sweep."""
        return self._fit.kappa

    @property
    def sweep(self) -> KappaSweep | None:
        """The arrays `kappa`, `s1` and `s2`; None for a method with no sweep."""
        return self._fit.sweep

    @cached_property
    def quality(self) -> Quality:
        """How far to trust this result."""
        return quality_of(self._fit, self._source)

    @property
    def p_open(self) -> float:
        """The fraction of the analysed time that is not closed."""
        lengths, states = self._dwells.lengths, self._dwells.states
        analysed = lengths[states != EXCLUDED].sum()
        return float(lengths[states == 1].sum() / analysed) if analysed else np.nan

    @property
    def mean_open_time(self) -> pq.Quantity:
        """The mean of the uncensored open times, as detected; NaN if there are none."""
        return self._mean_dwell(1)

    @property
    def mean_closed_time(self) -> pq.Quantity:
        """The mean of the uncensored closed times, as detected; NaN if there are none."""
        return self._mean_dwell(0)

    @cached_property
    def baseline(self) -> neo.AnalogSignal:
        """The closed level over time, without hum."""
        return self._signal("baseline", self._fit.baseline.render(0, self._source.n))

    @cached_property
    def idealized(self) -> neo.AnalogSignal:
        """The baseline plus the level of each sample; NaN where excluded."""
        n = self._source.n
        return self._signal("idealized", self._fit.baseline.render(0, n) + self._steps(0, n))

    @cached_property
    def corrected(self) -> neo.AnalogSignal:
        """The recording less its baseline and hum."""
        return self._signal("corrected", self._corrected(0, self._source.n))

    @cached_property
    def open_probability(self) -> neo.AnalogSignal | None:
        """The probability that each sample is open; None unless `posterior=True` was given."""
        values = self._fit.open_probability
        return (
            None if values is None else self._signal("open_probability", values, pq.dimensionless)
        )

    @cached_property
    def open_epochs(self) -> neo.Epoch:
        """The maximal open intervals, with their mean `amplitude` and `censored`."""
        return self._dwell_epoch("open", 1)

    @cached_property
    def closed_epochs(self) -> neo.Epoch:
        """The maximal closed intervals, with `amplitude` and `censored`."""
        return self._dwell_epoch("closed", 0)

    @cached_property
    def level_epochs(self) -> neo.Epoch:
        """Every stay at one level, with `level`, `amplitude` and `censored`."""
        runs = self._fit.runs
        kept = runs.states != EXCLUDED
        level = runs.states[kept].astype(np.int64)
        names = np.array([f"level {i}" for i in range(len(self._fit.levels))])
        columns = {"level": level, "amplitude": self.levels[level], "censored": runs.censored[kept]}
        return self._epoch("level_epochs", runs, kept, names[level], columns)

    @cached_property
    def excluded_epochs(self) -> neo.Epoch:
        """The stretches left out: by the user, or for NaN, clipping or an artefact."""
        runs = self._fit.runs
        kept = runs.states == EXCLUDED
        return self._epoch("excluded_epochs", runs, kept, np.full(kept.sum(), "excluded"), {})

    @cached_property
    def transitions(self) -> neo.Event:
        """Each change of level, labelled "open", "close" or "step" (between open levels)."""
        runs = self._fit.runs
        before, after = runs.states[:-1], runs.states[1:]
        seen = (before != EXCLUDED) & (after != EXCLUDED)
        labels = np.select([before[seen] == 0, after[seen] == 0], ["open", "close"], "step")
        times = self._times(runs.edges[1:-1][seen])
        return neo.Event(times, labels=labels, units=pq.s, **self._about("transitions"))

    @cached_property
    def open_dwells(self) -> neo.SpikeTrain:
        """The onset of each opening, with `duration` and `censored`."""
        return self._train("open_dwells", 1)

    @cached_property
    def closed_dwells(self) -> neo.SpikeTrain:
        """The onset of each closed interval, with `duration` and `censored`."""
        return self._train("closed_dwells", 0)

    def summary(self) -> str:
        """The verdict, the findings and the main figures, as text."""
        from neo_ai2.dwells._summary import summary_text

        return summary_text(self)

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each stay at one level. The column names carry the units."""
        import pandas as pd

        runs = self._fit.runs
        kept = runs.states != EXCLUDED
        level = runs.states[kept]
        return pd.DataFrame(
            {
                "start (s)": self._times(runs.edges[:-1][kept]),
                "duration (s)": runs.lengths[kept] / self._source.rate,
                "state": np.where(level > 0, "open", "closed"),
                "level": level,
                f"amplitude ({self._source.units.dimensionality})": self._fit.levels[level],
                "censored": runs.censored[kept],
            }
        )

    def plot(self) -> "Figure":
        """The overview figure."""
        from neo_ai2.plots import overview

        return overview(self)

    @cached_property
    def _dwells(self) -> Runs:
        return self._fit.runs.open_or_closed()

    def _times(self, indices: Ints) -> Floats:
        return self._source.t_start + indices / self._source.rate

    def _steps(self, start: int, stop: int) -> Floats:
        """The level of these samples; NaN where excluded."""
        runs = self._fit.runs.window(start, stop)
        return np.repeat(np.r_[self._fit.levels, np.nan][runs.states], runs.lengths)

    def _corrected(self, start: int, stop: int) -> Floats:
        samples = self._source.trace().read(start, stop) - self._fit.baseline.render(start, stop)
        return samples - self._fit.hum.render(start, stop) if self._fit.hum else samples

    def _mean_dwell(self, state: int) -> pq.Quantity:
        lengths = self._dwells.lengths[(self._dwells.states == state) & ~self._dwells.censored]
        return (lengths.mean() / self._source.rate if len(lengths) else np.nan) * pq.s

    def _about(self, view: str) -> dict[str, Any]:
        """The name and annotations of a view. NIX keeps a JSON string, but not a dict or None."""
        return {
            "name": view.replace("_", " "),
            "file_origin": self._source.file_origin or None,
            VIEW: view,
            "method": self.method,
            "settings": json.dumps(self.settings),
            "neo_ai2_version": self.version,
            "source_signal": self._source.name,
            # NixIO drops the unit of an array annotation that has a single element.
            "source_units": self._source.units.dimensionality.string,
        }

    def _signal(self, view: str, values: Floats, units: Any = None) -> neo.AnalogSignal:
        return neo.AnalogSignal(
            values,
            units=self._source.units if units is None else units,
            sampling_rate=self._source.rate * pq.Hz,
            t_start=self._source.t_start * pq.s,
            **self._about(view),
        )

    def _epoch(
        self, view: str, runs: Runs, kept: Bools, labels: Any, columns: dict[str, Any]
    ) -> neo.Epoch:
        return neo.Epoch(
            self._times(runs.edges[:-1][kept]),
            durations=runs.lengths[kept] / self._source.rate * pq.s,
            labels=labels,
            units=pq.s,
            array_annotations=columns,
            **self._about(view),
        )

    def _dwell_epoch(self, label: str, state: int) -> neo.Epoch:
        stays, dwells = self._fit.runs, self._dwells
        first_stay = np.searchsorted(stays.edges, dwells.edges[:-1])
        charge = np.add.reduceat(self._fit.levels[stays.states] * stays.lengths, first_stay)
        kept = dwells.states == state
        columns = {
            "amplitude": (charge / dwells.lengths)[kept] * self._source.units,
            "censored": dwells.censored[kept],
        }
        return self._epoch(f"{label}_epochs", dwells, kept, np.full(kept.sum(), label), columns)

    def _train(self, view: str, state: int) -> neo.SpikeTrain:
        dwells = self._dwells
        kept = dwells.states == state
        t_start, t_stop = self._times(dwells.edges[[0, -1]])
        return neo.SpikeTrain(
            self._times(dwells.edges[:-1][kept]),
            units=pq.s,
            t_start=t_start * pq.s,
            t_stop=t_stop * pq.s,
            sampling_rate=self._source.rate * pq.Hz,
            array_annotations={
                "duration": dwells.lengths[kept] / self._source.rate * pq.s,
                "censored": dwells.censored[kept],
            },
            **self._about(view),
        )
