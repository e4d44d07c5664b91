"""The benchmarks run. Their times are never judged here."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from neo_ai2 import simulate

EXAMPLES = Path(__file__).parents[1] / "examples" / "benchmarks"


@pytest.fixture
def table(monkeypatch, capsys):
    def run(script, *arguments):
        monkeypatch.setattr("sys.argv", [script, "--quick", *arguments])
        runpy.run_path(str(EXAMPLES / script), run_name="__main__")
        lines = capsys.readouterr().out.splitlines()
        return [line.split("|")[1:-1] for line in lines[2:] if line.startswith("|")]

    return run


def test_the_default_method_is_near_the_oracle(table):
    rows = table("robustness.py")
    assert len(rows) == 2
    assert all(float(f1) > float(oracle) - 0.05 for _, f1, oracle, _ in rows)


def test_a_labelled_recording_is_scored_against_its_labels(table, tmp_path):
    patch = simulate.recording(30, 60, duration=1, snr=20)
    labels = patch.states.copy()
    labels[:2500] = 1 - labels[:2500]
    columns = np.c_[patch.signal.times.magnitude, patch.signal.magnitude, labels]
    np.savetxt(tmp_path / "patch.csv", columns, delimiter=",")
    row = table("robustness.py", "--labelled", str(tmp_path))[-1]
    assert [cell.strip() for cell in row] == ["patch.csv", "2", "10.00 %"]


def test_each_speed_is_given_as_a_ratio(table):
    rows = table("speed.py")
    assert len(rows) == 6
    assert all(float(row[-1]) > 0 for row in rows)


def test_a_file_is_timed_beside_both_starts_of_hmmlearn(table, tmp_path):
    current = simulate.recording(30, 60, duration=1, snr=20).signal.magnitude[:, 0]
    np.savez(tmp_path / "patch.npz", current=current, rate=25e3, units="pA")
    ((name, samples, _, *ratios),) = table("speed.py", str(tmp_path / "patch.npz"))
    assert (name.strip(), samples.strip()) == ("patch", "25,000")
    assert [float(x) > 0 for x in ratios] == [True, True]


def test_the_corrected_times_are_near_the_truth(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["", "--simulations", "3", "--only", "100/100, white"])
    runpy.run_path(str(EXAMPLES / "kinetics_coverage.py"), run_name="__main__")
    assert float(capsys.readouterr().out.split()[-5]) == pytest.approx(1, abs=0.25)


def test_the_rates_of_idealized_recordings_are_near_the_truth(table):
    ((_, bias, _, warned),) = table("rates.py")
    assert abs(float(bias.split()[0])) < 6
    assert warned.strip() == "0 %"
