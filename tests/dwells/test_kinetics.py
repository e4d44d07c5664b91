import re
import warnings
from dataclasses import replace

import neo
import numpy as np
import pytest
import quantities as pq
from dwell_support import BURSTING, CLOSE, ENTER, LEAVE, OPEN, gated, perfect, seconds, stays
from scipy.optimize import least_squares
from support import with_fit

import neo_ai2
from neo_ai2 import AI2Warning, dwells, estimate_kinetics, simulate
from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Gating
from neo_ai2.dwells._missed_events.components import _Table
from neo_ai2.dwells._missed_events.response import Response, Sensitivity

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::neo_ai2.AI2Warning")


def blind_below(result, milliseconds):
    """As a method with this resolution would have found it."""
    (imposed,) = dwells.impose_dead_time(result, milliseconds * pq.ms)
    return perfect(imposed.states, imposed.levels.magnitude, resolution=10 * milliseconds)


def holds(interval, value):
    low, high = seconds(interval)
    return low < value < high


def log_error(interval):
    return np.ptp(np.log(seconds(interval))) / (2 * 1.96)


def test_rates_are_those_of_continuous_time():
    result = gated(1500, 3000, duration=15)
    found = estimate_kinetics(result)
    assert seconds(result.mean_open_time) > 1.2 / 3000
    assert float(found.opening_rate.rescale(pq.Hz)) == pytest.approx(1500, rel=0.025)
    assert float(found.closing_rate.rescale(pq.Hz)) == pytest.approx(3000, rel=0.025)
    assert found.closing_rate_ci[0] < found.closing_rate < found.closing_rate_ci[1]
    assert found.missed == pytest.approx(1 + np.expm1(-0.45) / 0.45, abs=0.01)


def test_without_noise_the_error_is_one_over_the_root_of_the_count():
    found = estimate_kinetics(gated(20, 50, duration=30))
    assert log_error(found.mean_open_time_ci) == pytest.approx(found.n_openings**-0.5, rel=0.2)


def test_bursts_widen_the_interval_of_the_closed_time():
    found = estimate_kinetics(gated(**BURSTING, duration=30))
    assert holds(found.mean_closed_time_ci, (1 + LEAVE / ENTER) / OPEN)
    assert log_error(found.mean_closed_time_ci) > 2 * log_error(found.mean_open_time_ci)


def test_stacked_channels_give_the_rates_of_one():
    found = estimate_kinetics(gated(200, 500, n_channels=4, duration=20))
    assert found.n_channels == 4
    assert seconds(found.mean_open_time) == pytest.approx(1 / 500, rel=0.03)
    assert seconds(found.mean_closed_time) == pytest.approx(1 / 200, rel=0.03)


def test_a_channel_that_was_never_seen_open_with_another_can_be_counted():
    result = gated(20, 500, duration=5)
    one, three = (estimate_kinetics(result, n_channels=n) for n in (1, 3))
    assert three.mean_open_time == one.mean_open_time
    cycle = seconds(one.mean_open_time + one.mean_closed_time)
    assert seconds(three.mean_open_time + three.mean_closed_time) == pytest.approx(3 * cycle)


def test_sublevels_count_as_open():
    scheme = {"rates": [[0, 50, 50], [100, 0, 200], [100, 200, 0]], "duration": 20}
    found = estimate_kinetics(gated(**scheme, conductances=[0, 0.3, 1]))
    assert holds(found.mean_open_time_ci, 0.01)
    halfway = gated(**scheme, conductances=[0, 0.5, 1])
    assert estimate_kinetics(halfway).mean_open_time == found.mean_open_time
    assert estimate_kinetics(halfway, n_channels=1).mean_open_time == found.mean_open_time
    with pytest.warns(AI2Warning) as raised:
        estimate_kinetics(halfway, n_channels=2)
    assert any("skip a level" in str(warning.message) for warning in raised)


def test_short_sweeps_pool_without_bias():
    sweeps = [
        gated(100, 100, duration=0.02, seed=i, sampling_rate=1e4 * (1 + i % 2)) for i in range(600)
    ]
    found = estimate_kinetics(sweeps)
    assert holds(found.mean_open_time_ci, 0.01)
    assert log_error(found.mean_open_time_ci) == pytest.approx(600**-0.5, rel=0.25)


def test_blank_sweeps_add_closed_time():
    result, blank = gated(100, 100, duration=2), stays([30_000], levels=[0], resolution=np.nan)
    alone, both = estimate_kinetics(result), estimate_kinetics([result, blank])
    added = seconds(both.mean_closed_time - alone.mean_closed_time)
    assert added == pytest.approx(3 / alone.n_openings, rel=0.02)


def test_an_imposed_dead_time_leaves_the_estimate():
    result = gated(500, 500, duration=2)
    imposed = dwells.impose_dead_time(result, 0.3 * pq.ms)
    before, after = (seconds(estimate_kinetics(x).mean_open_time) for x in (result, imposed))
    assert after == pytest.approx(before, rel=0.05)


def test_the_dead_time_correction_recovers_two_states():
    result = gated(400, 1000, duration=30, sampling_rate=5e4)
    (result,) = dwells.impose_dead_time(result, 0.3 * pq.ms)
    found = estimate_kinetics(result)
    assert seconds(result.mean_open_time) > 1.4e-3
    assert seconds(found.mean_open_time) == pytest.approx(1 / 1000, rel=0.04)
    assert seconds(found.mean_closed_time) == pytest.approx(1 / 400, rel=0.04)


@pytest.mark.parametrize("method", ["paper", "threshold"])
def test_the_other_methods_are_corrected(method):
    patch = simulate.recording(300, 1000, duration=4, snr=5, cutoff=2000)
    with warnings.catch_warnings(action="ignore", category=AI2Warning):  # κ is at the grid's edge
        result = neo_ai2.idealize(patch.signal, method=method, detrend=None)
    assert holds(estimate_kinetics(result).mean_open_time_ci, 1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gated(1, 1, duration=10), "too few openings .* at least 20"),
        (lambda: stays([999], levels=[0]), "too few openings to estimate kinetics: 0"),
        (lambda: stays([999], [-1]), "every sample is excluded"),
        (lambda: perfect(np.arange(999) % 2), "nearly every sample"),
    ],
)
def test_no_number_where_none_can_be_had(make, message):
    with pytest.raises(ValueError, match=message):
        estimate_kinetics(make())


def test_figures_that_rest_on_the_model_are_flagged():
    for opening, dead_time in ((200, 1.5), (1000, 0.6), (1000, 1.5)):
        result = blind_below(gated(opening, 1000, duration=5), dead_time)
        with pytest.warns(AI2Warning) as raised:
            estimate_kinetics(result)
        assert any("not detected" in str(warning.message) for warning in raised)


def estimated(**options):
    """The default method's kinetics for a simulated recording through a 2 kHz filter."""
    patch = simulate.recording(**{"cutoff": 2000, "duration": 6} | options)
    with warnings.catch_warnings(action="ignore", category=AI2Warning):
        result = neo_ai2.idealize(patch.signal)
        return result, estimate_kinetics(result)


@pytest.mark.parametrize(
    ("options", "closed"),
    [
        (BURSTING, (1 + LEAVE / ENTER) / OPEN),
        (BURSTING | {"n_channels": 2}, (1 + LEAVE / ENTER) / OPEN),
        ({"rates": [[0, 200], [CLOSE, 0]], "n_channels": 3}, 1 / 200),
    ],
    ids=["bursts", "two bursting channels", "three channels"],
)
def test_the_dwells_below_the_dead_time_are_extrapolated(options, closed):
    resolved = blind_below(gated(**options, duration=60), 0.3)
    found = estimate_kinetics(resolved)
    assert found.missed > 0.1
    assert float(found.mean_open_time) == pytest.approx(1 / CLOSE, rel=0.06)
    assert holds(found.mean_open_time_ci, 1 / CLOSE)
    assert holds(found.mean_closed_time_ci, closed)


def test_the_intervals_of_a_poor_fit_come_with_a_warning():
    poor = with_fit(gated(100, 200), findings=(Finding("poor_fit", "check", "the fit is poor"),))
    with pytest.warns(AI2Warning, match="fits poorly"):
        estimate_kinetics(poor)


def test_flicker_in_heavy_noise_between_long_closures_is_counted():
    rates = [[0, 4, 0], [1, 0, 50], [0, 3300, 0]]
    found = [
        estimated(
            rates=rates,
            conductances=[0, 1, 0],
            snr=5,
            sampling_rate=1e4,
            cutoff=1000,
            duration=3,
            seed=seed,
        )[1]
        for seed in range(4)
    ]
    assert sum(holds(x.mean_open_time_ci, 1 / 51) for x in found) >= 3
    assert min(x.missed for x in found) > 0.25


def test_events_lost_in_filtered_noise_are_made_up_for():
    result, found = estimated(opening_rate=300, closing_rate=1000, snr=1.82)
    assert seconds(result.mean_open_time) > 1.35e-3
    assert seconds(found.mean_open_time) == pytest.approx(1e-3, rel=0.12)
    assert holds(found.mean_open_time_ci, 1e-3)
    assert log_error(found.mean_open_time_ci) > 1.5 * found.n_openings**-0.5
    assert found.warnings == ()


def test_missed_gaps_within_bursts_are_made_up_for():
    result, found = estimated(**BURSTING, snr=3, duration=12)
    assert seconds(result.mean_open_time) > 1.3 / CLOSE
    assert holds(found.mean_open_time_ci, 1 / CLOSE)
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("opening", "options"),
    [(9000, {"snr": 3, "duration": 8}), (18_000, {"snr": 8}), (3000, {"snr": 5, "n_channels": 3})],
)
def test_hard_bursts_are_right_or_flagged(opening, options):
    rates = [[0, 30, 0], [opening / 8, 0, opening], [0, 400, 0]]
    _, found = estimated(rates=rates, conductances=[0, 0, 1], **options)
    assert found.warnings or holds(found.mean_open_time_ci, 1 / 400)


def test_regular_dwells_are_not_trusted_to_hide_events():
    rng = np.random.default_rng(0)
    result = perfect(np.repeat(np.arange(2000) % 2, 1 + rng.poisson(30, 2000)))
    with pytest.warns(AI2Warning, match="no mixture of exponentials"):
        estimate_kinetics(dwells.impose_dead_time(result, 0.5 * pq.ms))


def test_the_open_time_does_not_depend_on_the_noise():
    """Gaps of 60 µs in a patch clamp's noise: a third to a half of them are missed."""
    scheme = {"rates": [[0, 60, 0], [3000, 0, 14_000], [0, 500, 0]], "conductances": [0, 0, 1]}
    rig = {"sampling_rate": 5e4, "cutoff": 5000, "noise_corner": 4 * pq.kHz, "duration": 8}
    for snr in (20, 8):
        result, found = estimated(**scheme, **rig, snr=snr)
        assert seconds(result.mean_open_time) > 1.2 / 500
        assert seconds(found.mean_open_time) == pytest.approx(1 / 500, rel=0.12)
        assert holds(found.mean_open_time_ci, 1 / 500)


def test_closures_that_the_user_marks_change_the_estimate():
    patch = simulate.recording(200, 200, duration=2, snr=10)
    closed = neo.Epoch([0] * pq.s, durations=[1] * pq.s)
    with warnings.catch_warnings(action="ignore", category=AI2Warning):
        plain, hinted = (
            estimate_kinetics(neo_ai2.idealize(patch.signal, closed=x, polarity="positive"))
            for x in (None, closed)
        )
    assert float(hinted.mean_closed_time / plain.mean_closed_time) == pytest.approx(3, rel=0.2)


def test_a_result_without_a_detection_curve_from_an_earlier_version_is_flagged():
    old = with_fit(gated(100, 200), gating=Gating(1, np.arange(2), np.eye(2), np.ones(2)))
    with pytest.warns(AI2Warning, match="idealize the recording again"):
        estimate_kinetics(old)


@pytest.mark.parametrize("mean", [5e-6, 0.02, 12.0])
def test_a_printed_mean_lies_within_its_printed_interval(mean):
    time, interval = mean * pq.s, [0.8 * mean, 1.25 * mean] * pq.s
    kinetics = replace(
        estimate_kinetics(gated(100, 200)), mean_closed_time=time, mean_closed_time_ci=interval
    )
    shown = re.search(r"closed time (\S+) \S+ \(95 % interval (\S+) to (\S+)\)", str(kinetics))
    value, low, high = map(float, shown.groups())
    assert (low / value, high / value) == pytest.approx((0.8, 1.25))


def test_a_dead_time_leaves_the_corrected_times_as_they_are_also_when_stored(tmp_path):
    rates = [[0, 50, 0], [100, 0, 1000], [0, 12_000, 0]]
    patch = simulate.recording(rates=rates, conductances=[0, 1, 0], duration=2, snr=15, cutoff=8e3)
    result = neo_ai2.idealize(patch.signal)
    imposed = dwells.impose_dead_time(dwells.impose_dead_time(result, 0.3 * pq.ms), 0.6 * pq.ms)
    neo_ai2.save(imposed, tmp_path / "a.nix")
    assert imposed[0].mean_open_time > 3 * result.mean_open_time
    with warnings.catch_warnings(action="ignore"):
        free, *others = map(estimate_kinetics, (result, imposed, neo_ai2.load(tmp_path / "a.nix")))
    assert [str(x) for x in others] == [str(free)] * 2


def test_an_import_says_that_it_cannot_know_its_missing_gaps(tmp_path):
    neo_ai2.save(gated(50, 100, duration=5), tmp_path / "a.dwt")
    imported = dwells.impose_dead_time(neo_ai2.load(tmp_path / "a.dwt"), 0.4 * pq.ms)
    with pytest.warns(AI2Warning, match="cannot show the gaps well below its dead time of 0.4 ms"):
        estimate_kinetics(imported)


def test_the_jacobian_of_the_components_is_the_one_that_scipy_takes():
    response = Response.of([Sensitivity(None, 1.0, 500, 50_000)], 0, 2, 400)
    ending = np.arange(len(response.bins), 0.0, -1)
    table = _Table(response, np.cumsum(ending[::-1])[::-1], ending)
    theta = np.array([-0.3, 1.5, 4.0, -2.0])
    low, high = theta - 1, theta + np.array([1, 1, 1e-8, 1])
    theirs = least_squares(table.residuals, theta, bounds=(low, high), max_nfev=1)
    np.testing.assert_allclose(table.jacobian(theirs.x, low, high), theirs.jac, atol=1e-5)
