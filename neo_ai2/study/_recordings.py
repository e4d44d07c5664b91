"""The idealizations of a design's files: made or resumed by a run, or else imported."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from neo_ai2._core.result import Result, record_of
from neo_ai2._core.source import Source
from neo_ai2.batch._corrections import read_review
from neo_ai2.batch._folder import CORRECTIONS, FIGURE, FORMATS, REPORT, Folder, Record
from neo_ai2.batch._run import carry_out
from neo_ai2.batch._settings import Settings, settings_of
from neo_ai2.batch._tables import entry_of
from neo_ai2.batch._work import Outcome, Task, collecting, explain, sweeps_in
from neo_ai2.io import load
from neo_ai2.io._formats import FORMATS as FILE_FORMATS
from neo_ai2.io._formats import format_of
from neo_ai2.io._read import explained
from neo_ai2.io.writers import nix
from neo_ai2.study._design.table import Design

REJECTED = "it was rejected in the review"


@dataclass(frozen=True)
class Recording:
    """The sweeps of one file, or why there are none. Their samples stay on disk.

    `review` is as in summary.csv, and `report` the name of its report in the run's folder.
    """

    results: list[Result] = field(default_factory=list)
    reason: str = ""
    failed: bool = False
    review: str = ""
    report: str = ""


class Recordings:
    """Unless the user gives `options`, a file keeps those of the run that last idealized it."""

    def __init__(self, folder: Folder, options: dict[str, Any]) -> None:
        self.folder, self.settings = folder, settings_of(**options)
        records = {} if options else folder.records()
        self._earlier = {place: x for x in records.values() if x.settings for place in x.places}

    def sweeps_in(self, path: Path) -> list[Source]:
        """Without idealizing them. Their doubts are told when that is done."""
        with collecting([], path):
            if _is_idealized(path):
                return [result.source for result in _loaded(path)]
            return sweeps_in(path, self._settings(path))

    def idealized(
        self,
        design: Design,
        report: bool,
        jobs: int,
        scheduler: Any,
        progress: bool,
        on_done: Callable[[Outcome], None] | None,
    ) -> dict[Path, Recording]:
        files = {row.path: row.file for row in design.rows}
        found = {path: _imported(path) for path in files if _is_idealized(path)}
        paths = [path for path in files if path not in found]
        tasks = []
        for path, name in zip(paths, self.folder.names(paths), strict=True):
            earlier = record.endings if (record := self._record(path)) else [FORMATS["csv"]]
            endings = sorted({*earlier, FORMATS["nix"], *[FIGURE, REPORT] * report})
            tasks.append(
                Task(files[path], path, name, endings, self.folder, self._settings(path), False)
            )
        outcomes = carry_out(tasks, self.folder, jobs, scheduler, progress, on_done)
        return found | {x.path: self._done(x, y) for x, y in zip(tasks, outcomes, strict=True)}

    def _record(self, path: Path) -> Record | None:
        return next(filter(None, map(self._earlier.get, self.folder.places(path))), None)

    def _settings(self, path: Path) -> Settings:
        record = self._record(path)
        return Settings.from_text(record.settings) if record else self.settings

    def _done(self, task: Task, outcome: Outcome) -> Recording:
        with contextlib.suppress(ValueError, OSError):  # the outcome names a damaged file
            if task.review().decision == "rejected":
                return Recording(reason=REJECTED)
        if outcome.error or not (record := self.folder.record(task.name)):
            return Recording(reason=f"it could not be idealized: {outcome.error}", failed=True)
        entry = entry_of(self.folder, task.name, record)
        stored = self.folder.output(task.name, FORMATS["nix"])
        return _opened(stored, review=entry.review, report=entry.report)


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


def _imported(path: Path) -> Recording:
    """The result of another run has its review beside it."""
    review = path.with_name(path.name.removesuffix(FORMATS["nix"]) + CORRECTIONS)
    with contextlib.suppress(ValueError, OSError):
        if read_review(review).decision == "rejected":
            return Recording(reason=REJECTED)
    return _opened(path)
