"""Changes of activity, and the most channels that a record allows."""

import warnings

import numpy as np
import pytest
from dwell_support import BURSTING, gated, perfect, seconds

from neo_ai2 import dwells

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::neo_ai2.AI2Warning")
SPARSE = {"rates": [[0, 2, 0], [50, 0, 150], [0, 700, 0]], "conductances": [0, 1, 0]}


def in_turn(*rates, duration=4):
    parts = [gated(*x, duration=duration, seed=i).states for i, x in enumerate(rates)]
    return perfect(np.concatenate(parts))


def test_switches_of_mode_are_placed_and_described():
    found = dwells.modes(in_turn((100, 100), (20, 300), (100, 100)))
    columns = found.array_annotations
    assert seconds(found.times) == pytest.approx([0, 4, 8], abs=0.2)
    assert seconds(found.durations).sum() == pytest.approx(12)
    assert columns["p_open"] == pytest.approx([0.5, 1 / 16, 0.5], rel=0.25)
    assert seconds(columns["mean_open_time"]) == pytest.approx([0.01, 1 / 300, 0.01], rel=0.25)
    assert seconds(columns["mean_closed_time"]) == pytest.approx([0.01, 0.05, 0.01], rel=0.25)


@pytest.mark.parametrize("late", [0, 1, 30])
def test_run_down_is_found_however_few_openings_follow(late):
    found = dwells.modes(in_turn((1000, 1000), (late, 1000)))
    assert float(found.times[1]) == pytest.approx(4, abs=0.1)
    assert found.array_annotations["p_open"][-1] < 0.05


def test_sweeps_follow_each_other():
    found = dwells.modes(
        [gated(x, 100, duration=1, seed=i) for i, x in enumerate([200] * 5 + [20] * 5)]
    )
    assert seconds(found.times) == pytest.approx([0, 5], abs=0.2)


@pytest.mark.parametrize("gating", [BURSTING, SPARSE, BURSTING | {"n_channels": 3}])
def test_steady_bursts_are_one_stretch(gating):
    counts = [len(dwells.modes(gated(**gating, duration=20, seed=i))) for i in range(20)]
    assert counts.count(1) >= 18


def test_a_silent_record_is_one_stretch_and_an_excluded_one_none():
    assert seconds(dwells.modes(perfect([0] * 9)).durations) == pytest.approx([9e-4])
    with pytest.raises(ValueError, match="every sample is excluded"):
        dwells.modes(perfect([-1] * 9))


def test_the_most_channels_hold_the_truth_where_the_fewest_do_not():
    paths = (gated(**SPARSE, n_channels=6, duration=30, seed=i).states for i in range(20))
    with warnings.catch_warnings(action="ignore"):  # some have too few overlaps to tell
        found = [dwells.occupancy(perfect(x, np.arange(x.max() + 1))) for x in paths]
    assert max(x.n_channels for x in found) < 6
    assert sum(x.n_channels_high >= 6 for x in found) >= 18


@pytest.mark.parametrize("n", [1, 3])
def test_busy_channels_or_a_given_number_settle_it(n):
    assert dwells.occupancy(gated(40, 60, n_channels=n, duration=30)).n_channels_high == n
    rare = gated(2, 200, duration=10)
    assert dwells.occupancy(rare).n_channels_high == np.inf
    assert dwells.occupancy(rare, n_channels=n).n_channels_high == n
