"""The test of brief events, given fits with the faults that a chain's can have."""

from dataclasses import replace

import neo
import numpy as np
import pytest
import quantities as pq
from event_support import FILTERED, RATE, flickering

from neo_ai2 import idealize, simulate
from neo_ai2._numerics.runs import Runs

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def idealized(patch, **options):
    """With the closed level well away from zero current, so that the direction is plain."""
    return idealize(patch.signal + 20 * patch.signal.units, **options)


def closures(patch, least):
    """The middle sample of each brief true closure of at least this many samples."""
    stays = patch.stays
    lengths = stays.durations.magnitude * RATE
    chosen = (stays.array_annotations["amplitude"].magnitude < 19) & (lengths >= least)
    return np.rint(stays.times.magnitude * RATE + lengths / 2)[chosen & (lengths < 60)].astype(int)


def false_closures(result, patch):
    runs = Runs.of(result.states)
    starts = runs.edges[:-1][(runs.states == 0) & (runs.lengths < 60)]
    return np.sum(np.abs(starts[:, None] - closures(patch, 0)).min(axis=1) > 15)


def with_pauses(**options):
    """Flicker between long closures."""
    return simulate.recording(8, 3, **FILTERED, partial_rate=40, seed=1, **options)


@pytest.mark.parametrize(("depth", "open_noise"), [(0.6, 1), (1, 1), (1, 2)])
def test_brief_closures_are_found_and_few_are_false(depth, open_noise):
    patch = with_pauses(partial_depth=depth, partial_duration=4e-4, open_noise=open_noise)
    result = idealized(patch)
    assert result.levels.magnitude == pytest.approx([0, 20], abs=1)
    assert np.mean(result.states[closures(patch, 4)] == 0) > 0.88
    assert false_closures(result, patch) <= 2


def test_dips_that_stay_nearer_the_open_level_are_no_closures():
    patch = with_pauses(partial_depth=0.3, partial_duration=4e-4)
    assert np.mean(idealized(patch).states[closures(patch, 0)] == 0) < 0.05


def test_spikes_in_both_directions_are_not_taken_for_closures():
    patch = with_pauses(partial_depth=1, partial_duration=4e-4)
    spiking = {"partial_rate": 60, "partial_duration": 1e-4, "partial_depth": (-0.7, 0.7)}
    spikes = simulate.recording(1, 0, **(FILTERED | {"snr": np.inf}), **spiking, seed=2)
    noisy = replace(patch, signal=patch.signal + (spikes.signal - 20 * spikes.signal.units))
    assert false_closures(idealized(noisy), patch) <= 4


def test_nothing_opens_where_the_user_knows_it_to_be_closed():
    patch = simulate.recording(30, 2500, **FILTERED)
    result = idealize(
        patch.signal, closed=neo.Epoch([0] * pq.s, durations=[1] * pq.s), posterior=True
    )
    assert not result.states[:10_000].any()
    assert not result.open_probability.magnitude[:10_000].any()
    assert result.states[10_000:].any()


@pytest.mark.parametrize(("duration", "doubtful"), [(2.5e-4, True), (5e-4, False)])
def test_a_record_of_flicker_alone_gets_its_true_amplitude(duration, doubtful):
    patch = flickering(partial_duration=duration)
    result = idealized(patch)
    assert result.levels.magnitude == pytest.approx([0, 20], abs=1.5)
    assert np.mean(result.states[closures(patch, 2)] == 0) > 0.95
    assert ("amplitude_unresolved" in [x.code for x in result.quality.findings]) == doubtful


def test_the_users_levels_stand():
    assert idealized(flickering(), levels=[0, 13] * pq.pA).levels.magnitude.tolist() == [0, 13]
