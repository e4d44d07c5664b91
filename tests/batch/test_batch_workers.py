import os
import socket
import threading
import time
from pathlib import Path

import pytest
from batch_support import FAST, openings, write_recording
from click.testing import CliRunner

from neo_ai2 import batch
from neo_ai2._cli import main
from neo_ai2._work import pools as _pools
from neo_ai2._work import process as _work


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The recordings, and the folder of a serial run."""
    root = tmp_path_factory.mktemp("study")
    for n, name in enumerate(["a", "fatal", "g"], 8):
        write_recording(root / "data" / f"{name}.npy", n)
    batch.run(root / "data", root / "serial", **FAST)
    return root / "data", root / "serial"


@pytest.fixture(scope="module")
def client():
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(params=["joblib", "dask"])
def workers(request):
    return (
        {"jobs": 2}
        if request.param == "joblib"
        else {"scheduler": request.getfixturevalue("client")}
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


def test_workers_give_the_serial_results(study, workers, tmp_path):
    batch.run(study[0], tmp_path, **workers, **FAST)
    assert len(openings(tmp_path)) == 3
    assert contents(tmp_path) == contents(study[1])


def test_the_command_line_reaches_a_scheduler(study, client, tmp_path):
    options = f"--sampling-rate 1e4 --units pA --no-report --scheduler {client.scheduler.address}"
    done = CliRunner().invoke(
        main, ["idealize", str(study[0]), "-o", str(tmp_path), *options.split()]
    )
    assert done.exit_code == 0
    assert contents(tmp_path) == contents(study[1])


def test_workers_do_not_oversubscribe(workers, monkeypatch):
    def threads(_):
        import scipy.linalg  # noqa: F401
        from threadpoolctl import threadpool_info

        return max(library["num_threads"] for library in threadpool_info())

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "64")
    if "jobs" in workers:
        answers = _pools.on_joblib(threads, range(4), 2)
    else:
        answers = _pools.on_dask(threads, range(4), workers["scheduler"])
    assert [answer for _, answer in answers] == [1] * 4


def test_a_task_that_is_handed_out_again_is_not_done_again(study, tmp_path, monkeypatch):
    def twice(task, writer):
        first = _work.process(task, writer)
        with monkeypatch.context() as patch:
            patch.setattr(_work, "_process", None)
            assert _work.process(task, writer) == first
        return first

    monkeypatch.setattr("neo_ai2._work.run.process", twice)
    batch.run(study[0], tmp_path, **FAST)
    assert contents(tmp_path) == contents(study[1])


def test_a_cluster_that_has_lost_its_workers_ends_the_run(study, tmp_path, monkeypatch):
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    release = threading.Event()
    monkeypatch.setattr(_work, "release", release, raising=False)

    def process_or_hang(task, writer):
        from neo_ai2._work import process as _work

        return _work.process(task, writer) if task.name == "a" else _work.release.wait(30)

    def lose_the_worker(_):
        # An answer that Dask still held would be computed again.
        assert wait_until_released()
        cluster.scale(0)

    def wait_until_released():
        for _ in range(500):
            if not any(client.has_what().values()):
                return True
            time.sleep(0.01)
        return False

    monkeypatch.setattr("neo_ai2._work.run.process", process_or_hang)
    with (
        dask.config.set({_pools.PATIENCE_SETTING: "0.3s"}),
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=3,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        try:
            with pytest.raises(ConnectionError, match="no worker"):
                batch.run(study[0], tmp_path, scheduler=client, on_done=lose_the_worker, **FAST)
        finally:
            release.set()
    assert openings(tmp_path) == {"a": 8}


def test_a_scheduler_that_gives_up_waiting_for_workers_is_explained(study, tmp_path):
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    local = {"processes": False, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with dask.config.set({_pools.PATIENCE_SETTING: "0.2s"}):
        cluster = distributed.LocalCluster(n_workers=0, protocol="tcp://", silence_logs=50, **local)
    with (
        cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        pytest.raises(ConnectionError, match=r"no worker for too long.*start workers"),
    ):
        batch.run(study[0], tmp_path, scheduler=client, **FAST)


def test_a_dead_worker_costs_only_its_file(study, workers, tmp_path, monkeypatch):
    def process_or_die(task, writer):
        return os._exit(1) if task.name == "fatal" else _work.process(task, writer)

    monkeypatch.setattr("neo_ai2._work.run.process", process_or_die)
    outcomes = batch.run(study[0], tmp_path, **workers, **FAST)
    assert [Path(x.file).stem for x in outcomes if "worker died" in (x.error or "")] == ["fatal"]
    assert openings(tmp_path) == {"a": 8, "g": 10}


def test_a_scheduler_that_does_not_answer_is_named(study, tmp_path):
    pytest.importorskip("distributed")
    import dask

    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": 0.2}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ConnectionError, match=address):
            batch.run(study[0], tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()
