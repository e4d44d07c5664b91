"""With no voltage on record, only a capacitive spike after which the levels differ cuts a sweep."""

import numpy as np
import pytest
from protocol_support import RATE, codes, patch, wrong
from support import RECORDINGS, needs_recordings

import neo_ai2
from neo_ai2._core.trace import Trace
from neo_ai2._protocols.unrecorded import unrecorded_changes


def current(voltage, seed=0, **model):
    block, _ = patch([voltage], seed, recorded=False, **model)
    return block.segments[0].analogsignals[0].magnitude[:, 0].copy()


def test_a_reversal_starts_a_part_with_a_finding():
    block, truth = patch([np.repeat([60, -60], 8000)], recorded=False)
    (result,) = neo_ai2.annotate(block)
    assert [float(part.levels[1]) for part in result.parts] == pytest.approx([3, -3], rel=0.03)
    assert wrong([result], truth) < 0.02
    (finding,) = (x for x in result.quality.findings if x.code == "voltage_change")
    assert (finding.severity, float(finding.start)) == ("check", pytest.approx(0.8, abs=3e-4))
    (whole,) = neo_ai2.annotate(block, voltage=None)
    assert whole.parts == [whole]
    assert "voltage_change" not in codes([whole])


@pytest.mark.parametrize("leak", [0, 0.1])
def test_a_change_of_amplitude_or_leak_is_found(leak):
    samples = current(np.repeat([60, 80, 60], 9000), leak=leak)
    assert unrecorded_changes(Trace.of(samples, RATE)) == pytest.approx([9000, 18_000], abs=2)


@pytest.mark.parametrize("rate", [2, 100])
@pytest.mark.parametrize("drift", [0, 3, 20])
def test_spikes_alone_cut_nothing(rate, drift):
    samples = current(np.full(60_000, 60), opening=lambda v: rate, closing=lambda v: rate)
    samples += np.linspace(0, drift, len(samples))
    for start in range(4000, 58_000, 6000):
        samples[start : start + 200] += 60 * np.exp(-np.arange(200) / 10)
    assert unrecorded_changes(Trace.of(samples, RATE)) == []


def test_brief_openings_on_a_drift_cut_nothing():
    samples = current(np.full(60_000, 200), opening=lambda v: 3, closing=lambda v: 2000)
    assert unrecorded_changes(Trace.of(samples + np.linspace(0, 20, 60_000), RATE)) == []


@needs_recordings
def test_real_steps_are_found_where_the_protocol_has_them_and_nowhere_else():
    def found(path):
        signal = neo_ai2.read(path).segments[0].analogsignals[0]
        return unrecorded_changes(Trace.of(signal.magnitude[:, 0], float(signal.sampling_rate)))

    steps = found(RECORDINGS / "protocols/pore_steps.abf")
    assert steps == pytest.approx([1054, 13_554, 63_554], abs=2)
    assert not any(found(path) for path in RECORDINGS.glob("biological/*.abf"))
