"""The tail of a capacitive transient is no opening, and hides none."""

import numpy as np
import pytest
import quantities as pq
from protocol_support import RATE, family, patch

import neo_ai2
from neo_ai2._core.trace import Trace
from neo_ai2._protocols.tails import tails_of

STEP, N = 50, 4000
TIMES = np.arange(N)


def stepped(count, holding, opening, closing, **options):
    """The results; and their states and the true ones, for the 15 ms after a step to 60 mV."""
    rates = {"opening": lambda v: np.where(v == 60, *opening)}
    rates["closing"] = lambda v: np.where(v == 60, *closing)
    block, truth = patch(family([60] * count, holding, (STEP, N, 0)), capacitance=0.3, **rates)
    results = neo_ai2.annotate(block, **options)
    states, early = np.array([x.states for x in results]), slice(STEP, STEP + 150)
    return results, states[:, early], truth.reshape(count, -1)[:, early]


@pytest.mark.parametrize(("count", "options"), [(1, {}), (8, {}), (8, {"detrend": None})])
def test_a_tail_is_no_opening(count, options):
    _, states, truth = stepped(count, -80, (25, 1e-9), (200, 1e4), **options)
    assert np.mean(states >= 0) > 0.5
    assert np.sum((states > 0) & (truth == 0), axis=1).max() <= 3


def test_first_latencies_are_the_true_ones():
    results, states, truth = stepped(8, -80, (150, 1e-9), (20, 1e4))
    with pytest.warns(neo_ai2.AI2Warning, match="censored"):
        found = neo_ai2.dwells.first_latency(results, start=STEP / RATE * pq.s)
    first, blind = truth.argmax(axis=1), np.argmax(states >= 0, axis=1)
    seen = first > blind + 2
    assert seen.sum() >= 3
    assert found.latencies.magnitude[seen] * RATE == pytest.approx(first[seen], abs=2)
    assert not found.censored[seen].any()
    assert found.censored[truth.any(axis=1) & (first < blind)].all()


@pytest.mark.parametrize("holding", [-80, 140], ids=["along the tail", "against it"])
def test_a_channel_that_is_open_at_the_step_is_found(holding):
    _, states, truth = stepped(8, holding, (30, 1e4), (100, 1e-9))
    assert np.mean(truth[states >= 0]) > 0.3
    assert np.sum((states >= 0) & (states != truth), axis=1).max() <= 4


def traces_of(currents):
    noise = np.random.default_rng(0).normal(0, 0.1, np.shape(currents))
    return [Trace.of(x, RATE) for x in currents + noise]


def test_each_sweep_has_its_own_size_of_a_tail_of_two_exponentials():
    tails = np.outer([1, 1, 1, 1.2, 0], 4 * np.exp(-TIMES / 10) + np.exp(-TIMES / 80))
    openings = [end > TIMES for end in (25, 0, 60, 140, 40)]
    found = tails_of(traces_of(tails + openings))
    np.testing.assert_allclose([x.render(0, N) for x in found.currents], tails, atol=0.25)


def test_channels_that_close_one_by_one_are_no_tail():
    ends = np.random.default_rng(0).exponential(40, (12, 3, 1))
    assert tails_of(traces_of(np.sum(ends > TIMES, axis=1))) is None


def test_the_ringing_of_an_amplifier_is_skipped():
    decay, ripple = 4 * np.exp(-TIMES / 30), np.sin(TIMES / 3) * (TIMES < 38) / 2
    assert tails_of(traces_of([decay] * 8)).rough == 0
    assert 28 <= tails_of(traces_of([decay + ripple] * 8)).rough <= 46


@pytest.mark.parametrize("samples", [[1.0], [np.nan] * 300, [2.0] * 300, [0.0, 1.0] * 10])
def test_a_piece_with_nothing_to_fit_has_no_tail(samples):
    assert tails_of([Trace.of(np.array(samples), RATE)]) is None
