"""Records at some MHz, whose noise rises with frequency."""

import numpy as np
import pytest
from protocol_support import codes
from scipy import signal as dsp
from support import as_signal

import neo_ai2

RATE = 4e6


def pore(depth, samples, count=40, n=400_000, rate=RATE):
    """Blockades in 1 nA of noise, most of which is capacitive."""
    rng, blocked = np.random.default_rng(0), np.zeros(n)
    for start in (np.arange(count) + rng.uniform(0.1, 0.6, count)) * n / (count or 1):
        blocked[int(start) : int(start + samples * rng.uniform(0.5, 1.5))] = 1
    noise = 200 * rng.normal(size=n) + 1700 * np.diff(rng.normal(size=n + 1))
    current = dsp.lfilter(*dsp.bessel(4, 0.5, norm="mag"), noise - depth * blocked)
    return as_signal(7000 + current, rate)


def test_events_far_below_the_noise_are_found_and_saved_as_filtered(tmp_path):
    signal = pore(100, 1000)
    assert signal.magnitude.std() > 5 * 100
    result = neo_ai2.idealize(signal)
    assert float(result.levels[-1]) == pytest.approx(100, rel=0.05)
    assert len(result.closed_epochs) == pytest.approx(40, abs=1)
    assert "filtered" in codes([result])
    assert result.corrected.magnitude.std() < 100
    neo_ai2.save(result, tmp_path / "a.nix")
    np.testing.assert_array_equal(neo_ai2.load(tmp_path / "a.nix")[0].corrected, result.corrected)
    np.testing.assert_array_equal(
        neo_ai2.read(tmp_path / "a.nix").segments[0].analogsignals[0], signal
    )


def test_brief_events_keep_their_depth():
    result = neo_ai2.idealize(pore(3000, 8))
    assert float(result.levels[-1]) == pytest.approx(3000, rel=0.08)
    assert len(result.closed_epochs) == pytest.approx(40, abs=2)


def test_noise_alone_has_no_events_at_any_bandwidth():
    assert neo_ai2.idealize(pore(0, 0, 0, 100_000)).p_open == 0


def test_a_record_at_a_usual_rate_is_left_as_it_is():
    assert "filtered" not in codes([neo_ai2.idealize(pore(1000, 300, 20, 50_000, 1e5))])


def test_a_record_that_the_user_has_filtered_digitally_has_its_events():
    kernel = dsp.windows.gaussian(49, 6)
    samples = dsp.convolve(pore(300, 1000).magnitude[:, 0], kernel / kernel.sum(), "valid")
    result = neo_ai2.idealize(as_signal(samples, 1e5))
    assert len(result.closed_epochs) == pytest.approx(40, abs=1)
