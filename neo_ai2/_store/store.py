"""A run's folder as its users see it: each recording's results, with the status that they have."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from neo_ai2._core.result import Result
from neo_ai2._findings.sweeps import sweep_names
from neo_ai2._safe_writing import atomic_write
from neo_ai2._store.folder import Folder
from neo_ai2._store.layout import (
    BY_VOLTAGE,
    CORRECTIONS,
    DRAFT,
    FAILED,
    FORMATS,
    INDEX,
    RECORDS,
    REPORT,
    SUMMARY,
    is_result,
    output_of,
)
from neo_ai2._store.lock import exclusive
from neo_ai2._store.names import whereabouts
from neo_ai2._store.records import Record
from neo_ai2._store.review_file import read_review
from neo_ai2._store.reviews import REJECTED, Examples, Review
from neo_ai2._store.status import Entry, digest, main_row, statuses_of
from neo_ai2._store.writer import Writer
from neo_ai2._words.errors import BadInput, InTheWay, explain
from neo_ai2._words.messages import Option, for_command_line
from neo_ai2.io._save import results_in

# Results of version 0.1 have no verdict.
DOUBTFUL_FIRST = ("unreliable", "check", "unknown", "good", REJECTED)


class Store(Folder):
    @classmethod
    def holding(cls, path: Path) -> "tuple[Store, str] | None":
        """The store and the name of a NIX file that is called as a run calls it."""
        return (cls(path.parent), output_of(path)) if path.name.endswith(FORMATS["nix"]) else None

    @property
    def exists(self) -> bool:
        return (self.path / RECORDS).is_dir()

    @contextmanager
    def writing(self, inputs: Collection[Path] = (), wait: bool = True) -> Iterator[Writer]:
        """Create the folder if need be, and lock it. Without `wait`, a run in it raises `Busy`."""
        if self.path.is_file():
            raise NotADirectoryError(f"{self.path} is a file; name a folder for the results")
        for table in (self.path / name for name in (SUMMARY, BY_VOLTAGE, FAILED, INDEX)):
            if table.exists() and not is_result(table):
                if table in inputs:
                    raise ValueError(f"{table} is a recording; choose another output folder")
                self.refuse_to_replace(table)
        (self.path / RECORDS).mkdir(parents=True, exist_ok=True)
        if not os.access(self.path, os.W_OK):
            raise PermissionError(f"the folder {self.path} is read-only; choose another")
        with exclusive(self.path, wait) as scratch:
            yield Writer(self, scratch)

    def save_design(self, content: bytes) -> None:
        if (path := self.path / DRAFT).exists() and not self.overwrite:
            advice = "run the study on that table, or pass ", Option("overwrite", True)
            raise InTheWay(f"{path} exists", advice)
        self.path.mkdir(parents=True, exist_ok=True)
        with atomic_write(path, overwrite=True) as temporary:
            temporary.write_bytes(content)

    def save_examples(self, name: str, examples: Examples) -> None:
        """The rest of the file stays, even a lapsed rejection, so that no result is outdated."""
        saved = read_review(self.output(name, CORRECTIONS))
        self.save_review(name, replace(saved, examples=examples))

    def entry(self, name: str, record: Record) -> Entry:
        """With a damaged file of corrections, it is pending, and its note says why."""
        try:
            review = self.review(name)
            sweeps = statuses_of(review, record, review.effect != record.corrections)
        except (ValueError, OSError) as error:
            review = Review(note=for_command_line(explain(error)))
            sweeps = statuses_of(review, record, pending=True)
        report = (name + REPORT) * self.holds(name, [REPORT])
        return Entry(name, record, sweeps, review.note, report, examples=review.examples)

    def finished(self) -> dict[str, Record]:
        """Not those whose files were deleted by hand, which tends to spare the hidden records."""
        return {
            name: record
            for name, record in self.records().items()
            if record.rows
            and (not record.endings or any(self.holds(name, [x]) for x in record.endings))
        }

    def entries(self) -> list[Entry]:
        """Of the finished recordings whose last attempt did not fail, by name.

        Of several with the same samples, the original is one that has been reviewed, or else the
        first that the folder had.
        """
        failed, first = self.failures(), dict[str, str]()
        records = {name: x for name, x in self.finished().items() if name not in failed}
        paths, entries = whereabouts(self, records), {}
        rank = {x: (not self.holds(x, [CORRECTIONS]), records[x].since) for x in records}
        for name in sorted(records, key=rank.__getitem__):
            record, there = records[name], bool(paths[name])
            known = there and record.content
            original = first.setdefault(record.content + record.selection, name) if known else name
            copy_of = original * (original != name)
            entries[name] = replace(self.entry(name, record), reachable=there, copy_of=copy_of)
        return [entries[name] for name in records]

    def results(self, name: str, largest_loaded: int | None = None) -> dict[int, Result]:
        """Those in the NIX file as they are, by the numbers of their sweeps."""
        results = results_in(self.output(name, FORMATS["nix"]), largest_loaded)
        rows = record.rows if (record := self.record(name)) else []
        if len(rows) == len(results):
            return {row["sweep"]: result for row, result in zip(rows, results, strict=True)}
        names = enumerate(sweep_names(results))
        return {int(x) if x.isdecimal() else i: results[i] for i, x in names}

    def open(self, name: str) -> tuple[list[Result], Entry]:
        """The results that may be published, with their samples on disk: none that is rejected.

        It raises if the file of corrections is damaged, or if the results lag behind it.
        """
        review, results = self.review(name), self.results(name, largest_loaded=0)
        noted = self.record(name) or Record([], "", [])
        rows = [main_row(result) | {"sweep": i} for i, result in results.items()]
        record = replace(noted, rows=rows, digest=digest(results.values()))
        entry = replace(self.entry(name, record), sweeps=statuses_of(review, record, pending=False))
        kept = [i for i, status in entry.sweeps.items() if status.decision != REJECTED]
        # A result that was copied without its corrections is taken as it is.
        if kept and (noted.rows or self.holds(name, [CORRECTIONS])):
            applied = {i: x.settings.get("corrections", {}) for i, x in results.items()}
            # With `refit_all`, a rejected sweep changes the fit of the others.
            refit = review.corrections.get("refit_all") and kept != [*results]
            if refit or any(applied.get(i) != review.given(i) for i in kept):
                raise BadInput(
                    f"its corrections in {name}{CORRECTIONS} are not applied yet",
                    "run the same neo-ai2 idealize command again",
                )
        return [results[i] for i in kept], entry


def doubtful_first(entries: list[Entry]) -> list[Entry]:
    """Within one verdict, those with a warning from reading the file come first."""
    return sorted(entries, key=lambda x: (DOUBTFUL_FIRST.index(x.verdict), not x.record.warnings))
