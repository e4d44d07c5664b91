"""The default method on recordings that are disturbed for a while."""

import numpy as np
import pytest
import quantities as pq
from refined_support import BURSTS, codes, patch, values_of, warned
from support import as_signal

from neo_ai2 import idealize


@pytest.mark.parametrize("opening_rate", [30, 0])
@pytest.mark.parametrize("height", [60, -60, -9])
def test_spikes_are_excluded_and_make_no_level(opening_rate, height):
    values, places = values_of(patch(opening_rate=opening_rate)), np.arange(4000, 100_000, 8000)
    values[places[:, None] + np.arange(-3, 4)] += height * np.hanning(7)
    result = idealize(as_signal(values, 25e3))
    assert len(result.levels) == 1 + (opening_rate > 0)
    assert np.all(result.states[places] == -1)
    assert result.quality.excluded < 0.02
    assert "excluded" in codes(result, "note")


def test_a_burst_of_noise_is_excluded():
    recording = patch()
    values = values_of(recording)
    values[40_000:50_000] += 5 * values_of(patch(opening_rate=0, duration=0.4, seed=1))
    result = idealize(as_signal(values, 25e3))
    assert np.mean(result.states[40_000:50_000] == -1) > 0.95
    assert result.quality.excluded < 0.13
    assert len(result.levels) == 2


ENVELOPES = {
    "mild": np.full(25_000, 1.5),
    "fading": np.linspace(5, 0, 25_000),
    "pulsing": 2.2 + 1.2 * np.sin(np.arange(25_000) / 800),
    "long": np.full(75_000, 2.0),
}
PATCHES = {
    "one channel": {},
    "white noise": {"cutoff": None, "snr": 3},
    "rare openings": {"opening_rate": 1, "closing_rate": 300},
    "nearly always open": {"opening_rate": 300, "closing_rate": 3},
    "four channels": {"n_channels": 4},
}


@pytest.mark.parametrize("envelope", ENVELOPES)
@pytest.mark.parametrize("kind", PATCHES)
def test_a_burst_of_noise_makes_no_events_and_hides_no_level(kind, envelope):
    recording, gain = patch(duration=10, **PATCHES[kind]), ENVELOPES[envelope]
    noise = values_of(patch(**PATCHES[kind] | {"opening_rate": 0, "duration": 3, "seed": 9}))
    values, burst = values_of(recording), slice(100_000, 100_000 + len(gain))
    values[burst] += gain * noise[: len(gain)]
    result = idealize(as_signal(values, 25e3))
    states = result.states[burst]
    truth = np.where(states < 0, -1, recording.states[burst])
    assert np.count_nonzero(np.diff(states)) <= 1.2 * np.count_nonzero(np.diff(truth)) + 6
    assert len(result.levels) == len(recording.levels)
    assert result.quality.excluded < len(gain) / len(values) + 0.02
    assert codes(result) & {"excluded", "louder_noise"}


@pytest.mark.parametrize("channels", [1, 3])
def test_flicker_and_a_noisy_open_level_are_no_bursts_of_noise(channels):
    recording = patch(**BURSTS, n_channels=channels, snr=12, open_noise=2.5, duration=10)
    assert idealize(recording.signal).quality.excluded == 0


@pytest.mark.parametrize("open_noise", [1, 2])
@pytest.mark.parametrize("cutoff", [None, 2000])
def test_dwells_at_a_rare_level_in_strong_noise_are_no_bursts(cutoff, open_noise):
    gating = {"opening_rate": 0.6, "closing_rate": 20, "duration": 20}
    result = idealize(patch(**gating, snr=2, cutoff=cutoff, open_noise=open_noise).signal)
    assert len(result.levels) == 2
    assert result.quality.excluded == 0


def with_brief_wave(recording, frequency):
    times = recording.signal.times.magnitude
    wave = 1.5 * np.sin(2 * np.pi * frequency * times) * (np.abs(times - 5) < 0.3)
    return as_signal(values_of(recording) + wave, 25e3)


@pytest.mark.parametrize("frequency", [50, 60, 200])
def test_hum_that_comes_and_goes_makes_no_level(frequency):
    recording = patch(duration=10, seed=3)
    result = idealize(with_brief_wave(recording, frequency))
    assert len(result.levels) == 2
    assert np.mean((result.states != recording.states)[result.states >= 0]) < 0.01
    assert result.quality.excluded < 0.08


def test_a_closed_level_that_a_disturbance_made_is_flagged():
    result = idealize(with_brief_wave(patch(duration=10, seed=1), 17))
    assert len(result.levels) == 2 or warned(result, "seen only for a while")


def test_an_amplitude_that_changes_midway_is_flagged():
    recording = patch(duration=10)
    values = values_of(recording)
    values[125_000:] -= recording.states[125_000:]
    assert warned(idealize(as_signal(values, 25e3)), "takes the place of the other")


@pytest.mark.parametrize("overload", [2e4, -1e30])
def test_an_overload_does_not_dwarf_the_channel(overload):
    recording = patch()
    values = values_of(recording)
    values[50_000] = overload
    result = idealize(as_signal(values, 25e3))
    assert result.states[50_000] == -1
    assert np.mean(result.states != recording.states) < 0.005


def test_a_dropout_is_flagged():
    values = values_of(patch(duration=1))
    values[5000:9000] = 0
    assert warned(idealize(as_signal(values, 25e3)), "exactly constant")


def test_clipping_is_excluded():
    values = values_of(patch())
    values[40_000:42_000] = 10
    result = idealize(as_signal(values, 25e3))
    assert np.all(result.states[40_000:42_000] == -1)
    assert len(result.levels) == 2
    assert warned(result, "clipped at 10")


@pytest.mark.parametrize("jump", [0.8, -1.2, 2.8, -4.9, 7])
def test_a_jump_of_the_baseline_is_followed(jump):
    recording = patch(baseline=lambda t: 6 + jump * (t > 1.7))
    result = idealize(recording.signal)
    assert len(result.levels) == 2
    assert np.mean(result.states != recording.states) < 0.03


def test_a_voltage_step_within_one_sweep_is_followed():
    recording = patch(
        duration=1, baseline=lambda t: (t > 0.05) * (3 + 40 * np.exp(-np.abs(t - 0.05) / 0.002))
    )
    result = idealize(recording.signal)
    assert len(result.levels) == 2
    assert np.mean(result.states != recording.states) < 0.01


def test_what_is_left_of_a_mostly_missing_record_is_never_excluded_whole():
    values = np.full(5000, np.nan)
    values[3000:] = 40 * np.sin(np.arange(2000) / 15) + np.random.default_rng(0).normal(size=2000)
    result = idealize(as_signal(values, 25e3), levels=[0, 2] * pq.pA, detrend=None)
    assert np.any(result.states >= 0)
    assert result.quality.verdict != "good"


def test_a_dropout_that_fills_most_of_the_record_is_flagged():
    current = np.tile(np.repeat([0.0, 2.0], [150, 50]), 50)
    current += np.random.default_rng(0).normal(0, 0.2, len(current))
    current[4000:-30] = 0
    assert warned(idealize(as_signal(current)), "drops out")
