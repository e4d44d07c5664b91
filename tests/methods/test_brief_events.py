"""The test of brief events, given fits with the faults that a chain's can have."""

from dataclasses import replace

import numpy as np
import pytest
from event_support import FILTERED, RATE, flickering, with_true_states
from neo_ai2._methods.events import with_brief_events

from neo_ai2 import idealize, simulate
from neo_ai2._core.fit import Options
from neo_ai2._core.result import record_of
from neo_ai2._events import excerpts
from neo_ai2._numerics.curves.curve import Curve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def revised(patch, states, levels=None, baseline=0.0, options=None, **hints):
    record = record_of(with_true_states(patch, states, levels))
    fit = replace(
        record.fit, baseline=Curve.constant(baseline), noise=np.full(len(record.levels), 1.4)
    )
    trace = replace(record.source.trace(), **hints)
    return with_brief_events([trace], [fit], options or Options(), 3.4)[0]


def closures(patch, least):
    """The middle sample of each brief true closure of at least this many samples."""
    stays = patch.stays
    lengths = stays.durations.magnitude * RATE
    chosen = (stays.array_annotations["amplitude"].magnitude < 19) & (lengths >= least)
    return np.rint(stays.times.magnitude * RATE + lengths / 2)[chosen & (lengths < 60)].astype(int)


def false_closures(fit, patch):
    starts = fit.runs.edges[:-1][(fit.runs.states == 0) & (fit.runs.lengths < 60)]
    return np.sum(np.abs(starts[:, None] - closures(patch, 0)).min(axis=1) > 15)


def with_pauses(**options):
    """Flicker between long closures, and states that have only those."""
    patch = simulate.recording(8, 3, **FILTERED, partial_rate=40, seed=1, **options)
    return patch, simulate.recording(8, 3, **FILTERED, seed=1).states.copy()


@pytest.mark.parametrize("depth", [0.6, 1])
def test_missed_closures_are_found_and_few_are_false(depth):
    patch, states = with_pauses(partial_depth=depth, partial_duration=4e-4)
    fit = revised(patch, states)
    assert np.mean(fit.runs.expand()[closures(patch, 3)] == 0) > 0.88
    assert false_closures(fit, patch) <= 2


def test_dips_that_stay_nearer_the_open_level_are_no_closures():
    patch, states = with_pauses(partial_depth=0.3, partial_duration=1e-3)
    assert np.mean(revised(patch, states).runs.expand()[closures(patch, 0)] == 0) < 0.05


def test_closures_that_noise_explains_are_dropped():
    patch, _ = with_pauses(partial_depth=1, partial_duration=4e-4, open_noise=2)
    states, current = patch.states.copy(), patch.signal.magnitude[:, 0]
    quiet = np.convolve(states == 0, np.ones(61), "same") == 0
    lowest = np.argsort(np.where(quiet, current, np.inf))[:40]
    states[lowest] = 0
    fit = revised(patch, states)
    assert false_closures(fit, patch) <= 3
    assert np.mean(fit.runs.expand()[closures(patch, 4)] == 0) > 0.95


def test_spikes_in_both_directions_are_not_taken_for_closures():
    patch, _ = with_pauses(partial_depth=1, partial_duration=4e-4)
    spikes = simulate.recording(
        1,
        0,
        **(FILTERED | {"snr": np.inf}),
        partial_rate=60,
        partial_duration=1e-4,
        partial_depth=(-0.7, 0.7),
        seed=2,
    )
    noisy = replace(patch, signal=patch.signal + (spikes.signal - 20 * spikes.signal.units))
    assert false_closures(revised(noisy, patch.states), patch) <= 4


def test_nothing_opens_where_the_user_knows_it_to_be_closed():
    patch = simulate.recording(30, 2500, **FILTERED)
    states = patch.states * (np.arange(len(patch.states)) > 10_000)
    given = Options(levels=(0, 20))
    assert revised(patch, states, options=given).runs.expand()[:10_000].any()
    fit = revised(patch, states, options=given, closed=np.array([[0, 10_000]]))
    assert not fit.runs.expand()[:10_000].any()


def test_what_is_excluded_stays_so_even_at_the_ends():
    patch, states = with_pauses(partial_depth=0.7)
    states[:3] = states[9000:9500] = states[-2:] = -1
    np.testing.assert_array_equal(revised(patch, states).runs.expand() == -1, states == -1)


def test_piece_boundaries_leave_no_trace(monkeypatch):
    patch, states = with_pauses(partial_depth=0.7)
    whole = revised(patch, states)
    monkeypatch.setattr(excerpts, "PIECE", 4096)
    differs = np.flatnonzero(revised(patch, states).runs.expand() != whole.runs.expand())
    # A long stay's mean is that of its part in the piece, which can tip an event at the threshold.
    assert len(differs) < 5
    assert np.all((differs + 30) % 4096 > 60)


@pytest.mark.parametrize("fault", ["too shallow", "flanks as a level", "tips excluded"])
def test_a_record_of_flicker_alone_gets_its_true_amplitude(fault):
    patch = flickering(partial_duration=2.5e-4)
    current = patch.signal.magnitude[:, 0]
    states, levels = (current > 13).astype(int), np.array([0, 13.0])
    if fault == "flanks as a level":
        states, levels = np.digitize(current, [9, 13]), np.array([0, 6, 13.0])
    if fault == "tips excluded":
        states[np.convolve(current < 2, np.ones(21), "same") > 0] = -1
    fit = revised(patch, states, levels, baseline=7.0)
    assert fit.levels == pytest.approx([0, 20], abs=1.2)
    assert fit.baseline.values + fit.levels[1] == pytest.approx(20, abs=0.2)
    assert np.mean(fit.runs.expand()[closures(patch, 2)] == 0) > 0.95
    assert [finding.code for finding in fit.findings] == ["amplitude_unresolved"]


def test_the_users_levels_stand():
    patch = flickering()
    states = (patch.signal.magnitude[:, 0] > 13).astype(int)
    fit = revised(patch, states, np.array([0, 13.0]), 7.0, Options(levels=(0, 13.0)))
    assert fit.levels.tolist() == [0, 13]


@pytest.mark.parametrize("pauses", [False, True])
def test_the_default_method_ends_with_the_test(pauses):
    options = {"partial_depth": 0.6 if pauses else 1, "partial_duration": 3e-4}
    patch = with_pauses(**options)[0] if pauses else flickering(**options)
    result = idealize(patch.signal + 20 * patch.signal.units)
    assert result.levels.magnitude == pytest.approx([0, 20], abs=1.5)
    assert np.mean(result.states[closures(patch, 3)] == 0) > 0.88
    assert false_closures(record_of(result).fit, patch) <= 2
