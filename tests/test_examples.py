import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(monkeypatch, capsys):
    def run(script):
        monkeypatch.setattr("sys.argv", [script])
        runpy.run_path(str(EXAMPLES / script), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_abf_to_nix_finds_the_simulated_open_probability(run):
    output = run("abf_to_nix.py")
    found = [float(value) for value in re.findall(r"p_open (\S+)", output)]
    assert found == pytest.approx([50 / (50 + 150)] * 3, abs=0.1)
    assert "neo finds: open epochs, closed epochs" in output


def test_elephant_finds_the_simulated_bursts(run):
    figures = dict(line.split(": ") for line in run("elephant_on_openings.py").splitlines())
    # The three states are occupied as 30 : 3 : 8, and the open one is left 300 times a second.
    assert float(figures["openings per second"]) == pytest.approx(300 * 8 / 41, rel=0.25)
    assert float(figures["coefficient of variation"]) > 1.5
    assert float(figures["Fano factor"]) > 1.5


def test_episodic_sweeps_recover_the_scheme(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    figures = dict(line.split(": ") for line in run("episodic_sweeps.py").splitlines())
    assert float(figures["amplitude (pA)"]) == pytest.approx(-2, rel=0.05)
    assert float(figures["blank sweeps (%)"]) == pytest.approx(25, abs=12)
    assert float(figures["mean open time (ms)"]) == pytest.approx(1000 / 600, rel=0.3)
    assert (tmp_path / "episodic_sweeps.png").exists()


def test_the_readme_figure_shows_a_true_idealization(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert float(run("readme_figure.py").split(": ")[1]) < 0.5
    assert (tmp_path / "idealization.png").exists()


def test_the_nanopore_example_finds_the_simulated_capture_rate(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    figures = dict(line.split(": ") for line in run("nanopore_blockades.py").splitlines())
    assert float(figures["captures per second"]) == pytest.approx(70, rel=0.2)
    assert float(figures["median residual current"]) == pytest.approx(0.4, abs=0.03)
    assert (tmp_path / "blockades.png").exists()
