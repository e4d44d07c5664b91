"""Neither the order of sweeps, nor rounding in their rate, nor a sample of length matters."""

from dataclasses import replace

import neo
import numpy as np
import pytest
import quantities as pq
from support import as_signal, result_of

import neo_ai2
from neo_ai2 import simulate
from neo_ai2._convert.from_neo import source_of
from neo_ai2._core.result import record_of
from neo_ai2._pipeline.sweep_order import fitted_together

# The last length whose logarithm to base 2 rounds to 11.
LENGTH, COUNT = 2896, 6


def currents(seed, amplitudes=(2,) * COUNT, snr=4):
    options = {"duration": (LENGTH + 1) / 1e4, "sampling_rate": 1e4, "cutoff": 2000, "snr": snr}
    patches = (
        simulate.recording(100, 200, amplitude=amplitude, seed=[seed, i], **options)
        for i, amplitude in enumerate(amplitudes)
    )
    return [patch.signal.magnitude[:, 0] for patch in patches]


def annotated(signals):
    block = neo.Block()
    for signal in signals:
        block.segments.append(neo.Segment())
        block.segments[-1].analogsignals.append(signal)
    return neo_ai2.annotate(block)


@pytest.mark.parametrize("seed", range(2))
def test_order_and_rounding_of_the_rate_change_nothing(seed):
    rng, sweeps = np.random.default_rng(seed), currents(seed)
    order, rates = rng.permutation(COUNT), 1e4 * (1 + 1e-12 * rng.normal(size=COUNT))
    first = annotated(as_signal(x) for x in sweeps)
    for i, result in zip(
        order, annotated(as_signal(sweeps[i], rates[i]) for i in order), strict=True
    ):
        np.testing.assert_array_equal(result.states, first[i].states)
        np.testing.assert_array_equal(result.levels, first[i].levels)
        assert record_of(result).source.rate == rates[i]


def test_sweeps_that_differ_by_a_sample_share_their_levels_and_keep_their_states():
    sweeps = currents(2)
    even = annotated(as_signal(x) for x in sweeps)
    uneven = annotated(as_signal(x[: LENGTH + i % 2]) for i, x in enumerate(sweeps))
    assert len({float(result.levels[1]) for result in uneven}) == 1
    before, after = (np.array([x.states[:LENGTH] for x in results]) for results in (even, uneven))
    assert np.mean(before != after) < 0.001


@pytest.mark.parametrize("seed", range(10))
def test_the_order_of_fitting_is_blind_to_place_unit_sign_start_and_a_sample(seed):
    rng = np.random.default_rng(seed)
    sweeps = np.round(rng.normal(0, 5, (12, 4000))).astype(np.float32)  # as digitized
    like = source_of(as_signal(sweeps[0]), None)
    (expected,) = fitted_together([replace(like, samples=x) for x in sweeps])
    order, cuts = rng.permutation(12), rng.integers(0, 2, (12, 2))
    other = replace(like, units=1.0 * pq.nA, t_start=rng.uniform(0, 100))
    changed = [
        replace(other, samples=np.float32(-1e-3) * sweeps[i]).window(start, 4000 - cut)
        for i, (start, cut) in zip(order, cuts, strict=True)
    ]
    (found,) = fitted_together(changed)
    assert order[found].tolist() == expected


@pytest.mark.parametrize("place", [lambda i: {"t_start": i * pq.s}, lambda i: {"sweep": i}])
def test_run_down_is_followed_in_the_order_of_recording(place):
    sweeps = currents(3, np.linspace(2.1, 1.9, COUNT), snr=10)
    results = annotated(as_signal(sweeps[i], **place(i)) for i in (3, 5, 0, 2, 4, 1))
    (finding,) = (x for x in results[0].quality.findings if x.code == "run_down")
    assert "run down" in finding.message


def test_rates_that_differ_by_rounding_fit_one_atf_file(tmp_path):
    results = [result_of([0, 1] * 50, rate=rate) for rate in (1e4, 1e4 * (1 + 1e-12))]
    neo_ai2.save(results, tmp_path / "a.atf")
    assert len(neo_ai2.read(tmp_path / "a.atf").segments) == 2
