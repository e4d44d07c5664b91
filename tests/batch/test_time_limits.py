"""The dead time and the critical time of a run, and what a change of them or of version redoes."""

import json
from pathlib import Path

import numpy as np
import pytest
import quantities as pq
from batch_support import FAST, snapshot, table
from click.testing import CliRunner

import neo_ai2
from neo_ai2 import batch
from neo_ai2._cli import main
from neo_ai2._review.answers import sweep
from neo_ai2._review.session import Session
from neo_ai2._work import fitting as _fitting

OUT = Path("out")
COMMAND = "idealize a.npy -o out --sampling-rate 1e4 --units pA"


@pytest.fixture(autouse=True)
def bursts(tmp_path, monkeypatch):
    """30 bursts, each of three openings of 4 ms with gaps of 0.5 and 2 ms, 15 ms or more apart."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    lengths = np.r_[*([apart, 40, 5, 40, 20, 40] for apart in rng.integers(150, 300, 30)), 200]
    np.save("a.npy", rng.normal(2.0 * np.repeat(np.arange(len(lengths)) % 2, lengths), 0.1))


def command(more):
    return CliRunner().invoke(main, f"{COMMAND} {more}".split(), catch_exceptions=False)


def run(**options):
    (outcome,) = batch.run("a.npy", OUT, **FAST | options)
    return outcome


def cells(*names):
    (row,) = table(OUT / "summary.csv")
    return [float(row[name]) for name in names]


def test_other_times_renew_the_table_and_the_report_without_a_new_fit(monkeypatch):
    assert command("--no-report --dead-time 0.3 --critical-time 5").exit_code == 0
    assert cells("n_bursts", "openings_per_burst", "critical_time_ms") == [30, 3, 5]
    before = snapshot(OUT)
    monkeypatch.delattr(_fitting, "fitted")
    assert command("--dead-time 1 --critical-time 5").exit_code == 0
    assert cells("dead_time_ms", "openings_per_burst", "n_openings") == [1, 2, 90]
    page = (OUT / "a_report.html").read_text("utf-8")
    assert "Dead time: 1 ms (as given)" in page
    assert "30, at a critical time of 5 ms" in page
    assert run(dead_time=1000 * pq.us, critical_time=0.005 * pq.s).reused

    assert not run(dead_time=1 * pq.ms, critical_time=1.5 * pq.ms).reused
    assert cells("n_bursts", "openings_per_burst") == [60, 1]
    assert not (OUT / "a_report.html").exists()
    assert (OUT / "previous_results/2/a_report.html").read_text("utf-8") == page
    for path in (OUT / "a_idealized.nix", OUT / "a_dwells.csv"):
        assert snapshot(OUT)[path] == before[path]


def test_rows_from_a_stored_result_are_those_of_a_new_fit():
    options = {"formats": ["nix"], "dead_time": 1 * pq.ms, "start": 0.01}
    run(**options | {"dead_time": None})
    assert run(**options).rows == run(**options, overwrite=True).rows


def test_a_review_keeps_the_times_of_the_run():
    run(dead_time=1 * pq.ms, critical_time=5 * pq.ms)
    session = Session(OUT)
    (recording,) = session.recordings
    recording.edit("add", {"exclude": [[0, 0.005]]})
    assert ["Dead time", "1 ms", "1 ms"] in sweep(recording, 0)["values"]
    session.write_results(recording)
    session.finish()
    assert cells("dead_time_ms", "critical_time_ms", "openings_per_burst") == [1, 5, 2]
    assert run(dead_time=1 * pq.ms, critical_time=5 * pq.ms).reused


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--dead-time -1", "'--dead-time': '-1' is not a time of 0 or more in milliseconds"),
        ("--dead-time nan", "'nan' is not a time"),
        ("--critical-time 50us", "'--critical-time': '50us' is not a time"),
        ("--critical-time 0", "not above 0, so every closure would end a burst"),
        ("--dead-time 2 --critical-time 1", "not above the dead time of 2 ms"),
    ],
)
def test_a_bad_time_is_refused_before_anything_is_written(options, words):
    done = command(options)
    assert (done.exit_code, words in done.stderr, OUT.exists()) == (2, True, False)


def test_a_time_needs_its_unit():
    with pytest.raises(TypeError, match="dead_time must be a Quantity"):
        run(dead_time=0.2)
    with pytest.raises(ValueError, match="critical_time is in mV"):
        run(critical_time=1 * pq.mV)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dead_time": 1e30 * pq.s}, "too few"),
        ({"critical_time": 1e30 * pq.s}, "too few"),
        ({"critical_time": 0.01 * pq.ms}, "is not above the dead time"),
    ],
)
def test_a_time_that_does_not_suit_the_record_is_named_in_the_notes(options, words):
    assert words in run(**options).rows[0]["notes"]


def test_results_of_version_0_2_are_redone_with_their_corrections():
    corrections = OUT / "a_corrections.json"
    OUT.mkdir()
    corrections.write_text('{"format": 1, "corrections": {"exclude": [[0, 0.1]]}, "note": "mine"}')
    saved, expected = corrections.read_bytes(), run().rows
    # The record as that version wrote it.
    record = json.loads((path := OUT / ".neo_ai2/a.json").read_text())
    settings = json.loads(record["settings"]) | {"version": "0.2.0"}
    del record["limits"], settings["limits"]
    old = json.dumps(settings, sort_keys=True)
    fingerprint = record["fingerprint"].replace(record["settings"], old)
    path.write_text(json.dumps(record | {"settings": old, "fingerprint": fingerprint}))
    assert neo_ai2.__version__ != "0.2.0"
    assert len(Session(OUT).recordings) == 1

    outcome = run()
    assert (outcome.reused, outcome.rows) == (False, expected)
    assert expected[0]["excluded_fraction"] > 0
    assert (OUT / "previous_results/1/a_dwells.csv").exists()
    assert corrections.read_bytes() == saved
    (row,) = table(OUT / "summary.csv")
    assert (row["review"], row["review_note"]) == ("corrected", "mine")
