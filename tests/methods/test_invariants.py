"""What holds for every method on every signal."""

import numpy as np
import pytest
import quantities as pq
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import as_signal

from neo_ai2 import idealize, simulate
from neo_ai2._methods import METHODS

pytestmark = pytest.mark.parametrize("method", METHODS)
# Shrinking a failure would take minutes of fits.
seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=10, phases=[Phase.generate]
)

RATE = 1e4
starts = st.floats(-10, 1e4)
detrends = st.sampled_from(["auto", None, "linear"])


@st.composite
def currents(draw):
    """Noisy gating, from 60 samples on, with or without a stretch of NaN."""
    patch = simulate.recording(
        draw(st.sampled_from([100, 0, 10, 1000])),
        draw(st.sampled_from([100, 10, 1000])),
        duration=draw(st.sampled_from([0.5, 0.006, 0.05])),
        sampling_rate=RATE,
        n_channels=draw(st.integers(1, 2)),
        snr=draw(st.floats(2, 30)),
        cutoff=draw(st.sampled_from([None, 1000])),
        drift=draw(st.sampled_from([0, 1])),
        seed=draw(st.integers(0, 1000)),
    )
    values = patch.signal.magnitude[:, 0].astype(np.float64)
    gap = draw(st.integers(0, len(values)))
    values[gap : gap + draw(st.integers(0, len(values) // 6))] = np.nan
    return values


def assert_tiling(result, start, n):
    for parts in (
        (result.open_epochs, result.closed_epochs, result.excluded_epochs),
        (result.level_epochs, result.excluded_epochs),
    ):
        onsets = np.concatenate([part.times.magnitude for part in parts])
        ends = onsets + np.concatenate([part.durations.magnitude for part in parts])
        assert np.all(ends > onsets)
        edges = np.r_[np.sort(onsets), start + n / RATE], np.r_[start, np.sort(ends)]
        np.testing.assert_allclose(*edges, rtol=0, atol=1e-9)
    assert result.states.shape == (n,)
    assert result.states.max() < len(result.levels)
    assert result.levels[0] == 0
    assert np.all(np.diff(np.abs(result.levels.magnitude)) >= 0)


@seeded
@given(values=currents(), start=starts, detrend=detrends)
def test_the_intervals_tile_the_record(method, values, start, detrend):
    result = idealize(as_signal(values, RATE, t_start=start * pq.s), method=method, detrend=detrend)
    assert_tiling(result, start, len(values))
    assert result.p_open == pytest.approx(np.mean(result.states[result.states >= 0] > 0))


@seeded
@given(
    stays=st.lists(st.tuples(st.floats(-1e6, 1e6, width=32), st.integers(1, 200)), min_size=1),
    detrend=detrends,
)
def test_the_intervals_tile_any_staircase(method, stays, detrend):
    values = np.resize(np.repeat(*zip(*stays, strict=True)), 400)
    assert_tiling(idealize(as_signal(values, RATE), method=method, detrend=detrend), 0, 400)


@seeded
@given(
    values=currents(),
    scale=st.sampled_from([1e-12, 0.37, 1, 1e6]),
    sign=st.sampled_from([-1, 1]),
    units=st.sampled_from(["A", "nA", "pS", "dimensionless"]),
    start=starts,
    detrend=detrends,
)
def test_states_do_not_depend_on_unit_scale_sign_or_start(
    method, values, scale, sign, units, start, detrend
):
    plain = idealize(as_signal(values, RATE), method=method, detrend=detrend)
    changed = as_signal(sign * scale * values, RATE, units, t_start=start * pq.s)
    result = idealize(changed, method=method, detrend=detrend)
    assert np.array_equal(result.states, plain.states)
    assert result.levels.magnitude / (sign * scale) == pytest.approx(plain.levels.magnitude, 1e-3)
