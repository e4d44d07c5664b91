"""In a ramp the amplitude and the leak follow the voltage."""

import numpy as np
import pytest
import quantities as pq
from protocol_support import codes, patch, states_of, wrong

import neo_ai2
from neo_ai2 import dwells

RAMP = np.linspace(-100, 100, 10_000)


def test_slope_and_reversal_potential_are_recovered():
    reversal = -70
    block, truth = patch([RAMP, RAMP[::-1]], unitary=lambda v: 0.05 * (v - reversal), offset=7)
    results = neo_ai2.annotate(block)
    line = dwells.conductance(results)
    assert float(line.conductance) == pytest.approx(50, rel=0.02)
    assert float(line.reversal_potential) == pytest.approx(reversal, abs=1.5)
    assert wrong(results, truth) < 0.02
    drive, states = np.r_[RAMP, RAMP[::-1]] - reversal, states_of(results)
    assert np.all(states[np.abs(drive) < 5] == -1)
    assert np.mean(states[np.abs(drive) > 20] == -1) < 0.01
    assert "near_reversal" in codes(results)
    table = dwells.by_voltage(results)
    assert table.voltage_mv.tolist() == list(range(-100, 101, 10))
    assert (table.analysed_s + table.excluded_s).sum() == pytest.approx(2)
    opened = (table.p_open * table.analysed_s).sum() / table.analysed_s.sum()
    assert opened == pytest.approx(truth[states >= 0].mean(), abs=0.01)
    first = results[0]
    assert (first.parts, first.command_voltage) == ([first], None)
    amplitudes = (first.idealized - first.baseline).magnitude[:, 0][first.states == 1]
    assert amplitudes == pytest.approx(0.05 * (RAMP - reversal)[first.states == 1], abs=0.15)
    leak = (first.baseline.magnitude[:, 0] - 7 - 0.02 * RAMP - 0.02 * 12.5)[200:]
    assert np.abs(leak).max() < 0.25


def test_a_rectifying_channel_keeps_its_curve():
    def unitary(v):
        return 0.05 * v * (1 - v / 250)

    block, truth = patch([RAMP], unitary=unitary)
    results = neo_ai2.annotate(block)
    with pytest.warns(neo_ai2.AI2Warning, match="rectifies"):
        line = dwells.conductance(results)
    assert line.currents.magnitude == pytest.approx(unitary(line.voltages.magnitude), abs=0.3)
    assert wrong(results, truth) < 0.02


def test_a_ramp_after_a_holding_stretch_is_a_part():
    held = np.full(1500, -60)
    block, truth = patch([np.r_[held, RAMP[6500:]]])
    (result,) = neo_ai2.annotate(block)
    assert [part.command_voltage for part in result.parts] == [-60 * pq.mV, None]
    assert wrong([result], truth) < 0.02


def test_a_ramp_refuses_one_closed_current():
    with pytest.raises(ValueError, match="a ramp has none"):
        neo_ai2.annotate(patch([RAMP])[0], baseline=0 * pq.pA)


def test_an_empty_patch_has_no_openings():
    (result,) = neo_ai2.annotate(patch([RAMP], opening=lambda v: 1e-9)[0])
    assert result.p_open == 0
    assert "no_channel" in codes([result])


def test_levels_that_the_ramp_contradicts_are_kept_with_a_finding():
    (result,) = neo_ai2.annotate(patch([RAMP[6000:]])[0], levels=[0, 6.5] * pq.pA)
    assert result.levels.magnitude.tolist() == [0, 6.5]
    assert "hint_contradicted" in codes([result])


def test_a_ramp_with_no_step_is_open_if_the_others_leak_says_so():
    block, _ = patch([RAMP[7000:]])
    block.segments += patch([RAMP[7000:]], closing=lambda v: 1e-9)[0].segments
    assert neo_ai2.annotate(block)[1].p_open == 1
