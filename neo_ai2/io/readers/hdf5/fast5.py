"""Oxford Nanopore's bulk fast5: the whole current of each pore, and their common voltage."""

import re
from pathlib import Path

import h5py

from neo_ai2.io._lazy import ScaledColumn
from neo_ai2.io._limits import check_sweeps
from neo_ai2.io._recording import Channel, Recording, Unreadable
from neo_ai2.io.readers.hdf5.datasets import attributes_of, column_of

# In mV for each count of `bias_voltage`, whose sign is opposite to the current's.
BIAS_STEP = -5.0
SCALE = {"offset", "range", "digitisation"}


def recognise(path: Path, file: h5py.File) -> Recording | None:
    raw = file.get("Raw")
    names = list(raw) if isinstance(raw, h5py.Group) else []
    if "Reads" in names or next(iter(file), "").startswith("read_"):
        raise Unreadable(
            "it holds single reads, which were cut from the current of many pores; open the bulk "
            "file of the run"
        )
    pores = [x for x in names if re.fullmatch(r"Channel_\d+", x) and f"{x}/Signal" in raw]
    if not pores:
        return None
    check_sweeps(1, len(pores))
    channels = [_current(path, file, name) for name in sorted(pores, key=lambda x: (len(x), x))]
    device = file.get("Device/MetaData")
    if device is not None and "bias_voltage" in (device.dtype.names or ()):
        voltage = ScaledColumn(column_of(path, device, "bias_voltage"), BIAS_STEP, 0.0)
        return Recording([[*channels, Channel(voltage, "Voltage", "mV", channels[0].rate)]])
    return Recording([channels], unknown_voltage=["it has no Device/MetaData"])


def _current(path: Path, file: h5py.File, name: str) -> Channel:
    places = "Meta", f"IntermediateData/{name}/Meta", f"Raw/{name}/Meta"
    about = {k: v for x in places if x in file for k, v in attributes_of(file[x]).items()}
    if missing := {*SCALE, "sample_rate"} - about.keys():
        raise Unreadable(f"{name} has no {', '.join(sorted(missing))}; copy the whole file")
    gain = about["range"] / about["digitisation"]
    counts = column_of(path, file[f"Raw/{name}/Signal"])
    samples = ScaledColumn(counts, gain, gain * about["offset"])
    return Channel(samples, name, "pA", float(about["sample_rate"]))
