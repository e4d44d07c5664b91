"""Decisions, failures and the place of the original belong to a recording, and not to its name."""

import json
import shutil
from pathlib import Path

import pytest
from batch_support import FAST, table, write_recording, write_sweeps

from neo_ai2 import batch
from neo_ai2._review.session import Session
from neo_ai2._store import names
from neo_ai2._store.content import content_of, stamp_of
from neo_ai2._store.records import Record
from neo_ai2._store.store import Store

OUT = Path("out")


def run(paths="day", **options):
    batch.run(paths, OUT, **FAST | options)
    return {row["outputs"]: row for row in table(OUT / "summary.csv")}


def reviewed(name, *step):
    next(x for x in Session(OUT).recordings if x.task.name == name).edit(*step)


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_rejection_lapses_with_its_samples_and_returns_with_them(by_hand):
    run()
    if by_hand:
        (OUT / "a_corrections.json").write_text('{"format": 1, "decision": "rejected"}')
    else:
        reviewed("a", "reject", None)
    assert run()["a"]["review"] == "rejected"
    shutil.move("day/a.npy", "kept.npy")
    write_recording(Path("day/a.npy"), 14)
    for reused in (False, True):
        (outcome,) = batch.run("day/a.npy", OUT, **FAST)
        assert (outcome.review, outcome.reused) == ("changed since the review", reused)
        assert "what was rejected is analysed again" in outcome.warnings[0]
    shutil.move("kept.npy", "day/a.npy")
    assert run()["a"]["review"] == "rejected"


@pytest.mark.parametrize("corrected", [False, True])
def test_the_new_recording_can_be_judged_for_itself(corrected):
    run()
    if corrected:
        reviewed("a", "add", {"exclude": [[0, 0.1]]})
    reviewed("a", "reject", None)
    write_recording(Path("day/a.npy"), 14)
    assert run()["a"]["review"].endswith("changed since the review")
    reviewed("a", "reject", None)
    assert run()["a"]["review"] == "rejected"
    reviewed("a", "reopen", None)
    row = run()["a"]
    assert (row["review"], row["verdict"]) == ("corrected" * corrected, "good")


def test_a_rejected_sweep_lapses_too():
    write_sweeps("s.npy", 3)
    batch.run("s.npy", OUT, columns="sweeps", **FAST)
    reviewed("s", "reject", None, 1)
    assert batch.run("s.npy", OUT, columns="sweeps", **FAST)[0].rows[1]["review"] == "rejected"
    write_sweeps("s.npy", 4)
    (outcome,) = batch.run("s.npy", OUT, columns="sweeps", **FAST)
    assert [row["n_openings"] for row in outcome.rows] == [10] * 4
    assert outcome.rows[1]["findings"] == "recording_changed"


@pytest.mark.parametrize("corrected", [False, True])
def test_a_later_copy_is_the_copy_whatever_its_name(corrected):
    run()
    if corrected:
        reviewed("b", "add", {"exclude": [[0, 0.1]]})
    shutil.copy2("day/b.npy", "day/a_backup.npy")
    rows = run()
    assert (rows["b"]["file_status"], rows["a_backup"]["file_status"]) == ("", "copy of b")
    assert rows["b"]["review"] == "corrected" * corrected


def test_of_two_that_came_together_the_reviewed_one_is_the_original():
    shutil.copy("day/b.npy", "day/z.npy")
    assert run()["z"]["file_status"] == "copy of b"
    reviewed("z", "add", {"exclude": [[0, 0.1]]})
    assert run()["b"]["file_status"] == "copy of z"


def test_a_failure_stays_until_its_own_file_is_done():
    def failed():
        return [(Path(row["file"]).parent.name, row["error"]) for row in table(OUT / "failed.csv")]

    Path("day/c.npy").write_text("no array")
    run()
    before = failed()
    write_recording(Path("other/c.npy"), 9)
    assert len(run("other/c.npy")) == 3
    assert failed() == before
    assert [x.failed for x in Session(OUT).recordings] == [True, False, False, False]
    write_recording(Path("day/c.npy"), 8)
    assert run("day/c.npy")["c"]["n_openings"] == "8"
    assert not (OUT / "failed.csv").exists()


def test_moved_files_of_one_size_are_each_looked_at_a_few_times(monkeypatch):
    store, records, paths, looks = Store(OUT), {}, [], []
    for i in range(200):
        (path := Path(f"{i}.npy").absolute()).write_text(f"{i:05}")
        about = {"content": content_of(path), "stamp": stamp_of(path)}
        records[f"n{199 - i}"] = Record([f"/gone/{i}.npy"], "", [], **about)
        paths.append(path)
    for name, real in (("content_of", content_of), ("stamp_of", stamp_of)):
        monkeypatch.setattr(names, name, lambda path, real=real: looks.append(path) or real(path))
    monkeypatch.setattr(store, "found", looks.append)
    assert names.earlier_names(store, records, paths) == dict(zip(paths, records, strict=True))
    assert len(looks) <= 4 * len(paths)


def test_the_notes_of_version_0_4_are_read():
    run()
    record = json.loads((path := OUT / ".neo_ai2/a.json").read_text())
    record["rows"][0]["levels"] = "0; 2.5"
    del record["since"]
    path.write_text(json.dumps(record | {"warnings": ["mind it"], "read_warnings": ["mind it"]}))
    Path("day/c.npy").write_text("no array")
    attempt = {"places": ["../day/c.npy"], "endings": [], "settings": record["settings"]}
    noted = {"failures": {"c": {"file": "c.npy", "error": "bad"}}, "attempts": {"c": attempt}}
    (OUT / ".neo_ai2/.last_run.json").write_text(json.dumps(noted | {"passed_over": []}))
    assert run("day/b.npy")["a"]["levels"] == "0; 2.5"
    assert table(OUT / "failed.csv") == [{"file": "c.npy", "error": "bad"}]
    assert all(text in (OUT / "index.html").read_text("utf-8") for text in ("0, 2.5 pA", "mind it"))
