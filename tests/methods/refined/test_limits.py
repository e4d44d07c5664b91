"""The limits that a result states are true of its record, and its events hang on no trifle."""

import neo
import numpy as np
import pytest
import quantities as pq
from support import as_signal

from neo_ai2 import annotate, dwells, idealize, simulate
from neo_ai2._numerics.runs import Runs

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RATE = 5e4
PATCH_CLAMP = {"sampling_rate": RATE, "cutoff": 5000, "noise_corner": 4 * pq.kHz}


def flickering(snr, duration, seed=0, **options):
    """Long dwells, and closures of 0.1 ms that begin and end between the samples."""
    flicker = {"partial_rate": 400, "partial_duration": 1e-4, "partial_depth": 1}
    options = PATCH_CLAMP | flicker | options
    return simulate.recording(100, 30, snr=snr, duration=duration, seed=seed, **options)


def lone_closures(patch):
    """The first sample and the length in samples of each closure that is far from any other."""
    starts, lengths = (
        RATE * x.rescale(pq.s).magnitude for x in (patch.stays.times, patch.stays.durations)
    )
    closed = np.abs(patch.stays.array_annotations["amplitude"].magnitude) < 1e-6
    lone = closed & (np.minimum(np.roll(lengths, 1), np.roll(lengths, -1)) > 30)
    return starts[lone], lengths[lone]


@pytest.mark.parametrize("snr", [5, 15])
def test_the_resolution_and_the_dead_time_are_true(snr):
    patch = flickering(snr, 8)
    result = idealize(patch.signal)
    starts, lengths = lone_closures(patch)
    closed = np.r_[0, np.cumsum(result.states == 0)]
    ends = np.clip(np.rint([starts - 5, starts + lengths + 5]), 0, len(closed) - 1).astype(int)
    seen = closed[ends[1]] - closed[ends[0]]
    resolution, dead = (
        RATE * float(x) for x in (result.quality.resolution, result.quality.dead_time)
    )

    def between(low, high):
        return (lengths >= low) & (lengths < high)

    assert np.mean(seen[between(resolution, 1.2 * resolution)] > 0) > 0.86
    assert np.mean(seen[between(0.5 * resolution, 0.7 * resolution)] > 0) < 0.75
    complete = between(dead, 1.5 * dead)
    assert np.mean(seen[complete] > 0) > 0.98
    assert seen[complete].mean() == pytest.approx(lengths[complete].mean(), rel=0.1)
    assert dwells.fit_exponentials(result, "closed").dead_time >= result.quality.dead_time * 0.999


def test_the_expected_number_of_false_events_is_about_the_true_one():
    patch = simulate.recording(300, 300, snr=1.4, duration=16, sampling_rate=25e3)
    result = idealize(patch.signal)
    runs = Runs.of(result.states)
    agreeing = np.add.reduceat(result.states == patch.states, runs.edges[:-1], dtype=int)
    false = np.count_nonzero(agreeing == 0)
    assert false > 15
    assert false / 2 < result.quality.false_events < 2 * false


@pytest.mark.parametrize("seed", range(3))
def test_a_few_samples_cut_from_the_ends_change_little(seed):
    """With the faults of a real record: partial flicker, and a baseline that wobbles."""
    rng = np.random.default_rng(seed)
    patch = flickering(rng.uniform(6, 15), 1.5, seed, partial_depth=(0.2, 1))
    current, step = patch.signal.magnitude[:, 0], float(patch.levels[-1])
    wobble = np.convolve(rng.standard_normal(len(current)), np.ones(100) / 10, "same")
    current = current + 0.06 * step * wobble
    results = [idealize(as_signal(current[a:-b], RATE)) for a, b in rng.integers(1, 64, (3, 2))]
    values = [
        (len(x.levels), x.p_open, len(x.transitions), float(x.quality.resolution)) for x in results
    ]
    assert np.all(np.ptp(values, axis=0) <= np.mean(values, axis=0) * [0, 0.01, 0.07, 0.15])


def test_the_posterior_has_the_openings_of_the_states():
    result = idealize(flickering(8, 1, partial_depth=(0.2, 1)).signal, posterior=True)
    chance = result.open_probability.magnitude[:, 0]
    assert np.all(np.where(result.states > 0, chance >= 0.5, chance <= 0.5))
    assert np.mean(chance == 0.5) < 1e-3


def test_run_down_is_reported_for_sweeps_without_an_order():
    patch = simulate.recording(300, 300, snr=12, duration=2)
    current = patch.signal.magnitude[:, 0] * np.linspace(1.2, 0.8, len(patch.signal))
    block = neo.Block()
    for part in np.array_split(current, 10):
        block.segments.append(neo.Segment())
        block.segments[-1].analogsignals.append(as_signal(part, float(patch.signal.sampling_rate)))
    findings = annotate(block)[0].quality.findings
    assert ("run_down", "check") in [(x.code, x.severity) for x in findings]
