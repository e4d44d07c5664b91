"""An output folder under review."""

import logging
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from neo_ai2._review.recording import Recording
from neo_ai2.batch._folder import RECORDS, Folder, Record
from neo_ai2.batch._settings import Settings
from neo_ai2.batch._tables import (
    PENDING,
    LastRun,
    doubtful_first,
    entry_of,
    finished,
    last_run,
    write_tables,
)
from neo_ai2.batch._work import Task, process
from neo_ai2.plots._pages.index import Entry

# The recording on the page, and those that the user is likely to step back to.
KEPT_RECORDINGS = 3


class Session:
    """The page knows a recording only by its number in `recordings`, and never by a path."""

    def __init__(self, path: Path) -> None:
        self.folder = folder = Folder(path, overwrite=False)
        if not (folder.path / RECORDS).is_dir():
            raise FileNotFoundError(
                f"{path} holds no results; name the folder that neo-ai2 idealize wrote to"
            )
        # Also those that failed in the last run: a correction may be the cause.
        records = finished(folder, LastRun())
        usable = {name: record for name, record in records.items() if record.settings}
        if not usable:
            raise FileNotFoundError(
                f"{path} holds no finished result of this version; run neo-ai2 idealize again"
            )
        self.outdated = sorted(records.keys() - usable.keys())
        entries = doubtful_first([entry_of(folder, *item) for item in usable.items()])
        self.recordings = [self._recording(x.name, usable[x.name]) for x in entries]
        self._recent: list[Recording] = []
        self._writing = threading.Lock()
        self._background, self._queued = ThreadPoolExecutor(1), False

    def open(self, number: int) -> Recording:
        recording = self.recordings[number]
        self._recent = [recording, *(x for x in self._recent if x is not recording)]
        while len(self._recent) > KEPT_RECORDINGS:
            self._recent.pop().release()
        return recording

    def entry(self, recording: Recording) -> Entry:
        """As the result files have it now; a run may have rewritten them meanwhile."""
        record = self.folder.record(recording.task.name)
        if record and record.rows and record.settings:
            if record.fingerprint != recording.record.fingerprint:
                recording.release()  # a long result reads its samples from the file that is gone
            recording.record = record
            recording.task = replace(recording.task, settings=Settings.from_text(record.settings))
        return entry_of(self.folder, recording.task.name, recording.record)

    def n_pending(self) -> int:
        """How many recordings have result files that lag behind their corrections."""
        return sum(self.entry(recording).review == PENDING for recording in self.recordings)

    def update_tables_soon(self) -> None:
        """In the background, as it takes a while in a large folder; edits in a row share one."""
        if not self._queued:
            self._queued = True
            self._background.submit(self._update_tables_or_warn)

    def finish(self) -> None:
        """Wait until the tables have the last edit."""
        self._background.shutdown()

    def _update_tables_or_warn(self) -> None:
        try:
            self._update_tables()
        except OSError as error:  # a spreadsheet may hold summary.csv open
            logging.getLogger("neo_ai2").warning("the tables wait for the next run: %s", error)

    def _update_tables(self, mended: str = "") -> None:
        with self._writing:
            self._queued = False
            run = last_run(self.folder)
            run.failures.pop(mended, None)
            write_tables(Folder(self.folder.path, overwrite=False), run)

    def write_results(self, recording: Recording) -> None:
        """Do for one recording what another run would."""
        with self._writing:
            task = replace(recording.task, endings=recording.record.endings)
            error = None if task.earlier_outcome() else process(task).error
        if error:
            raise ValueError(f"{task.name}: {error}")
        self._update_tables(mended=task.name)

    def _recording(self, name: str, record: Record) -> Recording:
        places = [self.folder.path / place for place in record.places]
        path = next((place for place in places if place.exists()), places[0])
        path = Path(os.path.normpath(path))
        settings = Settings.from_text(record.settings)
        task = Task(
            record.rows[0]["file"], path, name, record.endings, self.folder, settings, False
        )
        return Recording(task, record)
