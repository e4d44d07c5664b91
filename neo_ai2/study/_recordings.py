"""The idealizations of a design's files: made or resumed by a run, or else imported."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from neo_ai2._core.result import Result, record_of
from neo_ai2._core.source import Source
from neo_ai2._store.corrections import without
from neo_ai2._store.folder import CORRECTIONS, FIGURE, FORMATS, REPORT, Folder
from neo_ai2._store.names import earlier_names, names_for
from neo_ai2._store.reviews import Review, read_review
from neo_ai2._store.settings import Settings, checked_options, settings_of
from neo_ai2._store.status import ACCEPTED
from neo_ai2._store.tables import entry_of
from neo_ai2._work.problems import collecting, explain
from neo_ai2._work.process import Outcome
from neo_ai2._work.sources import sweeps_in
from neo_ai2._work.task import Task
from neo_ai2.batch._run import carry_out
from neo_ai2.io import load
from neo_ai2.io._formats import FORMATS as FILE_FORMATS
from neo_ai2.io._formats import format_of
from neo_ai2.io._read import explained
from neo_ai2.io.writers import nix
from neo_ai2.study._design.table import Design, Row, refuse

REJECTED = "it was rejected in the review"


@dataclass(frozen=True)
class Recording:
    """The sweeps of one file, or why there are none. Their samples stay on disk.

    `review` is as in summary.csv, and `report` the name of its report in the run's folder.
    The user has `accepted` the sweeps with these numbers. Rejected ones are not among the results.
    """

    results: list[Result] = field(default_factory=list)
    reason: str = ""
    failed: bool = False
    review: str = ""
    report: str = ""
    accepted: list[int] = field(default_factory=list)
    n_rejected: int = 0


class Recordings:
    """Unless the user gives `options`, a file keeps those of the run that last idealized it."""

    def __init__(self, folder: Folder, options: dict[str, Any]) -> None:
        self.folder, self.settings = folder, settings_of(**options)
        self._records, self._has_options = folder.records(), bool(options)

    def sweeps_in(self, path: Path) -> list[Source]:
        """Without idealizing them. Their doubts are told when that is done."""
        with collecting([], path):
            if _is_idealized(path):
                return [result.source for result in _loaded(path)]
            name = earlier_names(self.folder, self._records, [path]).get(path, "")
            task = self._task(str(path), path, name, False)
            settings = task.settings_with(task.review()) if name else task.settings
            return [*sweeps_in(path, settings).values()]

    def idealized(
        self,
        design: Design,
        report: bool,
        jobs: int,
        scheduler: Any,
        progress: bool,
        on_done: Callable[[Outcome], None] | None,
    ) -> dict[Path, Recording]:
        rows, usual = {x.path: x for x in design.rows}, self.settings.options.get("n_channels")
        found = {
            path: _imported(path, row.n_channels or usual)
            for path, row in rows.items()
            if _is_idealized(path)
        }
        paths, tasks, faults = [path for path in rows if path not in found], [], []
        for path, name in zip(paths, names_for(self.folder, paths), strict=True):
            row = rows[path]
            try:
                tasks.append(_as_designed(self._task(row.file, path, name, report), row))
            except ValueError as fault:
                faults.append(f"row {row.number}: {fault}")
        refuse(design.name, faults)
        outcomes = carry_out(tasks, self.folder, jobs, scheduler, progress, on_done)
        return found | {x.path: self._done(x, y) for x, y in zip(tasks, outcomes, strict=True)}

    def _task(self, file: str, path: Path, name: str, report: bool) -> Task:
        earlier, settings = [FORMATS["csv"]], self.settings
        if not self._has_options and (record := self._records.get(name)) and record.settings:
            earlier, settings = record.endings, Settings.from_text(record.settings)
        endings = sorted({*earlier, FORMATS["nix"], *[FIGURE, REPORT] * report})
        return Task(file, path, name, endings, self.folder, settings, False)

    def _done(self, task: Task, outcome: Outcome) -> Recording:
        with contextlib.suppress(ValueError, OSError):  # the outcome names a damaged file
            if task.review().decision == "rejected":
                return Recording(reason=REJECTED)
        if outcome.error or not (record := self.folder.record(task.name)):
            return Recording(reason=f"it could not be idealized: {outcome.error}", failed=True)
        entry = entry_of(self.folder, task.name, record)
        if entry.review == "rejected":
            return Recording(reason=REJECTED)
        return _opened(
            self.folder.output(task.name, FORMATS["nix"]),
            review=entry.review,
            report=entry.report,
            accepted=[row["sweep"] for row in entry.rows if row["review"].endswith(ACCEPTED)],
            n_rejected=len(record.rejected),
        )


def _as_designed(task: Task, row: Row) -> Task:
    """With the row's number of channels, and without that of an earlier design."""
    options = without(task.settings.options, *["n_channels"] * task.settings.by_design)
    if row.n_channels:
        options = checked_options(options | {"n_channels": row.n_channels})
    settings = replace(task.settings, options=options, by_design=bool(row.n_channels))
    return replace(task, settings=settings)


def _is_idealized(path: Path) -> bool:
    form = format_of(path)
    return bool(form.loader) and (not form.reader or nix.holds_results(path))


def _loaded(path: Path) -> list[Result]:
    if path.suffix.lower() != ".nix":
        return list(map(record_of, load(path)))
    with explained(path, FILE_FORMATS[".nix"]):
        return nix.load(path, largest_loaded=0)


def _opened(path: Path, **about: Any) -> Recording:
    try:
        return Recording(_loaded(path), **about)
    except (ValueError, OSError) as error:
        return Recording(reason=explain(error), failed=True)


def _imported(path: Path, n_channels: int | None) -> Recording:
    """The result of another run has its review beside it."""
    found, review = _opened(path), Review()
    with contextlib.suppress(ValueError, OSError):
        review = read_review(path.with_name(path.name.removesuffix(FORMATS["nix"]) + CORRECTIONS))
    rejected = {i for i, own in review.sweeps.items() if own.decision == "rejected"}
    kept = [x for x in found.results if x.source.annotations.get("sweep") not in rejected]
    if review.decision == "rejected" or (found.results and not kept):
        return Recording(reason=REJECTED)
    kept = [result.with_channels(n_channels) for result in kept]
    return replace(found, results=kept, n_rejected=len(rejected))
