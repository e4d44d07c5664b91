"""Blockades, rates over time and transitions, from currents that are built by hand or simulated."""

import warnings

import numpy as np
import pytest
import quantities as pq
from dwell_support import gated, stays
from event_support import flickering, with_true_states
from scipy import stats
from support import (
    RECORDINGS,
    as_signal,
    needs_recordings,
    result_of,
    table_row,
    with_fit,
    with_samples,
)

import neo_ai2
from neo_ai2 import AI2Warning, dwells
from neo_ai2._numerics.curves.curve import Curve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def pore(lengths, states, residuals, gain=1.0, levels=(0, 60.0), **attributes):
    """Free at 100 pA times `gain`, with these residual currents in its dwells."""
    current = 100 * gain * np.repeat(residuals, lengths)
    current += np.random.default_rng(0).normal(0, 1, len(current))
    sign = np.sign(np.mean(gain))
    result = result_of(np.repeat(states, lengths), sign * np.array(levels), noise=1, **attributes)
    return with_samples(with_fit(result, baseline=Curve.constant(sign * 40)), current)


def regular(n=30, residual=0.4, **options):
    """An event of 5 ms after each 50 ms at rest."""
    return pore([500, 50] * n + [500], [1, 0] * n + [1], [1, residual] * n + [1], **options)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_residual_is_against_the_local_current_of_a_growing_pore(sign):
    events = dwells.blockades(regular(gain=sign * np.linspace(0.8, 1.3, 17_000)))
    columns = events.array_annotations
    assert columns["residual"] == pytest.approx(0.4, abs=0.01)
    gain = 0.8 + 0.5 * (events.times + events.durations / 2).magnitude / 1.7
    assert columns["open_current"].magnitude == pytest.approx(sign * 100 * gain, abs=0.3)
    assert columns["depth"].magnitude == pytest.approx(60 * gain, abs=1)
    assert set(events.labels) == {"blockade"}


def test_the_residuals_scatter_by_their_standard_error():
    columns = dwells.blockades(regular(100)).array_annotations
    z = (columns["residual"] - 0.4) / columns["residual_error"]
    assert z.std() == pytest.approx(1, abs=0.25)


def test_events_in_either_direction_and_their_steps():
    lengths, states = [900, 40, 900, 30, 90, 900, 50], [2, 3, 2, 1, 0, 2, 0]
    result = pore(lengths, states, [1, 1.3, 1, 0.7, 0.4, 1, 0.4], levels=(0, 30, 60, 90.0))
    events = dwells.blockades(result)
    columns = events.array_annotations
    assert events.labels.tolist() == ["enhancement", "blockade", "blockade"]
    assert columns["residual"] == pytest.approx([1.3, 0.475, 0.4], abs=0.01)
    assert columns["measured_duration"].magnitude == pytest.approx([4e-3, 12e-3, 5e-3], abs=5e-5)
    assert columns["n_steps"].tolist() == [1, 2, 1]
    assert columns["censored"].tolist() == [False, False, True]
    steps = result.level_epochs[columns["first_stay"][1] : columns["last_stay"][1] + 1]
    assert steps.array_annotations["level"].tolist() == [1, 0]


@pytest.mark.parametrize("state", [0, -1], ids=["as a level", "excluded"])
def test_a_clog_is_set_apart_even_if_it_fills_most_of_the_record(state):
    lengths, states = [500, 50] * 20 + [500, 40_000, 500], [1, 0] * 20 + [1, state, 1]
    with pytest.warns(AI2Warning, match="1 clog left out of the blockades, 4 s"):
        events = dwells.blockades(pore(lengths, states, [1, 0.4] * 20 + [1, 0.1, 1]))
    assert len(events) == 20
    assert events.annotations["clog_times"].magnitude == pytest.approx([1.15])
    assert events.annotations["clog_durations"].magnitude == pytest.approx([4])
    assert float(events.annotations["capture_rate"]) == pytest.approx(20 / 1.1)


def test_sweeps_that_are_blocked_throughout_are_clogs_and_no_time_at_rest():
    stuck = pore([40_000], [0], [0.4])
    events = dwells.blockades([regular(), stuck, stuck])
    assert (len(events), len(events.annotations["clog_times"])) == (30, 2)
    assert float(events.annotations["capture_rate"]) == pytest.approx(30 / 1.55)


def test_long_events_that_recur_are_events_among_brief_spikes():
    lengths = [500, 5] * 40 + [500, 20_000, 500, 30_000, 500, 40_000]
    result = pore(lengths, [1, 0] * 43, [1, 0.4] * 43)
    with warnings.catch_warnings(action="error"):
        events = dwells.blockades(result)
    assert events.durations.magnitude[-4:] == pytest.approx([5e-4, 2, 3, 4])
    assert "capture rate" in result.summary()


def test_a_blockade_that_never_ends_is_a_clog_in_each_sweep_and_in_the_rates():
    stuck = pore([500, 40_000], [1, 0], [1, 0.4])
    with pytest.warns(AI2Warning, match="2 clogs left out"):
        trains = dwells.blockade_onsets([regular(), stuck, stuck])
    assert list(map(len, trains)) == [30, 0, 0]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("free", [200, 20])
def test_the_open_pore_conducts_also_when_it_is_mostly_blocked(sign, free):
    result = pore([free, 800] * 20 + [free], [1, 0] * 20 + [1], [1, 0.4] * 20 + [1], gain=sign)
    events = dwells.blockades(result)
    assert events.labels.tolist() == ["blockade"] * 20
    assert events.array_annotations["open_current"].magnitude == pytest.approx(sign * 100, abs=1)
    assert table_row(result)["median_residual"] == pytest.approx(0.4, abs=0.01)


def test_a_small_rise_of_the_current_is_an_enhancement_unless_the_user_says_otherwise():
    result = pore(
        [800, 30] * 20 + [800], [0, 1] * 20 + [0], [0.4, 0.5] * 20 + [0.4], levels=(0, 10)
    )
    with pytest.warns(AI2Warning, match="open_level="):
        assert set(dwells.blockades(result).labels) == {"enhancement"}
    assert set(dwells.blockades(result, open_level=1).labels) == {"blockade"}
    with pytest.raises(ValueError, match="open_level"):
        dwells.blockades(result, open_level=2)


def test_a_channel_in_a_leaky_patch_is_no_busy_pore():
    lengths, states = [800, 200] * 20, [0, 1] * 20
    small = pore(lengths, states, [0.4, 0.5] * 20, levels=(0, 10))
    noisy_open = with_fit(pore(lengths, states, [0.4, 1] * 20), noise=np.array([1.0, 2.0]))
    assert [table_row(x)["n_blockades"] for x in (small, noisy_open)] == [None] * 2


def test_a_spike_within_a_blockade_does_not_end_it():
    lengths, residuals = [500, 300, 2, 300] * 3 + [500], [1, 0.4, 0.8, 0.4] * 3 + [1]
    events = dwells.blockades(pore(lengths, [1, 0] * 6 + [1], residuals, resolution=4))
    assert events.durations.magnitude == pytest.approx([0.0602] * 3)
    assert events.array_annotations["residual"] == pytest.approx(0.4, abs=0.01)


def test_the_dead_time_does_not_lower_the_capture_rate():
    result = with_fit(gated(100, 1000, duration=60), resolution=4.0)
    rate = dwells.blockades(result, open_level=1).annotations["capture_rate"]
    assert float(rate) == pytest.approx(1000 * (1 - np.exp(-0.1)) / 0.1, rel=0.05)


def test_the_user_says_what_is_a_clog():
    assert len(dwells.blockades(regular(), clog=4 * pq.ms)) == 0
    with pytest.raises(TypeError, match="clog must be a Quantity"):
        dwells.blockades(regular(), clog=4)


def test_excluded_blockades_are_warned_of():
    result = pore(
        [500, 50] * 24 + [500], [1, 0, 1, 0, 1, -1] * 8 + [1], [1, 0.4, 1, 0.4, 1, 0.1] * 8 + [1]
    )
    with pytest.warns(AI2Warning, match="8 excluded stretches look like blockades"):
        assert len(dwells.blockades(result)) == 16


def test_the_capture_rate_has_poissons_interval_unless_events_cluster():
    notes = dwells.blockades(regular(60)).annotations
    expected = stats.chi2.ppf([0.025, 0.975], [120, 122]) / 2 / 3.05
    assert notes["capture_rate_ci"].magnitude == pytest.approx(expected)
    clustered = stays([20, 5] * 60 + [29_300], np.arange(1, 122) % 2)
    assert np.ptp(
        dwells.blockades(clustered).annotations["capture_rate_ci"].magnitude
    ) > 3 * np.ptp(expected)


def test_a_record_with_no_event_has_none_and_a_bound_on_the_rate():
    events = dwells.blockades(result_of(np.zeros(10_000), levels=[0]))
    assert len(events) == 0
    assert events.annotations["capture_rate_ci"].magnitude == pytest.approx([0, -np.log(0.025)])
    assert len(dwells.blockades(stays([999], [-1]))) == 0


def test_a_channel_that_rests_at_zero_has_no_residual():
    columns = dwells.blockades(result_of(np.repeat([0, 1, 0], [900, 50, 900]))).array_annotations
    assert np.isnan(columns["residual"]).all()
    assert abs(columns["depth"].magnitude) == pytest.approx([2], abs=0.1)


def test_sweeps_in_other_units_pool():
    small = result_of(np.repeat([1, 0, 1], [900, 50, 900]), (0, 0.06), noise=0.001, units="nA")
    events = dwells.blockades([regular(3), small])
    assert events.array_annotations["depth"].magnitude == pytest.approx([60] * 4, abs=0.6)
    assert events.array_annotations["sweep"].tolist() == [0, 0, 0, 1]


def test_onsets_are_a_spike_train_in_absolute_time():
    from elephant.statistics import mean_firing_rate

    (train,) = dwells.blockade_onsets(regular(t_start=7 * pq.s))
    assert train.magnitude == pytest.approx(7.05 + 0.055 * np.arange(30))
    assert float(mean_firing_rate(train)) == pytest.approx(30 / 1.7)


def test_captures_over_time_count_only_the_time_at_rest():
    rate = dwells.rate_over_time(regular(t_start=7 * pq.s), "blockades", window=550 * pq.ms)
    assert rate.magnitude[:, 0] == pytest.approx([20] * 3)


def test_openings_across_sweeps_decay_as_the_scheme_does():
    scheme = {"rates": [[0, 200, 0], [0, 0, 500], [0, 0, 0]], "conductances": [0, 1, 0]}
    sweeps = [gated(**scheme, initial_state=0, duration=0.01, seed=i) for i in range(200)]
    rate = dwells.rate_over_time(sweeps, window=5 * pq.ms)
    assert rate.magnitude[:, 0] == pytest.approx(-np.diff(np.exp([0, -1, -2])) / 0.005, rel=0.25)


def test_counting_leaves_the_warning_filters_alone():
    result, before = stays([50, 50]), list(warnings.filters)
    with warnings.catch_warnings(record=True, action="always") as caught:
        dwells.rate_over_time(result)
    assert (caught, warnings.filters) == ([], before)


def test_a_window_with_nothing_analysed_has_no_rate():
    rate = dwells.rate_over_time(stays([50, 50, 100], [0, 1, -1]), window=10 * pq.ms)
    np.testing.assert_allclose(rate.magnitude[:, 0], [100, np.nan])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"events": "closures"}, "'openings' or 'blockades'"),
        ({"window": 9 * pq.s}, "longest sweep"),
    ],
)
def test_a_rate_refuses_what_it_cannot_count(options, message):
    with pytest.raises(ValueError, match=message):
        dwells.rate_over_time(stays([50, 50]), **options)


def test_transitions_are_counted_but_not_across_an_excluded_stretch():
    result = stays([9] * 8, [0, 1, 2, 0, -1, 2, 1, 2], levels=(0, 1, 3))
    assert dwells.level_transitions([result, result]).tolist() == [[0, 2, 0], [0, 0, 4], [2, 2, 0]]


def test_the_flank_of_an_edge_is_no_visit_to_a_sublevel():
    patch = flickering(snr=60, partial_duration=0.01, partial_rate=20)
    states = np.digitize(patch.signal.magnitude[:, 0], [6, 14])
    counts = dwells.level_transitions(with_true_states(patch, states, np.array([0, 10, 20.0])))
    assert counts[2, 0] > 10 * counts[1, 0]
    assert counts[2, 0] == pytest.approx(50, rel=0.3)


def test_the_summary_says_when_amplitudes_vary_and_leads_a_pore_with_its_blockades():
    alike = with_true_states(flickering(partial_duration=1e-3)).summary()
    assert "amplitudes vary" not in alike
    assert "capture rate" not in alike
    varied = flickering(amplitude=100, snr=40, partial_duration=1e-3, partial_depth=(0.55, 1))
    text = with_true_states(varied).summary()
    assert "amplitudes vary" in text
    assert text.index("capture rate") < text.index("open probability")


def test_a_pores_row_has_its_capture_rate_and_its_depth():
    row, blank = (table_row(x) for x in (regular(), result_of([0] * 99, levels=[0])))
    names = "n_blockades", "capture_rate_hz", "median_residual", "median_blockade_ms"
    assert [row[name] for name in names] == pytest.approx([30, 30 / 1.55, 0.4, 5], rel=0.01)
    assert row["capture_rate_low_hz"] < row["capture_rate_hz"] < row["capture_rate_high_hz"]
    assert (list(blank), blank["n_blockades"]) == (list(row), None)


@needs_recordings
def test_a_real_pore_has_its_published_depth():
    current = np.loadtxt(RECORDINGS / "biological" / "nanopore.csv")
    columns = dwells.blockades(neo_ai2.idealize(as_signal(current, 5e5))).array_annotations
    assert len(columns["residual"]) == pytest.approx(75, abs=8)
    assert np.median(columns["residual"]) == pytest.approx(48 / 136, abs=0.02)
