import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from batch_support import current, table, write_recording
from click.testing import CliRunner
from support import RECORDINGS, needs_recordings

import neo_ai2
from neo_ai2._cli import common, main
from neo_ai2._methods import METHODS
from neo_ai2._store.layout import FORMATS

SUMMARY = Path("out/summary.csv")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = np.c_[np.arange(8000) / 10, np.full(8000, -60), current(20)]
    np.savetxt("patch.csv", columns, "%.4f", ",", header="Time (ms),Vm (mV),Im (pA)", comments="")


def command(line, *more):
    return CliRunner().invoke(main, [*line.split(), *map(str, more)], catch_exceptions=False)


def test_help_loads_no_numerical_library():
    arguments = [sys.executable, "-X", "importtime", "-m", "neo_ai2", "idealize", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "--sampling-rate" in done.stdout
    assert "click" in done.stderr
    assert "numpy" not in done.stderr


def test_every_public_name_can_be_reached():
    assert all(getattr(neo_ai2, name) and name in dir(neo_ai2) for name in neo_ai2.__all__)
    assert not hasattr(neo_ai2, "idealise")


def test_every_method_and_format_is_offered():
    assert common.METHODS == METHODS
    assert f"[{'|'.join(FORMATS)}]" in command("idealize --help").stdout


def test_idealize_picks_the_current_and_writes_everything():
    done = command("idealize patch.csv -o out")
    assert done.exit_code == 0
    assert "patch.csv: [good] 20 openings, open probability 0.25" in done.stdout
    (row,) = table(SUMMARY)
    assert (row["file"], row["channel"], row["n_openings"]) == ("patch.csv", "Im", "20")
    assert Path("out/patch_overview.png").read_bytes().startswith(b"\x89PNG")
    assert "holds all 8,000 samples" in Path("out/patch_report.html").read_text("utf-8")
    assert len(neo_ai2.load("out/patch_idealized.nix")[0].open_epochs) == 20
    assert "from an earlier run" in command("idealize patch.csv -o out").stdout


@pytest.mark.parametrize(
    ("options", "openings", "p_open"),
    [
        ("--start 0.2 --stop 0.4", 5, 0.25),
        ("--exclude 0 0.2 --exclude 0.6 0.8", 10, 0.25),
        ("--polarity negative --channel 1 --n-levels 2", 21, 0.75),
        ("--method threshold --cutoff 2000 --detrend none --channel Im", 20, 0.25),
        ("--method paper --kappas 0.1,0.05 --seed 3 --sweeps 0", 20, 0.25),
        ("--posterior --n-levels auto", 20, 0.25),
    ],
)
def test_options_reach_the_method(options, openings, p_open):
    done = command(f"idealize patch.csv -o out --no-report -f dwt -q {options}")
    assert (done.exit_code, done.stdout) == (0, "")
    (row,) = table(SUMMARY)
    assert int(row["n_openings"]) == openings
    assert float(row["p_open"]) == pytest.approx(p_open, abs=0.02)
    assert sorted(os.listdir("out")) == [
        ".neo_ai2",
        "by_voltage.csv",
        "index.html",
        "patch_idealized.dwt",
        "summary.csv",
    ]


def test_bad_files_are_named_and_the_others_finished():
    Path("empty.abf").touch()
    write_recording(Path("bare.npy"), 10)
    done = command("idealize empty.abf missing.abf bare.npy patch.csv -o out --no-report")
    assert done.exit_code == 1
    assert "error: empty.abf: the file is empty" in done.stderr
    assert "error: missing.abf: there is no" in done.stderr
    assert re.search(r"error: bare\.npy: .* with --sampling-rate\n", done.stderr)
    assert [row["file"] for row in table(SUMMARY)] == ["patch.csv"]


def test_warnings_reach_the_terminal_and_the_summary_also_on_resuming():
    np.save("=gaps.npy", np.r_[current(10), np.full(7, np.nan)])
    for _ in range(2):
        done = command("idealize =gaps.npy -o out --sampling-rate 1e4 --no-report")
        (row,) = table(SUMMARY)
        assert (done.exit_code, row["file"]) == (0, "'=gaps.npy")
        for text in (done.stderr, row["warnings"]):
            assert "7 samples are NaN" in text
            assert "dimensionless" in text


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--channel I", 1, "('Vm', 'Im')"),
        ("--sweeps 0-3", 1, "no sweep 3"),
        ("--start 5", 1, "lasts 0.8 s"),
        ("--sweeps 3-1", 2, "such as 0,3-7"),
        ("--cutoff 1000", 2, "cutoff"),
        ("--n-levels many", 2, "whole number"),
        ("--exclude 2 1", 2, "earlier time"),
        ("--sampling-rate 0", 2, "positive"),
        ("-o patch.csv", 1, "is a file"),
    ],
)
def test_mistakes_are_explained(options, status, message):
    done = command(f"idealize patch.csv -o out {options}")
    assert done.exit_code == status
    assert message in done.stderr


def test_info_lists_channels_units_and_rate():
    done = command("info missing.abf patch.csv")
    assert done.exit_code == 1
    assert "missing.abf" in done.stderr
    assert "1 sweep\n  channel 0: 'Vm' in mV, 8000 samples at 10000 Hz (0.8 s)" in done.stdout
    assert "channel 1: 'Im' in pA" in done.stdout


def test_the_demo_finds_the_truth_and_replaces_nothing():
    Path("demo_overview.png").write_text("mine")
    done = command("demo")
    found, truth = re.search(r"open probability +([\d.]+) +([\d.]+)\n", done.stdout).groups()
    assert float(found) == pytest.approx(float(truth), rel=0.02)
    assert float(truth) == pytest.approx(20 / 120, rel=0.2)
    assert Path("demo_overview.png").read_text() == "mine"
    assert Path("demo_2_overview.png").read_bytes().startswith(b"\x89PNG")


def test_the_recordings_to_practise_on_replace_nothing():
    Path("demo_recordings").mkdir()
    assert "neo-ai2 idealize demo_recordings_2 -o out" in command("demo --recordings").stdout
    assert [len([*Path(x).iterdir()]) for x in ("demo_recordings", "demo_recordings_2")] == [0, 5]
    assert command("demo --recordings --study").exit_code == 2


@needs_recordings
def test_a_real_cluster_is_open_a_little_over_half_the_time():
    command("idealize -o out --no-report", RECORDINGS / "biological" / "cluster.abf")
    assert float(table(SUMMARY)[0]["p_open"]) == pytest.approx(0.56, abs=0.03)
