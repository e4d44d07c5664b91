import numpy as np
import pytest
import quantities as pq
from dcio.analysis.record import impose_resolution
from dwell_support import seconds, stays
from hypothesis import given, settings
from hypothesis import strategies as st

from neo_ai2 import dwells


def lengths_and_levels(result):
    table = result.level_epochs
    return np.rint(seconds(table.durations) * 1e4).tolist(), table.array_annotations[
        "level"
    ].tolist()


def test_a_brief_dwell_joins_the_resolved_one_before_it():
    (result,) = dwells.impose_dead_time(stays([10, 8, 2, 1, 2, 3, 9, 2, 7]), 0.3 * pq.ms)
    assert lengths_and_levels(result) == ([10, 16, 18], [0, 1, 0])


@pytest.mark.parametrize("n_levels", [2, 4])
def test_agrees_with_dcio(n_levels):
    rng = np.random.default_rng(0)
    lengths = np.r_[50, rng.geometric(1 / 8, 3000), 50]
    levels = np.cumsum(np.r_[0, rng.integers(1, n_levels, 3001)]) % n_levels
    (result,) = dwells.impose_dead_time(stays(lengths, levels, np.arange(n_levels)), 0.45 * pq.ms)
    flags = np.zeros(len(lengths), np.int8)
    intervals, amplitudes, _ = impose_resolution(lengths * 1.0, levels * 1.0, flags, 4.5)
    theirs = np.repeat(
        amplitudes[:-1] != 0, np.rint(intervals[:-1]).astype(int)
    )  # the last is open-ended
    assert len(theirs) > 0.99 * len(result.states)
    assert np.array_equal(result.states[: len(theirs)] > 0, theirs)


def test_nothing_is_joined_across_an_excluded_stretch():
    result = stays([9, 9, 1, 2, 9, 5, 1, 1, 4], [0, 1, -1, 1, 0, -1, 1, 0, -1])
    (result,) = dwells.impose_dead_time(result, 0.3 * pq.ms)
    assert result.states.tolist() == [0] * 9 + [1] * 9 + [-1] + [0] * 11 + [-1] * 11


def test_the_default_is_the_worst_resolution_and_ignores_blank_sweeps():
    results = [stays([9, 3, 9, 4, 9], resolution=r) for r in (1.0, 3.2)]
    results.append(stays([30], levels=[0], resolution=np.nan))
    imposed = dwells.impose_dead_time(results)
    assert [len(result.open_epochs) for result in imposed] == [1, 1, 0]
    assert imposed[0].quality.resolution == pytest.approx(0.4 * pq.ms.simplified)
    assert len(results[0].open_epochs) == 2


def test_an_imposed_dead_time_is_kept_by_later_steps():
    imposed = dwells.impose_dead_time(stays([30] * 101, resolution=9), 0.5 * pq.ms)
    assert seconds(dwells.fit_exponentials(imposed, "open").dead_time) == 5e-4
    assert seconds(dwells.fit_exponentials(imposed, "open", dead_time=0).dead_time) == 5e-4


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(1, 9), st.integers(-1, 2)), min_size=1), st.integers(1, 9))
def test_no_brief_dwell_remains_and_a_second_pass_changes_nothing(record, dead):
    result = stays(*zip(*record, strict=True), levels=[0, 1, 2])
    (once,) = dwells.impose_dead_time(result, dead * 100 * pq.us)
    (twice,) = dwells.impose_dead_time(once, dead * 100 * pq.us)
    assert all(length >= dead for length in lengths_and_levels(once)[0])
    assert np.array_equal(once.states, twice.states)
    assert np.all(once.states[result.states == -1] == -1)


def test_dwell_times_leave_out_the_censored():
    result = stays([5, 6, 7, 8, 9, 10, 11, 12, 13], [1, 0, 1, 2, 0, -1, 1, 0, 1], [0, 1, 2])
    assert seconds(dwells.dwell_times(result, "open")) == pytest.approx([15e-4])
    assert seconds(dwells.dwell_times([result] * 2, "closed")) == pytest.approx([6e-4, 12e-4] * 2)
    assert seconds(dwells.dwell_times(result, 2)) == pytest.approx([8e-4])


@pytest.mark.parametrize(
    ("results", "options", "error", "message"),
    [
        ([], {}, ValueError, "no results"),
        (np.zeros(9), {}, TypeError, "not ndarray"),
        (stays([5, 5]), {"dead_time": 0.1}, TypeError, "must be a Quantity"),
        (stays([5, 5]), {"dead_time": 1 * pq.mV}, ValueError, "give it in ms"),
        (stays([5, 5]), {"dead_time": -1 * pq.ms}, ValueError, "negative"),
        (stays([5, 5]), {"state": "shut"}, ValueError, "choose 'open', 'closed'"),
        (stays([5, 5]), {"state": 2}, ValueError, "from 0 to 1"),
    ],
)
def test_bad_arguments_are_named(results, options, error, message):
    with pytest.raises(error, match=message):
        dwells.dwell_times(results, **{"state": "open"} | options)
