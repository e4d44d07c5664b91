"""An output folder under review."""

import logging
import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from neo_ai2._findings.warning import collecting
from neo_ai2._review.recording import Reviewed
from neo_ai2._store.corrections import without
from neo_ai2._store.names import earlier_names, whereabouts
from neo_ai2._store.records import Record
from neo_ai2._store.settings import Settings
from neo_ai2._store.store import Store, doubtful_first
from neo_ai2._store.writer import Writer
from neo_ai2._words.errors import BadInput, Busy, explain
from neo_ai2._words.messages import for_command_line
from neo_ai2._work.inputs import recordings_in
from neo_ai2._work.tables import renew_tables
from neo_ai2._work.task import Task

# The recording on the page, and those that the user is likely to step back to.
KEPT_RECORDINGS = 3
# The path of a recording that is out of reach, as another may lie where it was.
NOWHERE = Path(os.devnull)


class Session:
    """The page knows a recording only by its number in `recordings`."""

    def __init__(self, path: Path) -> None:
        self.store = store = Store(path)
        if not store.exists:
            raise FileNotFoundError(
                f"{path} holds no results; name the folder that neo-ai2 idealize wrote to"
            )
        failed = {name: x for name, x in store.failures().items() if x.attempt.places}
        self.recordings = [
            Reviewed(self._task(name, x.file, found, x.attempt), x.attempt, failed=True)
            for name, x in failed.items()
            if (found := store.found(x.attempt))
        ]
        # Also those that failed in a run of an earlier version: a correction may be the cause.
        records = {name: x for name, x in store.finished().items() if name not in failed}
        usable = {name: record for name, record in records.items() if record.settings}
        if not usable and not self.recordings:
            raise FileNotFoundError(
                f"{path} holds no finished result of this version; run neo-ai2 idealize again"
            )
        self.outdated = sorted(records.keys() - usable.keys())
        paths = whereabouts(store, usable)
        for entry in doubtful_first([store.entry(*item) for item in usable.items()]):
            name, record = entry.name, usable[entry.name]
            task = self._task(name, record.rows[0]["file"], paths[name], record)
            self.recordings.append(Reviewed(task, record))
        self._recent: list[Reviewed] = []
        self._writing = threading.Lock()
        self._background, self._queued, self._ended = ThreadPoolExecutor(1), False, False

    def open(self, number: int) -> Reviewed:
        recording = self.recordings[number]
        self._recent = [recording, *(x for x in self._recent if x is not recording)]
        while len(self._recent) > KEPT_RECORDINGS:
            self._recent.pop().release()
        return recording

    def refresh(self, recording: Reviewed) -> None:
        """Take note of a run that has rewritten its results, or found it in another place."""
        name, known = recording.task.name, recording.record
        record = self.store.record(name)
        if recording.failed or not (record and record.rows and record.settings) or record == known:
            return
        if record.fingerprint != known.fingerprint:
            recording.release()  # a long result reads its samples from the file that is gone
        path = recording.task.path if record.places == known.places else self.store.found(record)
        recording.task = self._task(name, record.rows[0]["file"], path, record)
        recording.record, recording.read_warnings = record, record.read_warnings

    def relink(self, recording: Reviewed, text: str) -> None:
        """Seek all recordings that are out of reach in this file or folder, by their content."""
        place = Path(text.strip().strip("\"'")).expanduser()
        if not text.strip() or not os.path.exists(place):
            raise FileNotFoundError(f"there is no file or folder “{text}” on the review's computer")
        with collecting([]):
            files = recordings_in(place, typed=True)
        lost = {x.task.name: x for x in self.recordings if not x.reachable and not x.failed}
        with self._writer() as writer:
            records = self.store.records()
            for path, name in earlier_names(self.store, records, [*files]).items():
                if name in lost:
                    task = replace(lost[name].task, file=files[path], path=path)
                    if records[name].content in ("", task.content()):
                        writer.note(name, task.relocated(records[name]))
                        lost[name].task = task
        self.update_tables_soon()
        if not recording.reachable:
            raise FileNotFoundError(f"no file at “{text}” has the content of {recording.task.file}")

    def update_tables_soon(self) -> None:
        """In the background, as it takes a while in a large folder; edits in a row share one."""
        if not self._queued:
            self._queued = True
            self._background.submit(self._update_tables)

    def finish(self) -> None:
        """Wait until the tables have the last edit, unless a run is about to write them."""
        self._ended = True
        self._background.shutdown()

    def write_results(self, recording: Reviewed) -> None:
        with self._writer() as writer:
            self.refresh(recording)
            name, failure = recording.task.name, recording.write_results(writer)
            writer.set_failures(
                without(writer.failures(), name) | ({name: failure} if failure else {})
            )
            renew_tables(writer)
        if failure:
            raise BadInput(failure.error)

    @contextmanager
    def _writer(self) -> Iterator[Writer]:
        """The review's own threads take turns. None waits for a run, which may take hours."""
        with self._writing, self.store.writing(wait=False) as writer:
            yield writer

    def _update_tables(self) -> None:
        try:
            with self._writer() as writer:
                self._queued = False
                renew_tables(writer)
        except OSError as error:  # a spreadsheet may hold summary.csv open
            self._queued = False
            if not isinstance(error, Busy):
                cause = for_command_line(explain(error))
                logging.getLogger("neo_ai2").warning("the tables wait for the next run: %s", cause)
            elif not self._ended:
                with suppress(RuntimeError):  # the review has ended this moment
                    self.update_tables_soon()

    def _task(self, name: str, file: str, path: Path | None, record: Record) -> Task:
        settings = Settings.from_text(record.settings)
        if not path and not self.store.found(record):  # its disk may be plugged in again
            path = self.store.paths(record)[0]
        return Task(file, path or NOWHERE, name, record.endings, self.store, settings, False)
