"""Choose the layout of an HDF5 file."""

from neo_ai2.io._formats import FORMATS, OTHER, implementation
from neo_ai2.io._lazy import register_hdf5_filters
from neo_ai2.io._recording import Recording, Request
from neo_ai2.io.readers.hdf5 import fast5, plain
from neo_ai2.io.readers.hdf5.datasets import attributes_of, opened

# The groups by which neo knows the files of Maxwell's and 3Brain's electrode arrays.
OF_NEO = {"wells", "mapping", "3BData"}


def read(request: Request) -> Recording:
    register_hdf5_filters()
    with opened(request.path) as file:
        about = attributes_of(file)
        if about.get("format") == "nix":
            form = FORMATS[".nix"]
        elif "nwb_version" in about:
            form = FORMATS[".nwb"]
        elif OF_NEO & set(file):
            form = OTHER
        else:
            return fast5.recognise(request.path, file) or plain.from_datasets(file, request)
    recording: Recording = implementation(form.reader).read(request)
    return recording
