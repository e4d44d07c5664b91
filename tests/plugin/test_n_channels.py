"""A number of channels that is given reaches the fit, stays with the result, and is followed."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import quantities as pq
from batch_support import COMMAND, FAST, current, table, write_recording
from click.testing import CliRunner
from dwell_support import gated, perfect, seconds, stays
from support import as_signal

import neo_ai2
from neo_ai2 import AI2Warning, Idealization, batch, dwells, estimate_kinetics, simulate
from neo_ai2._cli import main
from neo_ai2._core.result import record_of, with_face
from neo_ai2._methods import refined


def given(result, n, method="refined"):
    """As if it had been idealized with that number."""
    record = replace(record_of(result), method=method, settings={"n_channels": n})
    return with_face(Idealization, record)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"n_channels": 2.0}, TypeError, "n_channels must be a whole number from 1 to 1000"),
        ({"n_channels": True}, TypeError, "whole number"),
        ({"n_channels": 0}, ValueError, "from 1 to 1000"),
        ({"n_channels": 1001}, ValueError, "from 1 to 1000"),
        ({"n_channels": 2, "n_levels": 4}, ValueError, "n_levels= asks for 4 .* at most 3"),
        ({"n_channels": 2, "levels": [0, 1, 2, 3]}, ValueError, "^levels= asks for 4 .* at most 3"),
    ],
)
def test_a_bad_number_is_refused_before_any_work(tmp_path, options, error, message):
    with pytest.raises(error, match=message):
        neo_ai2.idealize(as_signal(current(10)), **options)
    with pytest.raises(error, match=message):
        batch.run(write_recording(tmp_path / "a.npy", 10), tmp_path / "out", **FAST, **options)
    assert not (tmp_path / "out").exists()


def test_every_part_of_a_protocol_is_fitted_with_it_and_keeps_it(monkeypatch, tmp_path):
    seen, fit = set(), refined.fit

    def noting(traces, options):
        seen.add(options.n_channels)
        return fit(traces, options)

    monkeypatch.setattr(refined, "fit", noting)
    signal = as_signal(np.r_[current(10), -current(11)])
    voltage = as_signal(np.repeat([60.0, -60.0], [4000, 4400]), units="mV")
    result = neo_ai2.idealize(signal, voltage=voltage, n_channels=np.int64(20), n_levels=2)
    assert (seen, len(result.parts)) == ({20}, 2)
    neo_ai2.save(result, tmp_path / "a.nix")
    copies = [*result.parts, *neo_ai2.load(tmp_path / "a.nix"), pickle.loads(pickle.dumps(result))]
    assert [dwells.occupancy(x).n_channels for x in copies] == [20] * 4


@pytest.mark.parametrize("method", ["paper", "threshold", "mdl"])
def test_the_other_methods_keep_it_for_the_statistics(method):
    signal = as_signal(current(20))
    plain, five = (neo_ai2.idealize(signal, method=method, n_channels=n) for n in (None, 5))
    assert np.array_equal(plain.states, five.states)
    assert five.settings == plain.settings | {"n_channels": 5} != plain.settings
    assert dwells.occupancy(five).p_open == pytest.approx(0.25 / 5, rel=0.1)


def test_channels_that_are_never_all_open_get_their_true_rates():
    states = simulate.recording(2, 200, n_channels=6, duration=60, sampling_rate=1e4).states
    result = perfect(states, range(states.max() + 1))
    assert dwells.occupancy(result).n_channels < 4
    six = given(result, 6)
    assert dwells.occupancy(six).p_open == pytest.approx(2 / 202, rel=0.15)
    assert seconds(estimate_kinetics(six).mean_closed_time) == pytest.approx(0.5, rel=0.1)
    assert estimate_kinetics(dwells.impose_dead_time(six, 0.2 * pq.ms)).n_channels == 6
    assert "6 channels at 0.0" in six.summary()
    assert "the patch has 6 channels, so the dwell times describe the patch" in six.summary()
    assert estimate_kinetics(six, n_channels=3).n_channels == 3


@pytest.mark.parametrize(("n", "siemens"), [(1, 40), (2, 20)])
def test_it_settles_whether_a_level_is_a_sublevel_or_a_further_channel(n, siemens):
    result = given(stays([50, 20, 200, 20] * 30, [0, 1, 2, 1] * 30, (0, 1, 2)), n)
    line = dwells.conductance(result, 50 * pq.mV, reversal_potential=0 * pq.mV)
    assert float(line.conductance) == pytest.approx(siemens)
    assert dwells.occupancy(result).npo == pytest.approx((40 + 200 * n) / 290)


def test_levels_that_were_fitted_as_channels_count_so_even_if_they_open_together():
    result = stays([100] * 240, [0, 2, 3, 2, 0, 1] * 40, (0, 1, 2, 3))
    assert dwells.occupancy(result).n_channels == 2
    with pytest.warns(AI2Warning, match="look like sublevels"):
        assert dwells.occupancy(given(result, 4)).npo == pytest.approx(8 / 6)


def test_more_levels_than_the_channels_can_make_are_named():
    result = given(gated(100, 100, n_channels=3, duration=3), 2, "mdl")
    with pytest.raises(ValueError, match="n_channels=3 or more"):
        dwells.occupancy(result)
    assert "2 identical channels cannot make" in result.summary()
    with pytest.warns(AI2Warning, match="more than the 2 that were given"):
        dwells.conductance(result, 50 * pq.mV, reversal_potential=0 * pq.mV)


def test_patches_with_different_numbers_share_a_conductance_but_no_open_probability():
    plain = [gated(100, 300, n_channels=2, amplitude=pa, duration=3) for pa in (1, 2)]
    results = [given(plain[0], 2), given(plain[1], 3)]
    assert float(dwells.conductance(results, [50, 100] * pq.mV).conductance) == pytest.approx(20)
    line = dwells.conductance(results, 75 * pq.mV, reversal_potential=0 * pq.mV)
    assert float(line.conductance) == pytest.approx(20, rel=0.1)
    for statistic in dwells.occupancy, estimate_kinetics:
        with pytest.raises(ValueError, match=r"different numbers of channels \(2, 3\)"):
            statistic(results)
        assert statistic(results, n_channels=4).n_channels == 4
        assert statistic([plain[0], results[1]]).n_channels == 3


def test_a_record_without_gating_has_its_number_and_no_open_channel():
    noise = simulate.recording(1e-9, 100, duration=0.3).signal
    result = neo_ai2.idealize(noise, n_channels=1000)
    found = dwells.occupancy(result)
    assert (found.n_channels, found.p_open) == (1000, 0)
    assert "1000 channels at 0" in result.summary()


def test_a_run_is_redone_only_for_another_number(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_recording(tmp_path / "day/a.npy", 10)
    assert CliRunner().invoke(main, [*COMMAND.split(), "--n-channels", "3"]).exit_code == 0
    assert table(tmp_path / "out/summary.csv")[0]["n_channels"] == "3"
    runs = [batch.run("day", "out", **FAST, n_channels=n)[0] for n in (np.int8(3), 4, None)]
    runs += batch.run("day", "out", **FAST)
    assert [x.reused for x in runs] == [True, False, False, True]
    assert [x.rows[0]["n_channels"] for x in runs] == [3, 4, 1, 1]
