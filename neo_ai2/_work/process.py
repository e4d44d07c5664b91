"""What a worker does to one recording: it gets paths and returns a few numbers."""

import contextlib
import logging
import os
import time
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from neo_ai2._core.findings import Finding
from neo_ai2._findings.sweeps import sweeps_text, warnings_by_sweep
from neo_ai2._findings.warning import collecting
from neo_ai2._measures.measure import Row
from neo_ai2._measures.pool import rows_by_voltage
from neo_ai2._store.content import stamp_of
from neo_ai2._store.layout import is_result
from neo_ai2._store.records import Failure, Record
from neo_ai2._store.status import Entry, digest
from neo_ai2._store.writer import Writer
from neo_ai2._web.thumbnail import thumbnails
from neo_ai2._words.errors import explain
from neo_ai2._words.messages import Message, Words, worded
from neo_ai2._work.fitting import Fitter
from neo_ai2._work.outputs import rows_of, write
from neo_ai2._work.sources import sources_in
from neo_ai2._work.tables import summary_cells
from neo_ai2._work.task import Task
from neo_ai2.io import READABLE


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
        Its result files.
    warnings : list of str
        The doubts about it.
    error : str or None
        Why it failed.
    reused : bool
        Whether an earlier run had finished it.
    review : str
        What a review has made of it as a whole, such as "accepted" or "rejected"; or empty.
    """

    file: str
    rows: list[Row]
    outputs: list[Path]
    warnings: list[str]
    error: str | None = None
    reused: bool = False
    review: str = ""
    _stored: Entry | Failure | None = field(default=None, repr=False, compare=False)


def stored_of(outcome: Outcome) -> Entry | Failure:
    """The record that its text and its cells were made from."""
    assert outcome._stored
    return outcome._stored


def earlier_outcome(task: Task, writer: Writer) -> Outcome | None:
    """That of a run which finished this very task, wherever the recording was then."""
    record = task.earlier_record()
    if not (record and record.rows and os.path.isfile(task.path)):
        return None
    if set(task.endings) <= set(record.endings) and task.store.holds(task.name, task.endings):
        with contextlib.suppress(ValueError, OSError):  # doing the task will report it
            review = task.review()
            same_limits = record.limits == asdict(task.settings_with(review).limits)
            if same_limits and record.fingerprint == task.fingerprint(review):
                now = task.relocated(record)
                now = replace(now, settings=task.settings.as_text(), corrections=review.effect)
                if now != record:
                    writer.note(task.name, now)
                return replace(_succeeded(task, now), reused=True)
    return None


def process(task: Task, writer: Writer, fitter: Fitter | None = None) -> Outcome:
    """A `fitter` may have the fit already."""
    try:
        # A task is handed out again if its worker dies before the answer has been fetched.
        if outcome := earlier_outcome(task, writer):
            return replace(outcome, reused=False)
        return _succeeded(task, _process(task, writer, fitter or Fitter()))
    except Exception as error:  # whatever it is, it must cost only this file
        logging.getLogger("neo_ai2").debug("%s failed", task.path, exc_info=True)
        return failed(task, explain(error, task.path))


def failed(task: Task, error: Words) -> Outcome:
    places, settings = task.store.places(task.path), task.settings.as_text()
    attempt = Record(places, "", task.endings, settings=settings)
    failure = Failure(task.file, Message(error), attempt)
    return Outcome(task.file, [], [], [], worded(error), _stored=failure)


def _succeeded(task: Task, record: Record) -> Outcome:
    outputs = [task.store.output(task.name, ending) for ending in task.endings]
    entry, warnings = task.store.entry(task.name, record), [*map(worded, record.warnings)]
    rows = summary_cells(entry)
    return Outcome(task.file, rows, outputs, warnings, review=entry.review, _stored=entry)


def _process(task: Task, writer: Writer, fitter: Fitter) -> Record:
    name = task.name
    if task.path.is_dir():
        os.listdir(task.path)  # which raises if the folder may not be read
        raise ValueError(f"the folder holds no file that ends in {', '.join(sorted(READABLE))}")
    if task.path.parent == writer.path and is_result(task.path):
        raise ValueError("it is one of the results in the output folder; leave it out")
    writer.check_free(name, task.endings)
    review = task.review()
    settings = task.settings_with(review)
    # Taken first, so that a file which is still growing is done again by the next run.
    stamp = stamp_of(task.path) if task.path.exists() else ""
    planned = Record(
        writer.places(task.path),
        task.fingerprint(review),
        task.endings,
        limits=asdict(settings.limits),
        content=task.content(),
        stamp=stamp,
    )
    doubts: list[Finding] = []
    with collecting(doubts):
        sources = sources_in(task.path, settings)
    began, earlier = time.perf_counter(), task.earlier_record()
    found, fits = fitter.results(task, review, [*sources], lambda: sources)
    seconds = time.perf_counter() - began
    if earlier and earlier.fits.keys() & fits.keys():
        seconds = max(seconds, earlier.seconds)
    if earlier and earlier.fingerprint == planned.fingerprint:
        # Those from writing the files that are kept would otherwise be lost.
        doubts = list(dict.fromkeys(doubts + earlier.read_warnings))
    # A stored result may read its samples from the file that is about to be replaced.
    for i, result in found.items():
        own = replace(result.source, samples=sources[i].samples, file_origin=sources[i].file_origin)
        found[i] = replace(result, source=own)

    record, results = writer.claim(name, planned), [*found.values()]
    rejected = [i for i in sources if i not in found]
    left_out = [f"left out of this report: {sweeps_text(rejected)}"] * bool(rejected)
    for ending in task.endings:
        if not writer.holds(name, [ending]):
            with collecting(doubts), writer.new_output(name, ending) as path:
                write(results, ending, path, [*left_out, *doubts], settings.limits)
    record = replace(
        record,
        rows=rows_of(found, task.file, name, doubts, settings.limits),
        rejected=rejected,
        fits=fits,
        warnings=[*doubts, *warnings_by_sweep(results)],
        read_warnings=doubts,
        settings=task.settings.as_text(),
        corrections=review.effect,
        digest=digest(results),
        seconds=round(seconds, 1),
        thumbnails=thumbnails(results),
        voltage_rows=[{"file": task.file} | x for x in rows_by_voltage(results, settings.limits)],
    )
    writer.note(name, record)
    return record
