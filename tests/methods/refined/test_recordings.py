"""The default method on other laboratories' recordings."""

import numpy as np
import pytest
from refined_support import codes
from support import RECORDINGS, as_signal, needs_recordings

from neo_ai2 import annotate, idealize, read

pytestmark = needs_recordings


# The percentages of wrong samples of QuB's SKM, as published with the Deep-Channel data.
@pytest.mark.parametrize(
    ("name", "qub"), [("10", 0.37), ("78", 0.66), ("328", 6.80), ("985sined", 37.2)]
)
def test_labelled_recordings_are_idealized_with_half_the_error_of_qub(name, qub):
    _, current, truth = np.loadtxt(RECORDINGS / f"labelled/outfinaltest{name}.csv", delimiter=",").T
    result = idealize(as_signal(current), polarity="positive")
    assert 100 * np.mean(result.states != truth) < min(qub, 6.8) / 2
    assert not codes(result) & {"no_peak", "unexplained_peak", "fast_block"}
    assert float(result.quality.hum_frequency) == pytest.approx(50, abs=0.1)


def test_an_offset_that_makes_the_direction_doubtful_is_flagged():
    current = np.loadtxt(RECORDINGS / "labelled/outfinaltest10.csv", delimiter=",")[:, 1]
    assert "close call" in idealize(as_signal(current)).quality.warnings[0]


def test_a_cluster_of_openings_agrees_with_a_half_amplitude_count():
    block = read(RECORDINGS / "biological/cluster.abf")
    (result,) = annotate(block)
    current = block.segments[0].analogsignals[0].magnitude[:, 0]
    assert np.mean(result.states != (current > 1.8)) < 0.005


def assert_two_like_channels(result):
    _, one, two = result.levels.magnitude
    assert one == pytest.approx(0.55, abs=0.1)
    assert two == pytest.approx(2 * one, rel=0.07)


def test_two_channels_with_a_burst_of_noise():
    (result,) = annotate(read(RECORDINGS / "biological/cftr_03n17003.abf"))
    assert_two_like_channels(result)
    assert np.any(np.abs(result.excluded_epochs.times.magnitude - 53) < 0.5)
    assert float(result.quality.hum_frequency) == pytest.approx(60, abs=0.1)


def test_hum_spikes_and_wander_are_no_channel():
    (result,) = annotate(read(RECORDINGS / "biological/cftr_03n17036.abf"))
    assert len(result.open_epochs) == 0


@pytest.mark.parametrize("cut", [7, 23])
def test_an_opening_with_a_ragged_end_is_no_capacitive_decay(cut):
    data = np.load(RECORDINGS / "labs/mscl_c.npz")
    result = idealize(as_signal(data["current"][cut:], float(data["rate"])))
    assert np.ptp(result.baseline.magnitude) < 0.05 * float(result.levels[1])


def test_a_few_brief_openings_are_no_spikes():
    current = np.loadtxt(RECORDINGS / "biological/ip3r.dat")
    result = idealize(as_signal(current, 2e4))
    assert result.p_open == pytest.approx(np.mean(current < -20), rel=0.25)


def test_a_column_of_labels_is_not_taken_for_the_current():
    block = read(RECORDINGS / "biological/pyr.csv")
    labels = block.segments[0].analogsignals[1].magnitude[:, 0]
    assert np.mean(annotate(block)[0].states != labels) < 0.04


def lab(name):
    data = np.load(RECORDINGS / f"labs/{name}.npz")
    return as_signal(data["current"], float(data["rate"]), str(data["units"]))


@pytest.mark.parametrize(
    ("name", "threshold"), [("mscl_a", 160), ("mscl_b", 160), ("bk_plus30", 4.5), ("bk_minus40", 7)]
)
def test_plain_gating_agrees_with_a_threshold_between_the_peaks_of_the_histogram(name, threshold):
    signal = lab(name)
    result = idealize(signal)
    assert np.mean((result.states > 0) != (np.abs(signal.magnitude[:, 0]) > threshold)) < 0.025
    assert result.quality.verdict == "good"


def test_the_halves_of_a_record_with_two_channels_have_the_levels_of_the_whole():
    signal = read(RECORDINGS / "biological/cftr_03n17003.abf").segments[0].analogsignals[0]
    for half in (signal[:300_000], signal[300_000:]):
        assert_two_like_channels(idealize(half))


def test_unlike_amplitudes_under_the_noise_stay_out_of_the_baseline():
    results = annotate(read(RECORDINGS / "protocols/ampa.axgd"))
    baselines = np.array([x.baseline.rescale("pA").magnitude[:, 0] for x in results])
    with_agonist, after = baselines[:, 800:4400], baselines[:, 5600:]
    assert abs(with_agonist.mean() - after.mean()) < 0.05
    opened = np.concatenate([x.levels.rescale("pA")[x.states[x.states > 0]] for x in results])
    assert float(opened.mean()) == pytest.approx(-0.9, abs=0.2)


def test_the_decay_back_to_zero_millivolts_makes_no_levels():
    results = annotate(read(RECORDINGS / "protocols/pore_steps.abf"))
    assert [len(result.parts[-1].levels) for result in results] == [1] * 12
