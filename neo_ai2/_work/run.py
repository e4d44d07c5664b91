"""A run over many recordings: lock the folder, hand out the work, and gather what comes back."""

import contextlib
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from neo_ai2._arguments import whole
from neo_ai2._findings.warning import warn
from neo_ai2._store.records import Failure
from neo_ai2._store.store import Store
from neo_ai2._store.writer import Writer
from neo_ai2._words.errors import BadInput
from neo_ai2._words.messages import Option
from neo_ai2._work.pools import connected, on_dask, on_joblib
from neo_ai2._work.process import Outcome, earlier_outcome, failed, process, stored_of
from neo_ai2._work.tables import renew_tables
from neo_ai2._work.task import Task

WORKER_DIED = (
    "the worker died each time it tried this file, which may have needed too much memory or "
    "crashed a reader; try it by itself, or analyse a part"
)


@dataclass(frozen=True)
class Workers:
    """Who does the work, and who is told of it, as the arguments of `batch.run` say."""

    jobs: int
    scheduler: Any
    progress: bool
    on_done: Callable[[Outcome], None] | None

    def __post_init__(self) -> None:
        if self.jobs != -1:
            whole("jobs, unless -1 for all cores,", self.jobs, 1)
        if self.jobs != 1 and self.scheduler is not None:
            advice = "give either ", Option("jobs"), " or ", Option("scheduler")
            raise BadInput("a cluster has its own workers", advice)

    @contextmanager
    def at(self, store: Store, inputs: list[Path]) -> "Iterator[Run]":
        """No other run writes to the store until the block ends."""
        cluster = contextlib.nullcontext() if self.scheduler is None else connected(self.scheduler)
        with cluster as client, store.writing(inputs) as writer:
            yield Run(self, client, writer)


@dataclass(frozen=True)
class Run:
    workers: Workers
    client: Any
    writer: Writer

    def carry_out(
        self, tasks: list[Task], untold: Callable[[Task, Outcome], bool] | None = None
    ) -> list[Outcome]:
        """Do the tasks that are not done yet, and renew the folder's tables.

        It is left to the caller to `tell` of the outcomes that are `untold`.
        """
        from tqdm import tqdm

        outcomes: dict[str, Outcome] = {}
        with contextlib.ExitStack() as stack:
            stack.callback(self._finish, tasks, outcomes)
            quiet = None if self.workers.progress and len(tasks) > 1 else True
            bar = tqdm(total=len(tasks), unit="file", leave=False, disable=quiet)
            stack.enter_context(bar)
            for task, outcome in stack.enter_context(contextlib.closing(self._do(tasks))):
                outcomes[task.name] = outcome
                if not (untold and untold(task, outcome)):
                    with bar.external_write_mode():
                        self.tell(outcome)
                bar.update()
        return [outcomes[task.name] for task in tasks]

    def tell(self, outcome: Outcome) -> None:
        (self.workers.on_done or _warn_about)(outcome)

    def _do(self, tasks: list[Task]) -> Generator[tuple[Task, Outcome], None, None]:
        waiting, work = [], partial(process, writer=self.writer)
        for task in tasks:
            if outcome := earlier_outcome(task, self.writer):
                yield task, outcome
            else:
                waiting.append(task)
        if self.client is not None:
            answers = on_dask(work, waiting, self.client)
        elif self.workers.jobs != 1:
            answers = on_joblib(work, waiting, self.workers.jobs)
        else:
            answers = ((task, work(task)) for task in waiting)
        for task, outcome in answers:
            yield task, outcome or failed(task, WORKER_DIED)

    def _finish(self, tasks: list[Task], outcomes: dict[str, Outcome]) -> None:
        """The failures of files that are still there, and that this run has not tried, stay."""
        writer, earlier = self.writer, self.writer.failures()
        tried = {None, *(task.path for task in tasks if task.name in outcomes)}
        untried = {name: x for name, x in earlier.items() if writer.found(x.attempt) not in tried}
        known = untried | {name: stored_of(x) for name, x in outcomes.items()}
        writer.set_failures({name: x for name, x in known.items() if isinstance(x, Failure)})
        renew_tables(writer, after_run=True)


def _warn_about(outcome: Outcome) -> None:
    if isinstance(stored := stored_of(outcome), Failure):
        warn(("not idealized: ", stored.error), file=outcome.file)
    else:
        warn(*stored.record.warnings, file=outcome.file)
