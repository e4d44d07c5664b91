"""An output folder under review."""

import logging
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from neo_ai2._review.recording import Recording
from neo_ai2._store.folder import RECORDS, Folder, Record
from neo_ai2._store.names import earlier_names, whereabouts
from neo_ai2._store.settings import Settings
from neo_ai2._store.tables import (
    LastRun,
    doubtful_first,
    entry_of,
    finished,
    last_run,
    write_tables,
)
from neo_ai2._work.inputs import recordings_in
from neo_ai2._work.problems import collecting, explain
from neo_ai2._work.task import Task

# The recording on the page, and those that the user is likely to step back to.
KEPT_RECORDINGS = 3
# The path of a recording that is out of reach, as another may lie where it was.
NOWHERE = Path(os.devnull)


class Session:
    """The page knows a recording only by its number in `recordings`."""

    def __init__(self, path: Path) -> None:
        self.folder = folder = Folder(path, overwrite=False)
        if not (folder.path / RECORDS).is_dir():
            raise FileNotFoundError(
                f"{path} holds no results; name the folder that neo-ai2 idealize wrote to"
            )
        run = last_run(folder)
        self.recordings = self._failed(run)
        # Also those that failed in a run of an earlier version: a correction may be the cause.
        records = {k: v for k, v in finished(folder, LastRun()).items() if k not in run.attempts}
        usable = {name: record for name, record in records.items() if record.settings}
        if not usable and not self.recordings:
            raise FileNotFoundError(
                f"{path} holds no finished result of this version; run neo-ai2 idealize again"
            )
        self.outdated = sorted(records.keys() - usable.keys())
        paths = whereabouts(folder, usable)
        for entry in doubtful_first([entry_of(folder, *item) for item in usable.items()]):
            name, record = entry.name, usable[entry.name]
            task = self._task(name, record.rows[0]["file"], paths[name], record)
            self.recordings.append(Recording(task, record))
        self._recent: list[Recording] = []
        self._writing = threading.Lock()
        self._background, self._queued = ThreadPoolExecutor(1), False

    def open(self, number: int) -> Recording:
        recording = self.recordings[number]
        self._recent = [recording, *(x for x in self._recent if x is not recording)]
        while len(self._recent) > KEPT_RECORDINGS:
            self._recent.pop().release()
        return recording

    def refresh(self, recording: Recording) -> None:
        """Take note of a run that has rewritten its results, or found it in another place."""
        name, known = recording.task.name, recording.record
        record = self.folder.record(name)
        if recording.failed or not (record and record.rows and record.settings) or record == known:
            return
        if record.fingerprint != known.fingerprint:
            recording.release()  # a long result reads its samples from the file that is gone
        path = recording.task.path if record.places == known.places else self.folder.found(record)
        recording.task = self._task(name, record.rows[0]["file"], path, record)
        recording.record, recording.read_warnings = record, record.read_warnings

    def relink(self, recording: Recording, text: str) -> None:
        """Seek all recordings that are out of reach in this file or folder, by their content."""
        place = Path(text.strip().strip("\"'")).expanduser()
        if not text.strip() or not os.path.exists(place):
            raise FileNotFoundError(f"there is no file or folder “{text}” on the review's computer")
        with collecting([], place):
            files = recordings_in(place, typed=True)
        lost = {x.task.name: x for x in self.recordings if not x.reachable and not x.failed}
        with self._writing:
            records = self.folder.records()
            for path, name in earlier_names(self.folder, records, [*files]).items():
                if name in lost:
                    task = replace(lost[name].task, file=files[path], path=path)
                    if records[name].content in ("", task.content()):
                        self.folder.note(name, task.relocated(records[name]))
                        lost[name].task = task
        self.update_tables_soon()
        if not recording.reachable:
            raise FileNotFoundError(f"no file at “{text}” has the content of {recording.task.file}")

    def update_tables_soon(self) -> None:
        """In the background, as it takes a while in a large folder; edits in a row share one."""
        if not self._queued:
            self._queued = True
            self._background.submit(self._update_tables_or_warn)

    def finish(self) -> None:
        """Wait until the tables have the last edit."""
        self._background.shutdown()

    def write_results(self, recording: Recording) -> None:
        with self._writing:
            recording.write_results()
        self._update_tables(mended=recording.task.name)

    def _update_tables_or_warn(self) -> None:
        try:
            self._update_tables()
        except OSError as error:  # a spreadsheet may hold summary.csv open
            logging.getLogger("neo_ai2").warning(
                "the tables wait for the next run: %s", explain(error)
            )

    def _update_tables(self, mended: str = "") -> None:
        with self._writing:
            self._queued = False
            run = last_run(self.folder)
            run.failures.pop(mended, None)
            run.attempts.pop(mended, None)
            write_tables(Folder(self.folder.path, overwrite=False), run)

    def _failed(self, run: LastRun) -> list[Recording]:
        """Those that are there to be tried again."""
        recordings = []
        for name, attempt in run.attempts.items():
            record = Record(fingerprint="", **attempt)
            if path := self.folder.found(record):
                task = self._task(name, run.failures[name]["file"], path, record)
                recordings.append(Recording(task, record, failed=True))
        return recordings

    def _task(self, name: str, file: str, path: Path | None, record: Record) -> Task:
        settings = Settings.from_text(record.settings)
        if not path and not self.folder.found(record):  # its disk may be plugged in again
            path = self.folder.paths(record)[0]
        return Task(file, path or NOWHERE, name, record.endings, self.folder, settings, False)
