"""What the user knows settles what the trace cannot, and what goes against the data is flagged."""

import neo
import numpy as np
import pytest
import quantities as pq
from refined_support import codes, patch

from neo_ai2 import idealize


def longest_stay(recording, level):
    edges = np.r_[0, np.flatnonzero(np.diff(recording.states)) + 1]
    longest = np.argmax(np.diff(edges) * (recording.states[edges[:-1]] == level))
    start, stop = (edges[longest : longest + 2] + np.array([20, -20])) / 25e3
    return neo.Epoch([start] * pq.s, durations=[stop - start] * pq.s)


def test_a_closed_stretch_settles_the_direction_against_an_offset():
    recording = patch(baseline=-7)
    result = idealize(recording.signal, closed=longest_stay(recording, 0))
    assert np.mean(result.states != recording.states) < 0.005
    assert codes(result, "check") == {"hint_overturns"}
    stated = idealize(recording.signal, closed=longest_stay(recording, 0), polarity="positive")
    assert stated.quality.verdict == "good"


def test_a_stretch_given_as_closed_that_is_open_is_flagged_with_its_place():
    recording = patch()
    stretch = longest_stay(recording, 1)
    result = idealize(recording.signal, closed=stretch, polarity="positive")
    (finding,) = (x for x in result.quality.findings if x.code == "hint_contradicted")
    assert float(finding.start) == pytest.approx(float(stretch.times[0]), abs=1e-3)


def test_a_given_baseline_numbers_a_record_that_never_closes():
    recording = patch(baseline=2.3)
    result = idealize(recording.signal, baseline=0.3 * pq.pA)
    assert result.levels.magnitude == pytest.approx([0, 2, 4], abs=0.05)
    assert np.mean(result.states != recording.states + 1) < 0.005


def test_given_levels_are_kept_even_if_one_is_never_visited():
    recording = patch()
    result = idealize(recording.signal, levels=[0, 2, 4] * pq.pA)
    np.testing.assert_array_equal(result.levels.magnitude, [0, 2, 4])
    assert np.mean(result.states != recording.states) < 0.005


def test_given_levels_at_which_the_current_does_not_rest_are_flagged():
    result = idealize(patch().signal, levels=[0, 2.8] * pq.pA)
    assert "hint_contradicted" in codes(result, "check")


@pytest.mark.parametrize("levels", [[0, 1.4], [0, 1.4, 4]])
def test_levels_with_a_shift_stay_where_they_were_put(levels):
    recording = patch(duration=2, baseline=1)
    result = idealize(recording.signal, levels=levels, closed_shift=2e-4 * pq.nA)
    assert np.median(result.baseline.magnitude) == pytest.approx(1.2, abs=0.03)
    assert np.mean((result.states > 0) != recording.states) < 0.01
    assert "hint_contradicted" in codes(result, "check")
    with pytest.raises(ValueError, match=r"closed_shift.* needs levels"):
        idealize(recording.signal, closed_shift=0)


@pytest.mark.parametrize("hint", ["closed", "baseline above", "baseline below", "levels"])
def test_a_hint_that_overturns_a_clear_result_is_flagged(hint):
    recording = patch(duration=2)
    name, value = {
        "closed": ("closed", longest_stay(recording, 1)),
        "baseline above": ("baseline", 300),
        "baseline below": ("baseline", -300),
        "levels": ("levels", [0, -2]),
    }[hint]
    result = idealize(recording.signal, **{name: value})
    (finding,) = (x for x in result.quality.findings if x.code == "hint_overturns")
    assert (finding.severity, finding.remedy) == ("check", f"{name}=None")
    assert result.p_open > np.mean(recording.states) + 0.2


def test_hints_that_agree_with_the_record_or_settle_a_close_call_are_not():
    recording = patch(duration=2)
    hints = {"closed": longest_stay(recording, 0), "baseline": 0, "levels": [0, 2.04]}
    assert idealize(recording.signal, **hints).quality.verdict == "good"
    straddling = patch(duration=2, baseline=-1.2)
    assert "direction" in codes(idealize(straddling.signal))
    for level in (0, 1):
        settled = idealize(straddling.signal, closed=longest_stay(straddling, level))
        assert settled.quality.verdict == "good"
    assert "hint_overturns" in codes(idealize(straddling.signal, baseline=50))


def test_no_inner_level_of_a_stack_passes_for_an_answer_on_the_direction():
    stack = patch(duration=2, baseline=-4.2, n_channels=4)
    assert codes(idealize(stack.signal), "check") == {"direction"}
    for level in (1, 3):
        assert idealize(stack.signal, closed=longest_stay(stack, level)).quality.verdict == "check"
