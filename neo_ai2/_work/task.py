"""One recording in one output folder, and what is to be done to it."""

import contextlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from neo_ai2._core.result import Result
from neo_ai2._store.content import DIGITS, content_of, stamp_of
from neo_ai2._store.corrections import corrected_settings
from neo_ai2._store.layout import CORRECTIONS, FORMATS
from neo_ai2._store.records import Record
from neo_ai2._store.reviews import Review
from neo_ai2._store.settings import Settings
from neo_ai2._store.store import Store
from neo_ai2._words.errors import BadInput, explain


@dataclass(frozen=True)
class Task:
    """`file` is the path as the user gave it, and `settings` are the run's."""

    file: str
    path: Path
    name: str
    endings: list[str]
    store: Store
    settings: Settings
    progress: bool | None

    def review(self) -> Review:
        review = self.store.review(self.name)
        # Only a rejection depends on the content, for which the whole file may have to be read.
        if review.rejects_any or review.lapsed:
            return self.store.review(self.name, self.content())
        return review

    def settings_with(self, review: Review) -> Settings:
        with self.blaming_corrections():
            return corrected_settings(self.settings, review.corrections)

    @contextmanager
    def blaming_corrections(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise BadInput((f"with {self.name}{CORRECTIONS}, ", explain(error))) from None

    def earlier_record(self) -> Record | None:
        """That of an earlier run, unless this one is to redo everything."""
        return None if self.store.overwrite else self.store.record(self.name)

    def content(self) -> str:
        """Of the recording as it is now, or else as it was last seen."""
        record = self.store.record(self.name)
        if not self.path.is_file():
            return record.content if record else ""
        return (
            record.content
            if record and record.stamp == stamp_of(self.path)
            else content_of(self.path)
        )

    def fingerprint(self, review: Review) -> str:
        return f"{self.content()} {self.settings.of_fit()}{review.of_results}"

    def relocated(self, record: Record) -> Record:
        """The record of this recording, with the place that it has now."""
        places = self.store.places(self.path)
        if places != record.places:
            record = replace(
                record,
                rows=[row | {"file": self.file} for row in record.rows],
                voltage_rows=[row | {"file": self.file} for row in record.voltage_rows],
            )
        return replace(record, places=places, content=self.content(), stamp=stamp_of(self.path))

    def stored(self, record: Record) -> dict[int, Result]:
        """The results in the folder's NIX file by their sweeps; none if that cannot be had."""
        if FORMATS["nix"] in record.endings:
            with contextlib.suppress(OSError, ValueError):  # it only saves the time of a fit
                return self.store.results(self.name)
        return {}


def identity(content: str, channel: str, rate: float, units: str) -> dict[str, Any]:
    """What the times and currents of corrections refer to. A copy of the file has the same."""
    known = {"sha256": content[:DIGITS]} if content else {}
    return known | {"channel": channel, "sampling_rate_hz": rate, "units": units}
