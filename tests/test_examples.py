"""The gallery's examples find what they simulate."""

import math
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(monkeypatch):
    plt.switch_backend("Agg")
    monkeypatch.setattr(plt, "show", lambda: None)
    yield lambda script: runpy.run_path(str(EXAMPLES / script))
    plt.close("all")


def test_drift_and_hum_leave_few_samples_wrong(run):
    assert run("drift_and_hum.py")["wrong"] < 0.005


def test_the_corrected_open_time_is_true_and_the_time_constant_longer(run):
    found = run("dwell_time_figure.py")
    assert float(found["kinetics"].mean_open_time) == pytest.approx(0.004, rel=0.1)
    fit = found["fits"]["open"]
    # Four gaps in five lead back to the open state, and they end at 1,500 per second.
    joined = 0.8 * -math.expm1(-1500 * float(fit.dead_time))
    assert float(fit.time_constants[-1]) == pytest.approx(0.004 / (1 - joined), rel=0.1)


def test_episodic_sweeps_recover_the_scheme(run):
    found = run("episodic_sweeps.py")
    assert float(found["results"][0].levels[1]) == pytest.approx(-2, rel=0.05)
    assert found["latency"].blank.mean() == pytest.approx(0.25, abs=0.12)
    assert float(found["kinetics"].mean_open_time) == pytest.approx(1 / 600, rel=0.3)


def test_the_nanopore_example_finds_the_simulated_capture_rate(run):
    found = run("nanopore_blockades.py")
    assert float(found["rate"]) == pytest.approx(70, rel=0.2)
    assert found["residual"] == pytest.approx(0.4, abs=0.03)


def test_voltage_steps_give_the_conductance_and_the_half_activation(run):
    found = run("voltage_steps.py")
    assert float(found["line"].conductance) == pytest.approx(50, rel=0.02)
    assert float(found["curve"].half_voltage) == pytest.approx(-10, abs=5)


def test_the_blocker_has_its_true_rates_and_channels(run):
    found = run("rate_constants.py")
    assert found["fit"].values == pytest.approx(dict(found["truth"].values), rel=0.15)
    assert (found["fit"].n_channels, found["fit"].warnings) == ((2, 2, 1), ())


@pytest.mark.filterwarnings("error::neo_ai2.AI2Warning")
def test_fret_traces_without_their_bleached_tails_give_the_true_rates(run):
    assert run("fret_traces.py")["fit"].values == pytest.approx({"up": 0.5, "down": 1}, rel=0.15)
