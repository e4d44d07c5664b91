"""NIX files as neo lays them out: results to save and load.

A saved result is a Segment with the recording and the Epochs, for neo and its users. `load` needs
only the recording and a data array beside the Segment, which neo ignores.
"""

from pathlib import Path
from typing import Any

import h5py
import neo
import nixio
import quantities as pq
from neo.io.nixio import NixIO
from numpy.typing import NDArray

from neo_ai2._convert import to_neo
from neo_ai2._convert.archive import FORMAT_VERSION, VERSION_KEY, pack, unpack
from neo_ai2._core.result import Result
from neo_ai2._core.source import LazyColumn
from neo_ai2._core.trace import PIECE
from neo_ai2._findings.sweeps import sweep_names
from neo_ai2._safe_writing import check_room
from neo_ai2._words.errors import Unreadable
from neo_ai2._words.messages import Term
from neo_ai2.io._lazy import SignalProxy
from neo_ai2.io._recording import Channel
from neo_ai2.io.readers.nix import check_arrays, sweeps_of
from neo_ai2.io.writers.nix_epochs import add_epoch

# `load` leaves a longer recording on disk; this many samples take 80 to 160 MB.
LARGEST_LOADED = 20_000_000
# The groups and attributes of one sweep take up to this many bytes.
SWEEP_BYTES = 300_000
# The time, duration, label and annotations of one interval take up to this many bytes.
EPOCH_BYTES = 120
# Arrays are stored in chunks, which have an index and of which the last is not full.
CHUNK_SLACK = 1.1


def write(results: list[Result], path: Path) -> None:
    archives, epochs = list(map(pack, results)), list(map(_epochs, results))
    size = sum(map(_size, results, archives, epochs))
    # HDF5 does not recover from a write that fails: it floods the terminal, and may crash.
    check_room(path.parent, size)
    try:
        _write(results, archives, epochs, path)
    except Exception:
        # The disk may have filled meanwhile, which h5py reports with any kind of exception.
        check_room(path.parent, size)
        raise


def _size(result: Result, archive: NDArray[Any], epochs: list[neo.Epoch]) -> int:
    """The bytes that it takes in the file, or somewhat more."""
    samples = result.source.samples
    recording = 0 if samples is None else result.source.n * samples[:1].itemsize
    data = recording + archive.nbytes + EPOCH_BYTES * sum(map(len, epochs))
    return int(SWEEP_BYTES + CHUNK_SLACK * data)


def _write(
    results: list[Result], archives: list[NDArray[Any]], epochs: list[list[neo.Epoch]], path: Path
) -> None:
    block = neo.Block(name="neo_ai2 results", **{VERSION_KEY: FORMAT_VERSION})
    block.segments = list(map(_segment, results, sweep_names(results)))
    with NixIO(str(path), mode="ow") as io:
        io.write_block(block)
        (stored,) = io.nix_file.blocks
        for i, (result, segment) in enumerate(zip(results, block.segments, strict=True)):
            stored.create_data_array(f"result.{i}", "neo_ai2.result", data=archives[i])
            if (samples := result.source.samples) is not None:
                array = stored.data_arrays[f"{segment.analogsignals[0].annotations['nix_name']}.0"]
                for start in range(PIECE, result.source.n, 16 * PIECE):
                    array.append(samples[start : start + 16 * PIECE])
    with h5py.File(path, "r+") as file:
        (stored,) = file["data"].values()
        for own, segment in zip(epochs, block.segments, strict=True):
            for epoch in own:
                add_epoch(stored, segment.annotations["nix_name"], epoch)


def _epochs(result: Result) -> list[neo.Epoch]:
    epochs = [to_neo.dwell_epochs(result, label) for label in ("open", "closed")]
    epochs.append(to_neo.level_epochs(result))
    if len(excluded := to_neo.excluded_epochs(result)):
        epochs.append(excluded)
    return epochs


def _segment(result: Result, sweep: str) -> neo.Segment:
    """The result's tags, and the first piece of its recording."""
    source = result.source
    segment = neo.Segment(name=f"sweep {sweep}")
    if source.tags:
        times, labels = zip(*source.tags, strict=True)
        segment.events.append(neo.Event(times * pq.s, labels=labels, name="comments"))
    if source.samples is not None:
        signal = neo.AnalogSignal(
            source.samples[:PIECE],
            units=source.units,
            sampling_rate=source.rate * pq.Hz,
            t_start=source.t_start * pq.s,
            name=source.name,
        )
        # The archive has them all; here, only those whose names NIX allows and neo does not use.
        signal.annotations.update(
            (key, value)
            for key, value in source.annotations.items()
            if key.isidentifier() and key not in ("neo_name", "t_start")
        )
        segment.analogsignals.append(signal)
    return segment


def holds_results(path: Path) -> bool:
    try:
        with nixio.File.open(str(path), nixio.FileMode.ReadOnly) as file:
            return bool(_blocks_of_results(file))
    except Exception:  # whatever it is, reading it as a recording will name it
        return False


def _blocks_of_results(file: nixio.File) -> list[nixio.Block]:
    return [block for block in file.blocks if block.metadata and VERSION_KEY in block.metadata]


def load(path: Path, largest_loaded: int | None = None) -> list[Result]:
    """A sweep with more samples than `largest_loaded` leaves them on disk."""
    with nixio.File.open(str(path), nixio.FileMode.ReadOnly) as file:
        blocks = _blocks_of_results(file)
        if not blocks:
            raise Unreadable(
                "neo_ai2.save did not write it", Term("open it with neo_ai2.read or neo.NixIO")
            )
        block = blocks[0]
        if (version := block.metadata[VERSION_KEY]) > FORMAT_VERSION:
            raise Unreadable(
                f"its format is version {version}, and this neo_ai2 reads up to version "
                f"{FORMAT_VERSION}; upgrade neo_ai2"
            )
        check_arrays(path, block)
        most = LARGEST_LOADED if largest_loaded is None else largest_loaded
        return [
            unpack(
                block.data_arrays[f"result.{i}"][:],
                _samples(channels[0], most) if channels else None,
                int(version),
            )
            for i, channels in enumerate(sweeps_of(path, block))
        ]


def _samples(channel: Channel, largest_loaded: int) -> Any:
    if len(channel.samples) <= largest_loaded:
        return channel.samples[:]
    rate, t_start = channel.rate * pq.Hz, channel.t_start * pq.s
    return LazyColumn(SignalProxy(channel.samples, channel.units, rate, t_start, file_origin=""), 0)
