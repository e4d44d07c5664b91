import matplotlib.pyplot as plt
import numpy as np
import pytest
import quantities as pq
from dcio.formats import scn
from lab_files import write_scan
from support import RECORDINGS, needs_recordings, result_of

import neo_ai2
from neo_ai2 import dwells, plots

STATES = np.repeat([0, 1, 2, 0, 1, 0, -1, 0, 1, 0], [10, 20, 5, 15, 3, 8, 30, 10, 7, 13])


def dwt(folder, content):
    (folder / "a.dwt").write_text(content)
    return neo_ai2.load(folder / "a.dwt")


def test_a_dwt_file_gives_back_each_stretch(tmp_path):
    ours = result_of(STATES, levels=(0, -0.4, -0.8), t_start=2 * pq.s)
    neo_ai2.save(ours, tmp_path / "a.dwt")
    first, second = neo_ai2.load(tmp_path / "a.dwt")
    np.testing.assert_array_equal(np.r_[first.states, [-1] * 30, second.states], STATES)
    np.testing.assert_allclose(second.levels.rescale(pq.pA).magnitude, [0, -0.4, -0.8])
    assert second.open_epochs.times == ours.open_epochs.times[-1:]
    with pytest.raises(ValueError, match="no copy of the recording"):
        _ = first.corrected


def test_classes_are_ordered_by_their_distance_from_class_0(tmp_path):
    header = "Segment: 1 Dwells: 4 Sampling(ms): 0.1 Start(ms): 0 ClassCount: 3 6 1 2 1 5 1\n"
    (result,) = dwt(tmp_path, header + "0\t1\n1\t0.2345\n2\t2\n0\t1\n")
    np.testing.assert_array_equal(result.levels.magnitude, [0, -1, -4])
    assert list(result.level_epochs.array_annotations["level"]) == [0, 2, 1, 0]
    assert float(result.mean_open_time) == pytest.approx(2.2345e-3, abs=1e-6)


def test_without_amplitudes_the_levels_have_no_unit(tmp_path):
    (result,) = dwt(tmp_path, "Segment: 1   Dwells: 3\n\t0\t3\n\t1\t1,5\n\t0\t1.5\n\n")
    assert (result.p_open, result.levels.units) == (0.25, pq.dimensionless)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0\t1\n", "no line 'Segment"),
        ("Segment: 1 Dwells: 3\n0\t1\n1\t2\n", "truncated"),
        ("Segment: 1 Dwells: 2\n0\t1\n-1\t2\n", "line 3"),
        ("Segment: 1 Dwells: 2\n0\t1\n1\t-2\n", "durations"),
    ],
)
def test_a_bad_dwt_file_is_named(tmp_path, content, cause):
    with pytest.raises(ValueError, match=rf"a\.dwt.*{cause}"):
        dwt(tmp_path, content)


def test_scn_has_sweeps_unusable_intervals_and_fitted_amplitudes(tmp_path):
    amplitudes = np.tile([0, 1], 20) * np.arange(-540, -500)
    flags = np.zeros(40, int)
    flags[[5, 20]] = scn.FLAG_UNUSABLE, scn.FLAG_SWEEP_FIRST
    path = scn.write(tmp_path / "a.scn", np.tile([3e-3, 1e-3], 20), amplitudes, flags, calfac=0.01)
    first, second = neo_ai2.load(path)
    assert (len(first.open_epochs), len(first.excluded_epochs), second.p_open) == (9, 1, 0.25)
    assert float(first.levels[1]) == pytest.approx(np.delete(amplitudes[1::2], 2).mean() / 100)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(ValueError, match="truncated"):
        neo_ai2.load(path)


@pytest.mark.parametrize(("name", "version"), [("a.scn", 103), ("a.DAT", 103), ("a.scn", 104)])
def test_a_record_of_scan_has_the_long_header(tmp_path, name, version):
    path = write_scan(tmp_path / name, [3, 1] * 10 + [3], [0, -3053] * 10 + [0], version)
    (result,) = neo_ai2.load(path)
    assert float(result.levels[1]) == pytest.approx(-3.053)
    assert (result.command_voltage, result.p_open) == (100 * pq.mV, 0.25)


@pytest.mark.parametrize("header", [{"calibration": 1e17}, {"millivolts": 1e9}, {"calibration": 0}])
def test_an_absurd_header_of_scan_is_an_error(tmp_path, header):
    path = write_scan(tmp_path / "a.scn", [3, 1, 3], [0, -3053, 0], **header)
    with pytest.raises(ValueError, match=r"a\.scn.*damaged"):
        neo_ai2.load(path)


def test_imported_dwells_can_be_fitted_plotted_and_saved(tmp_path):
    times = np.random.default_rng(0).exponential([0.02, 0.002], (2000, 2)).ravel()
    path = scn.write(tmp_path / "a.scn", times, np.tile([0, 5], 2000), np.zeros(4000), Emem=-80)
    results = neo_ai2.load(path)
    (tau,) = dwells.fit_exponentials(results, "open").time_constants
    assert float(tau.rescale(pq.ms)) == pytest.approx(2, rel=0.07)
    slope = dwells.conductance(results, reversal_potential=-180 * pq.mV).conductance
    assert float(slope) == pytest.approx(50)
    assert plots.dwell_histogram(results, "closed").has_data()
    plt.close("all")
    neo_ai2.save(results, tmp_path / "a.nix")
    assert neo_ai2.load(tmp_path / "a.nix")[0].summary() == results[0].summary()


@needs_recordings
def test_real_files_agree_with_their_own_rows():
    path = RECORDINGS / "formats/example1_qub.dwt"
    classes, durations = np.loadtxt(path, skiprows=1).T
    assert neo_ai2.load(path)[0].p_open == pytest.approx(classes @ durations / durations.sum())
    record = scn.read(path := RECORDINGS / "formats/CH82.scn")
    found = neo_ai2.load(path)[0].open_epochs.durations.magnitude
    np.testing.assert_allclose(found, record.intervals[record.open_mask], atol=1e-6)
