"""Reading a run's folder, which needs no lock: each of its files is replaced whole."""

import itertools
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from neo_ai2._core.json_records import from_json
from neo_ai2._store.content import DIGITS
from neo_ai2._store.layout import CORRECTIONS, LAST_RUN, PREVIOUS, RECORDS
from neo_ai2._store.records import Failure, Record, failures_from, record_from
from neo_ai2._store.review_file import read_review, write_review
from neo_ai2._store.reviews import Review
from neo_ai2._words.errors import InTheWay
from neo_ai2._words.messages import Option


class Folder:
    """With `overwrite`, finished results are redone, and whatever is in the way is replaced."""

    def __init__(self, path: Path, overwrite: bool = False) -> None:
        self.path, self.overwrite = path.expanduser().resolve(), overwrite

    def next_attic(self) -> Path:
        """Where the next run puts the files that it outdates."""
        attics = (self.path / PREVIOUS / str(i) for i in itertools.count(1))
        return next(attic for attic in attics if not attic.exists())

    def places(self, recording: Path) -> list[str]:
        """The relative one has slashes, so that it holds when the folders go to another system."""
        try:
            return [str(recording), Path(os.path.relpath(recording, self.path)).as_posix()]
        except ValueError:  # on another drive
            return [str(recording)]

    def paths(self, record: Record) -> list[Path]:
        """Where its recording was last seen."""
        return [Path(os.path.normpath(self.path / place)) for place in record.places]

    def found(self, record: Record) -> Path | None:
        return next(filter(os.path.isfile, self.paths(record)), None)

    def output(self, name: str, ending: str) -> Path:
        return self.path / (name + ending)

    def holds(self, name: str, endings: list[str]) -> bool:
        return all(self.output(name, ending).exists() for ending in endings)

    def record(self, name: str) -> Record | None:
        try:
            return record_from(self._noted(f"{name}.json"))
        except (ValueError, TypeError, KeyError):  # a damaged record vouches for nothing
            return None

    def records(self) -> dict[str, Record]:
        names = sorted(path.stem for path in (self.path / RECORDS).glob("[!.]*.json"))
        return {name: record for name in names if (record := self.record(name))}

    def failures(self) -> dict[str, Failure]:
        try:
            return failures_from(self._noted(LAST_RUN))
        except (TypeError, KeyError):
            return {}

    def review(self, name: str, content: str = "") -> Review:
        """As it holds for the recording with this `content`, or else for the one last analysed.

        A rejection is a judgement of the samples that were seen, and lapses with them.
        """
        review = read_review(self.output(name, CORRECTIONS))
        if review.rejects_any:
            last = record.content if (record := self.record(name)) else ""
            judged, now = review.made_for.get("sha256", last[:DIGITS]), (content or last)[:DIGITS]
            if judged and now and judged != now:
                made_for = review.made_for | {"sha256": judged}
                return replace(review.without_rejections(), made_for=made_for)
        return review

    def save_review(self, name: str, review: Review) -> None:
        """The user's own work, which need not wait for a run."""
        write_review(self.output(name, CORRECTIONS), review)

    def refuse_to_replace(self, path: Path) -> None:
        if not self.overwrite:
            advice = "choose another output folder, or pass ", Option("overwrite", True)
            raise InTheWay(f"{path} exists and is not from an earlier run", advice)

    def _noted(self, file: str) -> dict[str, Any]:
        """What one of the hidden files holds; nothing if it is missing or damaged."""
        path = self.path / RECORDS / file
        try:
            return dict(json.loads(path.read_bytes(), object_hook=from_json))
        except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):
            return {}
