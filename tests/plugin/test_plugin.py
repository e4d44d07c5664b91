"""Results as neo objects, and their use with neo and elephant."""

import json
import pickle

import neo
import numpy as np
import pytest
import quantities as pq
from elephant import conversion, statistics
from support import as_signal, result_of

import neo_ai2
from neo_ai2 import annotate, idealize, metrics, simulate
from neo_ai2._core import trace
from neo_ai2._methods import METHODS

every_method = pytest.mark.parametrize("method", METHODS)


def patch_of(seed=0, **options):
    return simulate.recording(40, 60, duration=2, sampling_rate=1e4, snr=10, seed=seed, **options)


def in_ms(times):
    return pytest.approx(times.rescale(pq.ms).magnitude.tolist(), abs=1e-6)


@pytest.fixture(scope="module")
def known():
    """At 1 kHz from 600 s, with one stretch excluded."""
    states = np.repeat([1, 0, 1, 2, 0, -1, 1, 0, 2, 0], [5, 10, 6, 2, 7, 10, 4, 20, 12, 24])
    return result_of(states, (0, -2, -4), rate=1e3, t_start=600 * pq.s, name="Im")


def test_open_epochs_span_all_open_levels(known):
    epochs = known.open_epochs
    assert in_ms(epochs.times - 600 * pq.s) == [0, 15, 40, 64]
    assert in_ms(epochs.durations) == [5, 8, 4, 12]
    amplitudes = epochs.array_annotations["amplitude"].rescale(pq.pA).magnitude
    assert amplitudes.tolist() == [-2, -2.5, -2, -4]
    assert epochs.array_annotations["censored"].tolist() == [True, False, True, False]


def test_closed_and_level_epochs(known):
    assert in_ms(known.closed_epochs.durations) == [10, 7, 20, 24]
    assert known.closed_epochs.array_annotations["censored"].tolist() == [False, True, False, True]
    assert known.level_epochs.array_annotations["level"].tolist() == [1, 0, 1, 2, 0, 1, 0, 2, 0]
    assert known.to_dataframe()["level"].tolist() == [1, 0, 1, 2, 0, 1, 0, 2, 0]


def test_no_transition_is_reported_at_an_excluded_stretch(known):
    assert in_ms(known.transitions.times - 600 * pq.s) == [5, 15, 21, 23, 44, 64, 76]
    assert " ".join(known.transitions.labels) == "close open step close close open close"


def test_censored_dwells_count_for_the_time_that_they_were_seen(known):
    assert known.p_open == pytest.approx(29 / 90)
    assert in_ms(known.mean_open_time) == 29 / 4
    assert in_ms(known.mean_closed_time) == 61 / 2


def test_the_idealized_trace_is_the_baseline_plus_the_levels(known):
    expected = np.array([0, -2, -4, np.nan])[known.states]
    np.testing.assert_array_equal((known.idealized - known.baseline).magnitude[:, 0], expected)
    assert known.idealized.units == pq.pA
    assert (known.idealized.t_start, known.idealized.sampling_rate) == (600 * pq.s, 1 * pq.kHz)


@pytest.mark.parametrize(
    "view", ["baseline", "open_epochs", "level_epochs", "transitions", "closed_dwells"]
)
def test_each_view_says_where_it_came_from(view):
    recorded = patch_of().signal
    result = idealize(recorded, method="threshold", cutoff=700, detrend=None)
    notes = getattr(result, view).annotations
    assert (notes["method"], notes["source_signal"]) == ("threshold", recorded.name)
    assert notes["neo_ai2_version"] == neo_ai2.__version__
    assert json.loads(notes["settings"])["cutoff"] == 700


def test_elephant_takes_the_dwell_trains(known):
    train = known.open_dwells
    assert float(statistics.mean_firing_rate(train).rescale(pq.Hz)) == pytest.approx(40)
    assert in_ms(statistics.isi(train)) == [15, 25, 24]
    assert in_ms(train.array_annotations["duration"]) == [5, 8, 4, 12]
    binned = conversion.BinnedSpikeTrain([train, known.closed_dwells], bin_size=50 * pq.ms)
    assert binned.to_array().tolist() == [[3, 1], [3, 1]]
    assert statistics.time_histogram([train], 50 * pq.ms).magnitude.ravel().tolist() == [3, 1]


def test_elephant_finds_the_closed_form_statistics_of_the_openings():
    patch = simulate.recording(50, 50, snr=10)
    train = idealize(patch.signal, method="paper", detrend=None).open_dwells
    # The time between openings is the sum of two exponentials with a mean of 20 ms each.
    assert statistics.cv(statistics.isi(train)) == pytest.approx(0.5**0.5, rel=0.1)
    rate = statistics.instantaneous_rate(train, 10 * pq.ms)
    assert float(rate.mean().rescale(pq.Hz)) == pytest.approx(25, rel=0.1)


@every_method
@pytest.mark.parametrize("amplitude", [2 * pq.pA, -2e-12 * pq.A, 30 * pq.pS])
def test_inward_and_outward_currents_in_any_unit(method, amplitude):
    patch = patch_of(amplitude=amplitude, baseline=amplitude / 4)
    result = idealize(patch.signal, method=method)
    assert metrics.error_rate(result, patch) < 0.03
    assert result.states.dtype == np.int8
    assert result.levels.units == result.baseline.units == amplitude.units
    assert (result.levels / amplitude).magnitude == pytest.approx([0, 1], abs=0.05)
    assert float(result.baseline.mean() / amplitude) == pytest.approx(0.25, abs=0.05)


@every_method
def test_polarity_overrides_the_level_nearer_zero(method):
    patch = patch_of(amplitude=-2, baseline=10)
    result = idealize(patch.signal, method=method, polarity="negative")
    assert metrics.error_rate(result, patch) < 0.03
    assert float(result.levels[1]) == pytest.approx(-2, abs=0.1)
    with pytest.warns(neo_ai2.AI2Warning, match="polarity="):
        idealize(patch_of(baseline=-0.9).signal, method=method)


@every_method
def test_integer_samples(method):
    patch = patch_of(amplitude=-20_000)
    counts = as_signal(np.rint(patch.signal.magnitude).astype(np.int16), units="dimensionless")
    assert metrics.error_rate(idealize(counts, method=method), patch) < 0.03


def test_times_stay_exact_late_in_a_float32_recording():
    values = patch_of().signal.magnitude
    late = neo.AnalogSignal(values, "pA", sampling_rate=10 * pq.kHz, t_start=3.6e6 * pq.ms)
    result = idealize(late, method="paper", detrend=None)
    expected = 3600 + (np.flatnonzero(np.diff(result.states)) + 1) / 1e4
    np.testing.assert_allclose(result.transitions.rescale(pq.s).magnitude, expected, 0, 1e-9)


@pytest.mark.parametrize("channel", [1, -1, "Im"])
def test_a_column_is_chosen_by_index_or_name(channel):
    first, second = patch_of(1), patch_of(2)
    both = np.hstack([first.signal.magnitude, second.signal.magnitude])
    recorded = as_signal(both, array_annotations={"channel_names": ["Iref", "Im"]})
    result = idealize(recorded, method="paper", detrend=None, channel=channel)
    assert metrics.error_rate(result, second) < 0.03


@every_method
def test_a_lazy_signal_gives_the_result_of_the_loaded_one(method, tmp_path, monkeypatch):
    columns = np.hstack([patch_of(seed, amplitude=2000).signal.magnitude for seed in (1, 2)])
    columns.astype(np.int16).tofile(tmp_path / "patch.raw")
    reader = neo.io.RawBinarySignalIO(str(tmp_path / "patch.raw"), sampling_rate=1e4, nb_channel=2)
    proxy = reader.read_block(lazy=True).segments[0].analogsignals[0]
    monkeypatch.setattr(trace, "PIECE", 4096)
    lazy, loaded = (idealize(x, method=method, channel=1) for x in (proxy, proxy.load()))
    assert np.array_equal(lazy.states, loaded.states)
    assert metrics.error_rate(lazy, patch_of(2)) < 0.03


@every_method
def test_excluded_stretches_have_no_say(method):
    patch = patch_of()
    values = patch.signal.magnitude.copy()
    stretches = neo.Epoch([5500, 5600, 6900] * pq.ms, durations=[200, 200, 500] * pq.ms)
    results = []
    for junk in (0, 1e4):
        values[5000:8000] = values[19_000:] = junk
        results.append(
            idealize(as_signal(values, t_start=5 * pq.s), method=method, exclude=stretches)
        )
    assert np.array_equal(results[0].states, results[1].states)
    assert np.array_equal(np.flatnonzero(results[0].states < 0), np.r_[5000:8000, 19_000:20_000])
    assert metrics.error_rate(results[0], patch) < 0.03
    assert results[0].quality.excluded == pytest.approx(0.2)


@every_method
def test_the_input_is_never_changed(method):
    values = patch_of(drift=1).signal.magnitude.astype(np.float64)
    values[100:110] = np.inf
    recorded = as_signal(values.copy(), note="kept")
    idealize(recorded, method=method, exclude=neo.Epoch([1] * pq.s, durations=[0.1] * pq.s))
    assert np.array_equal(recorded.magnitude, values)
    assert recorded.annotations == {"note": "kept"}


def block_of(patches):
    block = neo.Block()
    for patch in patches:
        segment = neo.Segment()
        segment.analogsignals.extend([as_signal(np.zeros(20_000), units="mV"), patch.signal])
        block.segments.append(segment)
    return block


@every_method
def test_annotate_attaches_each_sweeps_own_result_for_the_current(method):
    patches = [patch_of(seed) for seed in range(3)]
    block = block_of(patches)
    results = annotate(block, method=method, detrend=None)
    for segment, result, patch in zip(block.segments, results, patches, strict=True):
        assert metrics.error_rate(result, patch) < 0.03
        assert any(epoch is result.open_epochs for epoch in segment.epochs)
        assert result.transitions.segment is result.open_dwells.segment is segment


def test_annotate_replaces_its_own_objects_and_no_others():
    (segment,) = block_of([patch_of()]).segments
    mine = neo.Epoch([0.1] * pq.s, durations=[1] * pq.s, name="open epochs")
    segment.epochs.append(mine)
    segment.events.append(neo.Event([0.5] * pq.s, name="drug"))
    segment.spiketrains.append(neo.SpikeTrain([0.2] * pq.s, t_stop=2, name="unit"))
    annotate(segment, method="paper", detrend=None)
    size = dict(segment.size)
    annotate(segment, method="mdl", detrend=None)
    assert segment.size == size
    assert segment.epochs[0] is mine
    for attached in (segment.epochs, segment.events, segment.spiketrains):
        first, *rest = (x.annotations.get("method") for x in attached)
        assert (first, set(rest)) == (None, {"mdl"})


def test_a_pickled_result_leaves_its_segment_behind():
    block = block_of([patch_of()])
    (result,) = annotate(block, method="paper", detrend=None)
    copy = pickle.loads(pickle.dumps(result))
    assert np.array_equal(copy.states, result.states)
    assert copy.open_epochs.segment is None
