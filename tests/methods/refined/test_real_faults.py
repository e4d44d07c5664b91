"""The default method on simulated patches with the faults of real ones."""

import numpy as np
import pytest
from refined_support import codes, f1, patch, values_of
from scipy import signal as dsp
from support import as_signal

from neo_ai2 import idealize, metrics

RATE = 25e3


def filtered(values):
    """Through the simulated amplifier's filter, without its delay."""
    through = dsp.lfilter(*dsp.bessel(4, 2000, norm="mag", fs=RATE), values - values[0])
    return values[0] + np.r_[through[4:], np.full(4, through[-1])]


def recorded(shape, snr=20, seed=0):
    """A channel of 2 pA that conducts `shape` of that, on a leak of 0.5 pA."""
    noise = values_of(patch(opening_rate=0, snr=snr, duration=len(shape) / RATE, seed=seed))
    return as_signal(0.5 + filtered(2.0 * shape) + noise, RATE)


def slow_noise(n, memory, seed=0):
    noise = dsp.lfilter([1], [1, 1 / memory - 1], np.random.default_rng(seed).standard_normal(n))
    return noise / noise.std()


def stays_of(truth):
    edges = np.r_[0, np.flatnonzero(np.diff(truth)) + 1, len(truth)]
    return edges[:-1], edges[1:]


def scattered(truth):
    starts, stops = stays_of(truth)
    own = np.random.default_rng(1).normal(1, 0.1, len(starts))
    return truth * np.repeat(own, stops - starts)


def pausing_on_edges(truth):
    shape, rng = truth.astype(float), np.random.default_rng(1)
    for start, stop in zip(*stays_of(truth), strict=True):
        pause = min(15, (stop - start) // 5)
        shape[start : start + pause] *= rng.uniform(0.25, 0.75)
        shape[stop - pause : stop] *= rng.uniform(0.25, 0.75)
    return shape


def partly_flickering(truth):
    shape = truth.astype(float)
    shape[np.random.default_rng(1).integers(len(truth) - 8, size=(400, 1)) + np.arange(8)] *= 0.7
    return shape


FAULTS = {
    "each opening has its own amplitude": scattered,
    "edges pause on sublevels": pausing_on_edges,
    "partial flicker": partly_flickering,
    "a very noisy open level": lambda truth: truth * (1 + 0.2 * slow_noise(len(truth), 10)),
    "wobble": lambda truth: truth + 0.1 * slow_noise(len(truth), 500),
    "run-down": lambda truth: truth * np.linspace(1.1, 0.9, len(truth)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_of_real_channels_leaves_the_step_the_events_and_the_verdict_right(fault):
    truth = patch().states
    result = idealize(recorded(FAULTS[fault](truth)))
    assert result.levels.magnitude == pytest.approx([0, 2], rel=0.05)
    assert f1(result, truth) > 0.9
    assert result.quality.verdict == "good"


def test_run_down_is_measured():
    truth = patch(duration=8).states
    result = idealize(recorded(truth * np.linspace(1.2, 0.8, len(truth))))
    (finding,) = (x for x in result.quality.findings if x.code == "run_down")
    assert int(finding.message.split("%")[0].split()[-1]) == pytest.approx(40, abs=4)


def test_slow_noise_of_the_open_level_makes_few_false_closures():
    truth = patch(opening_rate=40, closing_rate=10, duration=8).states
    result = idealize(recorded(truth * (1 + 0.2 * slow_noise(len(truth), 30))))
    assert len(result.open_epochs) < 1.1 * metrics.n_openings(truth)


def test_a_second_channel_that_stays_open_for_long_is_no_shift_of_the_baseline():
    truth = patch(opening_rate=1500, closing_rate=150, duration=6).states.copy()
    truth[50_000:100_000] += patch(opening_rate=1500, closing_rate=150, duration=2, seed=1).states
    result = idealize(recorded(truth, snr=5))
    assert result.levels.magnitude == pytest.approx([0, 2, 4], rel=0.05)
    assert np.ptp(result.baseline.magnitude) < 0.4


def test_channels_that_open_one_after_another():
    truth = np.repeat([0, 1, 2, 3, 4], [9000, 4000, 15_000, 7000, 15_000])
    result = idealize(recorded(truth, snr=10))
    assert np.mean(result.states != truth) < 0.002


def test_a_record_of_one_second_with_three_openings():
    truth = np.repeat(np.arange(7) % 2, [5000, 300, 6000, 900, 7000, 150, 5650])
    result = idealize(recorded(scattered(truth), snr=8))
    assert f1(result, truth) == 1


def test_rare_blockades_of_mixed_depth_leave_the_pore_open():
    shape, rng = np.ones(100_000), np.random.default_rng(0)
    for start in range(2000, 100_000, 4000):
        shape[start : start + rng.integers(30, 150)] = rng.uniform(0.05, 0.45)
    result = idealize(recorded(shape, snr=30))
    current = result.levels.magnitude[result.states] + result.baseline.magnitude[:, 0]
    assert np.mean((current > 1.75) != (shape == 1)) < 0.002


def test_a_clog_neither_becomes_a_level_nor_moves_the_baseline():
    truth = patch(duration=6).states
    shape = truth.astype(float)
    shape[60_000:66_000] = -1.5 + 0.4 * slow_noise(6000, 50)
    result = idealize(recorded(shape, snr=10))
    assert result.levels.magnitude == pytest.approx([0, 2], rel=0.03)
    assert np.mean(result.states[60_000:66_000] == -1) > 0.95
    assert np.mean(result.states[68_000:] != truth[68_000:]) < 0.005


def test_louder_noise_is_analysed_and_not_thrown_away():
    recording = patch(snr=10)
    values = values_of(recording)
    values[30_000:60_000] += values_of(patch(opening_rate=0, snr=6, duration=1.2, seed=1))
    result = idealize(as_signal(values, RATE))
    assert result.quality.excluded == 0
    assert f1(result, recording.states) > 0.95


@pytest.mark.parametrize("offset", [-0.5, -0.9, -1.3])
def test_an_offset_across_zero_is_read_rightly_or_flagged(offset):
    recording = patch(baseline=offset, snr=10, open_noise=1.5)
    result = idealize(recording.signal)
    assert float(result.levels[1]) > 0
    assert codes(result, "check") <= {"direction"}


def test_stimulus_pulses_are_not_called_good():
    result = idealize(recorded((np.arange(100_000) % 2900 < 100).astype(float)))
    assert "periodic" in codes(result, "check")


def test_a_disturbance_does_not_take_the_place_of_a_small_channel():
    recording = patch(opening_rate=3, closing_rate=20, snr=4, duration=8)
    values = values_of(recording)
    values[70_000:73_000] += 5 + 3 * slow_noise(3000, 20)
    assert idealize(as_signal(values, RATE)).levels.magnitude == pytest.approx([0, 2], rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_open_level_is_not_read_as_flicker(seed):
    recording = patch(snr=8, open_noise=2.5, duration=20, seed=seed)
    true = np.count_nonzero(np.diff(recording.states))
    assert len(idealize(recording.signal).transitions) == pytest.approx(true, rel=0.06)


def test_hum_is_found_under_fast_gating():
    recording = patch(opening_rate=900, closing_rate=900, snr=15, hum=0.6, duration=6)
    assert float(idealize(recording.signal).quality.hum) == pytest.approx(0.6 / 2**0.5, rel=0.1)


def test_a_closed_level_that_is_left_for_good_halfway_is_not_called_good():
    truth = patch().states
    shape = truth + 0.5 * (np.arange(len(truth)) > 50_000) * (1 - truth)
    result = idealize(recorded(shape))
    assert len(result.levels) == 2 or result.quality.verdict != "good"


def test_a_few_brief_events_in_heavy_noise_are_found():
    truth = np.zeros(500_000)
    for i, length in enumerate([80, 75, 65, 60, 55, 45, 40]):
        truth[40_000 + 70_000 * i :][:length] = 1
    found = [len(idealize(recorded(truth, snr=1.82, seed=seed)).open_epochs) for seed in range(4)]
    assert sum(4 <= count <= 9 for count in found) >= 2, found


@pytest.mark.parametrize("seed", range(3))
def test_block_that_is_too_fast_for_the_filter_is_not_called_good(seed):
    rates = [[0, 100, 20_000], [50, 0, 0], [20_000, 0, 0]]
    amplifier = {"sampling_rate": 5e4, "cutoff": 5e3, "poles": 8, "noise_corner": 4000}
    recording = patch(
        opening_rate=None,
        closing_rate=None,
        rates=rates,
        conductances=[1, 0, 0],
        snr=16,
        seed=seed,
        **amplifier,
    )
    assert idealize(recording.signal).quality.verdict != "good"
