"""Steps of voltage: each stretch has its own levels, direction and leak."""

import numpy as np
import pytest
import quantities as pq
from protocol_support import boltzmann, codes, family, millivolts, patch, states_of, wrong
from support import RECORDINGS, as_signal, needs_recordings

import neo_ai2
from neo_ai2 import dwells
from neo_ai2._protocols.current_signs import UNSURE, Point, likeliest_signs

TESTS = [-100, 0, 100]


@pytest.fixture(scope="module")
def steps():
    block, truth = patch(family(TESTS))
    return neo_ai2.annotate(block), truth


def test_each_stretch_has_the_amplitude_of_its_voltage(steps):
    results, truth = steps
    assert wrong(results, truth) < 0.02
    for result, test in zip(results, TESTS, strict=True):
        assert millivolts(result.parts) == [-60, test, -60]
        assert result.command_voltage is None
        assert float(result.levels[1]) == pytest.approx(0.05 * (test or -60), rel=0.04)
    line = dwells.conductance(results)
    assert float(line.conductance) == pytest.approx(50, rel=0.02)
    assert float(line.reversal_potential) == pytest.approx(0, abs=1.5)


def test_stretches_at_one_voltage_share_their_levels(steps):
    assert len({float(result.parts[i].levels[1]) for result in steps[0] for i in (0, 2)}) == 1


def test_the_parts_add_up_to_the_sweep(steps):
    result = steps[0][-1]
    assert np.array_equal(states_of(result.parts), result.states)
    for view in ("idealized", "corrected"):
        pieces = np.concatenate([getattr(part, view).magnitude for part in result.parts])
        np.testing.assert_allclose(pieces, getattr(result, view).magnitude, atol=1e-5)
    assert np.nanstd((result.corrected - result.idealized + result.baseline).magnitude) < 0.6
    table = result.to_dataframe().query("level == 1")
    testing = table["start (s)"].between(0.1, 0.5)
    assert table["amplitude (pA)"].to_numpy() == pytest.approx(np.where(testing, 5, -3), rel=0.04)


def test_no_complete_dwell_reaches_a_change(steps):
    for result in steps[0]:
        stays = result.to_dataframe().query("not censored")
        starts, stops = stays["start (s)"], stays["start (s)"] + stays["duration (s)"]
        assert not any(((starts <= change) & (change <= stops)).any() for change in (0.1, 0.5))


def test_time_at_the_reversal_potential_is_not_closed_time(steps):
    result = steps[0][TESTS.index(0)]
    assert np.all(result.parts[1].states == -1)
    assert "near_reversal" in codes([result.parts[1]]) - codes([result.parts[0]])


def test_pooling_a_whole_sweep_warns(steps):
    with pytest.warns(neo_ai2.AI2Warning, match="different voltages, from -60 to 100 mV"):
        dwells.occupancy(steps[0][-1])
    with pytest.raises(ValueError, match="voltage changes within result 0"):
        dwells.conductance(steps[0], voltages=TESTS * pq.mV)


def test_parts_survive_a_nix_file(steps, tmp_path):
    neo_ai2.save(steps[0][-1], tmp_path / "a.nix")
    (loaded,) = neo_ai2.load(tmp_path / "a.nix")
    assert millivolts(loaded.parts) == [-60, 100, -60]
    np.testing.assert_array_equal(loaded.idealized, steps[0][-1].idealized)


@pytest.mark.parametrize(
    ("model", "currents"),
    [
        ({"offset": -9}, [-3, -2, 2, 4]),
        ({"unitary": lambda v: 0.06 * (v + 90)}, [1.8, 3, 7.8, 10.2]),
        ({"sign": -1}, [3, 2, -2, -4]),
    ],
    ids=["an offset", "a potassium channel against the leak", "an inverted current"],
)
def test_the_direction_follows_ohms_law(model, currents):
    block, truth = patch([np.repeat([-60, -40, 40, 80], 4000)], **model)
    (result,) = neo_ai2.annotate(block)
    assert [float(part.levels[1]) for part in result.parts] == pytest.approx(currents, rel=0.06)
    assert wrong([result], truth) < 0.02


def test_a_holding_voltage_decides_a_close_call():
    current = np.tile(np.repeat([-1.0, 1.0, -1.0, 1.0], [150, 40, 60, 170]), 30)
    signal = as_signal(current + np.random.default_rng(0).normal(0, 0.2, len(current)))
    unaided = neo_ai2.idealize(signal)
    assert "direction" in codes([unaided])
    for voltage in (-80, 80):
        result = neo_ai2.idealize(signal, voltage=voltage * pq.mV)
        assert float(result.levels[1]) == pytest.approx(voltage / 40, rel=0.03)
        # The doubt stays if the voltage has overturned what the trace suggests.
        assert ("direction" in codes([result])) == (unaided.levels[1] * voltage < 0)


def test_a_pipette_voltage_does_not_overrule_plain_evidence():
    block, truth = patch([np.full(10_000, 60)], sign=-1)
    (result,) = neo_ai2.annotate(block)
    assert wrong([result], truth) < 0.02
    assert result.command_voltage == 60 * pq.mV
    assert "against_voltage" in codes([result])


def test_a_step_in_which_the_channel_never_closes_is_open():
    rates = boltzmann(0, 40) | {"closing": lambda v: np.where(v > 80, 1e-9, 150)}
    block, truth = patch([np.repeat([-60, 40, 60, 100], 5000)], **rates)
    (result,) = neo_ai2.annotate(block)
    assert result.parts[-1].p_open == 1
    assert float(result.parts[-1].levels[1]) == pytest.approx(5, rel=0.05)
    assert "always_open" in codes([result])
    assert wrong([result], truth) < 0.02


@pytest.mark.parametrize(
    "voltage", [family([40])[0], np.repeat([-60, 40], [5000, 3000])], ids=["test", "active"]
)
def test_hints_describe_the_part_whose_levels_the_sweep_has(voltage):
    block, _ = patch([voltage], opening=lambda v: np.where(v > 0, 80, 1e-9))
    (result,) = neo_ai2.annotate(block, levels=[0, 2.02] * pq.pA)
    assert [part.levels.magnitude.tolist() for part in result.parts[:2]] == [[0], [0, 2.02]]


def test_a_published_method_is_given_each_stretch_without_its_spike():
    block, _ = patch([np.repeat([60, -80], 10_000)], opening=lambda v: 20, closing=lambda v: 40)
    (result,) = neo_ai2.annotate(block, method="threshold")
    assert [float(part.levels[1]) for part in result.parts] == pytest.approx([3, -4], rel=0.1)


@needs_recordings
def test_the_silence_after_a_step_is_closed():
    results = neo_ai2.annotate(neo_ai2.read(RECORDINGS / "protocols/step_tail_open.abf"))
    assert np.mean([result.p_open for result in results]) == pytest.approx(0.429, abs=0.01)
    assert {result.parts[2].p_open for result in results} == {0}


@pytest.mark.parametrize("voltages", [(-61.5, -60), (60, 80)])
def test_like_amplitudes_at_two_voltages_are_not_a_reversal(voltages):
    sign = np.sign(voltages[0])
    points = [Point(voltage, 3 * sign, UNSURE, 100) for voltage in voltages]
    assert likeliest_signs(points, slope=0)[0].tolist() == [sign, sign]


def blocked_pore(stretches):
    """A pore of 1 nS over a leak of 0.2 nS, from (mV, samples, blockades, added pA)."""
    rng, pieces = np.random.default_rng(0), []
    for voltage, n, count, added in stretches:
        is_open = np.ones(n)
        for start in np.linspace(0, n, count + 2)[1:-1].astype(int) + rng.integers(90, size=count):
            is_open[start : start + rng.integers(30, 90)] = 0
        pieces.append(voltage * (is_open + 0.2) + added + rng.normal(0, 4, n))
    voltages = np.repeat([x[0] for x in stretches], [x[1] for x in stretches])
    return neo_ai2.idealize(as_signal(np.concatenate(pieces)), voltage=voltages * pq.mV)


def test_a_voltage_with_few_events_helps_to_show_the_leak():
    result = blocked_pore([(-140, 10_000, 20, 0), (90, 5000, 0, 0), (180, 10_000, 4, 0)])
    assert result.parts[1].p_open == 1


def test_a_stretch_beyond_all_levels_is_not_called_closed_without_a_doubt():
    result = blocked_pore([(100, 10_000, 20, 0), (-100, 10_000, 20, 0), (100, 5000, 0, 200)])
    assert "always_open" in codes(result.parts[2:])
