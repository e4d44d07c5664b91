"""Patches that change while they are recorded, and records that were made a little worse."""

import numpy as np
import pytest
from refined_support import SCHEME, codes, f1, patch, values_of
from scipy.ndimage import gaussian_filter1d
from support import as_signal

from neo_ai2 import idealize
from neo_ai2._numerics.curves.creep import course_of

RATE = 25e3


def away_and_back(size):
    def course(t):
        away, back = (-np.expm1(-(t - start).clip(0) / 0.05) for start in (1.2, 2.8))
        return 0.3 + size * (away - back)

    return course


@pytest.mark.parametrize("size", [1.4, 2.0, 3.0])
def test_a_baseline_that_creeps_away_and_returns_is_no_channel(size):
    recording = patch(snr=10, baseline=away_and_back(size))
    result = idealize(recording.signal)
    assert len(result.levels) == 2
    assert f1(result, recording.states) > 0.95
    (creep,) = (x for x in result.quality.findings if x.code == "baseline_creep")
    assert creep.severity == "note"
    assert any(float(creep.start) < t < float(creep.stop) for t in (1.22, 2.82))


def test_an_opening_off_the_ladder_is_seldom_taken_for_creep():
    rng, opening = np.random.default_rng(0), np.repeat([0, 1.4, 0], [4000, 400, 3600])
    white, slow = rng.standard_normal((2, 100, len(opening)))
    records = gaussian_filter1d(opening, 1.5) + 0.15 * white + 0.4 * gaussian_filter1d(slow, 10)
    assert np.mean([course_of(x, 1.0).creep.any() for x in records]) < 0.1


def test_channels_that_wake_for_a_while_are_no_creep():
    one, more = patch(snr=10, opening_rate=10), patch(snr=np.inf, n_channels=3, baseline=0, seed=1)
    shut = np.flatnonzero(more.states == 0)
    awake = np.zeros(len(one.states))
    awake[slice(*shut[shut.searchsorted([30_000, 70_000])])] = 1
    result = idealize(as_signal(values_of(one) + awake * values_of(more), RATE))
    assert np.mean(result.states == one.states + awake * more.states) > 0.95
    assert result.quality.verdict == "good"


def test_pulses_on_a_time_grid_are_flagged_among_real_openings():
    recording = patch(snr=10, opening_rate=12, closing_rate=200)
    pulses = (np.arange(len(recording.states)) % 2500 < 75) > recording.states
    result = idealize(as_signal(values_of(recording) + gaussian_filter1d(2.0 * pulses, 1.7), RATE))
    assert "periodic" in codes(result, "check")
    assert "periodic" not in codes(idealize(recording.signal))


@pytest.mark.parametrize("side", [-1, 1])
def test_outliers_make_no_level(side):
    recording, rng = patch(snr=10, duration=2), np.random.default_rng(0)
    current = values_of(recording)
    current[rng.integers(len(current), size=100)] = side * rng.uniform(5, 9, 100)
    result = idealize(as_signal(current, RATE))
    assert result.levels.magnitude == pytest.approx([0, 2], abs=0.05)


@pytest.mark.parametrize("factor", [2, 5])
def test_an_interpolated_record_has_the_same_openings(factor):
    recording = patch(snr=8, duration=1)
    places = np.arange(len(recording.states) * factor) / factor
    finer = np.interp(places, np.arange(len(recording.states)), values_of(recording))
    result = idealize(as_signal(finer, RATE * factor))
    assert len(result.levels) == 2
    assert f1(result, np.repeat(recording.states, factor)) > 0.9


def test_a_sublevel_close_to_the_open_level_is_found():
    scheme = {"rates": [[0, 6, 30], [90, 0, 90], [60, 30, 0]], "conductances": [0, 0.85, 1]}
    result = idealize(patch(**SCHEME | scheme, snr=40).signal)
    assert result.levels.magnitude == pytest.approx([0, 1.7, 2], abs=0.03)


@pytest.mark.parametrize(("amplitude", "offset"), [(2, 0), (-2, 2)])
def test_drift_across_zero_leaves_the_direction_of_an_even_channel_open(amplitude, offset):
    """These two channels open in opposite directions, and their currents are alike."""
    even = {"opening_rate": 1.5, "closing_rate": 1.5, "duration": 12, "amplitude": amplitude}
    recording = patch(**even, baseline=lambda t: offset + 1.5 * np.sin(0.4 * t))
    result = idealize(recording.signal)
    assert codes(result, "check") == {"direction"}
    assert f1(result, recording.states if amplitude > 0 else 1 - recording.states) > 0.9


def test_a_level_that_wanders_about_zero_does_not_settle_the_direction():
    current = values_of(patch(opening_rate=60, closing_rate=30, baseline=0, snr=8))
    wander = 0.5 * np.sin(np.linspace(0, 2 * np.pi, len(current)))
    assert "direction" in codes(idealize(as_signal(current - 1.75 + wander, RATE)), "check")
