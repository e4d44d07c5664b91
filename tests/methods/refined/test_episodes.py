"""Sweeps that `annotate` fits together, in protocols like that of the paper's Fig. 9b."""

import neo
import numpy as np
import pytest
from support import as_signal

from neo_ai2 import annotate, simulate

# Closed, open and inactivated. A quarter of the sweeps inactivate without opening.
SODIUM = {"rates": [[0, 600, 200], [200, 0, 400], [0, 0, 0]], "conductances": [0, 1, 0]}
BRIEF_SODIUM = SODIUM | {"rates": [[0, 500, 300], [200, 0, 900], [0, 0, 0]]}
POTASSIUM = {"rates": [[0, 150], [20, 0]]}


def sweep(seed, amplitude, scheme=SODIUM, offset=0.0, transient=10, **more):
    def baseline(t):
        return offset + amplitude * transient * (
            np.exp(-t / 0.0008) + 0.2 * np.exp(-t / 0.008) + 0.05
        )

    return simulate.recording(
        **scheme,
        initial_state=0,
        duration=0.05,
        amplitude=amplitude,
        snr=abs(amplitude) / 0.3,
        cutoff=2000,
        baseline=baseline,
        seed=seed,
        **more,
    )


def annotated(signals):
    block = neo.Block()
    for signal in signals:
        block.segments.append(neo.Segment())
        block.segments[-1].analogsignals.append(signal)
    return annotate(block)


def check(sweeps, amplitudes, tolerance=0.06):
    results = annotated(s.signal for s in sweeps)
    errors = [np.mean(r.states != s.states) for r, s in zip(results, sweeps, strict=True)]
    assert np.mean(errors) < 0.01
    assert [float(r.levels[1]) for r in results] == pytest.approx(amplitudes, rel=tolerance)
    return results


@pytest.mark.parametrize("count", [12, 60])
def test_blank_sweeps_stay_blank_under_a_capacitive_transient(count):
    sweeps = [sweep(seed, -2) for seed in range(count)]
    results = check(sweeps, [-2] * count)
    blanks = [r for r, s in zip(results, sweeps, strict=True) if not s.states.any()]
    assert len(blanks) >= 2
    assert all(len(r.open_epochs) == 0 for r in blanks)
    assert float(results[0].baseline[25, 0]) == pytest.approx(-20 * (0.287 + 0.176 + 0.05), abs=0.4)


@pytest.mark.parametrize(("scheme", "n_channels"), [(POTASSIUM, 1), (POTASSIUM, 3), (SODIUM, 2)])
def test_openings_that_most_sweeps_share_stay_out_of_the_transient(scheme, n_channels):
    check([sweep(seed, 2, scheme, n_channels=n_channels) for seed in range(30)], [2] * 30, 0.1)


def test_the_top_of_a_stack_that_few_sweeps_reach_is_a_level():
    sweeps = [sweep(seed, -2.0, BRIEF_SODIUM, n_channels=3) for seed in range(150)]
    assert 3 <= sum(np.count_nonzero(x.states == 3) > 5 for x in sweeps) < 15
    levels = annotated(x.signal for x in sweeps)[0].levels.magnitude
    assert levels == pytest.approx([0, -2, -4, -6], rel=0.06)


def test_each_sweep_has_its_own_offset_and_its_own_phase_of_hum():
    offsets = np.random.default_rng(0).normal(-3, 0.25, 30)
    sweeps = [sweep(seed, -2, offset=offset, hum=0.4) for seed, offset in enumerate(offsets)]
    check(sweeps, [-2] * 30)


@pytest.mark.parametrize("transient", [10, 0])
def test_sweeps_at_different_voltages_keep_their_own_amplitudes(transient):
    amplitudes = [-3, -1.5, 1.5, 3] * 10
    scheme = {"rates": [[0, 150], [200, 0]]}
    check([sweep(i, a, scheme, transient=transient) for i, a in enumerate(amplitudes)], amplitudes)


def test_the_ends_of_many_blank_sweeps_make_no_level():
    signals = (
        simulate.recording(0, 1, duration=0.01, cutoff=2000, seed=i).signal for i in range(100)
    )
    assert {len(result.levels) for result in annotated(signals)} == {1}


def test_the_same_gating_in_every_sweep_is_no_transient():
    truth, rng = np.tile(np.repeat([0, 1], [330, 130]), 4), np.random.default_rng(0)
    for result in annotated(
        as_signal(2 * truth + rng.normal(0, 0.2, len(truth))) for _ in range(5)
    ):
        np.testing.assert_array_equal(result.states, truth)


def test_sweeps_of_unequal_length_and_one_without_data():
    sweeps = [simulate.recording(50, 100, duration=d, seed=i) for i, d in enumerate([0.2, 0.21, 1])]
    *results, empty = annotated(
        [*(s.signal for s in sweeps), as_signal(np.full(5000, np.nan), 25e3)]
    )
    for result, simulated in zip(results, sweeps, strict=True):
        assert np.mean(result.states != simulated.states) < 0.005
    assert np.all(empty.states == -1)
    assert "whole sweep was excluded" in empty.quality.warnings[-1]


def test_a_response_that_every_sweep_gives_at_one_time_is_no_transient():
    signals, truths = [], []
    for seed in range(20):
        truth = simulate.recording(300, 100, duration=0.16, seed=seed).states.copy()
        truth[:800] = truth[2800:] = 0
        noise = np.random.default_rng(seed).normal(0, 1, len(truth))
        signals.append(as_signal(-3 - truth + noise, 25e3))
        truths.append(truth)
    results = annotated(signals)
    assert np.mean([result.p_open for result in results]) == pytest.approx(
        np.mean(truths), abs=0.03
    )
    assert max(np.ptp(result.baseline.magnitude) for result in results) < 0.2
    assert len({float(result.levels[1]) for result in results}) == 1
