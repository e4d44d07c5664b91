"""The formats that neo reads: AxoGraph, Spike2 and the rest."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import neo
import quantities as pq
from neo.io.basefromrawio import BaseFromRaw
from neo.io.proxyobjects import AnalogSignalProxy

from neo_ai2._convert.from_neo import channel_names
from neo_ai2._words.errors import Unreadable
from neo_ai2.io._formats import READABLE
from neo_ai2.io._lazy import ProxyColumn
from neo_ai2.io._recording import Channel, Contents, MissingReader, Request
from neo_ai2.io.readers.raw import ASK_FOR_TYPE

# For the extensions that several of neo's readers claim.
PREFERRED_READERS = {".axgd": "AxographIO", ".axgx": "AxographIO", ".smr": "Spike2IO"}
# These make up the rate, the unit or the data, or run code from the file or the network.
UNSAFE_READERS = (
    "AsciiSignalIO",
    "AsciiSpikeTrainIO",
    "ExampleIO",
    "NestIO",
    "PickleIO",
    "Plexon2IO",
    "RawBinarySignalIO",
)
# The package that a reader needs and whose absence it does not report as such, and the remedy.
PACKAGES = {
    "EDFIO": ("pyedflib", "pip install pyedflib"),
    "StimfitIO": ("stfio", "export the file from Signal as .mat, or install Stimfit, which has it"),
}


def read(request: Request) -> Contents:
    reader = _open(request.path)
    if isinstance(reader, neo.io.Spike2IO):
        _check_spike2(reader, request.path)
    if isinstance(reader, BaseFromRaw):
        options = {"signal_group_mode": "split-all", "create_group_across_segment": False}
        blocks = [reader.read_block(i, lazy=True, **options) for i in range(reader.block_count())]
    else:
        blocks = reader.read()
    recording = from_blocks(blocks)
    for segment, channels in zip(recording.block.segments, recording.sweeps, strict=True):
        # Truncation should show now, and not halfway through an analysis.
        for channel in channels:
            channel.samples[-1:]
        for kind in ["events"] if request.lazy else ["epochs", "events", "spiketrains"]:
            found = [x.load() if hasattr(x, "load") else x for x in getattr(segment, kind)]
            setattr(segment, kind, found)
    return recording


def _open(path: Path) -> Any:
    """Like `neo.io.get_io`, which would hide why a reader failed."""
    extension = path.suffix.lower()
    try:
        recognisable = extension or path.is_dir()
        known = neo.io.list_candidate_ios(path) if recognisable else [neo.io.AxographIO]
    except ValueError:
        known = []
    candidates = [
        kind
        for kind in dict.fromkeys(known)
        if (kind.mode == "dir") == path.is_dir()
        and kind.__name__ not in UNSAFE_READERS
        and kind.__name__ == PREFERRED_READERS.get(extension, kind.__name__)
    ]
    errors = []
    for kind in candidates:
        try:
            # NixIO would open it for writing.
            return kind(str(path), mode="ro") if kind is neo.NixIO else kind(str(path))
        except Exception as error:
            package, remedy = PACKAGES.get(kind.__name__, ("", ""))
            if package and not find_spec(package):
                cause = f"reading this format needs the package {package}, which is missing"
                raise MissingReader(cause, remedy) from error
            errors.append(error)
    # A reader that lacks a package might have read what the others refuse.
    errors.sort(key=lambda error: not isinstance(error, ImportError))
    lacking = bool(errors) and isinstance(errors[0], ImportError)
    if path.is_dir() and not lacking:
        raise Unreadable("it is a folder, and not one that neo reads as a whole; name a file in it")
    if extension == ".smrx" and lacking:
        raise MissingReader(
            "only CED's own package sonpy reads .smrx, and it is missing or is not made for this "
            "Python; export the file from Spike2 as .smr or .mat, or pip install sonpy"
        )
    if lacking or (errors and extension):
        raise errors[0]
    raise Unreadable(
        "its extension is not that of a known format",
        (f"export it as one of {', '.join(sorted(READABLE))}. If it is raw binary, ", ASK_FOR_TYPE),
    )


def _check_spike2(reader: neo.io.Spike2IO, path: Path) -> None:
    """neo would fill the missing end of a waveform with zeros."""
    for number, blocks in reader._all_data_blocks.items():
        width = {"Adc": 2, "RealWave": 4}.get(reader._channel_infos[number]["type"], 0)
        if (blocks["pos"] + width * blocks["size"] > path.stat().st_size).any():
            raise Unreadable("the file is truncated; copy it again")


def from_blocks(blocks: list[neo.Block]) -> Contents:
    """The segments that hold a signal, of all blocks, with their events and annotations."""
    segments = [segment for block in blocks for segment in block.segments if segment.analogsignals]
    sweeps = [
        [channel for signal in segment.analogsignals for channel in _channels(signal)]
        for segment in segments
    ]
    block = blocks[0] if blocks else neo.Block()
    # The groups refer to signals that are about to be replaced.
    block.segments, block.groups = segments, []
    return Contents(sweeps, block=block)


def _channels(signal: neo.AnalogSignal | AnalogSignalProxy) -> list[Channel]:
    lazy, names = isinstance(signal, AnalogSignalProxy), channel_names(signal)
    return [
        Channel(
            ProxyColumn(signal, i) if lazy else signal.magnitude[:, i],
            name,
            signal.units,
            float(signal.sampling_rate.rescale(pq.Hz)),
            float(signal.t_start.rescale(pq.s)),
            # Of two objects with one nix_name, NixIO reads back only one.
            {key: value for key, value in signal.annotations.items() if key != "nix_name"},
        )
        for i, name in enumerate(names)
    ]
