"""Figures by voltage, from results whose states are the truth."""

import numpy as np
import pytest
import quantities as pq
from matplotlib.figure import Figure
from protocol_support import boltzmann, gating
from support import result_of

from neo_ai2 import dwells, plots
from neo_ai2._core.result import record_of
from neo_ai2.plots._pages.voltage import voltage_section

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
    expected |= {"mean_open_time_ms": 2, "mean_closed_time_ms": 3, "excluded_s": 0.008}
    assert {key: row[key] for key in expected} == pytest.approx(expected)
    with pytest.raises(ValueError, match="no result has a known voltage"):
        dwells.by_voltage(result_of(states))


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
    section = voltage_section(list(map(record_of, results)), lambda draw, caption, doubts: caption)
    assert [row[0] for row in section.rows] == ["-50", "-25", "-10", "30"]
    assert str(dwells.conductance(results)) in section.pictures[0]
    assert str(dwells.boltzmann(results)) in section.pictures[1]
    plots.report(results[1:3], tmp_path / "a.html")
    assert "too few voltages for a Boltzmann fit" in (tmp_path / "a.html").read_text("utf-8")
