"""One run at a time writes to a folder, and a killed one leaves nothing behind."""

import errno
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
from batch_support import FAST, table

import neo_ai2
from neo_ai2 import batch
from neo_ai2._review.session import Session
from neo_ai2._store.records import Record
from neo_ai2._store.store import Store
from neo_ai2._words.errors import Busy

OUT = Path("out")
# A run whose workers, or which itself, stop halfway through a file.
STUCK = """
import sys, time
from neo_ai2 import batch
from neo_ai2._work import run

def stuck(task, writer):
    with writer.new_output(task.name, "_dwells.csv") as path:
        path.write_text("half")
        time.sleep(600)

run.process = stuck
batch.run("day", "out", jobs=int(sys.argv[1]), sampling_rate=1e4, units="pA")
"""


def until(condition):
    for _ in range(3000):
        if condition():
            return True
        time.sleep(0.02)
    return False


def test_a_second_run_waits_and_its_results_are_all_its_own(caplog):
    options = FAST | {"formats": ["nix"]}
    second = threading.Thread(
        target=batch.run, args=["day", OUT], kwargs=options | {"polarity": "negative"}
    )

    def start_the_second(_):
        if not second.ident:
            second.start()
            assert until(lambda: "waiting for another run" in caplog.text)

    first = batch.run("day", OUT, polarity="positive", on_done=start_the_second, **options)
    second.join()
    assert [x.rows[0]["p_open"] for x in first] == pytest.approx([0.25] * 2, abs=0.01)
    for row in table(OUT / "summary.csv"):
        (stored,) = neo_ai2.load(OUT / f"{row['outputs']}_idealized.nix")
        assert float(row["p_open"]) == stored.p_open == pytest.approx(0.75, abs=0.01)


def test_a_review_saves_beside_a_run_and_renews_the_tables_after_it():
    batch.run("day", OUT, **FAST)
    session = Session(OUT)
    recording = session.recordings[0]
    with Store(OUT).writing():
        recording.edit("reject", None)
        session.update_tables_soon()
        with pytest.raises(Busy, match="a run is writing"):
            session.write_results(recording)
        assert [row["review"] for row in table(OUT / "summary.csv")] == ["", ""]
    assert until(lambda: table(OUT / "summary.csv")[0]["review"] == "rejected")
    session.finish()


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_killed_run_leaves_no_lock_no_worker_and_no_partial_file(jobs):
    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    with subprocess.Popen(
        [sys.executable, "-c", STUCK, str(jobs)], stderr=subprocess.DEVNULL
    ) as run:
        try:
            assert until(lambda: len(list(OUT.rglob("*.csv"))) == jobs)
            children = psutil.Process(run.pid).children(recursive=True)
        finally:
            run.kill()
    assert until(lambda: all(map(is_gone, children)))
    assert list(OUT.rglob(".partial*")) == []
    with Store(OUT).writing(wait=False):
        pass


def test_a_worker_that_outlives_its_run_can_write_nothing():
    with Store(OUT).writing() as outlived:
        pass
    with pytest.raises(FileNotFoundError, match="has ended"):
        outlived.claim("a", Record([], "", []))
    with pytest.raises(FileNotFoundError), outlived.new_output("a", "_dwells.csv") as path:
        path.write_text("late")
    assert not (OUT / "a_dwells.csv").exists()


def test_a_file_system_without_locks_is_named_and_still_written_to(monkeypatch, caplog):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    assert [x.error for x in batch.run("day", OUT, **FAST)] == [None, None]
    assert "cannot be locked" in caplog.text
