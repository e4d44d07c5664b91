"""What the user knows is checked, reaches the method in samples and is recorded."""

import neo
import numpy as np
import pytest
import quantities as pq
from batch_support import current, write_recording
from click.testing import CliRunner
from support import as_signal

import neo_ai2
from neo_ai2._cli import main
from neo_ai2._core.fit import Fit
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.runs import Runs

CLOSED = neo.Epoch([2100] * pq.ms, durations=[50] * pq.ms)


@pytest.fixture
def asked(monkeypatch):
    """The traces and options of each call of the default method, which then finds nothing."""
    calls = []

    def fit(traces, options):
        calls.append((traces, options))
        parts = np.zeros(1), Curve.constant(0), np.ones(1), np.nan
        return [Fit(Runs.of(np.zeros(trace.n)), *parts) for trace in traces]

    monkeypatch.setattr("neo_ai2._methods.refined.fit", fit)
    return calls


def pieces(calls):
    """The length and the closed stretches of each trace that the method was given."""
    return sorted((x.n, x.closed.tolist()) for traces, _ in calls for x in traces)


def signal(t_start=2):
    return as_signal(current(10), t_start=t_start * pq.s)


def test_hints_reach_the_method_in_samples_and_in_the_signals_unit(asked):
    hints = {"baseline": 0.001 * pq.nA, "levels": [-0.004, 0, -0.002] * pq.nA}
    result = neo_ai2.idealize(signal(), closed=CLOSED, breaks=[2.3, 2.2, 2.3] * pq.s, **hints)
    assert pieces(asked) == [(1000, []), (1000, []), (2000, [[1000, 1500]])]
    options = asked[0][1]
    assert (options.baseline, *options.levels) == pytest.approx((1, 0, -2, -4))
    assert options.polarity == "negative"
    expected = {"closed": [[2.1, 2.15]], "breaks": [2.2, 2.3], "baseline": 1, "levels": [0, -2, -4]}
    for name, value in expected.items():
        np.testing.assert_allclose(result.settings[name], value)
    assert result.quality.verdict == "good"


def test_each_sweep_gets_its_own_times(asked):
    block = neo.Block()
    for t_start in (2, 3):
        block.segments.append(neo.Segment())
        block.segments[-1].analogsignals.append(signal(t_start))
    results = neo_ai2.annotate(block, closed=CLOSED, breaks=3.1)
    assert pieces(asked) == [(1000, []), (3000, []), (4000, [[1000, 1500]])]
    assert [result.quality.verdict for result in results] == ["good", "good"]


@pytest.mark.usefixtures("asked")
@pytest.mark.parametrize("hint", [{"breaks": [0.1]}, {"closed": CLOSED}])
def test_a_time_outside_the_recording_is_a_finding(hint):
    with pytest.warns(neo_ai2.AI2Warning, match="not in the recording, which runs from 5 to 5.4 s"):
        assert neo_ai2.idealize(signal(5), **hint).quality.findings[0].code == "hint_outside"


@pytest.mark.parametrize(
    ("hints", "error", "words"),
    [
        ({"closed": [1, 2]}, TypeError, "closed must be a neo.Epoch"),
        ({"breaks": [1] * pq.pA}, ValueError, "breaks is in pA"),
        ({"breaks": [np.nan]}, ValueError, "finite times"),
        ({"baseline": 1 * pq.mV}, ValueError, "baseline is in mV"),
        ({"baseline": [1, 2]}, ValueError, "one finite number"),
        ({"levels": [0]}, ValueError, "2 to"),
        ({"levels": [1, 3]}, ValueError, "start with 0"),
        ({"levels": [0, -1, 2]}, ValueError, "one side"),
        ({"levels": [0, 2, 2]}, ValueError, "must differ"),
        ({"levels": [0, 2], "n_levels": 3}, ValueError, "but n_levels=3"),
        ({"levels": [0, 2], "polarity": "negative"}, ValueError, "positive openings"),
        ({"baseline": 0, "method": "paper"}, ValueError, "'paper' cannot use baseline="),
        ({"closed": CLOSED, "method": "mdl"}, ValueError, "'mdl' cannot use closed="),
    ],
)
def test_a_wrong_hint_is_explained(hints, error, words):
    with pytest.raises(error, match=words):
        neo_ai2.idealize(signal(), **hints)


def test_the_command_line_takes_hints(asked, tmp_path):
    path = write_recording(tmp_path / "a.npy", 10)

    def command(hints):
        words = f"--sampling-rate 1e4 --units pA --no-report -f csv {hints}".split()
        return CliRunner().invoke(main, ["idealize", str(path), "-o", str(tmp_path / "o"), *words])

    done = command("--closed 0.1 0.2 --breaks 0.25,0.3 --baseline -1e-3nA --levels 0,2")
    options = asked[0][1]
    assert done.exit_code == 0
    assert pieces(asked) == [(500, []), (1000, []), (2500, [[1000, 2000]])]
    assert (options.baseline, *options.levels) == pytest.approx((-1, 0, 2))
    assert "one unit after them" in command("--levels 0,2parsnips").stderr
    assert "cannot use --breaks" in command("--breaks 0.1 --method paper").stderr
