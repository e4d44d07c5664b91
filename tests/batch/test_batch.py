import os
import shutil
from pathlib import Path

import neo
import numpy as np
import pytest
import quantities as pq
from batch_support import FAST, current, openings, snapshot, table, write_recording

import neo_ai2
from neo_ai2 import batch
from neo_ai2._core.result import record_of


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_recording(Path("data/a.npy"), 10)
    write_recording(Path("data/b.npy"), 12)


OUT = Path("out")


def run(paths="data", out=OUT, **options):
    return batch.run(paths, out, **FAST | options)


def test_a_run_gives_what_idealize_gives():
    first, second = run(["data/b.npy", "data"], formats=["nix", "dwt"])
    assert (first.file, second.file) == (str(Path("data/b.npy")), str(Path("data/a.npy")))
    assert openings(OUT) == {"a": 10, "b": 12}
    assert first.rows[0]["p_open"] == pytest.approx(0.25, abs=0.002)
    block = neo_ai2.read("data/b.npy", sampling_rate=1e4, units="pA")
    (saved,) = neo_ai2.load(first.outputs[0])
    assert np.array_equal(saved.states, neo_ai2.idealize(block.segments[0].analogsignals[0]).states)


def test_bad_files_cost_only_themselves():
    Path("data/0.abf").write_bytes(b"not a recording")
    Path("data/._a.npy").write_bytes(b"left by macOS")
    Path("empty").mkdir()
    with pytest.warns(neo_ai2.AI2Warning, match="not idealized"):
        outcomes = run(["missing.abf", "empty", "data"])
    assert [outcome.error is None for outcome in outcomes] == [False, False, False, True, True]
    assert openings(OUT) == {"a": 10, "b": 12}
    assert {Path(row["file"]).name for row in table(OUT / "failed.csv")} == {
        "0.abf",
        "empty",
        "missing.abf",
    }
    run("data/a.npy")
    assert [Path(row["file"]).name for row in table(OUT / "failed.csv")] == ["0.abf"]
    Path("data/0.abf").unlink()
    run("data/a.npy")
    assert not (OUT / "failed.csv").exists()


def test_recordings_of_one_name_keep_apart_within_a_run_and_between_runs():
    for n, path in enumerate(["mon/cell.npy", "tue/cell.npy", "wed/A.npy"], 5):
        write_recording(Path(path), n)
    run(["mon", "tue", "data/a.npy"])
    run(["wed", "tue"])
    assert openings(OUT) == {"a": 10, "mon_cell": 5, "tue_cell": 6, "A_npy": 7}


def test_finished_files_are_left_alone():
    run()
    before = snapshot(OUT)
    assert all(outcome.reused for outcome in run(method="refined", sampling_rate=10 * pq.kHz))
    assert snapshot(OUT) == before


def test_a_study_that_was_moved_is_still_finished(tmp_path):
    run()
    Path("study").mkdir()
    for folder in ("data", "out"):
        shutil.move(folder, "study")
    assert all(outcome.reused for outcome in run("study/data", "study/out"))


def test_an_interrupted_run_resumes():
    def interrupt(outcome):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(on_done=interrupt)
    assert openings(OUT) == {"a": 10}
    (OUT / ".partial-0.nix").touch()
    os.utime(OUT / ".partial-0.nix", (0, 0))
    assert [outcome.reused for outcome in run()] == [True, False]
    assert sorted(os.listdir(OUT)) == [
        ".neo_ai2",
        "a_dwells.csv",
        "b_dwells.csv",
        "index.html",
        "summary.csv",
    ]


def test_only_missing_outputs_are_written():
    run()
    kept = snapshot(OUT)[OUT / "a_dwells.csv"]
    (OUT / "b_dwells.csv").unlink()
    outcomes = run(formats=["csv", "dwt"])
    assert all(path.exists() for outcome in outcomes for path in outcome.outputs)
    assert snapshot(OUT)[OUT / "a_dwells.csv"] == kept


def test_a_changed_recording_is_done_again_and_its_old_results_are_kept():
    run(formats=["csv", "dwt"])
    old = (OUT / "a_dwells.csv").read_bytes()
    write_recording(Path("data/a.npy"), 11)
    assert [outcome.reused for outcome in run()] == [False, True]
    assert openings(OUT) == {"a": 11, "b": 12}
    assert openings(OUT / "previous_results/1") == {"a": 10, "b": 12}
    assert (OUT / "previous_results/1/a_dwells.csv").read_bytes() == old
    assert not (OUT / "a_idealized.dwt").exists()


def test_deleted_results_leave_the_summary():
    run()
    for path in OUT.glob("[!.]*"):
        path.unlink()
    run("data/b.npy")
    assert openings(OUT) == {"b": 12}


def test_a_summary_that_the_user_edited_is_kept():
    run()
    with (OUT / "summary.csv").open("a") as file:
        file.write("my note")
    run()
    assert (OUT / "previous_results/1/summary.csv").read_text().endswith("my note")


def test_a_recording_that_went_bad_leaves_the_summary():
    run()
    Path("data/a.npy").write_bytes(b"damaged")
    run()
    assert openings(OUT) == {"b": 12}


@pytest.mark.parametrize("overwrite", [False, True])
def test_changed_options_are_applied(overwrite):
    run("data/a.npy")
    exclude = neo.Epoch([0] * pq.ms, durations=[160] * pq.ms)
    run("data/a.npy", exclude=exclude, overwrite=overwrite)
    assert openings(OUT) == {"a": 6}
    assert (OUT / "previous_results").exists() != overwrite


def test_the_users_own_files_are_replaced_only_when_asked():
    OUT.mkdir()
    for name in ("summary.csv", "a_dwells.csv"):
        (OUT / name).write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        run()
    (OUT / "summary.csv").unlink()
    refused, done = run()
    assert "overwrite=True" in refused.error
    assert done.error is None
    assert (OUT / "a_dwells.csv").read_text() == "mine"
    run(overwrite=True)
    assert openings(OUT) == {"a": 10, "b": 12}


def test_results_may_go_beside_the_recordings():
    np.savetxt("data/a_dwells.csv", current(7), "%.4f")
    before = snapshot(Path("data"))
    assert not any(outcome.error for outcome in run(out="data", overwrite=True))
    assert before.items() <= snapshot(Path("data")).items()
    assert [outcome.reused for outcome in run(out="data")] == [True, True, True]
    assert sorted(openings(Path("data")).values()) == [7, 10, 12]


@pytest.mark.parametrize("largest_loaded", [0, 10**6])
def test_a_part_keeps_its_times_and_sweep_numbers(monkeypatch, largest_loaded):
    monkeypatch.setattr("neo_ai2._work.sources.LARGEST_LOADED", largest_loaded)
    samples = np.random.default_rng(0).normal(np.c_[current(20), current(20), current(20)], 0.1)
    np.save("episodes.npy", samples)
    options = {"columns": "sweeps", "sweeps": [2], "start": 200 * pq.ms, "stop": 0.6}
    (outcome,) = run("episodes.npy", formats="nix", **options)
    (row,), (result,) = outcome.rows, neo_ai2.load(outcome.outputs[0])
    assert (row["sweep"], row["n_openings"], row["duration_s"]) == (2, 10, 0.4)
    assert np.array_equal(record_of(result).source.samples, samples[2000:6000, 2])
    sweep_start = (
        neo_ai2.read("episodes.npy", sampling_rate=1e4, columns="sweeps").segments[2].t_start
    )
    onset = 0.2 + np.argmax(samples[2000:, 2] > 1) / 1e4
    assert float(result.open_epochs.times[0] - sweep_start) == pytest.approx(onset, abs=2e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "unknown method"),
        ({"cutof": 1}, "unknown option 'cutof'"),
        ({"formats": ["xls"]}, "unknown format"),
        ({"jobs": 0}, "jobs"),
        ({"jobs": 2, "scheduler": "anywhere"}, "either"),
        ({"sweeps": [-1]}, "sweep"),
        ({"start": 2, "stop": 1}, "stop must come after"),
        ({"units": "furlongs per"}, "unknown units"),
        ({"exclude": (1, 2)}, "neo.Epoch"),
    ],
)
def test_a_wrong_option_stops_the_run_before_anything_is_written(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(**options)
    assert not OUT.exists()


def test_a_time_range_is_blamed_only_if_the_recording_is_long_enough(tmp_path):
    write_recording(long := tmp_path / "long.npy", 10)
    np.save(short := tmp_path / "short.npy", np.load(long)[:20])
    outcomes = batch.run([long, short], tmp_path / "out", stop=2 * pq.ms, **FAST)
    assert "the time range holds 20 samples" in outcomes[0].error
    assert "too short (20 samples)" in outcomes[1].error
