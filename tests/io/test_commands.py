"""The command waveform, as ABF and NWB files give it."""

import warnings
from datetime import UTC, datetime

import numpy as np
import pyabf
import pytest
from export_support import commands, sampled
from lab_files import abf1_waveform, write_abf1, write_abf2
from support import RECORDINGS, needs_recordings

import neo_ai2
from neo_ai2.io.readers.abf.command import _epoch

COUNTS = np.zeros((3, 1280, 1))
STEP, RAMP, PULSE = 1, 2, 3


@pytest.mark.parametrize("stays", [False, True])
def test_epochs_grow_from_sweep_to_sweep(tmp_path, stays):
    epochs = abf1_waveform(-90, (STEP, -60, 20, 200), (RAMP, 50, 0, 500))
    path = write_abf1(tmp_path / "a.abf", COUNTS, *epochs, (2588, "i", 100), (2304, "h", stays))
    for sweep, found in enumerate(commands(path)):
        level, after = -60 + 20 * sweep, 50 if stays else -90
        step = np.repeat([after if sweep else -90, level], [20, 200 + 100 * sweep])
        expected = np.r_[step, np.linspace(level, 50, 500), np.full(560 - 100 * sweep, after)]
        np.testing.assert_allclose(found, expected)


def test_version_2_has_its_steps(tmp_path):
    path = write_abf2(tmp_path / "a.abf", COUNTS[..., 0], holding=-100, first=-60, increment=20)
    np.testing.assert_array_equal(commands(path)[2], np.repeat([-100, -20, -100], [20, 100, 1160]))


def test_a_train_has_its_pulses():
    train = {"nEpochType": PULSE, "fEpochInitLevel": 10.0, "fEpochLevelInc": 0.0}
    train |= {"lEpochInitDuration": 3000, "lEpochDurationInc": 0}
    train |= {"lEpochPulseWidth": 200, "lEpochPulsePeriod": 1000}
    found = sampled(_epoch(train, 0, 50, -70.0, 5000), 50, 1, 3000)
    np.testing.assert_allclose(found, np.tile(np.repeat([10, -70], [200, 800]), 3))


def test_a_stimulus_file_is_sought_beside_the_recording(tmp_path):
    fields = (2296, "4h", 1, 0, 2, 0), (2708, "f", 2), (2736, "256s", rb"C:\Axon\wave.abf")
    path = write_abf1(tmp_path / "a.abf", COUNTS, *fields, (1394, "f", -70))
    with pytest.warns(neo_ai2.AI2Warning, match="stimulus file 'wave.abf' is not beside it"):
        assert "command_waveform" not in neo_ai2.read(path).segments[0].analogsignals[0].annotations
    wave = np.r_[np.full(280, -40.0), np.linspace(-20, 30, 1000)]
    write_abf1(tmp_path / "wave.abf", np.round(100 * wave)[None, :, None])
    for found in commands(path):
        holding = np.full(1280 // 64, -70)
        np.testing.assert_allclose(found, np.r_[holding, 2 * wave[:1240], holding], atol=0.05)


@pytest.mark.parametrize(("name", "warns"), [(b"Piezo", True), (b"Vm", False)])
def test_a_user_list_is_mentioned_unless_the_membrane_voltage_was_recorded(tmp_path, name, warns):
    fields = *abf1_waveform(-90, (STEP, -60, 20, 200)), (3360, "h", 1), (452, "10s", name)
    path = write_abf1(tmp_path / "a.abf", np.zeros((3, 1280, 2)), *fields)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        neo_ai2.read(path)
    assert any("user list" in str(warning.message) for warning in caught) == warns


def test_a_small_pulse_does_not_displace_the_holding_voltage(tmp_path):
    path = write_abf1(tmp_path / "a.abf", COUNTS, *abf1_waveform(-70, (STEP, -75, 0, 200)))
    assert neo_ai2.read(path).segments[0].analogsignals[0].annotations["command_voltage"] == -70


@needs_recordings
@pytest.mark.parametrize("name", ["protocols/pore_steps.abf", "formats/05210017_vc_abf1.abf"])
def test_real_commands_agree_with_pyabf(name):
    np.testing.assert_allclose(commands(RECORDINGS / name)[0], pyabf.ABF(RECORDINGS / name).sweepC)


@pytest.mark.parametrize("in_table", [False, True])
def test_nwb_pairs_each_response_with_its_stimulus(tmp_path, in_table):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("patch", "1", datetime(2024, 1, 1, tzinfo=UTC))
    device = file.create_device(name="amplifier")
    electrode = file.create_icephys_electrode(name="e", description="", device=device)
    waves = [np.repeat([-80.0, test, -80], [100, 300, 100]) for test in (-20, 40)]
    for i, wave in enumerate(waves):
        common = {"electrode": electrode, "gain": 1.0, "rate": 1e4, "starting_time": 2.0 * i}
        stimulus = pynwb.icephys.VoltageClampStimulusSeries(
            name=f"s{i}", data=wave, conversion=1e-3, **common
        )
        response = pynwb.icephys.VoltageClampSeries(name=f"r{i}", data=0 * wave, **common)
        if in_table:
            file.add_intracellular_recording(electrode, stimulus=stimulus, response=response)
        else:
            file.add_stimulus(stimulus)
            file.add_acquisition(response)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
        io.write(file)
    np.testing.assert_allclose(commands(tmp_path / "a.nwb"), waves)


def test_an_nwb_stimulus_keeps_its_own_start(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("patch", "1", datetime(2024, 1, 1, tzinfo=UTC))
    device = file.create_device(name="amplifier")
    electrode = file.create_icephys_electrode(name="e", description="", device=device)
    common = {"electrode": electrode, "gain": 1.0, "rate": 1e4}
    wave, kinds = np.repeat([-0.08, 0.04], 200), pynwb.icephys
    file.add_stimulus(
        kinds.VoltageClampStimulusSeries(name="s", data=wave, starting_time=10.01, **common)
    )
    file.add_acquisition(
        kinds.VoltageClampSeries(name="r", data=np.zeros(600), starting_time=10.0, **common)
    )
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
        io.write(file)
    expected = np.repeat([np.nan, -80, 40, np.nan], [100, 200, 200, 100])
    np.testing.assert_allclose(commands(tmp_path / "a.nwb"), [expected])
