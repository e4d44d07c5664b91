"""Across a break baseline, noise and amplitudes may change, and the gating goes on."""

import numpy as np
import pytest
from support import as_signal

import neo_ai2
from neo_ai2 import simulate
from neo_ai2._core.fit import Fit
from neo_ai2._core.parts import hum_within
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.curves.hum import Hum
from neo_ai2._numerics.runs import Runs
from neo_ai2._protocols.joining import joined

N, RATE = 30_000, 1e4
INDEX = np.arange(N)


@pytest.fixture(scope="module")
def truth():
    made = simulate.recording(opening_rate=40, closing_rate=100, duration=3, sampling_rate=RATE)
    return np.array(made.states)


def idealized(current, breaks, **options):
    noise = np.random.default_rng(0).normal(0, 0.25, N)
    return neo_ai2.idealize(as_signal(current + noise), breaks=np.array(breaks) / RATE, **options)


@pytest.mark.parametrize("jump", [2.0, -9.0])
def test_a_jump_of_the_baseline_changes_neither_states_nor_levels(truth, jump):
    baseline = 3 + jump * (INDEX >= 20_000)
    result = idealized(2 * truth + baseline, [20_000])
    assert np.mean(result.states != truth) < 0.002
    assert result.levels.magnitude == pytest.approx([0, 2], abs=0.03)
    assert np.abs(result.baseline.magnitude[:, 0] - baseline).max() < 0.1
    assert result.parts == [result]
    assert result.level_epochs.array_annotations["censored"].sum() == 2


def test_other_amplitudes_make_a_part(truth):
    current = np.where(INDEX < 12_000, 2, 3) * truth
    result = idealized(current + 1, [12_000])
    assert [float(part.levels[1]) for part in result.parts] == pytest.approx([2, 3], abs=0.05)
    assert float(result.levels[1]) == float(result.parts[1].levels[1])
    assert (
        np.nanmax(np.abs(result.idealized.magnitude[:, 0] - current - 1)[result.states == truth])
        < 0.15
    )
    assert np.array_equal(np.concatenate([part.states for part in result.parts]), result.states)
    assert float(result.parts[1].baseline.t_start) == pytest.approx(1.2)


@pytest.mark.parametrize("length", [8, 70])
@pytest.mark.parametrize("state", [0, 1])
def test_a_brief_piece_within_a_dwell_belongs_to_it(truth, state, length):
    runs = Runs.of(truth)
    start = runs.edges[np.argmax(runs.lengths * (runs.states == state))] + 20
    # Each of the jumps could be mistaken for a step.
    baseline = 1 + 2.1 * (start <= INDEX) - 3.9 * (start + length <= INDEX)
    result = idealized(2 * truth + baseline, [start, start + length])
    assert np.all(result.states[start - 5 : start + length + 5] == state)


def test_a_blank_piece_is_closed(truth):
    truth = truth * (INDEX < 20_000)
    result = idealized(2 * truth + 1 + 2 * (INDEX >= 20_000), [20_000], posterior=True)
    assert np.mean(result.states != truth) < 0.002
    assert not result.quality.warnings
    assert np.mean(result.open_probability.magnitude) == pytest.approx(truth.mean(), abs=0.005)
    closed_time = neo_ai2.estimate_kinetics(result).mean_closed_time
    expected = np.sum(truth == 0) / np.sum(np.diff(truth) == 1) / RATE
    assert float(closed_time) == pytest.approx(expected, rel=0.1)


def test_joined_hum_is_that_of_each_piece():
    def piece(n, hum):
        runs = Runs.of(np.zeros(n))
        return Fit(runs, np.zeros(1), Curve.constant(0), np.ones(1), np.nan, hum=hum)

    one = Hum(0.005, np.array([1, 3]), np.array([0.0, 9000]), np.array([[1, 0.3j], [0.8j, 0.2]]))
    other = Hum(0.00503, np.array([1, 2]), np.zeros(1), np.array([[-0.5j, 0.2]]))
    hum = joined([piece(9024, one), piece(1024, None), piece(6000, other)]).hum
    expected = np.r_[one.render(0, 9024), np.zeros(1024), other.render(0, 6000)]
    assert np.abs(hum.render(0, 16_048) - expected).max() < 0.01
    assert np.abs(hum_within(hum, 10_051, 16_048).render(0, 5997) - expected[10_051:]).max() < 0.01
    assert hum_within(hum, 9024, 10_048) is None
