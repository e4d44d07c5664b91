import numpy as np
import pytest
import quantities as pq
from dwell_support import BURSTING, CLOSE, LEAVE, OPEN, gated, perfect, seconds, stays
from scipy.optimize import brentq

from neo_ai2 import AI2Warning, dwells, plots, simulate

pytestmark = pytest.mark.filterwarnings("error")


def fit_of(taus, areas):
    taus, areas = taus * pq.ms, np.array(areas)
    return dwells.ExponentialFit(taus, 0 * taus, areas, 0 * areas, 99, 0 * pq.s, 0.0, areas, ())


def test_burst_length_and_openings_match_the_closed_forms():
    bursts = dwells.find_bursts(gated(**BURSTING, duration=300, sampling_rate=2e4))
    whole = bursts[~bursts.array_annotations["censored"]]
    openings = 1 + OPEN / LEAVE
    length = openings / CLOSE + (openings - 1) / (OPEN + LEAVE)
    assert seconds(whole.durations).mean() == pytest.approx(length, rel=0.06)
    assert whole.array_annotations["n_openings"].mean() == pytest.approx(openings, rel=0.06)


def test_each_criterion_solves_its_equation():
    fit = fit_of([1, 100], [0.8, 0.2])
    expected = {
        "equal_proportions": brentq(lambda t: np.exp(-t) + np.expm1(-t / 100), 1, 100),
        "equal_numbers": brentq(lambda t: 0.8 * np.exp(-t) + 0.2 * np.expm1(-t / 100), 1, 100),
        "least_total": np.log(0.8 / (0.2 / 100)) / (1 - 1 / 100),
    }
    for criterion, time in expected.items():
        assert 1e3 * seconds(dwells.critical_time(fit, criterion)) == pytest.approx(time, rel=1e-4)


def test_the_cut_is_at_the_widest_gap_unless_chosen():
    fit = fit_of([0.1, 3, 1000], [0.5, 0.4, 0.1])
    assert 3 * pq.ms < dwells.critical_time(fit) < 1000 * pq.ms
    assert 0.1 * pq.ms < dwells.critical_time(fit, n_within=1) < 3 * pq.ms


def test_bursts_of_a_known_record():
    result = stays(
        [3, 10, 50, 10, 5, 20, 5, 10, 20, 7, 30, 4, 2, 9, 30],
        [0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, -1, 1, 0],
        t_start=100.0,
    )
    bursts = dwells.find_bursts([stays([99]), result], 2 * pq.ms)
    columns = bursts.array_annotations
    assert (seconds(bursts.times) - 100) * 1e4 == pytest.approx([3, 63, 133, 170])
    assert seconds(bursts.durations) * 1e4 == pytest.approx([10, 50, 7, 15])
    assert columns["n_openings"].tolist() == [1, 3, 1, 2]
    assert columns["p_open"].tolist() == pytest.approx([1, 0.8, 1, 1])
    assert columns["censored"].tolist() == [True, False, False, False]
    assert columns["sweep"].tolist() == [1] * 4


def test_a_blank_sweep_has_no_bursts():
    assert len(dwells.find_bursts(stays([99]), 1 * pq.ms)) == 0


def test_overlapping_components_are_flagged():
    with pytest.warns(AI2Warning, match="poorly defined"):
        dwells.critical_time(fit_of([1, 4], [0.5, 0.5]))


def test_impossible_requests_are_explained():
    with pytest.raises(ValueError, match="one component"):
        dwells.find_bursts(gated(50, 100, duration=10))
    with pytest.raises(ValueError, match="swamps"):
        dwells.critical_time(fit_of([1, 5], [0.01, 0.99]), "least_total")
    with pytest.raises(ValueError, match="unknown criterion 'best'"):
        dwells.critical_time(fit_of([1, 100], [0.5, 0.5]), "best")


def test_the_time_constant_of_bursts_is_an_eigenvalue_in_sweeps_as_in_a_whole_record():
    """Bursts of 0.23 s in sweeps of 1 s, whose uncensored ones are a quarter too short."""
    rates = np.array([[0, 2, 0], [30, 0, 1200], [0, 200, 0]])
    within = (rates - np.diag(rates.sum(axis=1)))[1:, 1:]
    tau = -1 / np.linalg.eigvals(within).max()
    patch = simulate.recording(
        rates=rates, conductances=[0, 0, 1], duration=1500, sampling_rate=2e3, snr=np.inf
    )
    states, critical = np.asarray(patch.states), 10 * pq.ms
    gapped = np.where(np.arange(len(states)) % 2100 < 2000, states, -1)
    sweeps = [perfect(x, rate=2e3) for x in states.reshape(-1, 2000)]
    for results in (perfect(states, rate=2e3), perfect(gapped, rate=2e3), sweeps):
        fit = dwells.fit_exponentials(results, "burst", critical_time=critical)
        assert seconds(fit.time_constants)[-1] == pytest.approx(tau, rel=0.07)
    bursts = dwells.find_bursts(sweeps, critical)
    assert seconds(bursts.durations)[~bursts.array_annotations["censored"]].mean() < 0.8 * tau


def test_a_burst_within_the_critical_time_of_a_cut_lasts_at_least_until_then():
    """One ends after 10 samples. The other lasts 15 or more, so it takes half of the count away."""
    results = [stays([30, 10, 20]), stays([30, 20, 15]), stays([5, 8, 40])]
    histogram = dwells.dwell_histogram(results, "burst", critical_time=2 * pq.ms)
    widths = np.diff(np.log10(seconds(histogram.edges)))
    assert 10 * histogram.counts @ widths == pytest.approx(1)


def test_two_kinds_of_burst_are_fitted_and_drawn_without_a_warning():
    rates = np.array([[0, 10, 0, 10], [300, 0, 1200, 0], [0, 500, 0, 0], [2000, 0, 0, 0]])
    result = gated(rates=rates, conductances=[0, 0, 1, 1], duration=100, sampling_rate=2e4)
    slowest = -1 / np.linalg.eigvals((rates - np.diag(rates.sum(axis=1)))[1:, 1:]).max()
    fit = dwells.fit_exponentials(result, "burst", dead_time=0.15 * pq.ms)
    assert seconds(fit.time_constants) == pytest.approx([1 / 2000, slowest], rel=0.15)
    ax = plots.dwell_histogram(result, "burst", fit=fit)
    assert ax.texts[-1].get_text().startswith(f"n = {fit.n}")
    with pytest.raises(ValueError, match="a fit to bursts"):
        dwells.critical_time(fit)
    for function in (dwells.fit_exponentials, dwells.dwell_histogram, plots.dwell_histogram):
        with pytest.raises(ValueError, match="no meaning for the state 'open'"):
            function(result, "open", critical_time=1 * pq.ms)
