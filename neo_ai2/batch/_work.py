"""What a worker does to one recording: it gets paths and returns a few numbers."""

import contextlib
import logging
import os
import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from neo_ai2._core.result import Result
from neo_ai2._core.source import MIN_SAMPLES, LazyColumn, Source
from neo_ai2._core.sweeps import warnings_by_sweep
from neo_ai2._core.warning import AI2Warning
from neo_ai2._plugin.annotate import current_of, idealize_sweeps
from neo_ai2.batch._folder import FIGURE, REPORT, Folder, Record, Row, is_result
from neo_ai2.batch._settings import Settings
from neo_ai2.dwells._summary import summary_row
from neo_ai2.io import READABLE, atomic_write, read, save

# Up to this many samples (64 MB as float32) are read once and held; more are read in pieces.
LARGEST_LOADED = 2**24
# A Dask worker runs tasks in threads, and neither matplotlib nor catching warnings allows that.
_exclusive = threading.Lock()


@dataclass(frozen=True)
class Outcome:
    """What became of one recording.

    Attributes
    ----------
    file : str
        Its path as given.
    rows : list of dict
        Its rows of `summary.csv`, one for each sweep; none if it failed.
    outputs : list of Path
    warnings : list of str
    error : str or None
        Why it failed.
    reused : bool
        Whether an earlier run had finished it.
    """

    file: str
    rows: list[Row]
    outputs: list[Path]
    warnings: list[str]
    error: str | None = None
    reused: bool = False


@dataclass(frozen=True)
class Task:
    file: str
    path: Path
    name: str
    endings: list[str]
    folder: Folder
    settings: Settings
    progress: bool | None

    def fingerprint(self) -> str:
        status = self.path.stat()
        return f"{status.st_size} {status.st_mtime_ns} {self.settings.as_text()}"

    def earlier_outcome(self) -> Outcome | None:
        """That of a run which finished this very task."""
        record = None if self.folder.overwrite else self.folder.record(self.name)
        if not (record and record.rows and os.path.isfile(self.path)):
            return None
        complete = set(self.endings) <= set(record.endings)
        complete = complete and self.folder.holds(self.name, self.endings)
        if complete and record.fingerprint == self.fingerprint():
            return replace(self.succeeded(record), reused=True)
        return None

    def succeeded(self, record: Record) -> Outcome:
        outputs = [self.folder.output(self.name, ending) for ending in self.endings]
        return Outcome(self.file, record.rows, outputs, record.warnings)

    def failed(self, error: str) -> Outcome:
        return Outcome(self.file, [], [], [], error)


def process(task: Task) -> Outcome:
    try:
        return task.succeeded(_process(task))
    except Exception as error:  # whatever it is, it must cost only this file
        logging.getLogger("neo_ai2").debug("%s failed", task.path, exc_info=True)
        return task.failed(explain(error).removeprefix(f"{task.path}: "))


def explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "there is not enough memory; run fewer jobs at once, or analyse a part"
    expected = isinstance(error, ValueError | TypeError | OSError | ImportError)
    return str(error) if expected else f"unexpected {type(error).__name__}: {error}"


@contextlib.contextmanager
def collecting(doubts: list[str], path: Path | str) -> Iterator[None]:
    """Add the package's warnings about the file `path` to `doubts`, instead of showing them."""
    with _exclusive, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", AI2Warning)
        yield
    messages = (str(warning.message) for warning in caught if warning.category is AI2Warning)
    doubts += dict.fromkeys(message.removeprefix(f"{path}: ") for message in messages)


def _process(task: Task) -> Record:
    folder, name, settings = task.folder, task.name, task.settings
    if task.path.is_dir():
        os.listdir(task.path)  # which raises if the folder may not be read
        raise ValueError(f"the folder holds no file that ends in {', '.join(sorted(READABLE))}")
    if task.path.parent == folder.path and is_result(task.path):
        raise ValueError("it is one of the results in the output folder; leave it out")
    folder.check_free(name, task.endings)
    # Taken first, so that a file which is still growing is done again by the next run.
    fingerprint = task.fingerprint() if task.path.exists() else ""
    doubts: list[str] = []
    with collecting(doubts, task.path):
        sources = _sources(task.path, settings)
    results = idealize_sweeps(sources, progress=task.progress, **settings.options)

    record = folder.claim(name, task.path, fingerprint, task.endings)
    for ending in task.endings:
        if not (path := folder.output(name, ending)).exists():
            with collecting(doubts, task.path):
                write(results, path, doubts)
    numbers = settings.sweeps or range(len(results))
    rows = [_row(task, i, result, doubts) for i, result in zip(numbers, results, strict=True)]
    record = replace(record, rows=rows, warnings=doubts + warnings_by_sweep(results))
    folder.note(name, record)
    return record


def _sources(path: Path, settings: Settings) -> list[Source]:
    segments = read(path, lazy=True, **settings.reading).segments
    numbers = settings.sweeps or range(len(segments))
    if numbers[-1] >= len(segments):
        raise ValueError(
            f"there is no sweep {numbers[-1]}; choose from 0 to {len(segments) - 1}, or leave "
            "sweeps= out"
        )
    owners = {i: f"sweep {i}" if len(segments) > 1 else "it" for i in numbers}
    sources = [current_of(segments[i], settings.channel, owner) for i, owner in owners.items()]
    sources = [_part(source, settings.start, settings.stop) for source in sources]
    if sum(source.n for source in sources) > LARGEST_LOADED:
        return sources
    return [replace(source, samples=source.trace().fetch(0, source.n)) for source in sources]


@dataclass(frozen=True)
class _LazyPart(LazyColumn):
    within: range

    def __getitem__(self, part: slice) -> NDArray[Any]:
        wanted = self.within[part]
        return super().__getitem__(slice(wanted.start, wanted.stop))


def _part(source: Source, start: float, stop: float | None) -> Source:
    """The samples between two times from the start of the sweep."""
    end = None if stop is None else round(stop * source.rate)
    kept = range(source.n)[round(start * source.rate) : end]
    if len(kept) < MIN_SAMPLES:
        raise ValueError(
            f"the time range holds {len(kept)} samples of a sweep that lasts "
            f"{source.n / source.rate:g} s; start= and stop= count from the start of each sweep"
        )
    samples = source.samples
    if isinstance(samples, LazyColumn):
        samples = _LazyPart(samples.proxy, samples.column, kept)
    else:
        samples = source.trace().fetch(kept.start, kept.stop)
    t_start = source.t_start + kept.start / source.rate
    return replace(source, n=len(kept), t_start=t_start, samples=samples)


def write(results: list[Result], path: Path, doubts: list[str]) -> None:
    if not path.name.endswith((FIGURE, REPORT)):
        save(results, path)
        return
    from matplotlib.figure import Figure

    from neo_ai2.plots import overview, report
    from neo_ai2.plots._overview import page_size

    if path.name.endswith(REPORT):
        report(results, path, warnings=doubts)
    else:
        with atomic_write(path) as temporary:
            overview(results, figure=Figure(page_size(results))).savefig(temporary, dpi=150)


def _row(task: Task, sweep: int, result: Result, doubts: list[str]) -> Row:
    row = {"file": task.file, "sweep": sweep, "channel": result.source.name, **summary_row(result)}
    return row | {"warnings": " | ".join([*doubts, *result.quality.warnings]), "outputs": task.name}
