import numpy as np
import pytest
import quantities as pq
from dwell_support import BURSTING, CLOSE, LEAVE, OPEN, gated, seconds, stays
from scipy.optimize import brentq

from neo_ai2 import AI2Warning, dwells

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
