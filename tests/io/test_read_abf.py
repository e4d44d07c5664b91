import pickle
from datetime import datetime

import neo
import numpy as np
import pyabf
import pytest
import quantities as pq
from lab_files import abf1_waveform, write_abf1, write_abf2
from support import RECORDINGS, needs_recordings

import neo_ai2

COUNTS = np.random.default_rng(0).integers(-900, 900, (3, 1000, 2))
STEP, RAMP = 1, 2


def signals(path, channel=0, **options):
    return [segment.analogsignals[channel] for segment in neo_ai2.read(path, **options).segments]


def voltages(path):
    found = [signal.annotations.get("command_voltage") for signal in signals(path)]
    return [None if voltage is None else float(voltage.rescale(pq.mV)) for voltage in found]


@pytest.mark.parametrize("version", [1.3, 1.83])
def test_sweeps_and_channels_are_told_apart(tmp_path, version):
    path = write_abf1(tmp_path / "a.ABF", COUNTS, (178, "f", 5.0), version=version)
    assert neo_ai2.read(path).rec_datetime == datetime(2024, 1, 31, 1)
    for channel, (name, unit) in enumerate([("Im", pq.pA), ("Vm", pq.mV)]):
        for sweep, signal in enumerate(signals(path, channel)):
            assert (signal.name, signal.units, signal.file_origin) == (name, unit, str(path))
            assert (signal.sampling_rate, signal.t_start) == (10 * pq.kHz, 5 * sweep * pq.s)
            assert signal.annotations == {"sweep": sweep}
            np.testing.assert_allclose(
                signal.magnitude[:, 0], COUNTS[sweep, :, channel] / 100, 1e-6
            )


@pytest.mark.parametrize(("tick", "seconds"), [(12.5, 1.0), (0.0, 4.0)])
def test_start_times_count_in_ticks_or_else_in_samples_of_all_channels(tmp_path, tick, seconds):
    path = write_abf1(tmp_path / "a.abf", COUNTS, (130, "f", tick), starts=[0, 80_000, 240_000])
    assert [float(signal.t_start) for signal in signals(path)] == [0, seconds, 3 * seconds]


def test_version_2_agrees_with_neo(tmp_path):
    path = write_abf2(tmp_path / "a.abf", COUNTS[..., 0], holding=-100, first=-60, increment=20)
    segments = neo.io.AxonIO(path).read_block().segments
    for sweep, (ours, segment) in enumerate(zip(signals(path), segments, strict=True)):
        np.testing.assert_allclose(ours.magnitude[:, 0], COUNTS[sweep, :, 0] / 200, 1e-6)
        np.testing.assert_allclose(ours.magnitude, segment.analogsignals[0].magnitude, 1e-6)
        assert (ours.name, ours.t_start) == ("Im", 2 * sweep * pq.s)
        assert ours.annotations["amplifier_cutoff"] == 5 * pq.kHz
    assert voltages(path) == [-60, -40, -20]


def test_a_short_file_from_pyabf_keeps_a_rate_that_is_no_whole_number(tmp_path):
    pyabf.abfWriter.writeABF1(np.ones((2, 100)), tmp_path / "a.abf", 1e6 / 15)
    for signal in signals(tmp_path / "a.abf"):
        assert float(signal.sampling_rate) == pytest.approx(1e6 / 15, rel=1e-12)
        np.testing.assert_allclose(signal.magnitude, np.ones((100, 1)), 1e-3)


def test_samples_are_not_mistaken_for_the_header_of_a_later_version(tmp_path):
    counts = np.full((1, 3000, 1), 1)
    (signal,) = signals(write_abf1(tmp_path / "a.abf", counts, version=1.3))
    np.testing.assert_allclose(signal.magnitude, 0.01, 1e-6)
    assert "amplifier_cutoff" not in signal.annotations


@pytest.mark.parametrize(
    ("version", "fields", "gain", "cutoff"),
    [
        (1.83, [(4512, "h", 1), (4576, "f", 20), (4640, "f", 2000)], 20, 2 * pq.kHz),
        (1.83, [(4512, "h", 0), (4576, "f", 20), (4640, "f", 2000)], 1, None),
        (1.83, [(4512, "h", 1), (4576, "f", 20), (4640, "f", 1e5)], 20, None),
        (1.5, [(262, "hhhff", 1, 0, 0, 20, 2000)], 20, 2 * pq.kHz),
        (1.5, [(262, "hhhff", 1, 1, 0, 20, 2000)], 1, None),
    ],
)
def test_the_telegraph_counts_only_where_it_is_enabled(tmp_path, version, fields, gain, cutoff):
    signal = signals(write_abf1(tmp_path / "a.abf", COUNTS, *fields, version=version))[0]
    np.testing.assert_allclose(signal.magnitude[:, 0], COUNTS[0, :, 0] / 100 / gain, 1e-6)
    assert signal.annotations.get("amplifier_cutoff") == cutoff


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        (abf1_waveform(-100, (STEP, -120, 0, 500), (STEP, -60, 20, 200)), [-60, -40, -20]),
        (abf1_waveform(-100, (STEP, -100, 0, 500), (STEP, 0, 0, 200)), [0] * 3),
        (abf1_waveform(-70, (STEP, -80, 0, 20)), [-70] * 3),
        ([(1394, "f", -80)], [-80] * 3),
        ([(1394, "f", 0)], [None] * 3),
        ([(1394, "ff", -80, -60)], [None] * 3),
        ([(1394, "f", -80), (1346, "8s", b"pA")], [None] * 3),
        (abf1_waveform(-100, (RAMP, 60, 0, 500)), [None] * 3),
        (abf1_waveform(-100, (STEP, -120, 0, 500), (STEP, -40, 0, 200)), [None] * 3),
        ([*abf1_waveform(-100, (STEP, -40, 0, 200)), (3360, "h", 1)], [None] * 3),
    ],
    ids=["family", "step", "seal", "held", "unset", "dual", "clamp", "ramp", "two steps", "list"],
)
def test_the_command_voltage_is_given_only_when_it_is_certain(tmp_path, fields, expected):
    assert voltages(write_abf1(tmp_path / "a.abf", COUNTS, *fields)) == expected


@pytest.mark.parametrize("size", [10, 3000, 10_000])
def test_a_truncated_file_is_named(tmp_path, size):
    path = write_abf1(tmp_path / "cut.abf", COUNTS)
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(ValueError, match=r"cut\.abf.*truncated"):
        neo_ai2.read(path, lazy=True)


def test_a_split_clock_is_refused(tmp_path):
    with pytest.raises(ValueError, match="sampling rate changes"):
        neo_ai2.read(write_abf1(tmp_path / "a.abf", COUNTS, (126, "f", 500)))


def test_a_lazy_signal_loads_what_an_eager_one_holds(tmp_path, monkeypatch):
    monkeypatch.setattr("neo_ai2.io._lazy.BUFFER", 1000)
    path = write_abf1(tmp_path / "a.abf", COUNTS, (178, "f", 5.0))
    eager, proxy = signals(path, 1)[2], pickle.loads(pickle.dumps(signals(path, 1, lazy=True)[2]))
    assert isinstance(proxy, neo.io.proxyobjects.AnalogSignalProxy)
    np.testing.assert_allclose(proxy.load().magnitude[:, 0], COUNTS[2, :, 1] / 100, 1e-6)
    part = proxy.time_slice(10_010 * pq.ms, 10.05 * pq.s)
    np.testing.assert_array_equal(part, eager[100:500])
    assert (part.t_start, part.name, part.annotations) == (10.01 * pq.s, "Vm", {"sweep": 2})
    with pytest.raises(ValueError, match="absolute times"):
        proxy.time_slice(0 * pq.s, 0.05 * pq.s)


@needs_recordings
def test_real_files_agree_with_pyabf():
    # The other folders hold made files that are damaged, or that pyabf misreads.
    folders = "biological", "formats", "labs", "protocols"
    for path in sorted(path for name in folders for path in RECORDINGS.glob(f"{name}/*.abf")):
        theirs, block = pyabf.ABF(path), neo_ai2.read(path)
        assert len(block.segments) == theirs.sweepCount
        for channel, values in enumerate(theirs.data):
            ours = [segment.analogsignals[channel].magnitude[:, 0] for segment in block.segments]
            np.testing.assert_allclose(np.concatenate(ours), values, rtol=1e-6)


@needs_recordings
def test_real_headers():
    assert float(signals(RECORDINGS / "formats/File_axon_7.abf")[0].t_start) == pytest.approx(
        1050.32, abs=0.01
    )
    assert voltages(RECORDINGS / "formats/05210017_vc_abf1.abf") == [-70] * 6
    (cftr,) = signals(RECORDINGS / "biological/cftr_03n17017.abf")
    assert cftr.annotations == {"sweep": 0, "amplifier_cutoff": 1 * pq.kHz}


@pytest.mark.parametrize(("conditioner", "gain", "offset"), [(0, 1, 0), (1, 200, 3)])
def test_a_conditioner_counts_only_where_there_is_one(tmp_path, conditioner, gain, offset):
    fields = (1410, "h", conditioner), (1050, "f", 200), (1114, "f", 3)
    signal = signals(write_abf1(tmp_path / "a.abf", COUNTS, *fields))[0]
    np.testing.assert_allclose(signal.magnitude[:, 0], COUNTS[0, :, 0] / 100 / gain - offset, 1e-6)


@pytest.mark.parametrize(("enabled", "expected"), [(0, None), (1, 30 * pq.mV)])
def test_a_second_current_has_the_second_output(tmp_path, enabled, expected):
    second = (610, "8s", b"pA"), (2296, "4h", 1, enabled, 1, 1), (2328, "h", STEP)
    second += (2388, "f", 30), (2548, "i", 500)
    path = write_abf1(
        tmp_path / "a.abf", COUNTS, *abf1_waveform(-90, (STEP, -60, 20, 200)), *second
    )
    assert voltages(path) == [-60, -40, -20]
    assert signals(path, 1)[1].annotations.get("command_voltage") == expected


def test_a_file_from_before_abf_is_named(tmp_path):
    (tmp_path / "a.abf").write_bytes(np.ones(1024, "<f4").tobytes())
    with pytest.raises(ValueError, match="pCLAMP 5"):
        neo_ai2.read(tmp_path / "a.abf")
