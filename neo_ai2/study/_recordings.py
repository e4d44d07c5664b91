"""The idealizations of a design's files: made or resumed by a run, or else imported."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from neo_ai2._core.result import Result
from neo_ai2._core.source import Source
from neo_ai2._findings.warning import collecting
from neo_ai2._protocols.pieces import has_finding
from neo_ai2._store.layout import FIGURE, FORMATS, REPORT
from neo_ai2._store.names import earlier_names, names_for
from neo_ai2._store.records import Failure
from neo_ai2._store.reviews import ACCEPTED, REJECTED
from neo_ai2._store.settings import Settings, settings_of
from neo_ai2._store.status import Entry
from neo_ai2._store.store import Store
from neo_ai2._words.errors import explain
from neo_ai2._words.messages import Words
from neo_ai2._work.process import Outcome, stored_of
from neo_ai2._work.run import Run
from neo_ai2._work.sources import sweeps_in
from neo_ai2._work.task import Task
from neo_ai2.io._save import is_idealized, results_in
from neo_ai2.study._design.table import Design, refuse
from neo_ai2.study._directions import CLOSE_CALL, directions_of
from neo_ai2.study._settings import as_designed, updated

WAS_REJECTED = "it was rejected in the review"


@dataclass(frozen=True)
class Idealized:
    """The sweeps of one file that are not rejected, with their samples on disk.

    Without any, there is a `reason`, and an `error` if the file has failed.
    """

    results: list[Result] = field(default_factory=list)
    entry: Entry | None = None
    reason: Words = ""
    error: Words = ""

    def decided(self, decision: str) -> list[int]:
        return self.entry.decided(decision) if self.entry else []

    def accepts(self, part: Result) -> bool:
        return part.source.annotations.get("sweep") in self.decided(ACCEPTED)


class Recordings:
    """A file keeps the options of the run that last idealized it, but for the user's `options`."""

    def __init__(
        self, store: Store, options: dict[str, Any], report: bool, kind: str | None = None
    ) -> None:
        self.store, self.settings, self.report = store, settings_of(**options), report
        self.kind, self._records, self._given = kind, store.records(), {*options}

    def sweeps_in(self, path: Path) -> list[Source]:
        """Without idealizing them. Their doubts are told when that is done."""
        with collecting([]):
            if is_idealized(path):
                return [result.source for result in results_in(path, largest_loaded=0)]
            name = earlier_names(self.store, self._records, [path]).get(path, "")
            task = self._task(str(path), path, name)
            settings = task.settings_with(task.review()) if name else task.settings
            return [*sweeps_in(path, settings).values()]

    def tasks(self, design: Design) -> list[Task]:
        """For the files that are recordings, as the store is now."""
        rows = {x.path: x for x in design.rows if not is_idealized(x.path)}
        tasks, faults = [], list[Words]()
        for row, name in zip(rows.values(), names_for(self.store, [*rows]), strict=True):
            try:
                tasks.append(as_designed(self._task(row.file, row.path, name), design, row))
            except ValueError as fault:
                faults.append((f"row {row.number}: ", explain(fault)))
        refuse(design.name, faults)
        return tasks

    def idealized(self, design: Design, run: Run) -> dict[Path, Idealized]:
        found = _fitted(design, self.tasks(design), run)
        usual = self.settings.options.get("n_channels")
        for row in design.rows:
            if row.path not in found:
                own = _opened(row.path)
                results = [x.with_channels(row.n_channels or usual) for x in own.results]
                entry = own.entry and replace(own.entry, report="")  # it lies in another folder
                found[row.path] = replace(own, results=results, entry=entry)
        return found

    def _task(self, file: str, path: Path, name: str) -> Task:
        earlier, settings = [FORMATS["csv"]], self.settings
        if (record := self.store.record(name)) and record.settings:
            earlier = record.endings
            settings = updated(Settings.from_text(record.settings), settings, self._given)
        if self.kind:
            settings = replace(settings, limits=replace(settings.limits, kind=self.kind))
        endings = sorted({*earlier, FORMATS["nix"], *[FIGURE, REPORT] * self.report})
        return Task(file, path, name, endings, self.store, settings, False)


def _fitted(design: Design, tasks: list[Task], run: Run) -> dict[Path, Idealized]:
    """A file is fitted again if the other patches settle its direction, and told of only then."""
    found: dict[Path, Idealized] = {}
    untold: dict[Path, Outcome] = {}

    def is_close_call(task: Task, outcome: Outcome) -> bool:
        found[task.path] = own = _done(task, outcome)
        if any(has_finding(x.fit, CLOSE_CALL) for x in own.results):
            untold[task.path] = outcome
        return task.path in untold

    run.carry_out(tasks, is_close_call)
    agreed, again = directions_of(design, {x: y.results for x, y in found.items()}), []
    for task in tasks:
        direction, own = agreed.get(task.path), found[task.path]
        if own.results and not own.decided(ACCEPTED) and direction != task.settings.direction:
            again.append(replace(task, settings=replace(task.settings, direction=direction)))
        elif task.path in untold:
            run.tell(untold[task.path])
    outcomes = run.carry_out(again) if again else []
    return found | {x.path: _done(x, y) for x, y in zip(again, outcomes, strict=True)}


def _done(task: Task, outcome: Outcome) -> Idealized:
    if not isinstance(stored := stored_of(outcome), Failure):
        return _opened(task.store.output(task.name, FORMATS["nix"]))
    with suppress(ValueError, OSError):  # the failure names a damaged file
        if task.review().decision == REJECTED:
            return Idealized(reason=WAS_REJECTED)
    return Idealized(reason="it could not be idealized", error=stored.error)


def _opened(path: Path) -> Idealized:
    """A run's result, in whichever folder, has its review beside it."""
    try:
        if not (place := Store.holding(path)):
            return Idealized(results_in(path, largest_loaded=0))
        results, entry = place[0].open(place[1])
    except (ValueError, OSError) as error:
        return Idealized(reason="its result could not be used", error=explain(error, path))
    return Idealized(results, entry, reason="" if results else WAS_REJECTED)
