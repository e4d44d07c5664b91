"""Every level that the amplitudes of the events show, and a finding where levels do not do."""

import numpy as np
import pytest
from refined_support import SCHEME, codes, f1, patch, values_of
from scipy import signal as dsp
from scipy.ndimage import gaussian_filter1d
from support import RECORDINGS, as_signal, needs_recordings

from neo_ai2 import annotate, idealize, read

RATE = 25e3
TRIANGLE = [[0, 20, 60], [200, 0, 150], [100, 80, 0]]


def scheme(rates, conductances, **changes):
    usual = {"rates": rates, "conductances": conductances, "snr": 18, "noise_corner": 4000}
    return patch(**SCHEME | usual | changes)


def with_stretches(recording, stretches):
    """With a current added to each (start, duration), through the simulated filter."""
    added = np.zeros(len(recording.signal))
    for start, duration, current in stretches:
        added[round(start * RATE) : round((start + duration) * RATE)] = current
    filtered = dsp.lfilter(*dsp.bessel(4, 2000, norm="mag", fs=RATE), added)
    return as_signal(values_of(recording) + filtered, RATE)


LADDERS = {
    "close to the main level": (TRIANGLE, [0, 0.82, 1], 6),
    "close to the closed level": (TRIANGLE, [0, 0.2, 1], 6),
    "rare": ([[0, 0, 30], [100, 0, 100], [60, 7, 0]], [0, 0.6, 1], 12),
    "steps that differ fiftyfold": (
        [[0, 10, 0, 0], [60, 0, 100, 0], [0, 90, 0, 80], [0, 0, 120, 0]],
        [0, 1, 9, 60],
        6,
    ),
}


@pytest.mark.parametrize(("rates", "conductances", "seconds"), LADDERS.values(), ids=LADDERS)
def test_each_level_is_found_at_its_amplitude_and_with_its_time(rates, conductances, seconds):
    recording = scheme(rates, conductances, duration=seconds)
    result = idealize(recording.signal)
    assert result.levels.magnitude == pytest.approx(2 * np.array(conductances), rel=0.03)
    assert np.mean(result.states != recording.states) < 0.02
    assert result.quality.verdict == "good"


def test_two_kinds_of_channel_give_both_steps_and_their_sum():
    small = patch(opening_rate=20, closing_rate=50, amplitude=1.5, snr=15, duration=6)
    large = patch(opening_rate=40, closing_rate=200, snr=np.inf, duration=6, seed=1)
    result = idealize(small.signal + large.signal)
    assert result.levels.magnitude == pytest.approx([0, 1.5, 2, 3.5], rel=0.02)


def test_a_close_level_does_not_lengthen_the_dead_time_of_openings():
    close, plain = (idealize(scheme(TRIANGLE, [0, x, 1]).signal) for x in (0.82, 1))
    assert "close_levels" in codes(close, "note")
    assert close.quality.dead_time < 1.5 * plain.quality.dead_time


def test_an_edge_that_passes_a_sublevel_is_no_dwell_there():
    recording = scheme([[0, 10, 100], [100, 0, 50], [150, 10, 0]], [0, 0.5, 1], duration=8)
    found, true = (
        np.count_nonzero(np.diff(states == 1)) / 2
        for states in (idealize(recording.signal).states, recording.states)
    )
    assert found == pytest.approx(true, rel=0.12)


@pytest.mark.parametrize(("frequency", "snr"), [(35, 5), (90, 15), (130, 15)])
def test_the_crests_of_an_oscillation_are_no_levels(frequency, snr):
    recording = patch(snr=snr)
    wave = 0.5 * np.sin(2 * np.pi * frequency * recording.signal.times.magnitude)
    result = idealize(as_signal(values_of(recording) + wave, RATE))
    assert result.levels.magnitude == pytest.approx([0, 2], rel=0.05)


@pytest.mark.parametrize("amplitude", [2, -2])
def test_a_level_too_many_keeps_the_direction(amplitude):
    recording = scheme(TRIANGLE, [0, 0.8, 1], amplitude=amplitude)
    result = idealize(recording.signal, n_levels=4)
    assert np.mean((result.states > 0) != (recording.states > 0)) < 0.01
    assert "level_count" in codes(result, "check")


def test_a_peak_of_too_few_events_is_flagged_and_its_remedy_finds_the_level():
    recording = patch(opening_rate=15, closing_rate=150, snr=18)
    silent = dsp.convolve(recording.states, np.ones(500), "same") < 0.5
    starts = [x / RATE for x in range(1000, 99_000, 9000) if silent[x]][:6]
    signal = with_stretches(recording, [(x, 0.005, 0.7) for x in starts])
    (finding,) = (x for x in idealize(signal).quality.findings if x.code == "unexplained_peak")
    assert (finding.severity, finding.remedy) == ("check", "n_levels=3")
    assert min(abs(float(finding.start) - x) for x in starts) < 0.002
    mended = idealize(signal, n_levels=3)
    assert mended.levels.magnitude == pytest.approx([0, 0.7, 2], abs=0.05)
    assert mended.quality.verdict == "good"


def test_a_failing_seal_has_no_peak():
    rng = np.random.default_rng(0)
    leaks = zip(
        *rng.uniform((0, 0.001), (6, 0.01), (300, 2)).T, rng.exponential(1, 300), strict=True
    )
    result = idealize(with_stretches(patch(opening_rate=0, snr=15, duration=6), leaks))
    assert "no_peak" in codes(result, "check")


def test_an_open_level_with_much_fast_noise_may_be_blocked():
    recording = patch(snr=8, open_noise=2.5)
    result = idealize(recording.signal)
    assert result.levels.magnitude == pytest.approx([0, 2], rel=0.04)
    assert f1(result, recording.states) > 0.9
    assert np.mean(result.states != recording.states) < 0.01
    assert codes(result, "check", "unreliable") == {"fast_block"}


def test_block_whose_gaps_are_all_averaged_is_flagged():
    rates = [[0, 100, 100_000], [50, 0, 0], [100_000, 0, 0]]
    result = idealize(scheme(rates, [1, 0, 0], snr=30, duration=2).signal)
    assert float(result.levels[-1]) == pytest.approx(1, rel=0.1)
    assert "fast_block" in codes(result, "check")


def test_a_dropout_is_not_the_closed_level():
    recording = patch(baseline=2.2, snr=8)
    current = values_of(recording)
    for start in (20_000, 55_000, 80_000):
        current[start : start + 2000] = np.random.default_rng(start).normal(0, 0.01, 2000)
    result = idealize(as_signal(current, RATE))
    assert result.levels.magnitude == pytest.approx([0, 2], rel=0.04)
    assert np.all(result.states[20_100:21_900] < 0)
    assert result.quality.verdict == "check"


def test_one_long_closure_outweighs_brief_partial_ones():
    always_open = patch(opening_rate=0, baseline=3, snr=12, duration=3)
    partial = [(x, 0.002, -1.55) for x in (1.1, 1.4, 1.8, 2.1, 2.5, 2.8)]
    result = idealize(with_stretches(always_open, [(0.1, 0.6, -2), *partial]))
    assert result.levels.magnitude == pytest.approx([0, 2], rel=0.04)


def test_a_few_closures_under_a_smooth_wobble_are_a_channel():
    noise = patch(opening_rate=0, snr=20, sampling_rate=4000, cutoff=1000, duration=20)
    wobble = gaussian_filter1d(np.random.default_rng(0).standard_normal(80_000), 60)
    shape = np.ones(80_000)
    shape[np.array([5, 17, 36, 41, 70])[:, None] * 1000 + np.arange(16)] = 0
    current = values_of(noise) + gaussian_filter1d(shape, 0.5) * (2 + 0.2 * wobble / wobble.std())
    result = idealize(as_signal(current + 0.2, 4000))
    assert result.levels.magnitude == pytest.approx([0, 2], rel=0.1)
    assert len(result.open_epochs) == 6


@needs_recordings
def test_a_real_dropout_is_excluded_and_a_real_failing_seal_is_flagged():
    (dropout,), (seal,) = (
        annotate(read(RECORDINGS / f"labs/cftr_03n180{x}.abf")) for x in (28, 37)
    )
    assert dropout.levels.magnitude == pytest.approx([0, 0.58], abs=0.08)
    assert dropout.p_open < 0.05
    assert "no_peak" in codes(seal, "check")
