"""Figures by voltage, from results whose states are the truth."""

import numpy as np
import pytest
import quantities as pq
from dwell_support import BURSTING, stays
from matplotlib.figure import Figure
from protocol_support import boltzmann, gating
from support import result_of

from neo_ai2 import AI2Warning, dwells, plots, simulate
from neo_ai2._core.result import record_of
from neo_ai2._numerics.runs import Runs
from neo_ai2._web.voltage import voltage_section
from neo_ai2.dwells._by_voltage import voltage_rows
from neo_ai2.dwells._p_open_error import Observed, p_open_error
from neo_ai2.dwells._time_limits import AUTOMATIC

SWEEP_AT_60_MV = {"command_voltage": 60 * pq.mV, "file_origin": "patch.abf"}
VOLTAGES = [-70, -50, -30, -10, 10, 30, 50]


def series(rates, voltages=VOLTAGES, seed=0, n=30_000):
    rng = np.random.default_rng(seed)
    return [
        result_of(
            gating(rng, *(np.full(n, rates[name](v)) for name in ("opening", "closing"))),
            levels=(0, 0.05 * v),
            command_voltage=v * pq.mV,
        )
        for v in voltages
    ]


def test_a_row_pools_the_sweeps_of_its_voltage():
    states = np.repeat([1, 0, 1, 0, -1, 0], [10, 30, 20, 100, 40, 100])
    noted = {"command_voltage": -0.04 * pq.V}
    pair = result_of(states, (0, -2), **noted), result_of(states, (0, -0.003), units="nA", **noted)
    (row,) = dwells.by_voltage([*pair, result_of(states)]).to_dict("records")
    expected = {"voltage_mv": -40, "amplitude": -2.5, "p_open": 30 / 260, "n_openings": 4}
    expected |= {"mean_open_time_ms": 3 / 2, "mean_closed_time_ms": 23 / 1, "excluded_s": 0.008}
    assert {key: row[key] for key in expected} == pytest.approx(expected)
    with pytest.raises(ValueError, match="no result has a known voltage"):
        dwells.by_voltage(result_of(states))


def at_60_mv(amplitude, opened=10):
    states = np.tile(np.repeat([0, 1], [100 - opened, opened]), 20)
    return result_of(states, (0, amplitude), **SWEEP_AT_60_MV)


@pytest.mark.parametrize(("odd", "opened"), [(-3, 90), (1.5, 10)], ids=["flipped", "half"])
def test_sweeps_that_disagree_give_no_amplitude_between_theirs(odd, opened):
    with pytest.warns(AI2Warning, match="at 60 mV disagree"):
        table = dwells.by_voltage([at_60_mv(odd, opened), at_60_mv(2.9), at_60_mv(3.1)])
    (row,) = table.to_dict("records")
    assert (row["amplitude"], row["verdict"], row["n_disagreeing"]) == (
        pytest.approx(3),
        "check",
        1,
    )


def test_a_sweep_that_stays_at_a_sublevel_neither_lowers_the_amplitude_nor_disagrees():
    sweeps = [
        result_of(np.tile(np.repeat([0, 1, 2], x), 20), (0, 1, 3), **SWEEP_AT_60_MV)
        for x in ([70, 5, 25], [70, 5, 25], [70, 25, 5])
    ]
    (row,) = dwells.by_voltage(sweeps).to_dict("records")
    assert (row["amplitude"], row["n_disagreeing"]) == pytest.approx((3, 0))


def row_of(sweeps, starts):
    noted = {"rate": 2e3, "annotations": {"command_voltage": 50 * pq.mV}}
    results = [
        stays(runs.lengths, runs.states, t_start=start, **noted)
        for runs, start in zip(map(Runs.of, sweeps), starts, strict=True)
    ]
    return voltage_rows(list(map(record_of, results)))[0]


def error_over_scatter(rows):
    p_open, error = np.transpose([(row["p_open"], row["p_open_error"]) for row in rows])
    return np.sqrt(np.mean(error**2)) / p_open.std(ddof=1)


@pytest.fixture(scope="module")
def bursting():
    """Records of 8 s, with bursts of five openings some 125 ms apart."""
    patch = simulate.recording(**BURSTING, duration=480, sampling_rate=2e3, snr=np.inf)
    return patch.states.reshape(60, -1)


@pytest.mark.parametrize("count", [1, 2, 8])
def test_the_error_of_the_open_probability_is_its_scatter_in_bursts(bursting, count):
    rows = [row_of(np.split(states, count), np.zeros(count)) for states in bursting]
    assert error_over_scatter(rows) == pytest.approx(1, abs=0.2)


def test_bursts_that_outlast_a_sweep_count_in_the_error(bursting):
    sweeps = enumerate(bursting[0].reshape(800, -1))
    error = p_open_error([Observed(Runs.of(states), 2e3, 0.01 * i) for i, states in sweeps])
    assert error == pytest.approx(row_of(bursting[:1], [0])["p_open_error"])


def test_a_time_course_that_the_sweeps_share_is_no_error():
    lengths = np.random.default_rng(0).poisson(40, (40, 8, 1))
    rows = [row_of((np.arange(200) < x).astype(int), np.zeros(8)) for x in lengths]
    variance = np.mean([row["p_open_error"] ** 2 for row in rows])
    # Each sweep is open from its start for a Poisson time, whose variance is its mean.
    assert np.sqrt(variance) == pytest.approx(np.sqrt(40 / 8) / 200, rel=0.1)


@pytest.mark.parametrize(("count", "apart"), [(5, 0), (40, 0), (40, 1)])
def test_the_error_does_not_depend_on_the_order_of_the_sweeps(bursting, count, apart):
    sweeps, starts = bursting[0].reshape(count, -1), apart * np.arange(count)
    order = np.random.default_rng(0).permutation(count)
    assert row_of(sweeps[order], starts[order]) == pytest.approx(row_of(sweeps, starts))


@pytest.mark.parametrize("slope", [12, -12])
def test_the_errors_of_a_boltzmann_fit_are_its_scatter(slope):
    fits = [dwells.boltzmann(series(boltzmann(-15, slope), seed=i, n=10_000)) for i in range(20)]
    for name, truth in (("half_voltage", -15), ("slope_factor", slope)):
        scores = [
            (float(getattr(x, name)) - truth) / float(getattr(x, f"{name}_error")) for x in fits
        ]
        assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.6
    assert fits[0].p_open(fits[0].half_voltage) == pytest.approx(fits[0].p_max / 2)


@pytest.mark.parametrize(
    ("rates", "voltages", "words"),
    [
        (boltzmann(0, 12), [-30, 10, 30], "too few voltages"),
        (boltzmann(0, 1e9), VOLTAGES, "does not rise or fall"),
        (boltzmann(-15, 12), [-90, -70, -60, -50, -40], "do not cover"),
        (
            {"opening": lambda v: 900 / (1 + (v / 8) ** 2), "closing": lambda v: 100},
            VOLTAGES,
            "does not",
        ),
    ],
    ids=["few", "flat", "foot", "bell"],
)
def test_no_curve_is_fitted_where_none_applies(rates, voltages, words):
    with pytest.raises(ValueError, match=words):
        dwells.boltzmann(series(rates, voltages))


def test_the_figures_draw_the_line_and_the_curve():
    results = series(boltzmann(-15, 12))
    (line,) = plots.current_voltage(results, ax=Figure().subplots()).get_legend_handles_labels()[0]
    np.testing.assert_allclose(line.get_xydata(), [[-70, -3.5], [50, 2.5]])
    (curve,) = plots.activation(results, ax=Figure().subplots()).get_legend_handles_labels()[0]
    voltages, p_open = curve.get_data()
    np.testing.assert_allclose(p_open, 1 / (1 + np.exp((-15 - voltages) / 12)), atol=0.06)


def test_the_report_gives_the_line_and_the_curve(tmp_path):
    results = series(boltzmann(-15, 12), [-50, -25, -10, 30], n=8000)
    section = voltage_section(
        list(map(record_of, results)), AUTOMATIC, lambda draw, caption, doubts: caption
    )
    assert [row[0] for row in section.rows] == ["-50", "-25", "-10", "30"]
    assert str(dwells.conductance(results)) in section.pictures[0]
    assert str(dwells.boltzmann(results)) in section.pictures[1]
    plots.report(results[1:3], tmp_path / "a.html")
    assert "too few voltages for a Boltzmann fit" in (tmp_path / "a.html").read_text("utf-8")


def test_boltzmann_takes_voltages_as_conductance_does():
    voltages = np.array([-60, -40, -20, 0, 20.0])
    opened = np.rint(1000 / (1 + np.exp((-20 - voltages) / 10))).astype(int)
    pipette = [{"command_voltage": -v * pq.mV} for v in voltages]
    results = [
        stays([1000 - n, n] * 200, annotations=x) for n, x in zip(opened, pipette, strict=True)
    ]
    curve = dwells.boltzmann(results, voltages / 1000 * pq.V)
    assert (float(curve.half_voltage), float(curve.slope_factor)) == pytest.approx(
        (-20, 10), abs=0.1
    )
    with pytest.raises(ValueError, match="5 results and 2 voltages"):
        dwells.boltzmann(results, [0, 10] * pq.mV)
    with pytest.raises(ValueError, match="voltages="):
        dwells.boltzmann(stays([9, 9]))


def test_a_flipped_sweep_stays_out_of_the_conductance():
    sweeps = [at_60_mv(-3, 90), at_60_mv(2.9), at_60_mv(3.1)]
    with pytest.warns(AI2Warning, match="at 60 mV disagree"):
        line = dwells.conductance(sweeps, reversal_potential=0 * pq.mV)
    assert float(line.conductance) == pytest.approx(50)
