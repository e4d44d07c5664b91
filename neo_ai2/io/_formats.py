"""The table of extensions.

A format has modules with `read(request) -> Recording`, `write(results, path)` or `load(path)`.
Each is imported on first use, so that no format pays for another's libraries.
"""

import importlib
from dataclasses import dataclass
from types import ModuleType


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
HEKA = Format("HEKA PatchMaster", "readers.heka", extra="heka")
# For the extensions that neo knows and this table does not.
OTHER = Format("a recording", "readers.through_neo")

FORMATS = {
    ".abf": Format("ABF", "readers.abf.recording"),
    ".asc": TEXT,
    ".atf": Format("ATF", "readers.atf", "writers.atf"),
    ".axgd": Format("AxoGraph", "readers.through_neo"),
    ".axgx": Format("AxoGraph", "readers.through_neo"),
    ".csv": Format("a text table", "readers.table", "writers.csv"),
    ".dat": TEXT,
    ".dwt": Format("QuB dwell times", writer="writers.dwt", loader="loaders.dwt"),
    ".edr": Format("WinEDR", "readers.strathclyde.edr"),
    ".ibw": Format("Igor Pro", "readers.igor.binary", extra="igor"),
    ".itx": TEXT,
    ".mat": Format("MATLAB", "readers.matlab.recording"),
    ".nix": Format("NIX", "readers.nix", "writers.nix", "writers.nix"),
    ".npy": Format("NumPy", "readers.npy"),
    ".npz": Format("NumPy", "readers.npz"),
    ".nwb": Format("NWB", "readers.nwb", extra="nwb"),
    ".pxp": Format("Igor Pro", "readers.igor.binary", extra="igor"),
    ".scn": Format("DCProgs intervals", writer="writers.scn", loader="loaders.scn"),
    ".smr": Format("Spike2", "readers.through_neo"),
    ".tsv": TEXT,
    ".txt": TEXT,
    ".wcp": Format("WinWCP", "readers.strathclyde.wcp"),
    ".xlsm": Format("Excel", "readers.excel"),
    ".xlsx": Format("Excel", "readers.excel"),
}
READABLE = frozenset(extension for extension, form in FORMATS.items() if form.reader)
WRITABLE = frozenset(extension for extension, form in FORMATS.items() if form.writer)
LOADABLE = frozenset(extension for extension, form in FORMATS.items() if form.loader)

# How binary files start that are found under the extensions of text, ".dat" above all.
SIGNATURES = {b"ABF ": FORMATS[".abf"], b"DAT1": HEKA, b"DAT2": HEKA, b"DATA": HEKA}
