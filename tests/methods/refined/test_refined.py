"""The default method on simulated recordings, against their truth."""

import numpy as np
import pytest
import quantities as pq
from refined_support import BURSTS, SUBLEVEL, codes, f1, patch, values_of, warned
from support import as_signal

from neo_ai2 import AI2Warning, dwells, idealize, metrics, simulate

CASES = {
    "white noise, SNR 1": {"cutoff": None, "snr": 1, "opening_rate": 10, "closing_rate": 20},
    "no noise to speak of": {"cutoff": None, "snr": 200},
    "filtered, SNR 2, slow": {"snr": 2, "opening_rate": 3, "closing_rate": 10, "duration": 10},
    "filtered, SNR 30": {"snr": 30},
    "inward": {"amplitude": -2, "baseline": -1},
    "a 0.3 s sweep": {"duration": 0.3, "opening_rate": 60},
    "a 0.3 s sweep with hum": {"duration": 0.3, "opening_rate": 60, "hum": 1},
    "a 1 kHz bilayer": {
        "sampling_rate": 1000,
        "cutoff": 100,
        "opening_rate": 0.5,
        "closing_rate": 1,
        "duration": 100,
        "drift": 3,
    },
    "100 kHz": {"sampling_rate": 1e5, "cutoff": 1e4, "duration": 2},
    "oversampled 100 times, with hum": {"sampling_rate": 1e5, "cutoff": 1e3, "poles": 8, "hum": 1},
    "noisy open level": {"snr": 8, "open_noise": 1.8},
    "1/f noise": {"pink": 0.2},
    "drift of 20 steps": {"drift": 40},
    "curved drift": {"baseline": lambda t: 5 + 3 * np.sin(2 * t)},
    "drift under long dwells": {
        "opening_rate": 1.5,
        "closing_rate": 1.5,
        "duration": 12,
        "baseline": lambda t: 1.5 + 1.5 * np.sin(0.4 * t),
    },
    "decay after a step": {"baseline": lambda t: 12 * np.exp(-t / 0.05)},
    "a steep decay of 50 steps": {"duration": 0.5, "baseline": lambda t: 100 * np.exp(-t / 0.001)},
    "60 Hz hum of twice the step": {"hum": 4, "hum_frequency": 59.9},
}


@pytest.mark.parametrize("changes", CASES.values(), ids=CASES)
def test_one_channel_is_recovered_with_no_setting_and_no_warning(changes):
    recording = patch(**changes)
    result = idealize(recording.signal)
    assert result.levels.magnitude == pytest.approx([0, changes.get("amplitude", 2)], rel=0.04)
    assert f1(result, recording.states) > 0.9
    assert np.mean(result.states != recording.states) < 0.01
    assert result.quality.warnings == ()
    assert float(result.quality.hum) == pytest.approx(changes.get("hum", 0) / np.sqrt(2), rel=0.1)


@pytest.mark.parametrize("rates", [(0.5, 500), (500, 0.5)])
def test_open_probability_of_one_in_a_thousand_from_either_end(rates):
    recording = patch(opening_rate=rates[0], closing_rate=rates[1], snr=6, duration=20, drift=1)
    assert idealize(recording.signal).p_open == pytest.approx(recording.states.mean(), abs=1e-4)


@pytest.mark.parametrize(("rate", "cutoff"), [(25e3, 2e3), (1e5, 1e3)])
def test_transitions_lie_at_half_amplitude(rate, cutoff):
    recording = patch(snr=30, opening_rate=10, closing_rate=10, sampling_rate=rate, cutoff=cutoff)
    found = np.flatnonzero(np.diff(idealize(recording.signal).states))
    true = np.flatnonzero(np.diff(recording.states))
    lags = found - true[np.abs(found[:, None] - true).argmin(axis=1)]
    # A Bessel filter's edge is lopsided, so its sharpened form crosses about a tenth of a rise time
    # earlier. The median of these few lags scatters about that by a fiftieth.
    rise = 0.34 * rate / cutoff
    assert abs(np.median(lags)) <= max(0.14 * rise, 1)
    assert np.quantile(np.abs(lags - np.median(lags)), 0.8) <= 1 + 0.1 * rise


def test_dwells_of_an_oversampled_record_have_every_length():
    rates = [[0, 30, 0], [200, 0, 1300], [0, 200, 0]]
    recording = simulate.recording(
        rates=rates, conductances=[0, 0, 1], snr=15, duration=30, sampling_rate=5e4, cutoff=1e3
    )
    result = idealize(recording.signal)
    lengths = np.diff(np.flatnonzero(np.diff(result.states)))
    assert set(range(25, 50)) <= set(lengths)
    fastest = dwells.fit_exponentials(result, "closed").time_constants.min()
    assert float(fastest.rescale(pq.s)) == pytest.approx(1 / 1500, rel=0.12)


def test_fast_gating_below_the_noise_keeps_its_amplitude_and_is_flagged():
    recording = patch(opening_rate=1000, closing_rate=1000, snr=1.82)
    with pytest.warns(AI2Warning, match="too brief to detect"):
        result = idealize(recording.signal)
    assert float(result.levels[1]) == pytest.approx(2, rel=0.06)


@pytest.mark.parametrize("snr", [8, 20])
@pytest.mark.parametrize(("gap", "flagged"), [(0.17e-3, True), (2e-3, False)])
def test_flicker_that_the_filter_mostly_hides_is_flagged(gap, flagged, snr):
    rates = [[0, 8, 0], [20, 0, 1 / gap], [0, 300, 0]]
    recording = patch(**BURSTS | {"rates": rates}, snr=snr, cutoff=1000)
    result = idealize(recording.signal)
    assert (len(result.open_epochs) < 0.7 * metrics.n_openings(recording.states)) == flagged
    assert ("brief_events" in codes(result)) == flagged


def test_bursts_get_no_sublevel():
    recording = patch(**BURSTS, duration=10)
    result = idealize(recording.signal)
    assert len(result.levels) == 2
    assert f1(result, recording.states) > 0.8


def test_gating_that_is_not_markov():
    rng = np.random.default_rng(0)
    truth = np.repeat(np.arange(400) % 2, rng.gamma(8, 30, 400).astype(int) + 1)
    result = idealize(as_signal(2 * truth + rng.normal(0, 1, len(truth)), 25e3))
    assert f1(result, truth) > 0.98
    assert result.quality.hum == 0


@pytest.mark.parametrize("lengths", [(100, 100), (300, 100)])
def test_a_square_wave_in_time_with_the_mains_is_no_hum(lengths):
    truth = np.tile(np.repeat([0, 1], lengths), 30)
    result = idealize(as_signal(2 * truth + np.random.default_rng(0).normal(0, 0.2, len(truth))))
    np.testing.assert_array_equal(result.states, truth)


def test_smooth_noise_on_sharp_steps_does_not_ring():
    truth = patch(opening_rate=2, closing_rate=5, duration=8).states
    noise = values_of(patch(opening_rate=0, duration=8))
    assert f1(idealize(as_signal(2 * truth + noise, 25e3)), truth) > 0.9


def test_slow_edges_in_white_noise_are_still_steps():
    recording = patch(opening_rate=10, closing_rate=10, cutoff=200, snr=np.inf, duration=8)
    values = values_of(recording) + np.random.default_rng(0).normal(0, 0.2, len(recording.states))
    result = idealize(as_signal(values, 25e3))
    assert len(result.levels) == 2
    assert np.mean(result.states != recording.states) < 0.01


def test_a_coarse_digitizer_makes_no_levels():
    recording = patch()
    result = idealize(as_signal(np.round(values_of(recording) / 0.8) * 0.8, 25e3))
    assert len(result.levels) == 2
    assert f1(result, recording.states) > 0.9


@pytest.mark.parametrize(
    "changes",
    [
        {"opening_rate": 20, "closing_rate": 20, "drift": 2, "duration": 8},
        {
            "opening_rate": 600,
            "closing_rate": 600,
            "cutoff": None,
            "sampling_rate": 1e4,
            "snr": 4.5,
        },
    ],
    ids=["slow", "fast"],
)
def test_eight_stacked_channels(changes):
    recording = patch(n_channels=8, **changes)
    result = idealize(recording.signal)
    assert np.diff(result.levels.magnitude) == pytest.approx([2] * 8, rel=0.1)
    assert np.mean(result.states != recording.states) < 0.04


@pytest.mark.parametrize("speed", [1, 0.07])
def test_a_sublevel_under_drift(speed):
    recording = patch(
        **SUBLEVEL | {"rates": speed * np.array(SUBLEVEL["rates"])}, snr=10, drift=1.5, duration=12
    )
    result = idealize(recording.signal)
    assert result.levels.magnitude == pytest.approx([0, 0.8, 2], abs=0.04)
    assert np.mean(result.states != recording.states) < 0.005


def test_fewer_levels_than_there_are_merge_the_open_ones_with_a_warning():
    recording = patch(n_channels=2)
    result = idealize(recording.signal, n_levels=2)
    assert result.p_open == pytest.approx(np.mean(recording.states > 0), abs=0.005)
    assert len(result.levels) == 2
    assert warned(result, "bear out 3")


def test_more_levels_than_there_are_come_with_a_warning():
    result = idealize(patch(duration=1).signal, n_levels=3)
    assert len(result.levels) == 3
    assert warned(result, "bear out 2")


SILENT = {
    "white": {"cutoff": None},
    "filtered": {},
    "short": {"duration": 0.05},
    "1/f, hum and drift": {"pink": 0.5, "hum": 1, "drift": 3},
    "a decay": {"baseline": lambda t: 20 * np.exp(-t / 0.02)},
}


@pytest.mark.parametrize("changes", SILENT.values(), ids=SILENT)
def test_an_empty_patch_has_no_openings_and_says_what_that_means(changes):
    with pytest.warns(AI2Warning, match="always closed from one that is always open"):
        result = idealize(patch(opening_rate=0, **changes).signal)
    assert len(result.open_epochs) == 0
    assert len(result.levels) == 1


def test_a_slow_sine_has_no_openings():
    result = idealize(patch(opening_rate=0, baseline=lambda t: np.sin(100 * t), duration=2).signal)
    assert len(result.levels) == 1
    assert codes(result, "check") & {"no_channel", "doubtful_channel"}


@pytest.mark.parametrize("drift", [4, 25])
def test_a_slope_makes_no_steps(drift):
    recording = patch(opening_rate=0, snr=20, cutoff=500, drift=drift)
    result = idealize(recording.signal)
    assert len(result.levels) == 1
    assert float(result.quality.drift) == pytest.approx(drift, rel=0.02)


def test_a_closed_level_that_a_stack_seldom_visits_is_found():
    recording = patch(n_channels=4, opening_rate=500, closing_rate=100, snr=15)
    assert 0 < np.mean(recording.states == 0) < 0.001
    assert len(idealize(recording.signal).levels) == 5


def test_a_jump_of_just_one_step_is_flagged():
    assert warned(idealize(patch(baseline=lambda t: 2.0 * (t > 1.7)).signal), "for good")


def synaptic(t):
    since = (t * 9) % 1 / 9
    return -20 - (10 + 25 * ((t * 9).astype(int) * 7 % 5)) * np.exp(-since / 0.008)


def test_synaptic_currents_are_called_unreliable():
    result = idealize(patch(opening_rate=0, duration=2, baseline=synaptic).signal)
    assert "poor_fit" in codes(result, "unreliable")


def test_a_whole_cell_current_has_no_openings():
    def course(t):
        return -800 * (1 - np.exp(-t / 0.05)) ** 3 * np.exp(-t / 0.3) + 3 * np.sin(90 * t)

    result = idealize(patch(opening_rate=0, duration=2, baseline=course).signal)
    assert len(result.open_epochs) == 0
    assert result.quality.verdict != "good"


def test_a_voltage_is_flagged():
    assert warned(idealize(as_signal(values_of(patch(duration=0.5)), 25e3, "mV")), "a voltage")


def test_the_open_probability_of_a_sample_is_calibrated():
    recording = patch(opening_rate=300, closing_rate=300, snr=2)
    assert idealize(recording.signal).open_probability is None
    chance = idealize(recording.signal, posterior=True).open_probability.magnitude[:, 0]
    for low in (0, 0.2, 0.4, 0.6, 0.8):
        band = (chance >= low) & (chance <= low + 0.2)
        assert recording.states[band].mean() == pytest.approx(chance[band].mean(), abs=0.05)


def test_events_longer_than_the_resolution_are_detected():
    recording = patch(opening_rate=50, closing_rate=1500, snr=4, duration=10)
    result = idealize(recording.signal)
    starts, stops = np.flatnonzero(np.diff(np.r_[0, recording.states, 0])).reshape(-1, 2).T
    seen = np.array([result.states[a:b].any() for a, b in zip(starts, stops, strict=True)])
    ratio = (stops - starts) / float((result.quality.resolution * 25e3 * pq.Hz).simplified)
    assert seen[(ratio > 1) & (ratio < 2)].mean() > 0.9
    assert seen[ratio < 0.3].mean() < 0.5
