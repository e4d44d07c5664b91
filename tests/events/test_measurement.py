"""Each dwell's own amplitude and length, against the truth of simulations."""

import csv
import pickle
import tracemalloc
from pathlib import Path

import neo
import numpy as np
import pytest
import quantities as pq
from dwell_support import stays
from event_support import FILTERED, RATE, beside_truth, flickering, with_true_states
from protocol_support import patch as patch_under
from scipy import signal
from support import as_signal, result_of, with_samples

import neo_ai2
from neo_ai2 import AI2Warning, simulate
from neo_ai2._core.result import record_of
from neo_ai2._events import excerpts
from neo_ai2._events.calibration import calibration_of
from neo_ai2._numerics.pulses import whitening
from neo_ai2._numerics.pulses.edge_shape import PHASES, edge_shape

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
NAMES = [f"measured_{x}{y}" for x in ("amplitude", "duration") for y in ("", "_error")]


def measured(result):
    return np.array([result.level_epochs.array_annotations[name].magnitude for name in NAMES])


@pytest.fixture(scope="module")
def scattered():
    patch = simulate.recording(100, 300, **FILTERED, scatter=0.1)
    return patch, with_true_states(patch)


@pytest.mark.parametrize("poles", [2, 4, 8])
def test_an_edge_is_scipys_bessel_step_response(poles):
    t = np.linspace(0, 30, 3001)
    _, step = signal.step(signal.bessel(poles, 2 * np.pi * 0.1, analog=True, norm="mag"), T=t)
    half = t[np.argmax(step > 0.5)]
    shape = edge_shape(poles, 3.4, 1, np.ones(1))
    lags = shape.first + np.arange(len(shape.values)) / PHASES
    assert np.interp(t - half, lags, shape.values) == pytest.approx(step, abs=0.005)


def test_the_taps_are_those_of_the_autoregression():
    noise = signal.lfilter([1], [1, -1.2, 0.5], np.random.default_rng(0).standard_normal(9000))
    taps = whitening.whitening_taps(whitening.lagged_covariance(noise), 0.0)
    assert taps / taps[0] == pytest.approx([1, -1.2, 0.5] + [0] * 8, abs=0.07)


@pytest.mark.parametrize(("cutoff", "poles"), [(1000, 4), (2000, 8), (150, 4)])
def test_the_filter_is_learnt_even_from_brief_events_alone(cutoff, poles):
    patch = flickering(cutoff=cutoff, poles=poles, snr=30, partial_duration=0.3 / cutoff)
    record = record_of(with_true_states(patch))
    calibration = calibration_of([excerpts.IdealizedSweep(record.source.trace(), record.fit)])
    assert calibration.rise * calibration.block == pytest.approx(0.34 * RATE / cutoff, rel=0.1)


@pytest.mark.parametrize(
    "options",
    [{}, {"cutoff": None}, {"amplitude": -20, "open_noise": 2}, {"unsteady": 2.5}, {"snr": 100}],
    ids=str,
)
def test_two_standard_errors_hold_the_truth(options):
    patch = simulate.recording(100, 300, **(FILTERED | options), scatter=0.1)
    found = beside_truth(with_true_states(patch), patch)
    for name in ("amplitude", "duration"):
        z = (found[f"measured_{name}"] - found[f"true_{name}"]) / found[f"measured_{name}_error"]
        assert np.mean(np.abs(z) < 2) > 0.9
        assert np.std(z) > 0.45


def test_scattered_amplitudes_are_told_apart(scattered):
    found = beside_truth(scattered[1], scattered[0])
    opened = found["level"] == 1
    error = (found["measured_amplitude"] - found["true_amplitude"])[opened]
    assert error.std() < 0.5 * found["true_amplitude"][opened].std()


def test_lengths_are_finer_than_the_samples():
    patch = flickering(snr=40)
    found = beside_truth(with_true_states(patch), patch)
    own, whole = (found[x] - found["true_duration"] for x in ("measured_duration", "duration"))
    assert np.median(np.abs(own)) < 0.5 * np.median(np.abs(whole))


def test_partial_closures_are_not_reported_as_full():
    patch = flickering(partial_depth=0.6, partial_duration=5e-4)
    found = beside_truth(with_true_states(patch), patch)
    assert np.median(found["measured_amplitude"][found["level"] == 0]) == pytest.approx(8, abs=1)


def test_a_dwell_too_brief_to_tell_tends_to_its_level():
    patch = flickering()
    found = beside_truth(with_true_states(patch), patch)
    brief = (found["level"] == 0) & (found["true_duration"] < 1.5 / RATE)
    assert brief.sum() > 10
    assert np.abs(np.median(found["measured_amplitude"][brief])) < 1.5


def test_the_unit_and_the_sign_change_nothing(scattered):
    patch, result = scattered
    other = result_of(patch.states, (0, -0.02), resolution=2.0, noise=0.02 / 14, units="nA")
    other = with_samples(other, patch.signal.magnitude[:, 0].astype(float) / -1000)
    factors = np.array([[-1000], [1000], [1], [1]])
    np.testing.assert_allclose(measured(other) * factors, measured(result), rtol=1e-3, atol=1e-6)


def test_piece_boundaries_leave_no_trace(scattered, monkeypatch):
    patch, whole = scattered
    expected = measured(whole)
    monkeypatch.setattr(excerpts, "PIECE", 4096)
    np.testing.assert_allclose(measured(with_true_states(patch)), expected, rtol=1e-6, atol=1e-9)


def test_memory_does_not_grow_with_the_samples():
    states = np.zeros(4_000_000, np.int8)
    states[1_000_000:3_000_000] = states[5000:5010] = 1
    result = result_of(states)
    measured(result_of(states[:10_000]))
    tracemalloc.start()
    amplitude, error, *_ = measured(result)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * len(states)
    assert amplitude[3] == pytest.approx(2, abs=3 * error[3])
    assert error[3] == pytest.approx(0.2 / np.sqrt(2e6), rel=0.3)


def test_what_is_excluded_does_not_reach_its_neighbours():
    states = np.repeat([0, 1, -1, 1, 0, -1, 0], [300, 40, 10, 40, 300, 1, 300])
    result = result_of(states, noise=0.02)
    samples = record_of(result).source.samples.copy()
    samples[states == -1] = 1e6
    amplitude, _, duration, _ = measured(with_samples(result, samples))
    assert amplitude == pytest.approx([0, 2, 2, 0, 0], abs=0.02)
    assert duration * RATE == pytest.approx([300, 40, 40, 300, 300], abs=0.3)


@pytest.mark.parametrize(
    "states",
    [[0] * 60, [-1] * 60, [0, 1] * 30, [0] * 59 + [1], [-1] * 59 + [1], [1, -1] * 30],
    ids=["closed", "excluded", "alternating", "last open", "one sample", "riddled"],
)
@pytest.mark.parametrize("noise", [0, 0.1])
def test_the_barest_records_are_measured(states, noise):
    result = result_of(states, noise=noise)
    found = measured(result)
    assert np.isfinite(found).all()
    assert found[0] == pytest.approx(
        result.level_epochs.array_annotations["amplitude"].magnitude, abs=0.5
    )


def test_without_samples_a_dwell_has_its_level_and_no_error():
    amplitude, amplitude_error, duration, duration_error = measured(stays([30, 5, 20]))
    assert (amplitude.tolist(), duration.tolist()) == ([0, 2, 0], [0.003, 0.0005, 0.002])
    assert np.isnan([amplitude_error, duration_error]).all()


def test_a_lazy_recording_that_is_gone_leaves_the_dwells_unmeasured():
    class Gone:
        def __getitem__(self, part):
            raise FileNotFoundError("patch.abf")

    with pytest.warns(AI2Warning, match="not measured.*patch.abf"):
        found = measured(with_samples(result_of([0] * 50 + [1] * 50), Gone()))
    assert found[0].tolist() == [0, 2]


def test_each_part_is_measured_at_its_own_levels():
    currents = [
        simulate.recording(100, 300, **(FILTERED | {"amplitude": x, "duration": 1}))
        for x in (20, -8)
    ]
    both = as_signal(np.concatenate([x.signal.magnitude for x in currents]))
    stays = neo_ai2.idealize(both, breaks=[1] * pq.s).level_epochs
    opened = stays.array_annotations["level"] > 0
    own = stays.array_annotations["measured_amplitude"].magnitude
    assert np.median(own[opened & (stays.times < 1 * pq.s)]) == pytest.approx(20, rel=0.03)
    assert np.median(own[opened & (stays.times > 1 * pq.s)]) == pytest.approx(-8, rel=0.03)


def test_along_a_ramp_each_dwell_follows_the_voltage():
    ramp = np.linspace(-100, 100, 10_000)
    block, _ = patch_under([ramp], unitary=lambda v: 0.05 * v)
    (result,) = neo_ai2.annotate(block)
    stays = result.level_epochs[result.level_epochs.array_annotations["level"] == 1]
    middle = np.asarray((stays.times + stays.durations / 2) * result.baseline.sampling_rate)
    own = stays.array_annotations["measured_amplitude"].magnitude
    assert own == pytest.approx(0.05 * ramp[middle.astype(int)], abs=0.3)


def test_short_sweeps_share_the_filter_and_keep_it_in_a_file(tmp_path):
    block = neo.Block()
    for seed in range(30):
        sweep = simulate.recording(100, 300, **(FILTERED | {"duration": 0.04}), seed=seed)
        block.segments.append(neo.Segment())
        block.segments[-1].analogsignals.append(sweep.signal)
    results = neo_ai2.annotate(block)
    (rise,) = {record_of(result).fit.calibration.rise for result in results}
    assert rise == pytest.approx(3.4, rel=0.1)
    neo_ai2.save(results[0], tmp_path / "a.nix")
    (loaded,) = neo_ai2.load(tmp_path / "a.nix")
    np.testing.assert_array_equal(measured(loaded), measured(results[0]))


def test_regular_pulses_do_not_pass_for_a_slow_filter():
    result = result_of(np.repeat([1, 0] * 100, [500, 50] * 100), (0, 60), noise=1)
    amplitude, error, *_ = measured(result)[:, 1::2]
    assert error == pytest.approx(50**-0.5, rel=0.2)
    assert amplitude.mean() == pytest.approx(0, abs=0.05)


def test_every_table_and_file_has_the_same_columns(scattered, tmp_path):
    _, result = scattered
    expected = measured(result)
    titles = [f"{name} ({'pA' if 'amplitude' in name else 's'})" for name in NAMES]
    np.testing.assert_array_equal(result.to_dataframe()[titles].T, expected)
    neo_ai2.save(result, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open() as file:
        rows = [[float(row[title]) for title in titles] for row in csv.DictReader(file)]
    np.testing.assert_allclose(np.transpose(rows), expected, rtol=1e-9)
    neo_ai2.save(result, tmp_path / "a.nix")
    np.testing.assert_array_equal(measured(neo_ai2.load(tmp_path / "a.nix")[0]), expected)
    with neo.NixIO(str(tmp_path / "a.nix"), "ro") as io:
        (stored,) = io.read_block().filter(name="level epochs")
    np.testing.assert_array_equal([stored.array_annotations[name] for name in NAMES], expected)
    np.testing.assert_array_equal(measured(pickle.loads(pickle.dumps(result))), expected)


def test_short_sweeps_are_measured_together_as_they_would_be_alone():
    block = neo.Block()
    for seed in range(12):
        sweep = simulate.recording(100, 300, **(FILTERED | {"duration": 0.04}), seed=seed)
        block.segments.append(neo.Segment())
        block.segments[-1].analogsignals.append(sweep.signal)
    for result in neo_ai2.annotate(block):
        alone = pickle.loads(pickle.dumps(result))
        np.testing.assert_allclose(measured(result), measured(alone), rtol=1e-4, atol=1e-7)


def test_a_sweep_that_version_0_2_pickled_keeps_the_calibration_of_its_group():
    stored = pickle.loads((Path(__file__).parents[1] / "data" / "version_0_2.pickle").read_bytes())
    assert record_of(stored["result"]).fit.calibration.poles in (2, 4, 8)
    np.testing.assert_allclose(
        measured(stored["result"])[0], stored["measured_amplitude"], atol=1e-3
    )
