"""What the command line says of the voltage."""

import csv
import json
import os

import numpy as np
import pytest
from click.testing import CliRunner
from lab_files import abf1_waveform, write_abf1
from protocol_support import patch

from neo_ai2._cli import main

STEP = 1


@pytest.fixture(autouse=True)
def family(tmp_path, monkeypatch):
    """Steps from -60 to 40 and 80 mV, with the voltage only in the protocol."""
    monkeypatch.chdir(tmp_path)
    waves = [np.repeat([-60, test, -60], [2100, 3000, 1300]) for test in (40, 80)]
    block, _ = patch(waves, recorded=False)
    counts = [np.round(100 * x.analogsignals[0].magnitude) for x in block.segments]
    epochs = abf1_waveform(-60, (STEP, -60, 0, 2000), (STEP, 40, 40, 3000))
    write_abf1(tmp_path / "a.abf", counts, *epochs)


def run(words=""):
    done = CliRunner().invoke(main, f"idealize a.abf -o out --no-report -f dwt {words}".split())
    assert done.exit_code == 0, done.output
    return done


def column(name, key):
    with open(f"out/{name}.csv", encoding="utf-8") as file:
        return [row[key] for row in csv.DictReader(file)]


def test_a_run_writes_a_row_for_each_voltage_and_for_each_sweep():
    assert "by_voltage.csv" in run().output
    assert column("by_voltage", "voltage_mv") == ["-60.0", "40.0", "80.0"]
    assert [*map(float, column("by_voltage", "amplitude"))] == pytest.approx([-3, 2, 4], rel=0.04)
    assert [*map(float, column("by_voltage", "p_open"))] == pytest.approx([2 / 7] * 3, abs=0.15)
    assert column("summary", "command_voltage_mv") == ["40.0", "80.0"]
    assert column("summary", "voltages_mv") == ["'-60; 40", "'-60; 80"]
    assert column("summary", "levels_at_mv") == ["40.0", "80.0"]
    assert column("summary", "blank") == ["False", "False"]
    for name, low, high in [("blind_time_ms", 0.5, 5), ("first_latency_ms", 0.5, 100)]:
        assert all(low < float(cell) < high for cell in column("summary", name))
    assert column("summary", "latency_from_s")[0] == "0.21"
    # The table is a result, and no recording for the next run.
    assert "by_voltage" not in CliRunner().invoke(main, ["info", "."]).output


def test_the_voltage_is_that_of_the_time_that_was_analysed():
    run("--stop 0.2")
    assert column("summary", "command_voltage_mv") == ["-60.0", "-60.0"]
    run("--start 0.25 --stop 0.5 --sweeps 1 --voltage 0.07V")
    assert column("summary", "command_voltage_mv") == column("by_voltage", "voltage_mv") == ["70.0"]
    run("--stop 0.2 --sweeps 0 --voltage none")
    assert column("summary", "command_voltage_mv") == [""]
    assert not os.path.exists("out/by_voltage.csv")


def test_a_correction_can_keep_the_sweep_whole():
    os.mkdir("out")
    with open("out/a_corrections.json", "w") as file:
        json.dump({"format": 1, "corrections": {"voltage": None}}, file)
    run("--sweeps 0")
    assert column("summary", "n_parts") == ["1"]


def test_info_lists_the_steps():
    lines = CliRunner().invoke(main, ["info", "a.abf"]).output.splitlines()
    assert lines[-3:] == [
        "  voltage, from the command waveform:",
        "    sweep 0: -60 mV for 0.21 s, 40 mV for 0.3 s (test), -60 mV for 0.13 s",
        "    sweep 1: -60 mV for 0.21 s, 80 mV for 0.3 s (test), -60 mV for 0.13 s",
    ]
