"""Recalled work is what fresh work would be."""

from dataclasses import replace

import numpy as np
import pytest

from neo_ai2 import simulate
from neo_ai2._core import memo
from neo_ai2._core.fit import Options
from neo_ai2._core.trace import Trace
from neo_ai2._methods import refined
from neo_ai2._methods.refined import estimate

TRACE = Trace.of(np.arange(100.0), 1e4)


@pytest.mark.parametrize(
    "other",
    [
        Trace.of(np.arange(100.0)[::-1], 1e4),
        TRACE.without(3, 5),
        replace(TRACE, rate=2e4),
        replace(TRACE, closed=np.array([[3, 5]])),
        replace(TRACE, breaks=np.array([3])),
        replace(TRACE, oversampling=2),
    ],
)
def test_only_the_same_content_and_name_are_recalled(other):
    known = memo.Memo()
    first = known.recalled(list, [TRACE], "a")
    assert known.recalled(list, [Trace.of(np.arange(100), 1e4)], "a") is first
    assert known.recalled(list, [TRACE], "b") is not first
    assert known.recalled(list, [other], "a") is not first


def test_what_was_not_asked_for_longest_is_forgotten():
    known = memo.Memo()
    old, used = (known.recalled(list, [TRACE], name) for name in ("old", "used"))
    for name in range(memo.MAX_SAMPLES // memo.OVERHEAD):
        known.recalled(list, [TRACE], name)
        assert known.recalled(list, [TRACE], "used") is used
    assert known.recalled(list, [TRACE], "old") is not old


@pytest.mark.parametrize("hint", [{"polarity": "negative"}, {"n_levels": 3}])
def test_a_hint_needs_no_new_search_and_gives_the_fit_of_a_fresh_run(hint, monkeypatch):
    signal = simulate.recording(100, 200, duration=0.3, seed=0).signal
    traces, options = [Trace.of(signal.magnitude[:, 0], 1e4)], Options()
    (fresh,) = refined.fit(traces, Options(**hint))
    refined.fit(traces, options)
    monkeypatch.delattr(estimate, "first_backgrounds")
    (fit,) = refined.fit(traces, replace(options, **hint))
    for name in ("levels", "noise", "resolution", "findings", "decisions"):
        np.testing.assert_equal(getattr(fit, name), getattr(fresh, name))
    assert np.array_equal(fit.runs.expand(), fresh.runs.expand())
    assert np.array_equal(fit.baseline.values, fresh.baseline.values)
