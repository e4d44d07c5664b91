"""Samples that stay on disk until a piece of them is asked for.

No file is kept open or mapped. So resident memory stays bounded, a thousand sweeps need no
thousand file handles, and everything here can be pickled.
"""

import functools
import importlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import neo
import numpy as np
import quantities as pq
from neo.io.proxyobjects import AnalogSignalProxy, BaseProxy
from numpy.typing import NDArray

from neo_ai2._core.source import LazyColumn
from neo_ai2.io._recording import Samples

# Bytes read at a time, so that one channel of many does not cost the memory of them all.
BUFFER = 2**24


@dataclass(frozen=True)
class BinaryColumn:
    """`n` values, of which the first is at byte `offset` and each next `stride` bytes further.

    `scale` is the gain and the shift that turn stored integers into the signal. Of those, only
    the bits of `mask` count.
    """

    path: Path
    dtype: np.dtype[Any]
    offset: int
    stride: int
    n: int
    scale: tuple[float, float] | None = None
    mask: int | None = None

    def __len__(self) -> int:
        return self.n

    def __getitem__(self, part: slice) -> NDArray[Any]:
        start, stop, _ = part.indices(self.n)
        dtype = np.float32 if self.scale else self.dtype.newbyteorder("=")
        values = np.empty(max(stop - start, 0), dtype)
        step = max(BUFFER // self.stride, 1)
        with self.path.open("rb") as file:
            for first in range(0, len(values), step):
                piece = values[first : first + step]
                size = (len(piece) - 1) * self.stride + self.dtype.itemsize
                file.seek(self.offset + (start + first) * self.stride)
                if len(stored := file.read(size)) < size:
                    raise OSError(f"{self.path} has shrunk since it was opened; read it again")
                numbers = np.ndarray(len(piece), self.dtype, stored, strides=self.stride)
                piece[:] = numbers if self.mask is None else numbers & self.mask
        if self.scale:
            values *= self.scale[0]
            values += self.scale[1]
        return values


def interleaved(
    path: Path, dtype: np.dtype[Any], first: int, n: int, width: int
) -> list[BinaryColumn]:
    """The columns of `n` rows of `width` numbers, which start at byte `first`."""
    stride = width * dtype.itemsize
    return [BinaryColumn(path, dtype, first + i * dtype.itemsize, stride, n) for i in range(width)]


@dataclass(frozen=True)
class HDF5Column:
    """A dataset in an HDF5 file, at `index` along its other axes or in that field.

    The `n` values start at `first` along `axis`.
    """

    path: Path
    dataset: str
    n: int
    index: tuple[int | str, ...] = ()
    first: int = 0
    axis: int = 0

    def __len__(self) -> int:
        return self.n

    def __getitem__(self, part: slice) -> NDArray[Any]:
        import h5py

        register_hdf5_filters()
        with h5py.File(self.path, "r") as file:
            if self.dataset not in file:
                raise OSError(f"{self.path} was replaced since it was opened; read it again")
            start, stop, _ = part.indices(self.n)
            rows = slice(self.first + start, self.first + stop)
            place = *self.index[: self.axis], rows, *self.index[self.axis :]
            return np.asarray(file[self.dataset][place])


@functools.cache
def register_hdf5_filters() -> None:
    """These packages, if they are installed, teach h5py further kinds of compression."""
    for package in "vbz_h5py_plugin", "hdf5plugin":
        with suppress(ImportError):
            importlib.import_module(package)


class JoinedColumn:
    """Several columns, end to end."""

    def __init__(self, pieces: Sequence[Samples]) -> None:
        self.pieces, self.edges = pieces, np.cumsum([0, *map(len, pieces)])

    def __len__(self) -> int:
        return int(self.edges[-1])

    def __getitem__(self, part: slice) -> NDArray[Any]:
        start, stop, _ = part.indices(len(self))
        first, last = np.searchsorted(self.edges[1:-1], [start, max(start, stop - 1)], "right")
        return np.concatenate(
            [
                self.pieces[i][max(start - edge, 0) : max(stop - edge, 0)]
                for i, edge in enumerate(self.edges[first : last + 1].tolist(), first)
            ]
        )


@dataclass(frozen=True)
class ScaledColumn:
    """Stored numbers, times `gain` and plus `shift`."""

    stored: Samples
    gain: float
    shift: float

    def __len__(self) -> int:
        return len(self.stored)

    def __getitem__(self, part: slice) -> NDArray[Any]:
        return self.stored[part].astype(np.float64) * self.gain + self.shift


@dataclass(frozen=True)
class ProxyColumn:
    """One column of a lazy signal that one of neo's readers made."""

    proxy: AnalogSignalProxy
    column: int

    def __len__(self) -> int:
        return int(self.proxy.shape[0])

    def __getitem__(self, part: slice) -> NDArray[Any]:
        try:
            return LazyColumn(self.proxy, self.column)[part]
        finally:
            # neo keeps the file open once for each sweep, until the system refuses to open more.
            handles = vars(self.proxy._rawio).pop("_memmap_analogsignal_buffers", {})
            for sweep in (sweep for block in handles.values() for sweep in block.values()):
                for file in sweep.values():
                    file.close()


class SignalProxy(AnalogSignalProxy):  # type: ignore[misc]
    """neo's lazy signal, for one channel that has no neo RawIO behind it."""

    def __init__(
        self,
        samples: Samples,
        units: pq.Quantity,
        sampling_rate: pq.Quantity,
        t_start: pq.Quantity,
        **attributes: Any,
    ) -> None:
        self._samples = samples
        self.units = pq.Quantity(1.0, units.dimensionality)
        self.dtype = samples[:0].dtype
        self.shape = (len(samples), 1)
        self.sampling_rate = sampling_rate
        self.sampling_period = (1 / sampling_rate).rescale(pq.s)
        self.t_start = t_start
        BaseProxy.__init__(self, **attributes)

    def load(
        self,
        time_slice: tuple[pq.Quantity | None, pq.Quantity | None] | None = None,
        strict_slicing: bool = True,
        channel_indexes: list[int] | None = None,
        magnitude_mode: str = "rescaled",
    ) -> neo.AnalogSignal:
        """Read the samples between two absolute times, each rounded to the nearest sample."""
        if magnitude_mode != "rescaled":
            raise ValueError("only magnitude_mode='rescaled' is supported")
        if channel_indexes is not None and list(channel_indexes) not in ([0], [-1]):
            raise ValueError(f"the signal has one channel; {channel_indexes} does not index it")
        n, rate, t_start = self.shape[0], float(self.sampling_rate), float(self.t_start)
        start, stop = (
            end if time is None else round((_seconds(time) - t_start) * rate)
            for time, end in zip(time_slice or (None, None), (0, n), strict=True)
        )
        if strict_slicing and not 0 <= start <= stop <= n:
            raise ValueError(
                f"time_slice is not within the signal, which runs from {self.t_start} to "
                f"{self.t_stop}; give absolute times"
            )
        start, stop = (min(max(index, 0), n) for index in (start, stop))
        return neo.AnalogSignal(
            self._samples[start:stop],
            units=self.units,
            sampling_rate=self.sampling_rate,
            t_start=pq.Quantity(t_start + start / rate, pq.s),
            name=self.name,
            file_origin=self.file_origin,
            description=self.description,
            array_annotations=dict(self.array_annotations),
            **self.annotations,
        )


def _seconds(time: pq.Quantity | float) -> float:
    return float(time.rescale(pq.s) if isinstance(time, pq.Quantity) else time)
