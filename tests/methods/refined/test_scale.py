"""Long recordings: pieces, threads and memory leave no trace in the result."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import quantities as pq
from support import as_signal

from neo_ai2 import idealize, read, simulate
from neo_ai2._convert.from_neo import MAX_SAMPLES
from neo_ai2._methods.refined import record


@pytest.fixture(scope="module")
def patch():
    return simulate.recording(100, 200, duration=12, cutoff=2000, hum=0.5, drift=3)


def test_a_lazy_signal_read_anew_in_each_pass_gives_the_same_result(patch, tmp_path, monkeypatch):
    whole = idealize(patch.signal)
    np.save(tmp_path / "patch.npy", patch.signal.magnitude[:, 0])
    block = read(tmp_path / "patch.npy", sampling_rate=25 * pq.kHz, units="pA", lazy=True)
    monkeypatch.setattr(record, "MAX_IN_MEMORY", 0)
    lazy = idealize(block.segments[0].analogsignals[0])
    np.testing.assert_array_equal(lazy.states, whole.states)
    np.testing.assert_array_equal(lazy.levels, whole.levels)


def test_piece_boundaries_leave_no_trace():
    # Brief openings end just before, straddle and begin just after each boundary.
    truth = simulate.recording(100, 200, duration=16).states.copy()
    for i, boundary in enumerate(range(record.PIECE, len(truth), record.PIECE)):
        truth[boundary - 100 : boundary + 100] = 0
        truth[boundary - 6 + 3 * (i % 3) :][:6] = 1
    values = 2 * truth + np.random.default_rng(0).normal(0, 0.15, len(truth))
    result = idealize(as_signal(values, 25e3))
    np.testing.assert_array_equal(result.states, truth)
    assert result.open_epochs.array_annotations["censored"][1:-1].sum() == 0
    assert np.ptp(result.baseline.magnitude) < 0.01


def test_memory_beyond_the_input_is_under_eight_bytes_a_sample(monkeypatch):
    # Long enough that the fixed 50 MB of work space fit within the allowance.
    signal = simulate.recording(30, 60, duration=320, cutoff=2000).signal
    idealize(signal[:100_000])
    monkeypatch.setattr(record, "MAX_IN_MEMORY", 0)
    tracemalloc.start()
    idealize(signal)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(signal)


def test_a_signal_above_the_limit_is_refused_before_it_is_read():
    endless = np.broadcast_to(np.float32(0), (MAX_SAMPLES + 1, 1))
    with pytest.raises(ValueError, match="above the limit"):
        idealize(as_signal(endless))


def test_progress_goes_to_stderr_on_request(patch, capsys):
    idealize(patch.signal[:50_000], progress=True)
    assert "idealizing" in capsys.readouterr().err


def test_importing_and_the_default_method_need_no_heavy_library():
    code = (
        "import sys, neo_ai2; assert 'neo' not in sys.modules; "
        "neo_ai2.idealize(neo_ai2.simulate.recording(50, 50, duration=0.5).signal); "
        "print(*{'sklearn', 'matplotlib', 'pandas', 'elephant', 'bokeh'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == ""
