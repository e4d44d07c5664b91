"""Files that declare too much, or are damaged, are refused with their name and the cause."""

import io
import json
import struct
import tracemalloc
import zipfile

import h5py
import heka_files
import instrument_files
import lab_files
import numpy as np
import openpyxl
import pytest
from batch_support import FAST, table, write_recording

import neo_ai2
from neo_ai2 import batch

COUNTS = np.random.default_rng(0).integers(-900, 900, (2, 256))


def changed(path, *fields):
    stored = bytearray(path.read_bytes())
    for offset, form, *values in fields:
        struct.pack_into("<" + form, stored, offset, *values)
    path.write_bytes(stored)
    return path


def abf1(folder, *fields):
    epochs = lab_files.abf1_waveform(-90, (1, -60, 20, 100), (2, 50, 0, 100))
    path = folder / "a.abf"
    return lab_files.write_abf1(path, COUNTS[..., None], *epochs, *fields, starts=[0, 9000])


def abf2(folder):
    return lab_files.write_abf2(folder / "a.abf", COUNTS, -100, -60, 20)


def heka(folder):
    stimulus = heka_files.output(heka_files.segment(0, 0.005), heka_files.segment(40, 0.005))
    return heka_files.write_heka(folder / "a.dat", COUNTS, stimulus, markers=[(1, b"drug")])


def many_tags(folder):
    return changed(abf2(folder), (76 + 16 * 11, "IIq", 1, 64, 10**9))


def many_sweeps(folder):
    counts = np.zeros((1, 10**6, 1))
    return lab_files.write_abf1(folder / "a.abf", counts, (8, "h", 5), (138, "i", 1))


def many_channels(folder):
    (folder / "a.wcp").write_bytes(b"VER=9\r\nNC=2000000000\r\n".ljust(4096, b"\0"))
    return folder / "a.wcp"


def far_cell(folder):
    book = openpyxl.Workbook()
    for row in COUNTS.T.tolist():
        book.active.append(row)
    book.active["XFD9000"] = 1
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def empty_array(folder):
    header, about = io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
    np.lib.format.write_array_header_1_0(header, about)
    with zipfile.ZipFile(folder / "a.npz", "w") as archive:
        archive.writestr("I.npy", header.getvalue())
    return folder / "a.npz"


def empty_dataset(folder):
    with h5py.File(folder / "a.h5", "w") as file:
        file.create_dataset("I", (10**11,), "f8", chunks=(1000,))
    return folder / "a.h5"


def cell_within_itself(folder):
    with h5py.File(folder / "a.mat", "w", userblock_size=512) as file:
        cell = file.create_dataset("c", (1, 2), h5py.ref_dtype)
        cell.attrs["MATLAB_class"] = np.bytes_("cell")
        cell[0, 0] = cell[0, 1] = cell.ref
    return folder / "a.mat"


def long_note(folder):
    (folder / "a.ibw").write_bytes(lab_files.igor_wave(COUNTS[0], 1e-4, b"s"))
    return changed(folder / "a.ibw", (12, "i", 2 * 10**9))


def node_beside_itself(folder):
    path = instrument_files.write_qdf(folder / "a.qdf", COUNTS[..., None])
    first = 12 + 32 + len("DataFile")
    return changed(path, (first + 20, "I", first))


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (many_tags, "1,000,000,000 tags"),
        (many_sweeps, "1,000,000 sweeps"),
        (many_channels, "2,000,000,000 channels"),
        (far_cell, "column XFD"),
        (empty_array, "800,000,000,000 bytes"),
        (empty_dataset, "800,000,000,000 bytes"),
        (cell_within_itself, "cells"),
        (long_note, "2,000,000,000"),
        (node_beside_itself, "circle"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_file_that_declares_too_much_is_refused(tmp_path, write, cause):
    path = write(tmp_path)
    with pytest.raises(ValueError, match=f"{path.name}: .*{cause}"):
        neo_ai2.read(path, sampling_rate=1e4)


@pytest.mark.parametrize(("count", "cause"), [(20_000, "20,000 places"), (400_000, "bytes")])
def test_too_many_corrections_are_refused_and_kept(tmp_path, count, cause):
    (out := tmp_path / "out").mkdir()
    stored = json.dumps({"format": 1, "corrections": {"exclude": [[0.125, 0.25]] * count}})
    (out / "a_corrections.json").write_text(stored)
    batch.run(write_recording(tmp_path / "a.npy", 10), out, **FAST)
    (failed,) = table(out / "failed.csv")
    assert "a_corrections.json" in failed["error"]
    assert cause in failed["error"]
    assert (out / "a_corrections.json").read_text() == stored


EXTREMES = [b"\xff\xff\xff\x7f", b"\xff" * 4, bytes(4), b"\0\0\0\x80", b"\0\0\x80\x7f", b"9e99"]
PARSED = {
    "abf1": abf1,
    "abf2": abf2,
    "heka": heka,
    "wcp": lambda folder: lab_files.write_wcp(folder / "a.wcp", COUNTS),
    "edr": lambda folder: lab_files.write_edr(folder / "a.edr", COUNTS[0]),
    "qdf": lambda folder: instrument_files.write_qdf(folder / "a.qdf", COUNTS[..., None]),
    "log": lambda folder: instrument_files.write_vc400(folder / "a.log", COUNTS[0], True),
    "edh": lambda folder: instrument_files.write_elements(folder / "a.edh", np.ones((99, 2))),
    "scn": lambda folder: lab_files.write_scan(folder / "a.scn", [3, 1] * 4, [0, 900] * 4),
}


def damaged(stored, rng):
    """Cut short, or overwritten in up to three places, mostly where there was something."""
    if rng.random() < 0.1:
        return stored[: rng.integers(len(stored))]
    samples = stored.find(COUNTS[0].astype("<i2").tobytes())
    filled = np.flatnonzero(np.frombuffer(stored, "u1"))
    filled = filled[(samples < 0) | (filled < samples) | (filled > samples + COUNTS.size * 2)]
    copy = bytearray(stored)
    for _ in range(rng.integers(1, 4)):
        place = rng.choice(filled) if rng.random() < 0.7 else rng.integers(len(stored))
        new = EXTREMES[rng.integers(len(EXTREMES))] if rng.random() < 0.6 else rng.bytes(1)
        copy[place : place + len(new)] = new
    return copy


def fuzz(path, seed, count):
    """The messages of the refusals. Any other exception is let through."""
    stored, rng, refusals = path.read_bytes(), np.random.default_rng(seed), []
    for _ in range(count):
        path.write_bytes(damaged(stored, rng))
        try:
            (neo_ai2.load if path.suffix == ".scn" else neo_ai2.read)(path)
        except ValueError as error:
            refusals.append(str(error))
    return refusals


@pytest.mark.parametrize("form", PARSED)
def test_a_damaged_header_is_read_or_refused_by_name_in_little_memory(tmp_path, form):
    path = PARSED[form](tmp_path)
    tracemalloc.start()
    try:
        refusals = fuzz(path, 0, 100)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0 < len(refusals) < 100
    assert [x for x in refusals if path.name not in x or "memory" in x] == []
    assert peak < 200e6
