"""Sublevels against further channels, in simulated gating whose channels are known."""

import numpy as np
import pytest
import quantities as pq
from dwell_support import BURSTING, gated, perfect

from neo_ai2 import AI2Warning, dwells, estimate_kinetics, simulate

pytestmark = pytest.mark.filterwarnings("error")

# Closed, a sublevel and the main level, each of which leads to both others. Openings last 10 ms.
TRIANGLE = [[0, 10, 50], [100, 0, 200], [100, 40, 0]]
HALF = {"rates": TRIANGLE, "conductances": [0, 0.5, 1]}
FOUR_SUBLEVELS = {
    "rates": [
        [0, 25, 10, 0, 40],
        [150, 0, 100, 0, 0],
        [50, 90, 0, 90, 0],
        [0, 0, 110, 0, 140],
        [150, 0, 0, 70, 0],
    ],
    "conductances": [0, 0.25, 0.5, 0.75, 1],
}


def picosiemens(results):
    """100 for the simulator's 2 pA."""
    line = dwells.conductance(results, 20 * pq.mV, reversal_potential=0 * pq.mV)
    return float(line.conductance)


def by_half_amplitude(*rates, resolution, **options):
    """Filtered, so that every edge is seen to dwell at the levels that it passes."""
    patch = simulate.recording(
        *rates, sampling_rate=2e4, cutoff=2000, snr=30, duration=3, **options
    )
    levels = patch.levels.magnitude
    states = np.digitize(patch.signal.magnitude[:, 0], (levels[1:] + levels[:-1]) / 2)
    return perfect(states, levels, 2e4, resolution=resolution)


@pytest.mark.parametrize("resolution", [1, 6], ids=["as imported", "with a dead time"])
@pytest.mark.parametrize("scheme", [HALF, FOUR_SUBLEVELS], ids=["half", "four"])
def test_evenly_spaced_sublevels_are_one_channel(scheme, resolution):
    result = by_half_amplitude(**scheme, resolution=resolution)
    assert dwells.occupancy(result).n_channels == 1
    assert picosiemens(result) == pytest.approx(100)


@pytest.mark.parametrize("resolution", [1, 6], ids=["as imported", "with a dead time"])
@pytest.mark.parametrize(
    "scheme", [{"rates": [[0, 700], [700, 0]]}, BURSTING], ids=["fast", "bursts"]
)
def test_transitions_that_coincide_leave_a_stack_a_stack(scheme, resolution):
    result = by_half_amplitude(**scheme, n_channels=3, resolution=resolution)
    assert dwells.occupancy(result).n_channels == 3
    assert picosiemens(result) == pytest.approx(100)


def test_channels_that_a_stimulus_opens_together_are_a_stack():
    scheme = {"rates": [[0, 1e5, 0], [0, 0, 200], [0, 0, 0]], "conductances": [0, 1, 0]}
    patches = (
        simulate.recording(**scheme, n_channels=2, initial_state=0, duration=0.04, seed=seed)
        for seed in range(30)
    )
    sweeps = [perfect(np.r_[np.zeros(50, int), x.states], (0, 2, 4), 25e3) for x in patches]
    with pytest.warns(AI2Warning):
        assert dwells.occupancy(sweeps).n_channels == 2


def test_short_sweeps_pool_their_transitions():
    sweeps = [gated(**HALF, duration=0.04, seed=seed) for seed in range(60)]
    assert dwells.occupancy(sweeps).n_channels == 1
    assert picosiemens(sweeps) == pytest.approx(100, rel=0.1)


@pytest.mark.parametrize("share", [0.5, 0.8])
def test_two_channels_with_a_sublevel_give_the_figures_of_one(share):
    result = gated(rates=TRIANGLE, conductances=[0, share, 1], n_channels=2, duration=30)
    found = estimate_kinetics(result)
    assert found.n_channels == 2
    assert float(found.mean_open_time) == pytest.approx(0.01, rel=0.06)
    assert picosiemens(result) == pytest.approx(100)


def test_two_kinds_of_channel_are_two_and_warned_of():
    small, large = gated(20, 50, duration=10), gated(50, 500, duration=10, seed=1)
    result = perfect(small.states + 2 * large.states, [0, 3, 4, 7])
    with pytest.warns(AI2Warning) as raised:
        found = dwells.occupancy(result)
    assert "unlike channels" in str(raised[0].message)
    assert (found.n_channels, found.npo) == (2, pytest.approx(small.p_open + large.p_open))
    with pytest.warns(AI2Warning, match="unlike channels"):
        assert picosiemens(result) == pytest.approx(150)


def test_a_double_barrel_is_two_pores_that_are_not_independent():
    rates = [[0, 60, 0, 0.4], [20, 0, 30, 0.4], [0, 40, 0, 0.4], [0, 0.7, 0, 0]]
    result = gated(rates=rates, conductances=[0, 1, 2, 0], sampling_rate=2e3, duration=60)
    with pytest.warns(AI2Warning, match="not those of 2 identical|skip a level"):
        found = dwells.occupancy(result)
    assert (found.n_channels, found.independent) == (2, False)
    with pytest.warns(AI2Warning, match="not of a full opening"):
        assert picosiemens(result) == pytest.approx(100)


def test_a_sublevel_that_is_never_skipped_is_warned_of():
    result = gated(rates=[[0, 50, 0], [200, 0, 200], [0, 50, 0]], conductances=[0, 0.5, 1])
    with pytest.warns(AI2Warning, match="not binomial"):
        picosiemens(result)


def test_a_pause_on_the_edges_is_no_further_channel():
    result = gated(rates=[[0, 20, 0], [900, 0, 900], [0, 20, 0]], conductances=[0, 0.5, 1])
    with pytest.warns(AI2Warning, match="sublevels of one channel"):
        assert dwells.occupancy(result).n_channels == 1
    with pytest.warns(AI2Warning, match="if they are stacked channels"):
        assert picosiemens(result) == pytest.approx(100)


def test_a_step_that_no_closed_channel_makes_is_no_further_channel():
    # Like alamethicin, whose fourth level is about twice its third.
    rates = 100 * (np.eye(5, k=1) + np.eye(5, k=-1))
    result = gated(rates=rates, conductances=[0, 4, 28, 130, 265], duration=5)
    with pytest.warns(AI2Warning, match="sublevels of one channel"):
        assert dwells.occupancy(result).n_channels == 1
