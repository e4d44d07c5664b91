"""The vector type of the recursions, the cheapest path, and what the kernels are compiled for."""

import itertools

import neo
import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

import neo_ai2
from neo_ai2 import simulate
from neo_ai2._numerics import lanes
from neo_ai2._numerics.chains.viterbi import cheapest_path
from neo_ai2._numerics.jit import kernel


@kernel
def _running_product(rows_, product_):
    rows, product = lanes.lanes(rows_), lanes.lanes(product_)
    for t in range(len(rows)):
        running = product[0] * lanes.where(rows[t] == rows[t], lanes.sqrt(rows[t]), 1)
        product[0], product[1] = lanes.mantissa(running), product[1] + lanes.exponent(running)


def test_a_product_over_the_lanes_passes_over_nan_and_does_not_underflow():
    values = np.random.default_rng(0).uniform(1e-6, 1e-2, 5000).astype(np.float32)
    values[::7] = np.nan
    length, product = -(-len(values) // lanes.LANES), lanes.empty_product()
    _running_product(lanes.by_lane(values, 0, length, length), product)
    assert lanes.log_of(product) == pytest.approx(np.nansum(np.log(values)) / 2, rel=1e-5)


@pytest.mark.parametrize("n", [1, 31, 1000, 4096])
def test_lanes_laid_end_to_end_are_the_series_again(n):
    values, length = np.arange(n, dtype=np.float32), -(-n // lanes.LANES)
    rows = lanes.by_lane(values, -3, length, 3 + length)
    assert np.isnan(rows[:3, 0]).all()
    np.testing.assert_array_equal(lanes.in_order(rows[3:], n), values)


@pytest.mark.parametrize("penalty", [0, 0.4, 5])
def test_the_cheapest_path_is_that_of_an_exhaustive_search(penalty):
    costs = np.random.default_rng(1).random((7, 3))

    def cost(path):
        return costs[np.arange(7), path].sum() + penalty * np.count_nonzero(np.diff(path))

    path, total = cheapest_path(costs, penalty)
    least = min(cost(list(x)) for x in itertools.product(range(3), repeat=7))
    assert total == pytest.approx(least)
    assert cost(path) == pytest.approx(least)


@pytest.mark.filterwarnings("ignore::neo_ai2.AI2Warning")
def test_what_the_demo_has_compiled_serves_stacks_and_sweeps(monkeypatch):
    demo = simulate.recording(50, 100, duration=2, snr=4, cutoff=2000, drift=3, hum=0.5)
    assert len(neo_ai2.idealize(demo.signal).level_epochs)
    compiled = []
    monkeypatch.setattr(Dispatcher, "add_overload", lambda self, _: compiled.append(self))
    block, times = neo.Block(), np.arange(2500)[:, None]
    for seed in range(8):
        signal = simulate.recording(100, 200, duration=0.1, n_channels=2, snr=9, seed=seed).signal
        block.segments.append(neo.Segment())
        block.segments[-1].analogsignals.append(signal + 30 * np.exp(-times / 80) * signal.units)
    neo_ai2.annotate(block)
    assert not compiled
