"""The table of extensions.

A format has modules with `read(request) -> Contents`, `write(results, path)` or `load(path)`.
Each is imported on first use, so that no format pays for another's libraries.
"""

import importlib
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from neo_ai2.io._companions import beside, header_of_chunk, is_binary


@dataclass(frozen=True)
class Format:
    """`extra` is the extra of neo_ai2 that installs what the format needs."""

    name: str
    reader: str = ""
    writer: str = ""
    loader: str = ""
    extra: str = ""


def implementation(module: str) -> ModuleType:
    return importlib.import_module(f"neo_ai2.io.{module}")


TEXT = Format("a text table", "readers.table")
HEKA = Format("HEKA PatchMaster", "readers.heka.recording")
HDF5 = Format("HDF5", "readers.hdf5")
RAW = Format("raw binary", "readers.raw")
# For the extensions that neo knows and this table does not.
OTHER = Format("a recording", "readers.through_neo")

FORMATS = {
    ".abf": Format("ABF", "readers.abf.recording"),
    ".asc": TEXT,
    ".atf": Format("ATF", "readers.atf", "writers.atf"),
    ".axgd": Format("AxoGraph", "readers.through_neo"),
    ".axgx": Format("AxoGraph", "readers.through_neo"),
    ".bin": RAW,
    ".csv": Format("a text table", "readers.table", "writers.csv"),
    ".dat": TEXT,
    ".dwt": Format("QuB dwell times", writer="writers.dwt", loader="loaders.dwt"),
    ".edh": Format("Elements", "readers.elements"),
    ".edr": Format("WinEDR", "readers.strathclyde"),
    ".fast5": HDF5,
    ".h5": HDF5,
    ".hdf5": HDF5,
    ".ibw": Format("Igor Pro", "readers.igor.binary", extra="igor"),
    ".itx": TEXT,
    ".log": Format("Chimera", "readers.chimera"),
    ".mat": Format("MATLAB", "readers.matlab.recording"),
    ".nix": Format("NIX", "readers.nix", "writers.nix", "writers.nix"),
    ".npy": Format("NumPy", "readers.npy"),
    ".npz": Format("NumPy", "readers.npz"),
    ".nwb": Format("NWB", "readers.nwb", extra="nwb"),
    ".pxp": Format("Igor Pro", "readers.igor.binary", extra="igor"),
    ".qdf": Format("QuB data", "readers.qdf"),
    ".raw": RAW,
    ".scn": Format("DCProgs intervals", writer="writers.scn", loader="loaders.scn"),
    ".smr": Format("Spike2", "readers.through_neo"),
    ".tdms": Format("TDMS", "readers.tdms.recording", extra="tdms"),
    ".tsv": TEXT,
    ".txt": TEXT,
    ".wcp": Format("WinWCP", "readers.strathclyde"),
    ".xlsm": Format("Excel", "readers.excel"),
    ".xlsx": Format("Excel", "readers.excel"),
}
READABLE = frozenset(extension for extension, form in FORMATS.items() if form.reader)
WRITABLE = frozenset(extension for extension, form in FORMATS.items() if form.writer)
LOADABLE = frozenset(extension for extension, form in FORMATS.items() if form.loader)

# How binary files start that are found under the extensions of text, ".dat" above all.
SIGNATURES = {
    **dict.fromkeys([b"ABF ", b"ABF2"], FORMATS[".abf"]),
    **dict.fromkeys([b"DAT1", b"DAT2", b"DATA"], HEKA),
    **{version.to_bytes(4, "little", signed=True): FORMATS[".scn"] for version in (-103, 103, 104)},
}


def format_of(path: Path, typed: bool = False) -> Format:
    """By the extension, and where that is shared by the first bytes or the files beside it.

    If the user has `typed` the numbers, any binary file that does not describe itself is raw.
    """
    if path.is_dir():
        return OTHER
    form = FORMATS.get(path.suffix.lower(), OTHER)
    if form is TEXT:
        if header_of_chunk(path):
            return FORMATS[".edh"]
        with path.open("rb") as file:
            start = file.read(4096)
        if b"\0" in start[:64] and start[:4] in SIGNATURES:
            return SIGNATURES[start[:4]]
        return RAW if typed and path.suffix.lower() == ".dat" and is_binary(start) else form
    if form is RAW and not typed and _is_for_neo(path):
        return OTHER
    return RAW if typed and form is OTHER else form


def _is_for_neo(path: Path) -> bool:
    """Whether it is of Axona, SpikeGLX or Multi Channel Systems, which share these extensions."""
    with path.open("rb") as file:
        described = file.read(11) == b"MC_DataTool"
    return described or any(beside(path, extension) for extension in (".set", ".meta"))
