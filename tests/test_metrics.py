"""The scores against their definitions."""

import numpy as np
import pytest
import quantities as pq
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from support import result_of

from neo_ai2 import metrics, simulate


def events(states):
    """Each dwell at an open level, as a set of (sample, level)."""
    found = []
    for level in (1, 2):
        labels, count = ndimage.label(states == level)
        found += [{(i, level) for i in np.flatnonzero(labels == k + 1)} for k in range(count)]
    return found


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2), st.integers(1, 6)), min_size=1))
def test_f1_equals_a_comparison_of_all_pairs(stretches):
    found, truth, lengths = np.transpose(stretches)
    found, truth = np.repeat(found, lengths), np.repeat(truth, lengths)
    hits = sum(len(a & b) > len(a | b) / 2 for a in events(found) for b in events(truth))
    total = len(events(found)) + len(events(truth))
    assert metrics.event_scores(found, truth).f1 == (2 * hits / total if total else 1)


def test_a_missed_event_lowers_recall_only():
    assert metrics.event_scores([0, 1, 0, 0], [0, 1, 0, 1]) == (1, 0.5, 2 / 3)
    precision, recall, f1 = metrics.event_scores([0, 0], [0, 1])
    assert (np.isnan(precision), recall, f1) == (True, 0, 0)


def test_excluded_samples_are_not_compared():
    assert metrics.error_rate([-1, -1, 0, 1, 2, 0], [1, 0, 0, 1, 1, 0]) == 0.25
    assert metrics.event_scores([-1, -1, 0, 1], [1, 0, 0, 1]).f1 == 1
    assert np.isnan(metrics.error_rate([-1], [0]))


def test_results_recordings_and_arrays_score_alike():
    patch = simulate.recording(200, 100, sampling_rate=1e4, duration=60)
    result = result_of(patch.states)
    assert metrics.error_rate(result, patch) == 0
    assert metrics.n_openings(patch) == len(result.open_epochs)
    alphas = [metrics.alpha(x, 0.1 / pq.ms, 10 * pq.kHz) for x in (patch, result, patch.states)]
    assert alphas[0] == alphas[1] == alphas[2] == pytest.approx(1, abs=0.06)


def test_accuracy_gives_the_papers_figures():
    assert round(metrics.accuracy(959, 978)) == 98
    assert round(metrics.accuracy(10.8 * pq.ms, 0.0102 * pq.s)) == 94
    assert np.isnan(metrics.accuracy(np.nan, 1))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: metrics.error_rate([0, 1], [0]), ValueError, "same stretch"),
        (lambda: metrics.n_openings([0.3, 1]), ValueError, "whole numbers"),
        (lambda: metrics.n_openings([np.nan]), ValueError, "whole numbers"),
        (lambda: metrics.n_openings([]), ValueError, "one number per sample"),
        (lambda: metrics.n_openings("open"), TypeError, "Idealization"),
        (lambda: metrics.mean_open_time([0, 1, 0]), TypeError, "sampling_rate="),
        (lambda: metrics.accuracy(1, 0), ValueError, "above 0"),
        (lambda: metrics.accuracy(1 * pq.ms, 1), TypeError, "unit"),
    ],
)
def test_bad_arguments_are_explained(call, error, message):
    with pytest.raises(error, match=message):
        call()
