"""Ways to run many tasks. Each yields (task, answer) as they finish; None if the worker died."""

import asyncio
import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

# Seconds without any worker before a run ends: many times what a restart takes.
PATIENCE = 60
# This setting of Dask's replaces that time, for a cluster whose workers wait in a queue.
PATIENCE_SETTING = "distributed.scheduler.no-workers-timeout"
# In seconds: how often a worker looks whether its run is still there.
WATCH_INTERVAL = 0.25
GONE = "the Dask cluster has gone, or has cancelled the work; run again to resume"
NO_WORKER = (
    "the Dask cluster has had no worker for {}; the finished files are kept, so start workers and "
    "run again to resume"
)


def on_joblib(
    work: Callable[[T], R], tasks: Sequence[T], jobs: int
) -> Iterator[tuple[T, R | None]]:
    """In `jobs` processes of one thread each; -1 is one for each core."""
    from concurrent.futures.process import BrokenProcessPool

    from joblib import Parallel, cpu_count, delayed, parallel_config

    def attempt(numbers: list[int]) -> Iterator[tuple[int, R]]:
        workers = min(jobs, len(numbers))
        with parallel_config(
            "loky", inner_max_num_threads=1, initializer=_end_with, initargs=(os.getpid(),)
        ):
            # With one job, joblib would run the task in this process.
            pool = Parallel(max(workers, 2), return_as="generator_unordered", batch_size=1)
            answers: Iterator[tuple[int, R]]
            answers = pool(delayed(_numbered)(i, work, tasks[i]) for i in numbers)
        return answers

    jobs = cpu_count() if jobs == -1 else jobs
    waiting = dict(enumerate(tasks))
    while waiting:
        # One death ends the whole pool, without a word of whose it was. So the tasks that may have
        # been running, which are the earliest unfinished ones, each get a second try alone.
        with contextlib.suppress(BrokenProcessPool):
            for i, answer in attempt(list(waiting)):
                yield waiting.pop(i), answer
        for i in list(waiting)[:jobs]:
            alone = None
            with contextlib.suppress(BrokenProcessPool):
                ((_, alone),) = attempt([i])
            yield waiting.pop(i), alone


def _end_with(run: int) -> None:
    """A worker would otherwise outlive the process `run` if that is killed."""
    import psutil

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(run)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(WATCH_INTERVAL)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _numbered(number: int, work: Callable[[T], R], task: T) -> tuple[int, R]:
    return number, work(task)


@contextlib.contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """The given Dask client, or a temporary one for the given address."""
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            "a scheduler needs Dask; install neo_ai2 with its 'dask' extra, or 'dask[distributed]'"
        ) from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    if not isinstance(scheduler, str):
        raise TypeError(
            f"scheduler must be an address or a dask Client, not {type(scheduler).__name__}"
        )
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"no Dask scheduler answers at {scheduler} ({error}); check the address"
        ) from None
    with client:
        yield client


def on_dask(
    work: Callable[[T], R], tasks: Sequence[T], client: Any
) -> Iterator[tuple[T, R | None]]:
    """On a cluster, with one thread for each task: Dask gives every core a task of its own."""
    from distributed import KilledWorker, scheduler

    async def fetched(future: Any) -> R | None:
        try:
            answer: R = await client.gather(future, asynchronous=True)
        except KilledWorker:
            return None
        finally:
            # Dask would compute a result that is still held again when its worker dies.
            future.release()
        return answer

    def attempt(some: Sequence[T]) -> Iterator[tuple[T, R | None]]:
        futures = [client.submit(_on_one_thread, work, task, pure=False) for task in some]
        loop = client.loop.asyncio_loop
        waiting = {
            asyncio.run_coroutine_threadsafe(fetched(future), loop): task
            for future, task in zip(futures, some, strict=True)
        }
        try:
            while waiting:
                for done in _next_done(waiting, client):
                    yield waiting.pop(done), done.result()
        except CancelledError:
            raise ConnectionError(GONE) from None
        except getattr(scheduler, "NoWorkerError", ()):  # older Dask has none
            raise ConnectionError(NO_WORKER.format("too long")) from None
        finally:
            if waiting and client.status == "running":
                client.cancel(futures)

    suspects = []
    for task, answer in attempt(tasks):
        if answer is None:
            suspects.append(task)
        else:
            yield task, answer
    # Dask tries a task on several workers, then gives up on it and on those that ran beside it.
    if len(suspects) == 1:
        yield suspects.pop(), None
    for task in suspects:
        yield from attempt([task])


def _next_done(waiting: Iterable[Future[R]], client: Any) -> set[Future[R]]:
    """Dask itself would wait for a worker for ever."""
    from dask import config, utils

    patience = utils.parse_timedelta(config.get(PATIENCE_SETTING, None) or PATIENCE)
    last_seen = time.monotonic()
    while not (done := wait(waiting, min(patience, 1), FIRST_COMPLETED).done):
        if client.status != "running":
            raise ConnectionError(GONE)
        if client.nthreads():
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > patience:
            raise ConnectionError(NO_WORKER.format(f"{patience:g} s"))
    return done


class _OneThread:
    """Limits BLAS while any task runs, and then leaves it as it was: others may use it."""

    lock = threading.Lock()
    running = 0
    undo = contextlib.ExitStack()

    def __enter__(self) -> None:
        import scipy.linalg  # noqa: F401  (its BLAS can be limited only once it is loaded)
        from threadpoolctl import threadpool_limits

        with self.lock:
            if not _OneThread.running:
                self.undo.enter_context(threadpool_limits(1))
            _OneThread.running += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            _OneThread.running -= 1
            if not _OneThread.running:
                self.undo.close()


def _on_one_thread(work: Callable[[T], R], task: T) -> R:
    with _OneThread():
        return work(task)
