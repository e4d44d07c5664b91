"""The instruments of nanopore laboratories, and formats that say little of themselves."""

import pickle
import sys

import h5py
import instrument_files
import numpy as np
import pytest
import quantities as pq
from batch_support import current, openings
from export_support import CURRENT, VOLTAGE, holds, starts, voltages
from lab_files import write_abf1
from support import RECORDINGS, needs_recordings

import neo_ai2
from neo_ai2 import AI2Warning, batch

COUNTS = np.random.default_rng(0).integers(-900, 900, (3, 200))
RAW = {"sampling_rate": 1e4, "units": "pA"}
both_ways = pytest.mark.parametrize("lazy", [False, True])
pytestmark = pytest.mark.filterwarnings("error::neo_ai2.AI2Warning")


def signals(path, **options):
    """Those of the first sweep. Lazy ones must survive the way to a worker."""
    found = neo_ai2.read(path, **options).segments[0].analogsignals
    return [pickle.loads(pickle.dumps(x)).load() if options.get("lazy") else x for x in found]


@both_ways
def test_of_a_vc100_only_the_top_bits_count(tmp_path, lazy):
    path = instrument_files.write_vc100(tmp_path / "a.log", [3, 2**14 + 1, 2**15, 3 * 2**14] * 50)
    found = holds(path, [[-2400, -1150, 100, 1350] * 50], rate=4e6, lazy=lazy)
    assert voltages(found) == [200]
    (tmp_path / "a.mat").unlink()
    with pytest.raises(ValueError, match=r"a\.mat or a\.json, and neither is beside it"):
        neo_ai2.read(path)


@both_ways
@pytest.mark.parametrize("embedded", [False, True])
def test_a_vc400_has_its_settings_beside_or_before_the_samples(tmp_path, embedded, lazy):
    path = instrument_files.write_vc400(tmp_path / "a.log", COUNTS[0], embedded)
    holds(path, COUNTS[:1] / 8 - 50, rate=5e6, lazy=lazy)


@both_ways
def test_the_segments_of_qub_are_sweeps(tmp_path, lazy):
    path = instrument_files.write_qdf(tmp_path / "a.qdf", COUNTS[..., None])
    assert starts(holds(path, COUNTS / 100, units="pA", lazy=lazy)) == [0, 2, 4]
    instrument_files.write_qdf(path, COUNTS.T[None])
    np.testing.assert_allclose(
        np.hstack([x.magnitude for x in signals(path, units="pA")]), COUNTS.T / 100, 1e-6
    )


@both_ways
@pytest.mark.parametrize("meta", ["Raw", "IntermediateData"])
def test_bulk_fast5_has_many_pores_and_one_voltage(tmp_path, meta, lazy):
    pores, bias = dict(zip([10, 2, 1], COUNTS, strict=True)), np.repeat([-36, 28], 100)
    path = instrument_files.write_fast5(tmp_path / "a.fast5", pores, bias, meta)
    *currents, voltage = signals(path, lazy=lazy)
    assert [x.name for x in currents] == ["Channel_1", "Channel_2", "Channel_10"]
    assert (currents[0].units, voltage.units, voltage.sampling_rate) == (pq.pA, pq.mV, 4 * pq.kHz)
    np.testing.assert_allclose([x.magnitude[:, 0] for x in currents], (COUNTS[::-1] + 10) / 4)
    np.testing.assert_array_equal(voltage.magnitude[:, 0], np.repeat([180, -140], 100))


@both_ways
def test_plain_hdf5_has_units_and_a_rate_in_its_attributes(tmp_path, lazy):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.attrs["sampling_rate"] = 1e4
        for number, *sweep in zip([1, 2, 10], CURRENT, VOLTAGE, strict=True):
            for name, unit, values in zip("IV", ["pA", "mV"], sweep, strict=True):
                file.create_dataset(f"sweep_{number}/{name}", data=values).attrs["units"] = unit
    with pytest.warns(AI2Warning, match="sampling_rate"):
        holds(path, CURRENT, VOLTAGE, lazy=lazy)


def test_hdf5_counts_are_not_taken_for_the_unit_that_they_are_yet_to_be_scaled_to(tmp_path):
    with h5py.File(path := tmp_path / "a.hdf5", "w") as file:
        file.create_dataset("I", data=COUNTS[:1]).attrs.update(units="pA", scale=100)
    with pytest.warns(AI2Warning, match="'scale' may scale its counts|unit of 'I' is unknown"):
        assert not signals(path, sampling_rate=1e4)[0].dimensionality
    holds(path, COUNTS[:1] / 100, gain=0.01, **RAW)


@both_ways
@pytest.mark.parametrize("name", ["a.bin", "a.dat", "a.ch0"])
def test_raw_binary_is_read_as_the_user_says(tmp_path, name, lazy):
    (path := tmp_path / name).write_bytes(b"\1" * 7 + COUNTS[0].astype(">i2").tobytes())
    layout = {"dtype": ">i2", "header_bytes": 7, "gain": 0.5, "offset": 3}
    holds(path, COUNTS[:1] / 2 + 3, lazy=lazy, **layout, **RAW)
    with pytest.raises(ValueError, match=f"{name}.*dtype="):
        neo_ai2.read(path, **RAW)
    with pytest.warns(AI2Warning, match="cut short by 1 byte.*header_bytes="):
        neo_ai2.read(path, dtype=">i2", **RAW)


def test_the_fields_of_raw_binary_are_channels(tmp_path):
    row = [("I (pA)", ">f8"), ("V (mV)", ">f4")]
    np.rec.fromarrays([CURRENT[0], VOLTAGE[0]], row).tofile(tmp_path / "a.bin")
    holds(tmp_path / "a.bin", CURRENT[:1], VOLTAGE[:1], dtype=row, sampling_rate=1e4)


def test_absurd_values_are_an_error(tmp_path):
    CURRENT[0].astype("<f4").tofile(path := tmp_path / "a.bin")
    with pytest.raises(ValueError, match=r"a\.bin.*no amplifier gives"):
        neo_ai2.read(path, dtype="<f4", sampling_rate=1e4, units="A")
    with pytest.raises(ValueError, match=r"a\.bin.*no amplifier gives"):
        neo_ai2.read(path, dtype=">f4", **RAW)


def test_a_spare_input_may_have_an_impossible_unit(tmp_path):
    np.rec.fromarrays(CURRENT[:2]).tofile(path := tmp_path / "a.bin")
    row = [("I (pA)", "f8"), ("spare (A)", "f8")]
    assert [x.name for x in signals(path, dtype=row, sampling_rate=1e4)] == ["I", "spare"]


@both_ways
def test_the_chunks_of_elements_are_one_recording(tmp_path, lazy):
    rows = np.c_[CURRENT[0] / 1e3, np.full(200, 150)]
    path = instrument_files.write_elements(tmp_path / "a.edh", rows)
    holds(path, CURRENT[:1], rows.T[1:], rate=1250, lazy=lazy)
    (tmp_path / "a_001.dat").unlink()
    with pytest.raises(ValueError, match="chunk 001 is missing"):
        neo_ai2.read(path)


@pytest.mark.parametrize(
    "command",
    [
        np.linspace(-100, 100, 200),
        abs(np.arange(200) % 25 * 8 - 100),
        50 * np.sin(np.arange(200) / 8),
    ],
    ids=["ramp", "triangle", "sine"],
)
def test_the_voltage_of_elements_may_change_throughout(tmp_path, command):
    path = instrument_files.write_elements(tmp_path / "a.edh", np.c_[CURRENT[0] / 1e3, command])
    holds(path, CURRENT[:1], [command], rate=1250)
    CURRENT.astype("<f4").tofile(tmp_path / "a_000.dat")
    with pytest.raises(ValueError, match="not rows of currents and a voltage"):
        neo_ai2.read(tmp_path / "a_000.dat")


def test_files_without_a_count_that_end_within_a_sample_are_told(tmp_path):
    header = instrument_files.write_elements(tmp_path / "a.edh", np.c_[CURRENT[0] / 1e3, [9] * 200])
    log = instrument_files.write_vc400(tmp_path / "a.log", COUNTS[0], True)
    for path, cut in (header, tmp_path / "a_002.dat"), (log, log):
        whole = signals(path)[0].magnitude
        cut.write_bytes(cut.read_bytes()[:-1])
        with pytest.warns(AI2Warning, match="cut short by 1 byte or more"):
            np.testing.assert_array_equal(signals(path)[0].magnitude, whole[:-1])


def test_the_chunks_of_elements_may_be_abf(tmp_path):
    (tmp_path / "a.edh").write_text("EDH Version: 2.0\n")
    for i, counts in enumerate(COUNTS):
        write_abf1(tmp_path / f"a_CH001_{i:03d}.abf", counts[None, :, None])
    holds(tmp_path / "a.edh", [COUNTS.ravel() / 100], lazy=True)


@both_ways
def test_the_groups_of_tdms_are_sweeps(tmp_path, lazy):
    nptdms = pytest.importorskip("nptdms")
    about = {"unit_string": "pA", "wf_increment": 1e-4}
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as file:
        for i, sweep in enumerate(CURRENT):
            for half in np.split(sweep, 2):
                file.write_segment([nptdms.ChannelObject(f"run {i}", "I", half, about)])
    holds(tmp_path / "a.tdms", CURRENT, lazy=lazy)


def test_the_message_for_smrx_names_its_reader(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sonpy", None)
    (tmp_path / "a.smrx").write_bytes(bytes(100))
    with pytest.raises(ImportError, match=r"a\.smrx.*sonpy.*export the file from Spike2"):
        neo_ai2.read(tmp_path / "a.smrx")


@pytest.mark.parametrize(("name", "package"), [("a.cfs", "stfio"), ("a.edf", "pyedflib")])
def test_a_package_that_neo_lacks_is_named(tmp_path, monkeypatch, name, package):
    monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / name).write_bytes(bytes(100))
    with pytest.raises(ImportError, match=f"{name}: .*{package}, which is missing; .*install"):
        neo_ai2.read(tmp_path / name)


def test_a_search_takes_each_recording_once_and_no_log_of_text(tmp_path):
    (day := tmp_path / "day").mkdir()
    instrument_files.write_vc400(day / "a.log", 400 + 80 * current(10))
    instrument_files.write_elements(day / "b.edh", np.c_[current(12), np.full(4800, 100)])
    (day / "notes.log").write_text("10:31 the seal is good\n")
    current(14).astype("<f4").tofile(day / "c.bin")
    options = {"report": False, "formats": ["csv"]}
    with pytest.warns(AI2Warning, match=r"passed over.*c\.bin.*notes\.log"):
        batch.run(day, tmp_path / "out", **options)
    assert openings(tmp_path / "out") == {"a": 10, "b": 12}
    with pytest.warns(AI2Warning):
        batch.run(day, tmp_path / "raw", dtype=np.float32, **RAW, **options)
    assert openings(tmp_path / "raw") == {"a": 10, "b": 12, "c": 14}


@needs_recordings
@pytest.mark.parametrize(
    ("name", "n", "rate", "mean"),
    [
        ("spheres.log", 102_400, 6.25e6, 7576),
        ("dna.log", 25_600, 5e6, -4322),
        ("bulk.fast5", 500_000, 1e4, 60.07),
        ("mosaic.qdf", 500_000, 5e5, -1.227),
    ],
)
def test_real_files_have_the_values_that_their_own_programs_give(name, n, rate, mean):
    signal = signals(RECORDINGS / "instruments" / name, units="pA")[0]
    found = len(signal), float(signal.sampling_rate), signal.magnitude.mean(dtype=float)
    assert found == pytest.approx((n, rate, mean), rel=1e-3)
