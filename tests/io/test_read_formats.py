import os
import pickle
import struct
import subprocess
import sys
import tracemalloc
from datetime import UTC, datetime

import h5py
import lab_files
import neo
import numpy as np
import pytest
import quantities as pq
import scipy.io
from support import RECORDINGS, as_signal, needs_recordings

import neo_ai2
from neo_ai2 import AI2Warning
from neo_ai2.io import READABLE

COUNTS = np.random.default_rng(0).integers(-900, 900, (3, 256))
CURRENT = COUNTS / 100
TIMES = np.arange(256) / 1e4
both_ways = pytest.mark.parametrize("lazy", [False, True])


def sweeps(path, **options):
    return [
        [signal.load() if hasattr(signal, "load") else signal for signal in segment.analogsignals]
        for segment in neo_ai2.read(path, **options).segments
    ]


def check(path, expected, rate, name="Im", **options):
    """The file has one channel, with these sweeps in pA."""
    found = [signal for (signal,) in sweeps(path, **options)]
    for signal, values in zip(found, expected, strict=True):
        assert (signal.name, signal.file_origin) == (name, str(path))
        assert float(signal.sampling_rate) == pytest.approx(rate, rel=1e-9)
        np.testing.assert_allclose(signal.rescale(pq.pA).magnitude[:, 0], values, rtol=1e-6)
    return found


@both_ways
@pytest.mark.parametrize(
    ("name", "write", "stored", "expected", "rate"),
    [
        ("a.EDR", lab_files.write_edr, COUNTS[0], CURRENT[:1], 5000),
        ("a.wcp", lab_files.write_wcp, COUNTS, CURRENT, 1024),
        ("a.axgx", lab_files.write_axograph, CURRENT[0], CURRENT[:1], 1e4),
        ("a.smr", lab_files.write_spike2, CURRENT[0], CURRENT[:1], 1e4),
    ],
)
def test_formats_that_neo_reads(tmp_path, name, write, stored, expected, rate, lazy):
    path = write(tmp_path / name, stored)
    check(path, expected, rate, lazy=lazy)
    (cut := tmp_path / f"cut {name}").write_bytes(path.read_bytes()[:-200])
    if name not in ("a.EDR", "a.wcp"):
        with pytest.raises(ValueError, match=f"{name}.*truncated"):
            neo_ai2.read(cut, lazy=lazy)


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="cannot count open files")
def test_sweeps_do_not_each_hold_a_file_open(tmp_path):
    before = len(os.listdir("/dev/fd"))
    block = neo_ai2.read(lab_files.write_wcp(tmp_path / "a.wcp", np.ones((30, 256))), lazy=True)
    assert len([segment.analogsignals[0].load() for segment in block.segments]) == 30
    assert len(os.listdir("/dev/fd")) <= before


@needs_recordings
def test_a_real_edr_file_agrees_with_its_text_export():
    ((current, labels),) = sweeps(RECORDINGS / "formats/outfinaltest78.EDR")
    table = np.loadtxt(RECORDINGS / "labelled/outfinaltest78.csv", delimiter=",")
    np.testing.assert_allclose(np.c_[current.magnitude, labels.magnitude], table[:, 1:], atol=1e-3)


def test_igor_waves(tmp_path):
    pytest.importorskip("igor2")
    path = tmp_path / "a.IBW"
    path.write_bytes(lab_files.igor_wave(CURRENT[0], 0.05, b"ms"))
    check(path, CURRENT[:1], 2e4)
    path.write_bytes(lab_files.igor_wave(CURRENT[0], 1, b""))
    with pytest.raises(ValueError, match="no sampling rate"):
        neo_ai2.read(path)
    waves = [lab_files.igor_wave(x, 1e-4, b"s", b"Im_sweep%d" % i) for i, x in enumerate(CURRENT)]
    experiment = tmp_path / "a.pxp"
    experiment.write_bytes(b"".join(struct.pack("<Hhi", 3, 0, len(wave)) + wave for wave in waves))
    check(experiment, CURRENT, 1e4)


def test_nwb_sweeps_are_scaled_and_parted_from_their_stimuli(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("patch", "1", datetime(2024, 1, 1, tzinfo=UTC))
    device = file.create_device(name="amplifier")
    electrode = file.create_icephys_electrode(name="Im", description="", device=device)
    for i, counts in enumerate(COUNTS.astype(np.int16)):
        shared = {
            "electrode": electrode,
            "gain": 1.0,
            "rate": 1e4,
            "sweep_number": np.uint32(8 + i),
        }
        file.add_acquisition(
            pynwb.icephys.VoltageClampSeries(
                name=f"sweep {8 + i}", data=2 * counts, conversion=5e-15, **shared
            )
        )
        file.add_stimulus(
            pynwb.icephys.VoltageClampStimulusSeries(name=f"step {i}", data=counts, **shared)
        )
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
        io.write(file)
    for lazy in False, True:
        check(tmp_path / "a.nwb", CURRENT, 1e4, lazy=lazy)


@pytest.mark.parametrize(
    ("name", "package", "extra"),
    [
        ("a.ibw", "igor2", "igor"),
        ("a.nwb", "pynwb", "nwb"),
        ("a.tdms", "nptdms", "tdms"),
    ],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, name, package, extra):
    monkeypatch.setitem(sys.modules, package, None)
    for reader in "igor.binary", "nwb", "tdms.recording":
        monkeypatch.delitem(sys.modules, f"neo_ai2.io.readers.{reader}", raising=False)
    (tmp_path / name).write_bytes(bytes(100))
    with pytest.raises(ImportError, match=rf'{name}.*pip install "\.\[{extra}\]"'):
        neo_ai2.read(tmp_path / name)


def two_channel_block():
    block = neo.Block()
    block.segments.append(neo.Segment())
    names = {"channel_names": np.array(["left", "right"])}
    signal = as_signal(CURRENT[:2].T, t_start=1500 * pq.ms, array_annotations=names)
    signal.annotate(command_voltage=-80 * pq.mV)
    block.segments[0].analogsignals.append(signal)
    block.segments[0].events.append(neo.Event([1.51] * pq.s, labels=["drug"]))
    return block


@pytest.mark.parametrize(("file", "lazy"), [("a.nix", False), ("a.nix", True), ("a.h5", False)])
def test_nix_gives_one_signal_for_each_channel_and_is_not_touched(tmp_path, file, lazy):
    path = tmp_path / file
    with neo.NixIO(path, "ow") as io:
        io.write_block(two_channel_block())
    before = path.read_bytes()
    (signals,) = sweeps(path, lazy=lazy)
    for signal, name, values in zip(signals, ["left", "right"], CURRENT, strict=False):
        assert (signal.name, signal.units, signal.t_start) == (name, pq.pA, 1.5 * pq.s)
        assert signal.sampling_rate == 10 * pq.kHz
        assert signal.annotations.items() >= {"sweep": 0, "command_voltage": -80 * pq.mV}.items()
        assert "nix_name" not in signal.annotations
        np.testing.assert_array_equal(signal.magnitude[:, 0], values)
    assert neo_ai2.read(path, lazy=lazy).segments[0].events[0].labels == ["drug"]
    assert path.read_bytes() == before


@both_ways
@pytest.mark.parametrize(
    "stored",
    [CURRENT, CURRENT.T, np.ascontiguousarray(CURRENT.T), CURRENT.astype(">f4"), CURRENT[None]],
    ids=["rows", "fortran", "columns", "big-endian", "extra axis"],
)
def test_the_longer_axis_of_an_array_is_time(tmp_path, stored, lazy):
    np.save(tmp_path / "a.npy", stored)
    options = {"sampling_rate": 1e4, "units": "pA", "lazy": lazy}
    (channels,) = sweeps(tmp_path / "a.npy", **options)
    np.testing.assert_allclose([signal.magnitude[:, 0] for signal in channels], CURRENT, 1e-6)
    assert len(sweeps(tmp_path / "a.npy", columns="sweeps", **options)) == 3


def test_arrays_with_a_time_column(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, np.rec.fromarrays([TIMES * 1e3, CURRENT[0]], names=["t_ms", "Im_pA"]))
    check(path, CURRENT[:1], 1e4)
    np.save(path, np.c_[TIMES, CURRENT[0]].astype(np.float32))
    with pytest.warns(AI2Warning, match="taken as seconds"):
        check(path, CURRENT[:1], 1e4, name="column 2", units="pA")


@pytest.mark.parametrize(
    "stored", [np.ones((4, 4, 4)), np.ones(99, complex), np.ones(0), np.array([{}])]
)
def test_an_array_that_is_no_recording_is_refused(tmp_path, stored):
    np.save(tmp_path / "a.npy", stored)
    with pytest.raises(ValueError, match=r"a\.npy"):
        neo_ai2.read(tmp_path / "a.npy", sampling_rate=1e4)


def test_a_lazy_signal_is_idealized_like_an_eager_one(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.2, 300_000)
    np.save(tmp_path / "a.npy", np.tile(np.repeat([0, 2], [700, 300]), 300) + noise)
    eager, lazy = (
        neo_ai2.annotate(
            neo_ai2.read(tmp_path / "a.npy", sampling_rate=3e4, units="pA", lazy=lazy),
            method="paper",
        )[0]
        for lazy in (False, True)
    )
    assert len(lazy.open_epochs) == 300
    np.testing.assert_array_equal(lazy.states, eager.states)


def test_a_lazy_read_holds_only_the_piece_asked_for(tmp_path):
    np.lib.format.open_memmap(tmp_path / "a.npy", "w+", np.float32, (10_000_000, 2))
    neo_ai2.read(tmp_path / "a.npy", sampling_rate=1e4, lazy=True)
    tracemalloc.start()
    block = neo_ai2.read(tmp_path / "a.npy", sampling_rate=1e4, lazy=True)
    assert len(block.segments[0].analogsignals[1].time_slice(500 * pq.s, 501 * pq.s)) == 10_000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def test_npz_arrays_are_variables(tmp_path):
    path = tmp_path / "a.npz"
    np.savez_compressed(path, current=CURRENT[0], rate=5000, units="pA")
    with pytest.warns(AI2Warning, match="rate was taken as the sampling rate"):
        check(path, CURRENT[:1], 5000, name="current")
    np.savez(path, time_ms=TIMES * 1e3, Im_pA=CURRENT[0], units="nA")
    check(path, CURRENT[:1], 1e4)
    np.savez(path, current=CURRENT[0], notes={"cell": 1})
    with pytest.raises(ValueError, match="pickled objects"):
        neo_ai2.read(path)


def test_mat_variables(tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"Im": CURRENT[0], "time_ms": TIMES * 1e3, "gains": [1, 2], "by": "x"})
    check(path, CURRENT[:1], 1e4, units="pA")
    scipy.io.savemat(path, {"patch": {"Im_pA": CURRENT[0], "fs": 5000}})
    with pytest.warns(AI2Warning, match=r"patch\.fs was taken as the sampling rate"):
        check(path, CURRENT[:1], 5000, name="patch.Im")
    with h5py.File(path, "w", userblock_size=512) as file:
        file["Im"] = CURRENT[:1]
    check(path, CURRENT[:1], 2e4, sampling_rate=2e4, units="pA")
    neo.io.NeoMatlabIO(path).write_block(two_channel_block())
    ((_, right),) = sweeps(path)
    assert (right.t_start, right.sampling_rate) == (1.5 * pq.s, 10 * pq.kHz)
    np.testing.assert_array_equal(right.rescale(pq.pA).magnitude[:, 0], CURRENT[1])


@pytest.mark.parametrize("extension", [*sorted(READABLE), ".xls", ".raw", ".fake", ""])
def test_a_file_of_another_kind_is_named(tmp_path, extension):
    path = tmp_path / f"other{extension}"
    path.write_bytes(b"PK\3\4" + np.random.default_rng(0).bytes(5000))
    with pytest.raises((ValueError, ImportError), match=f"other{extension}: "):
        neo_ai2.read(path)


def test_a_pickle_is_never_opened(tmp_path):
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(two_channel_block()))
    with pytest.raises(ValueError, match="not that of a known format"):
        neo_ai2.read(tmp_path / "a.pkl")


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"sampling_rate": 0}, ValueError),
        ({"sampling_rate": np.nan}, ValueError),
        ({"sampling_rate": 1 * pq.ms}, ValueError),
        ({"sampling_rate": "10 kHz"}, TypeError),
        ({"units": "parsnips"}, ValueError),
        ({"units": 3}, TypeError),
        ({"columns": "rows"}, ValueError),
    ],
)
def test_a_bad_argument_is_named(tmp_path, options, error):
    np.save(tmp_path / "a.npy", CURRENT)
    with pytest.raises(error, match=next(iter(options))):
        neo_ai2.read(tmp_path / "a.npy", **options)


def test_a_bad_path_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.abf"):
        neo_ai2.read(tmp_path / "absent.abf")
    with pytest.raises(ValueError, match="is a folder"):
        neo_ai2.read(tmp_path)
    with pytest.raises(TypeError, match="path"):
        neo_ai2.read(CURRENT)


def test_reading_abf_imports_no_heavy_library(tmp_path):
    path = lab_files.write_abf1(tmp_path / "a.abf", COUNTS[..., None])
    code = "import sys, neo_ai2; neo_ai2.read(sys.argv[1]); print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", code, path], text=True).split()
    assert not {"matplotlib", "pandas", "numba", "nixio", "pyabf"} & set(imported)


@pytest.mark.parametrize("fault", ["ImportError", "TypeError"])
def test_a_library_that_fails_to_import_is_not_blamed_on_the_file(tmp_path, monkeypatch, fault):
    (tmp_path / "pynwb.py").write_text(f"raise {fault}('another hdmf')")
    monkeypatch.syspath_prepend(tmp_path)
    for module in "pynwb", "neo_ai2.io.readers.nwb":
        monkeypatch.delitem(sys.modules, module, raising=False)
    (tmp_path / "a.nwb").write_bytes(bytes(100))
    with pytest.raises(ImportError, match=r"fails to import.*another hdmf"):
        neo_ai2.read(tmp_path / "a.nwb")
