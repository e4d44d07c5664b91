"""The simulator against closed forms and scipy."""

import numpy as np
import pytest
import quantities as pq
from scipy import signal, stats
from support import as_signal

from neo_ai2 import simulate
from neo_ai2._numerics.filters.bessel import bessel_weights
from neo_ai2._numerics.runs import Runs


def current(patch):
    return patch.signal.magnitude[:, 0].astype(float)


def test_open_times_are_exponential_with_the_closing_rate():
    runs = Runs.of(simulate.recording(100, 50, duration=40).states)
    seconds = runs.lengths[runs.states == 1] / 25e3
    assert stats.kstest(seconds, stats.expon(scale=1 / 50).cdf).pvalue > 0.01


def test_gating_faster_than_the_sampling_has_the_continuous_time_correlation():
    states = simulate.recording(400, 600, sampling_rate=1000, duration=100).states
    assert np.corrcoef(states[1:], states[:-1])[0, 1] == pytest.approx(np.exp(-1), abs=0.01)


def test_a_rate_matrix_gives_the_occupancies_of_detailed_balance():
    rates = [[-200, 200, 0], [400, -700, 300], [0, 100, -100]]
    patch = simulate.recording(rates=rates, conductances=[0, 1, 0.4], amplitude=-5)
    assert patch.levels.magnitude == pytest.approx([0, -2, -5])
    occupancy = np.bincount(patch.states) / len(patch.states)
    assert occupancy == pytest.approx([1 / 3, 1 / 2, 1 / 6], abs=0.03)


def test_stacked_channels_are_binomial():
    states = simulate.recording(200, 400, n_channels=4).states
    expected = stats.binom(4, 1 / 3).pmf(range(5))
    assert np.bincount(states) / len(states) == pytest.approx(expected, abs=0.02)


def test_sweeps_from_an_initial_state_follow_the_closed_form():
    scheme = {"rates": [[0, 1000, 0], [0, 0, 500], [0, 0, 0]], "conductances": [0, 1, 0]}
    sweeps = [
        simulate.recording(**scheme, initial_state=0, n_channels=50, duration=0.01, seed=i).states
        for i in range(20)
    ]
    t = np.arange(250) / 25e3
    expected = 2 * (np.exp(-500 * t) - np.exp(-1000 * t))
    assert np.mean(sweeps, axis=0) / 50 == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("corner", [None, 500])
@pytest.mark.parametrize("cutoff", [None, 200, 2000, 20_000])
def test_snr_is_measured_after_the_filter(cutoff, corner):
    silent = simulate.recording(0, 1, amplitude=3, snr=4, cutoff=cutoff, noise_corner=corner)
    assert not silent.states.any()
    assert current(silent).std() == pytest.approx(0.75, rel=0.03)


@pytest.mark.parametrize(("cutoff", "highest"), [(None, 12_000), (1000, 2000)])
def test_the_noise_rises_above_its_corner_and_then_passes_the_filter(cutoff, highest):
    silent = simulate.recording(0, 1, cutoff=cutoff, noise_corner=0.5 * pq.kHz)
    hz, power = signal.welch(current(silent), 25e3, nperseg=512, detrend=False)
    expected = 1 + (hz / 500) ** 2
    if cutoff:
        bessel = signal.bessel(4, cutoff, analog=True, norm="mag")
        expected *= np.abs(signal.freqs(*bessel, hz)[1]) ** 2
    ratio = (power / expected)[(hz > 0) & (hz < highest)]
    assert ratio / ratio.mean() == pytest.approx(1, abs=0.1)


def test_a_noise_corner_changes_neither_the_gating_nor_the_ratio_of_open_noise():
    clean = simulate.recording(20, 20, cutoff=2000, snr=np.inf)
    patch = simulate.recording(20, 20, cutoff=2000, noise_corner=500, open_noise=1.5)
    noise = current(patch) - current(clean)
    assert [noise[patch.states == i].std() for i in (0, 1)] == pytest.approx([0.4, 0.6], rel=0.02)


def test_a_noise_corner_is_a_frequency_and_not_for_recorded_noise():
    with pytest.raises(ValueError, match="noise_corner must be above 0"):
        simulate.recording(1, 1, noise_corner=0)
    with pytest.raises(ValueError, match="noise_corner is in ms"):
        simulate.recording(1, 1, noise_corner=1 * pq.ms)
    with pytest.raises(ValueError, match="either noise= or noise_corner="):
        simulate.recording(1, 1, noise=as_signal(np.arange(100.0)), noise_corner=500)


@pytest.mark.parametrize("poles", [1, 4, 8])
def test_the_filter_is_scipys_analogue_bessel(poles):
    frequencies = np.array([0.002, 0.01, 0.02])
    _, ours = signal.freqz(bessel_weights(0.01, poles)[0], worN=frequencies, fs=1)
    _, theirs = signal.freqs(*signal.bessel(poles, 0.01, analog=True, norm="mag"), frequencies)
    assert np.abs(ours) == pytest.approx(np.abs(theirs), abs=0.005)


def test_filtered_edges_cross_half_amplitude_at_the_true_transitions():
    patch = simulate.recording(5, 5, snr=np.inf, cutoff=2000)
    wrong = np.count_nonzero((current(patch) > 1) != patch.states)
    assert wrong < 0.1 * np.count_nonzero(np.diff(patch.states))


def test_the_filter_averages_gating_between_the_samples():
    patch = simulate.recording(1e5, 1e5, duration=1, snr=np.inf, cutoff=500)
    # The telegraph signal's density at low frequencies, times the filter's noise bandwidth.
    assert current(patch).var() == pytest.approx(4 / 2e5 * 1.046 * 500, rel=0.15)


def test_open_level_noise():
    patch = simulate.recording(50, 50, snr=10, open_noise=2.5, duration=4)
    spreads = [current(patch)[patch.states == level].std() for level in (0, 1)]
    assert spreads == pytest.approx([0.2, 0.5], rel=0.02)


def test_pink_noise_has_its_size_and_slope():
    noise = current(simulate.recording(0, 1, snr=np.inf, pink=0.4))
    frequency, density = signal.welch(noise, nperseg=4096)
    assert noise.std() == pytest.approx(0.4, rel=1e-3)
    assert np.polyfit(np.log(frequency[2:]), np.log(density[2:]), 1)[0] == pytest.approx(-1, 0.03)


def test_hum_drift_and_baseline_are_added_as_given():
    silent = {"opening_rate": 0, "closing_rate": 1, "snr": np.inf, "duration": 10}
    hum = current(simulate.recording(**silent, hum=0.5, hum_frequency=60))
    assert np.abs(np.fft.rfft(hum))[600] * 2 / len(hum) == pytest.approx(0.5)
    slow = current(simulate.recording(**silent, drift=3, baseline=lambda t: np.exp(-t)))
    expected = np.linspace(0, 3, len(slow)) + np.exp(-np.arange(len(slow)) / 25e3)
    np.testing.assert_allclose(slow, expected, atol=1e-6)


def test_recorded_noise_is_used_as_it_is_or_scaled():
    values = np.random.default_rng(1).laplace(7, 0.3, 10_000)
    given = {"noise": as_signal(values / 1000, units="nA"), "duration": 1, "sampling_rate": 1e4}
    patch = simulate.recording(20, 20, **given)
    np.testing.assert_allclose(current(patch) - 2 * patch.states, values - values.mean(), atol=1e-5)
    scaled = simulate.recording(20, 20, **given, snr=8)
    assert np.std(current(scaled) - 2 * scaled.states) == pytest.approx(0.25)


def test_quantities_equal_plain_numbers():
    plain = simulate.recording(100, 200, duration=0.5, cutoff=2000, drift=1)
    units = simulate.recording(
        rates=[[0, 0.1 / pq.ms], [200 / pq.s, 0]],
        duration=500 * pq.ms,
        sampling_rate=25 * pq.kHz,
        cutoff=2 * pq.kHz,
        amplitude=0.002 * pq.nA,
        drift=1 * pq.pA,
    )
    assert units.signal.units == pq.nA
    np.testing.assert_allclose(1000 * current(units), current(plain), atol=1e-5)


def test_the_seed_fixes_the_gating_whatever_the_noise():
    first = simulate.recording(50, 50, duration=1, seed=3)
    noisier = simulate.recording(50, 50, duration=1, seed=3, snr=1, cutoff=1000, pink=1)
    assert np.array_equal(first.states, noisier.states)
    assert np.array_equal(current(first), current(simulate.recording(50, 50, duration=1, seed=3)))
    assert not np.array_equal(first.states, simulate.recording(50, 50, duration=1, seed=4).states)


TWO = {"opening_rate": 1, "closing_rate": 1}


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"opening_rate": 1}, TypeError, "either"),
        ({**TWO, "rates": [[0, 1], [1, 0]]}, TypeError, "either"),
        ({**TWO, "closing_rate": -1}, ValueError, "0 or more"),
        ({"rates": [[0, 1, 2]]}, ValueError, "square"),
        ({"rates": [[0, 1], [2]]}, ValueError, "differ in length"),
        ({"rates": [[-1, 5], [1, -5]]}, ValueError, "transpose"),
        ({"rates": np.ones((3, 3)) - np.eye(3)}, ValueError, "each of the 3 states"),
        ({"rates": np.zeros((2, 2))}, ValueError, "initial_state"),
        ({**TWO, "initial_state": 2}, ValueError, "from 0 to 1"),
        ({**TWO, "duration": 1 * pq.mV}, ValueError, "give it in s"),
        ({**TWO, "duration": "long"}, TypeError, "numerical"),
        ({**TWO, "duration": 1e-9}, ValueError, "longer"),
        ({**TWO, "snr": 0}, ValueError, "above 0"),
        ({**TWO, "amplitude": 0}, ValueError, "silent patch"),
        ({**TWO, "open_noise": 0.5}, ValueError, "1 or more"),
        ({**TWO, "n_channels": 1.5}, TypeError, "whole number"),
        ({**TWO, "n_channels": 200}, ValueError, "too many"),
        ({**TWO, "baseline": [1, 2]}, ValueError, "one number"),
        ({**TWO, "noise": 0.3}, TypeError, "snr="),
        ({**TWO, "noise": as_signal(np.arange(99.0))}, ValueError, "10000 Hz"),
        ({**TWO, "noise": as_signal(np.arange(99.0), 25e3)}, ValueError, "duration="),
    ],
)
def test_bad_arguments_are_explained(arguments, error, message):
    with pytest.raises(error, match=message):
        simulate.recording(**arguments)


def test_the_true_dwells_hold_the_current_of_each_sample():
    patch = simulate.recording(
        100, 200, amplitude=-3, duration=2, snr=np.inf, scatter=0.1, partial_rate=200
    )
    stays = patch.stays
    at = np.searchsorted(stays.times.magnitude, np.arange(50_000) / 25e3, "right") - 1
    assert current(patch) == pytest.approx(stays.array_annotations["amplitude"].magnitude[at])
    np.testing.assert_array_equal(patch.states, stays.array_annotations["level"][at])


def test_scatter_is_a_share_of_the_level_and_leaves_the_gating_alone():
    patch = simulate.recording(100, 200, amplitude=-5, scatter=0.1)
    columns = patch.stays.array_annotations
    own = columns["amplitude"].magnitude[columns["level"] == 1]
    assert stats.kstest(own, stats.norm(-5, 0.5).cdf).pvalue > 0.01
    np.testing.assert_array_equal(patch.states, simulate.recording(100, 200).states)


def test_partial_events_have_their_rate_length_and_depths():
    stays = simulate.recording(1, 0, partial_rate=100, partial_depth=(0.2, 0.8)).stays
    depth = 1 - stays.array_annotations["amplitude"].magnitude / 2
    dips, seconds = depth > 0, stays.durations.magnitude
    assert dips.sum() / seconds[~dips].sum() == pytest.approx(100, rel=0.07)
    assert stats.kstest(seconds[dips], stats.expon(scale=5e-4).cdf).pvalue > 0.01
    assert stats.kstest(depth[dips], stats.uniform(0.2, 0.6).cdf).pvalue > 0.01
    np.testing.assert_array_equal(stays.array_annotations["level"], depth < 0.5)


def test_unsteady_noise_is_louder_in_spells_or_as_a_function_says():
    spells = current(simulate.recording(0, 1, unsteady=3)).reshape(20, -1).std(axis=1)
    assert np.sort(spells) == pytest.approx([0.4] * 14 + [1.2] * 6, rel=0.03)
    halves = current(simulate.recording(0, 1, unsteady=lambda t: 1 + (t > 10))).reshape(2, -1)
    assert halves.std(axis=1) == pytest.approx([0.4, 0.8], rel=0.01)


@pytest.mark.parametrize(
    "wrong",
    [
        {"scatter": -0.1},
        {"partial_rate": -1},
        {"partial_duration": 0},
        {"partial_depth": (0.8, 0.2)},
        {"unsteady": 0.5},
        {"unsteady": lambda t: -t},
    ],
)
def test_an_impossible_irregularity_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        simulate.recording(1, 1, duration=0.1, **wrong)
