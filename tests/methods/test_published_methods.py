"""The methods "paper", "threshold" and "mdl" against the paper's figures and simulated truth."""

import itertools

import numpy as np
import pytest
import quantities as pq
from scipy import signal
from support import as_signal

from neo_ai2 import AI2Warning, idealize, metrics, simulate
from neo_ai2._core import trace
from neo_ai2._numerics.chains.segmentation import segment

PUBLISHED = ["paper", "threshold", "mdl"]


def doubts(recorded, method, **options):
    return " ".join(idealize(recorded, method=method, detrend=None, **options).quality.warnings)


@pytest.mark.parametrize(("cutoff", "error", "found"), [(None, 1.19, 959), (2000, 2.73, 921)])
def test_paper_gives_the_published_error_rate_and_count(cutoff, error, found):
    patch = simulate.recording(100, 100, snr=5.14, cutoff=cutoff)
    result = idealize(patch.signal, method="paper", detrend=None)
    assert 100 * metrics.error_rate(result, patch) == pytest.approx(error, rel=0.15)
    share = metrics.n_openings(result) / metrics.n_openings(patch)
    assert share == pytest.approx(found / 978, abs=0.025)


def test_paper_chooses_about_the_published_kappa():
    patch = simulate.recording(100, 10, snr=5.14, cutoff=2000)
    result = idealize(patch.signal, method="paper", detrend=None)
    assert result.kappa == pytest.approx(0.00965, rel=0.4)
    assert len(result.sweep.kappa) == len(result.sweep.s1) == len(result.sweep.s2) == 31


@pytest.mark.parametrize("method", PUBLISHED)
def test_a_clean_drifting_recording_is_idealized_without_a_doubt(method):
    patch = simulate.recording(10, 10, snr=10.2, amplitude=-2, drift=-3, baseline=-1)
    result = idealize(patch.signal, method=method)
    assert metrics.event_scores(result, patch).f1 >= 0.95
    assert result.levels.magnitude == pytest.approx([0, -2], abs=0.05)
    assert result.baseline.magnitude[[0, -1], 0] == pytest.approx([-1, -4], abs=0.1)
    assert result.quality.snr == pytest.approx(10.2, rel=0.05)
    assert result.quality.warnings == ()
    assert (result.kappa is None) == (result.sweep is None) == (method != "paper")


@pytest.mark.parametrize("method", PUBLISHED)
def test_events_as_long_as_the_resolution_are_detected(method):
    patch = simulate.recording(40, 200, snr=3.5)
    result = idealize(patch.signal, method=method, detrend=None)
    length = float(result.quality.resolution * patch.signal.sampling_rate)
    starts, stops = np.flatnonzero(np.diff(patch.states, prepend=0, append=0)).reshape(-1, 2).T
    near = (stops - starts >= length) & (stops - starts < 2 * length)
    seen = [result.states[a : b + 2].any() for a, b in zip(starts[near], stops[near], strict=True)]
    assert np.mean(seen) > 0.85


@pytest.mark.parametrize("method", ["paper", "threshold"])
def test_piece_boundaries_leave_no_trace(method, monkeypatch):
    recorded = simulate.recording(100, 100, duration=1, drift=1).signal
    whole = idealize(recorded, method=method, detrend="linear")
    monkeypatch.setattr(trace, "PIECE", 999)
    monkeypatch.setattr("neo_ai2._methods.threshold.PIECE", 999)
    pieced = idealize(recorded, method=method, detrend="linear")
    assert np.array_equal(pieced.states, whole.states)
    assert pieced.quality.snr == pytest.approx(whole.quality.snr)


@pytest.mark.parametrize("method", PUBLISHED)
@pytest.mark.parametrize("cutoff", [None, 2000])
@pytest.mark.parametrize("duration", [0.02, 2])
def test_pure_noise_draws_a_warning(method, cutoff, duration):
    silent = simulate.recording(0, 1, cutoff=cutoff, duration=duration).signal
    with pytest.warns(AI2Warning, match="poorly separated|false or missed|one level"):
        idealize(silent, method=method, detrend=None)


@pytest.mark.parametrize("method", ["paper", "threshold"])
def test_more_than_two_levels_draw_a_warning_or_an_error(method):
    stacked = simulate.recording(20, 30, n_channels=3, duration=4).signal
    assert "more levels" in doubts(stacked, method)
    with pytest.raises(ValueError, match="two levels"):
        idealize(stacked, method=method, n_levels=4)


@pytest.mark.parametrize("method", PUBLISHED)
def test_spikes_draw_a_warning(method):
    recorded = simulate.recording(20, 30, duration=4).signal
    recorded.magnitude[5000::20_000] = 5000
    assert "artefacts" in doubts(recorded, method)


def test_the_edge_of_the_grid_draws_a_warning_only_where_it_limits():
    fast = simulate.recording(1000, 1000, duration=1).signal
    assert "add larger" in doubts(fast, "paper")
    assert "add larger" not in doubts(fast, "paper", kappas=np.logspace(2, -2, 20))
    faint = simulate.recording(5, 5, duration=4, snr=1).signal
    assert "add smaller" in doubts(faint, "paper", kappas=[0.1, 0.05])
    clean = simulate.recording(5, 5, duration=4, snr=10).signal
    assert doubts(clean, "paper", kappas=[0.1, 0.05]) == ""


def test_threshold_is_a_half_amplitude_crossing_after_scipys_bessel_filter():
    patch = simulate.recording(50, 50, duration=4)
    lowpass = signal.bessel(8, 500, norm="mag", fs=25e3, output="sos")
    delay = np.argmax(signal.sosfilt(lowpass, np.ones(100)) > 0.5)
    expected = signal.sosfilt(lowpass, patch.signal.magnitude[:, 0])[delay:] > 1
    result = idealize(patch.signal, method="threshold", cutoff=0.5 * pq.kHz, detrend=None)
    assert metrics.error_rate(result.states[:-delay], expected) < 0.002
    assert result.quality.resolution.magnitude == pytest.approx(0.179 / 500, rel=0.25)


def description_length(samples, cuts):
    parts = np.split(samples, cuts)
    squares = sum(part.var() * len(part) for part in parts)
    model = sum(np.log(len(samples)) + np.log(len(part)) / 2 for part in parts)
    return model + len(samples) / 2 * np.log(squares / len(samples))


@pytest.mark.parametrize("means", [(0, 0, 0), (0, 3, 3), (0, 3, 0)])
def test_mdl_finds_the_shortest_description_of_an_exhaustive_search(means):
    samples = np.repeat(means, [31, 9, 30]) + np.random.default_rng(0).normal(0, 0.5, 70)
    choices = [cuts for k in range(3) for cuts in itertools.combinations(range(5, 66), k)]
    best = min(choices, key=lambda cuts: description_length(samples, cuts))
    assert tuple(segment([samples], (-3, 6), 5).edges[1:-1]) == best


def test_mdl_finds_one_brief_opening_in_a_long_record():
    samples = np.random.default_rng(0).normal(0, 0.2, 300_000)
    samples[trace.PIECE - 10 : trace.PIECE + 10] += 2
    result = idealize(as_signal(samples), method="mdl", detrend=None)
    assert np.array_equal(np.flatnonzero(result.states), trace.PIECE + np.arange(-10, 10))


def test_mdl_groups_its_segments_into_the_true_levels():
    stacked = simulate.recording(20, 30, n_channels=3, duration=8)
    result = idealize(stacked.signal, method="mdl", detrend=None)
    assert result.levels.magnitude == pytest.approx([0, 2, 4, 6], abs=0.05)
    assert metrics.event_scores(result, stacked).f1 > 0.95
    assert len(idealize(stacked.signal, method="mdl", detrend=None, n_levels=3).levels) == 3
    assert "4 of the 6" in doubts(stacked.signal, "mdl", n_levels=6)


@pytest.mark.parametrize("cutoff", [None, 2000])
def test_mdl_makes_no_level_of_flicker_or_edges(cutoff):
    patch = simulate.recording(1000, 1000, snr=10, cutoff=cutoff, duration=8)
    assert len(idealize(patch.signal, method="mdl", detrend=None).levels) == 2


def test_mdl_keeps_its_minimum_length_and_warns_of_coloured_noise():
    recorded = simulate.recording(300, 300, duration=2).signal
    result = idealize(recorded, method="mdl", min_length=20, detrend=None)
    assert result.level_epochs.durations.magnitude.min() * 25e3 > 19.5
    assert "white noise" in doubts(simulate.recording(5, 5, duration=4, cutoff=2e3).signal, "mdl")


@pytest.mark.parametrize(
    ("method", "setting", "error"),
    [
        ("paper", {"kappas": []}, ValueError),
        ("paper", {"kappas": [0.1, 0]}, ValueError),
        ("paper", {"kappas": np.nan}, ValueError),
        ("paper", {"kappas": "auto"}, TypeError),
        ("paper", {"seed": None}, TypeError),
        ("threshold", {"cutoff": 0}, ValueError),
        ("threshold", {"cutoff": 20 * pq.kHz}, ValueError),
        ("threshold", {"cutoff": 1 * pq.ms}, ValueError),
        ("mdl", {"min_length": 0}, ValueError),
        ("mdl", {"min_length": 2.5}, TypeError),
    ],
)
def test_a_bad_setting_is_named(method, setting, error):
    with pytest.raises(error, match=next(iter(setting))):
        idealize(simulate.recording(50, 50, duration=0.1).signal, method=method, **setting)


@pytest.mark.parametrize("method", ["threshold", "mdl"])
def test_the_comparison_methods_follow_a_curved_baseline(method):
    patch = simulate.recording(30, 60, duration=8, snr=8, baseline=lambda t: 4 + 3 * np.sin(t))
    assert metrics.event_scores(idealize(patch.signal, method=method), patch).f1 > 0.95


def test_progress_is_shown_on_request(capsys):
    recorded = simulate.recording(50, 50, duration=0.1).signal
    idealize(recorded, method="mdl", detrend=None, progress=True)
    assert "sweep 1 of 1" in capsys.readouterr().err
