"""Changing a run's folder, in which nothing that the user has changed is lost."""

import json
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

from neo_ai2._core.json_records import to_json
from neo_ai2._safe_writing import atomic_write
from neo_ai2._store.content import checksum
from neo_ai2._store.folder import Folder
from neo_ai2._store.layout import (
    BY_VOLTAGE,
    CORRECTIONS,
    FIGURE,
    LAST_RUN,
    RECORDS,
    REPORT,
    STUDY,
    STUDY_FILES,
    SUMMARY,
)
from neo_ai2._store.records import Failure, Record, stored_failures
from neo_ai2._store.review_file import read_review

# The body of a report begins well within this many bytes. The whole may have 30 MB.
TOP_BYTES = 2**15


class Writer(Folder):
    """Made by `Store.writing`, and valid while that holds the lock; it may be sent to a worker.

    Outdated files go to `attic`, unless `overwrite`.
    """

    def __init__(self, folder: Folder, scratch: Path) -> None:
        super().__init__(folder.path, folder.overwrite)
        self.scratch, self.attic, self.began = scratch, self.next_attic(), time.time()

    def new_output(self, name: str, ending: str) -> AbstractContextManager[Path]:
        """Where to write it. It gets its place when the block ends well."""
        return atomic_write(self.output(name, ending), scratch=self.scratch)

    def note(self, name: str, record: Record) -> None:
        self._note(f"{name}.json", vars(record))

    def check_free(self, name: str, endings: list[str]) -> None:
        """Refuse to replace a file that no run is known to have written."""
        own = record.endings if (record := self.record(name)) else []
        for ending in endings:
            if ending not in own and self.output(name, ending).exists():
                self.refuse_to_replace(self.output(name, ending))

    def claim(self, name: str, planned: Record) -> Record:
        """Clear the way, so that whichever of the record's outputs exist from now on are valid."""
        if not self.scratch.is_dir():
            raise FileNotFoundError("the run that this file belongs to has ended")
        record = self.record(name)
        kept = record.endings if record else []
        outdated = []
        if record and record.fingerprint != planned.fingerprint:
            outdated = kept
            if (review := self.review(name, planned.content)).lapsed:
                # The record is the last to know which samples were rejected, unless the file says.
                saved = read_review(self.output(name, CORRECTIONS))
                if saved.made_for != review.made_for:
                    self.save_review(name, replace(saved, made_for=review.made_for))
        elif record and record.limits != planned.limits:
            outdated = [ending for ending in kept if ending in (FIGURE, REPORT)]
        for ending in outdated:
            self._retire(self.output(name, ending))
        for ending in planned.endings if self.overwrite else ():
            self.output(name, ending).unlink(missing_ok=True)
        endings = sorted({*kept} - {*outdated} | {*planned.endings})
        claimed = replace(planned, endings=endings, since=record.since if record else self.began)
        self.note(name, claimed)
        return claimed

    def set_failures(self, failures: dict[str, Failure]) -> None:
        stored = stored_failures(dict(sorted(failures.items())))
        self._note(LAST_RUN, self._noted(LAST_RUN) | stored)

    def set_tables(self, tables: dict[str, bytes], after_run: bool) -> None:
        """By their file names; an empty one is removed.

        A table of values that would lose a line is retired first. That line is the user's own edit
        or, `after_run`, belongs to an outdated result.
        """
        noted = self._noted(LAST_RUN)
        for name, content in tables.items():
            path = self.path / name
            if name in (SUMMARY, BY_VOLTAGE):
                before = path.read_bytes() if path.exists() else b""
                lost = set(before.splitlines()[1:]) - set(content.splitlines())
                if lost and (after_run or checksum(before) != noted.get(path.stem)):
                    self._retire(path)
                noted[path.stem] = checksum(content)
            if content:
                self._put(path, content)
            else:
                path.unlink(missing_ok=True)
        self._note(LAST_RUN, noted)

    def amend_report(self, name: str, amended: Callable[[bytes], bytes]) -> None:
        """Change the top of a report in place. The rest stays, so nothing needs to be retired."""
        with (path := self.output(name, REPORT)).open("rb") as file:
            top = file.read(TOP_BYTES)
        if amended(top) != top:
            self._put(path, amended(path.read_bytes()))

    def set_study(self, files: dict[str, bytes]) -> None:
        """In place of those of the last study. One that the user has edited is retired first."""
        home, earlier = self.path / STUDY, self._noted(STUDY_FILES)
        for path in [x for x in home.rglob("*") if x.is_file()]:
            name = path.relative_to(home).as_posix()
            if name in files.keys() | earlier.keys() and path.read_bytes() != files.get(name):
                if checksum(path.read_bytes()) == earlier.get(name):
                    path.unlink()
                else:
                    self._retire(path)
        self._note(STUDY_FILES, {name: checksum(x) for name, x in files.items()})
        for name, content in files.items():
            (home / name).parent.mkdir(parents=True, exist_ok=True)
            self._put(home / name, content)

    def _note(self, file: str, values: dict[str, Any]) -> None:
        self._put(self.path / RECORDS / file, json.dumps(values, default=to_json).encode())

    def _put(self, path: Path, content: bytes) -> None:
        if not path.exists() or path.read_bytes() != content:
            with atomic_write(path, overwrite=True, scratch=self.scratch) as temporary:
                temporary.write_bytes(content)

    def _retire(self, path: Path) -> None:
        if self.overwrite:
            path.unlink(missing_ok=True)
        elif path.exists():
            self.attic.mkdir(parents=True, exist_ok=True)
            path.replace(self.attic / path.name)
