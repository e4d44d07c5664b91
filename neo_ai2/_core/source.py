"""Where a result came from: one channel of one sweep, with its units kept apart."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import quantities as pq
from neo.io.proxyobjects import AnalogSignalProxy
from numpy.typing import NDArray

from neo_ai2._core.protocol import Protocol
from neo_ai2._core.trace import Trace
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.stretches import union

# Fewer samples cannot show two levels and their noise.
MIN_SAMPLES = 50
# Sampling rates within this share of each other are one. Those worked out from rounded time
# stamps differ by less, and two settings of a digitizer by far more.
RATE_TOLERANCE = 1e-5

# Simplifying a unit takes a millisecond, which adds up over many sweeps.
_dimensions: dict[str, str] = {}
_factors: dict[tuple[str, str], float] = {}


@dataclass(frozen=True)
class Source:
    """Where a result came from. `rate` is in Hz and `t_start` in seconds.

    `samples` is the recorded channel: an array, a lazy column, or None when it is not at hand.
    `annotations` are those of the signal's that hold one plain value or one Quantity. `protocol`
    is the voltage, on the way to a method; a result has it in its parts instead. `tags` are times
    in seconds, each with its text. With `oversampling`, `trace` gives the samples filtered.
    """

    n: int
    rate: float
    t_start: float
    units: pq.Quantity
    name: str = ""
    channel: int = 0
    file_origin: str = ""
    annotations: dict[str, Any] = field(default_factory=dict)
    samples: "NDArray[Any] | LazyColumn | None" = None
    protocol: Protocol | None = None
    tags: Sequence[tuple[float, str]] = ()
    oversampling: int = 1

    @property
    def duration(self) -> float:
        """In seconds, as is `t_stop`."""
        return self.n / self.rate

    @property
    def unit_name(self) -> str:
        return str(self.units.dimensionality.string)

    @property
    def t_stop(self) -> float:
        return self.t_start + self.duration

    def trace(self, gaps: Ints | None = None) -> Trace:
        samples = self.samples
        if samples is None:
            raise ValueError(
                "this result holds no copy of the recording; idealize the signal again to get one"
            )
        gaps = np.empty((0, 2), np.int64) if gaps is None else gaps
        stored = Trace(self.n, self.rate, lambda start, stop: samples[start:stop], gaps)
        return stored.filtered(self.oversampling)

    def window(self, start: int, stop: int) -> "Source":
        """The samples from `start` up to `stop`, without reading or copying them."""
        samples = self.samples
        if isinstance(samples, LazyColumn):
            samples = replace(samples, first=samples.first + start, n=stop - start)
        elif samples is not None:
            samples = samples[start:stop]
        t_start = self.t_start + start / self.rate
        return replace(self, n=stop - start, t_start=t_start, samples=samples)


@dataclass(frozen=True)
class LazyColumn:
    """One column of a signal on disk, which is sliced like an array.

    With `n`, it is only that many samples, from sample `first` on.
    """

    proxy: AnalogSignalProxy
    column: int
    first: int = 0
    n: int | None = None

    def __getitem__(self, part: slice) -> NDArray[Any]:
        n = self.proxy.shape[0] if self.n is None else self.n
        start, stop = (self.first + index for index in part.indices(n)[:2])
        period = float(self.proxy.sampling_period.rescale(pq.s))
        origin = float(self.proxy.t_start.rescale(pq.s))
        # neo rounds times to the nearest sample, and cannot index the one column of a split signal.
        loaded = self.proxy.load(
            time_slice=tuple(pq.Quantity(origin + i * period, pq.s) for i in (start, stop)),
            strict_slicing=False,
            channel_indexes=[self.column] if self.proxy.shape[1] > 1 else None,
        )
        if len(loaded) != stop - start:
            raise OSError(
                f"asked {self.proxy.file_origin} for {stop - start} samples, got {len(loaded)}"
            )
        return np.asarray(loaded.magnitude[:, 0])


def dimensions_of(units: pq.Quantity) -> str:
    """The unit in SI base units: the same for pA and nA."""
    key = units.dimensionality.string
    if key not in _dimensions:
        _dimensions[key] = str(pq.Quantity(1.0, units.dimensionality).simplified.dimensionality)
    return _dimensions[key]


def number_of(value: pq.Quantity, unit: pq.UnitQuantity) -> float:
    """One value in this unit. Raises ValueError if it has other dimensions."""
    key = value.dimensionality.string, unit.symbol
    if key not in _factors:
        _factors[key] = float(pq.Quantity(1.0, value.dimensionality).rescale(unit))
    return _factors[key] * float(value.magnitude)


def positions(source: Source, times: Floats) -> Ints:
    """The first sample at or after each time, from 0 to the number of samples."""
    # A time within a thousandth of a sample of a sample's own is taken to mean that sample.
    samples = np.clip((times - source.t_start) * source.rate - 1e-3, 0, source.n)
    return np.asarray(np.ceil(samples), np.int64)


def samples_within(source: Source, stretches: Floats) -> Ints:
    """Rows of (start, stop) in seconds as sorted, disjoint rows in samples."""
    rows = positions(source, stretches)
    return union(rows[rows[:, 0] < rows[:, 1]])


def factor(unit: pq.Quantity | None, target: pq.Quantity) -> float | None:
    """How many of `target` make one `unit`; None if they measure different things."""
    try:
        return None if unit is None else float(unit.rescale(target.units))
    except ValueError:
        return None
