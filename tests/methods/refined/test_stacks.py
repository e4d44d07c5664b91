"""Many like channels in a short and noisy record."""

import numpy as np
import pytest
from refined_support import codes, patch
from support import as_signal

from neo_ai2 import idealize, simulate


def short_stack(count, seed, noise=0.33):
    size = {"duration": 0.3, "sampling_rate": 1e4, "amplitude": 1, "snr": np.inf}
    states = simulate.recording(100, 200, n_channels=count, seed=seed, **size).states
    current = states + np.random.default_rng(seed).normal(0, noise, len(states))
    return as_signal(current), states


@pytest.mark.parametrize("count", [3, 5])
@pytest.mark.parametrize("told", [False, True])
def test_a_short_noisy_stack_is_counted(count, told):
    shares = []
    for seed in range(3):
        signal, states = short_stack(count, seed)
        shares.append(
            np.mean(idealize(signal, n_channels=count if told else None).states == states)
        )
    assert min(shares) > 0.8


def test_ten_channels_get_equal_steps():
    recording = patch(n_channels=10, opening_rate=12, closing_rate=40, snr=8)
    result = idealize(recording.signal)
    assert np.diff(result.levels.magnitude) == pytest.approx(2, rel=0.1)
    assert result.states.mean() == pytest.approx(recording.states.mean(), rel=0.02)


def test_a_true_number_of_channels_leaves_a_clear_fit_as_it_is():
    signal = patch(n_channels=3, snr=10, duration=2).signal
    plain, told = idealize(signal), idealize(signal, n_channels=3)
    assert np.mean(plain.states != told.states) < 0.002
    assert told.quality.verdict == "good"


def test_too_few_channels_are_contradicted():
    result = idealize(patch(n_channels=4, opening_rate=60, snr=10, duration=2).signal, n_channels=2)
    assert "hint_contradicted" in codes(result, "check", "unreliable")


def test_true_levels_leave_a_stack_that_seldom_closes_as_it_is():
    signal = patch(n_channels=3, opening_rate=300, closing_rate=100, snr=8, duration=2).signal
    plain = idealize(signal)
    assert 0 < np.mean(plain.states == 0) < 0.03
    assert np.mean(idealize(signal, levels=plain.levels).states != plain.states) < 0.01
