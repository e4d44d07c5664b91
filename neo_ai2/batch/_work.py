"""What a worker does to one recording: it gets paths and returns a few numbers."""

import contextlib
import logging
import os
import threading
import time
import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from neo_ai2._core.findings import Finding
from neo_ai2._core.protocol import IGNORED
from neo_ai2._core.result import Result, record_of
from neo_ai2._core.source import MIN_SAMPLES, Source
from neo_ai2._core.sweeps import warnings_by_sweep
from neo_ai2._core.warning import AI2Warning
from neo_ai2._plugin.annotate import current_of, idealize_sweeps
from neo_ai2.batch._corrections import Review, corrected, digest, identity, read_review
from neo_ai2.batch._folder import (
    CORRECTIONS,
    FIGURE,
    FORMATS,
    REPORT,
    Folder,
    Record,
    Row,
    is_result,
)
from neo_ai2.batch._settings import Settings
from neo_ai2.dwells._by_voltage import voltage_rows
from neo_ai2.dwells._pooling import voltages_of
from neo_ai2.dwells._repeats import latency_cells
from neo_ai2.dwells._summary import summary_row
from neo_ai2.dwells._time_limits import AUTOMATIC, TimeLimits, with_flag
from neo_ai2.io import READABLE, atomic_write, load, read, save
from neo_ai2.io._companions import companions_of
from neo_ai2.plots._pages.thumbnail import thumbnails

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

    def review(self) -> Review:
        return read_review(self.folder.output(self.name, CORRECTIONS))

    def fingerprint(self, review: Review) -> str:
        files = (path.stat() for path in (self.path, *companions_of(self.path)))
        stored = "".join(f"{status.st_size} {status.st_mtime_ns} " for status in files)
        return f"{stored}{self.settings.of_fit()}{review.effect}"

    def idealized(self, sources: list[Source], review: Review) -> list[Result]:
        """With the run's options and the user's corrections."""
        if not review.corrections:
            return idealize_sweeps(sources, progress=self.progress, **self.settings.options)
        try:
            options = corrected(self.settings.options, review.corrections)
        except ValueError as error:
            raise ValueError(f"with {self.name}{CORRECTIONS}, {error}") from None
        findings = _changed_since(review, self.path, sources[0])
        if "voltage" in review.corrections:
            sources = [replace(source, protocol=IGNORED) for source in sources]
        return [
            replace(
                result,
                fit=replace(result.fit, findings=(*findings, *result.fit.findings)),
                settings=result.settings | {"corrections": review.corrections},
            )
            for result in idealize_sweeps(sources, progress=self.progress, **options)
        ]

    def stored(self, fingerprint: str) -> list[Result] | None:
        """The results in the folder's NIX file, if they have this fingerprint."""
        record = self.folder.record(self.name)
        if record and record.fingerprint == fingerprint and FORMATS["nix"] in record.endings:
            with contextlib.suppress(OSError, ValueError):  # it only saves the time of a fit
                return list(map(record_of, load(self.folder.output(self.name, FORMATS["nix"]))))
        return None

    def earlier_outcome(self) -> Outcome | None:
        """That of a run which finished this very task."""
        record = None if self.folder.overwrite else self.folder.record(self.name)
        if not (record and record.rows and os.path.isfile(self.path)):
            return None
        complete = set(self.endings) <= set(record.endings)
        complete = complete and self.folder.holds(self.name, self.endings)
        complete = complete and record.limits == asdict(self.settings.limits)
        with contextlib.suppress(ValueError, OSError):  # doing the task will report it
            if complete and record.fingerprint == self.fingerprint(self.review()):
                return replace(self.succeeded(record), reused=True)
        return None

    def succeeded(self, record: Record) -> Outcome:
        outputs = [self.folder.output(self.name, ending) for ending in self.endings]
        return Outcome(self.file, record.rows, outputs, record.warnings)

    def failed(self, error: str) -> Outcome:
        return Outcome(self.file, [], [], [], error)


def _changed_since(review: Review, path: Path, source: Source) -> list[Finding]:
    now = identity(path, source)
    changed = [key for key, value in review.made_for.items() if now.get(key) != value]
    if not changed:
        return []
    what = ", ".join("content" if key == "sha256" else key for key in changed)
    message = (
        f"the recording has changed ({what}) since its corrections were made; they were applied "
        "all the same, so look at it again with neo-ai2 review"
    )
    return [Finding("recording_changed", "check", message)]


def process(task: Task) -> Outcome:
    try:
        # A task is handed out again if its worker dies before the answer has been fetched.
        if outcome := task.earlier_outcome():
            return replace(outcome, reused=False)
        return task.succeeded(_process(task))
    except Exception as error:  # whatever it is, it must cost only this file
        logging.getLogger("neo_ai2").debug("%s failed", task.path, exc_info=True)
        return task.failed(explain(error).removeprefix(f"{task.path}: "))


def explain(error: Exception) -> str:
    if isinstance(error, MemoryError) and not isinstance(error, ValueError):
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
    doubts[:] = dict.fromkeys([*doubts, *(x.removeprefix(f"{path}: ") for x in messages)])


def _process(task: Task) -> Record:
    folder, name, settings = task.folder, task.name, task.settings
    if task.path.is_dir():
        os.listdir(task.path)  # which raises if the folder may not be read
        raise ValueError(f"the folder holds no file that ends in {', '.join(sorted(READABLE))}")
    if task.path.parent == folder.path and is_result(task.path):
        raise ValueError("it is one of the results in the output folder; leave it out")
    folder.check_free(name, task.endings)
    review = task.review()
    # Taken first, so that a file which is still growing is done again by the next run.
    fingerprint = task.fingerprint(review) if task.path.exists() else ""
    doubts: list[str] = []
    with collecting(doubts, task.path):
        sources = sources_in(task.path, settings)
    earlier = None if folder.overwrite else folder.record(name)
    if earlier and earlier.rows and (results := task.stored(fingerprint)):
        # Those from writing the files that are kept would otherwise be lost.
        seconds, doubts = earlier.seconds, list(earlier.read_warnings)
    else:
        began = time.perf_counter()
        results = task.idealized(sources, review)
        seconds = time.perf_counter() - began

    record = folder.claim(name, task.path, fingerprint, task.endings, settings.limits)
    for ending in task.endings:
        if not (path := folder.output(name, ending)).exists():
            with collecting(doubts, task.path):
                write(results, path, doubts, settings.limits)
    record = replace(
        record,
        rows=_rows(task, results, doubts),
        warnings=doubts + warnings_by_sweep(results),
        read_warnings=doubts,
        settings=settings.as_text(),
        corrections=review.effect,
        digest=digest(results),
        seconds=round(seconds, 1),
        thumbnails=thumbnails(results),
        voltage_rows=[{"file": task.file} | row for row in voltage_rows(results)],
    )
    folder.note(name, record)
    return record


def sources_in(path: Path, settings: Settings) -> list[Source]:
    sources = sweeps_in(path, settings)
    if sum(source.n for source in sources) > LARGEST_LOADED:
        return sources
    return [replace(source, samples=source.trace().fetch(0, source.n)) for source in sources]


def sweeps_in(path: Path, settings: Settings) -> list[Source]:
    """Those that the settings choose, with their samples on disk if the format allows."""
    segments = read(path, lazy=True, **settings.reading).segments
    numbers = settings.sweeps or range(len(segments))
    if numbers[-1] >= len(segments):
        raise ValueError(
            f"there is no sweep {numbers[-1]}; choose from 0 to {len(segments) - 1}, or leave "
            "sweeps= out"
        )
    owners = {i: f"sweep {i}" if len(segments) > 1 else "it" for i in numbers}
    sources = [
        current_of(segments[i], settings.channel, owner, settings.voltage)
        for i, owner in owners.items()
    ]
    return [_part(source, settings.start, settings.stop) for source in sources]


def _part(source: Source, start: float, stop: float | None) -> Source:
    """The samples between two times from the start of the sweep."""
    end = None if stop is None else round(stop * source.rate)
    kept = range(source.n)[round(start * source.rate) : end]
    if len(kept) < MIN_SAMPLES:
        raise ValueError(
            f"the time range holds {len(kept)} samples of a sweep that lasts "
            f"{source.duration:g} s; start= and stop= count from the start of each sweep"
        )
    return source.window(kept.start, kept.stop)


def write(
    results: list[Result], path: Path, doubts: list[str], limits: TimeLimits = AUTOMATIC
) -> None:
    if not path.name.endswith((FIGURE, REPORT)):
        save(results, path)
        return
    from matplotlib.figure import Figure

    from neo_ai2.plots import report
    from neo_ai2.plots._checks import in_one_unit
    from neo_ai2.plots._overview import overview_of, page_size

    if path.name.endswith(REPORT):
        report(
            results,
            path,
            dead_time=limits.dead_time,
            critical_time=limits.critical_time,
            warnings=doubts,
        )
    else:
        figure = overview_of(in_one_unit(results), Figure(page_size(results)), limits)
        with atomic_write(path) as temporary:
            figure.savefig(temporary, dpi=150)


def _rows(task: Task, results: list[Result], doubts: list[str]) -> list[Row]:
    limits, rows = task.settings.limits, []
    numbers = task.settings.sweeps or range(len(results))
    latencies = latency_cells(results, limits)
    for sweep, result, (latency, notes) in zip(numbers, results, latencies, strict=True):
        row: Row = {"file": task.file, "sweep": sweep, "channel": result.source.name}
        row |= summary_row(result, limits)
        row |= {
            "warnings": " | ".join([*doubts, *map(with_flag, result.quality.warnings)]),
            "notes": " | ".join(filter(None, [row["notes"], *notes])),
            "outputs": task.name,
            "n_parts": len(result.parts),
            "voltages_mv": "; ".join(f"{x:g}" for x in voltages_of(result)) or None,
        }
        rows.append(row | latency)
    return rows
