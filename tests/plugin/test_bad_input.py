"""Bad input gets an error that names cause and remedy; doubtful data gets a warning."""

import neo
import numpy as np
import pytest
import quantities as pq
from support import as_signal

from neo_ai2 import AI2Warning, annotate, idealize, metrics, simulate
from neo_ai2._methods import METHODS

PATCH = simulate.recording(40, 60, duration=2, sampling_rate=1e4, snr=10)
VALUES = PATCH.signal.magnitude[:, 0]
TWO_COLUMNS = as_signal(np.c_[VALUES, VALUES], array_annotations={"channel_names": ["Im", "Vm"]})

every_method = pytest.mark.parametrize("method", METHODS)


@pytest.mark.parametrize(
    ("signal", "error", "message"),
    [
        (VALUES, TypeError, "neo.AnalogSignal.*sampling_rate"),
        (VALUES * pq.pA, TypeError, "neo.AnalogSignal.*sampling_rate"),
        (neo.IrregularlySampledSignal([0, 1] * pq.s, [0, 1] * pq.pA), TypeError, "resample"),
        (neo.Block(), TypeError, "annotate"),
        (as_signal(VALUES + 0j), TypeError, "real numbers"),
        (as_signal(VALUES[:0]), ValueError, "empty.*at least"),
        (as_signal(VALUES[:10]), ValueError, "too short.*at least"),
        (as_signal(VALUES, rate=0), ValueError, "sampling rate.*positive"),
        (as_signal(VALUES * np.nan), ValueError, "finite"),
        (TWO_COLUMNS, ValueError, "'Im', 'Vm'.*channel="),
    ],
)
def test_an_unusable_signal(signal, error, message):
    with pytest.raises(error, match=message):
        idealize(signal, method="paper")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "hmm"}, ValueError, "'hmm'.*'refined', 'paper'"),
        ({"detrend": False}, ValueError, "detrend.*'linear'"),
        ({"polarity": "up"}, ValueError, "'up'.*'positive'"),
        ({"n_levels": 0}, ValueError, "n_levels.*'auto'"),
        ({"n_levels": 2.5}, TypeError, "whole number"),
        ({"cutoff": 1000}, TypeError, "'cutoff'.*kappas"),
        ({"channel": "Ix"}, ValueError, "'Ix'.*'Im', 'Vm'"),
        ({"channel": 2}, ValueError, "no channel 2"),
        ({"channel": 0.5}, TypeError, "index or a name"),
        ({"exclude": [(0, 1)]}, TypeError, "neo.Epoch"),
        ({"exclude": neo.Epoch([1] * pq.s, durations=[-1] * pq.s)}, ValueError, "0 or more"),
        ({"exclude": neo.Epoch([0] * pq.s, durations=[9] * pq.s)}, ValueError, "exclude less"),
    ],
)
def test_a_bad_option(options, error, message):
    with pytest.raises(error, match=message):
        idealize(TWO_COLUMNS, **{"method": "paper", "channel": 0} | options)


@every_method
def test_nan_and_infinite_samples_are_excluded_with_a_warning(method):
    values = VALUES.copy()
    values[:40], values[3000:5000], values[9000], values[-1] = np.nan, np.inf, -np.inf, np.nan
    with pytest.warns(AI2Warning, match="2042 samples are NaN or infinite"):
        result = idealize(as_signal(values), method=method)
    assert np.array_equal(result.states < 0, ~np.isfinite(values))
    assert metrics.error_rate(result, PATCH) < 0.03
    assert np.isfinite(result.baseline.magnitude).all()
    assert any("NaN" in doubt for doubt in result.quality.warnings)


@every_method
@pytest.mark.parametrize("value", [0, -3.5])
def test_a_constant_signal_has_no_openings(method, value):
    with pytest.warns(AI2Warning, match="constant"):
        result = idealize(as_signal(np.full(1000, value)), method=method)
    assert (len(result.open_epochs), len(result.open_dwells), len(result.transitions)) == (0, 0, 0)
    assert (result.p_open, len(result.levels)) == (0, 1)
    assert np.isnan(result.mean_open_time)
    assert np.all(result.baseline.magnitude == value)


@every_method
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_signal_without_noise(method):
    result = idealize(as_signal(2.0 * PATCH.states), method=method)
    assert metrics.error_rate(result, PATCH) < 0.07
    assert result.levels.magnitude == pytest.approx([0, 2], abs=0.1)


@every_method
def test_a_ramp_draws_a_warning(method):
    with pytest.warns(AI2Warning):
        idealize(as_signal(np.linspace(0, 5, 5000)), method=method)


def test_a_voltage_draws_a_warning_that_points_at_the_caller():
    with pytest.warns(AI2Warning, match="voltage") as caught:
        idealize(as_signal(VALUES, units="mV"), method="paper", detrend=None)
    assert caught[0].filename == __file__


def test_annotate_explains_what_it_needs():
    with pytest.raises(TypeError, match="idealize"):
        annotate(PATCH.signal)
    with pytest.raises(ValueError, match="no segments"):
        annotate(neo.Block())
    with pytest.raises(ValueError, match="no AnalogSignal"):
        annotate(neo.Segment())


def test_a_failed_annotate_keeps_the_earlier_result():
    segment = neo.Segment()
    segment.analogsignals.append(as_signal(VALUES))
    (result,) = annotate(segment, method="paper", detrend=None)
    with pytest.raises(ValueError, match="cutoff"):
        annotate(segment, method="threshold", cutoff=-1)
    assert any(epoch is result.open_epochs for epoch in segment.epochs)
