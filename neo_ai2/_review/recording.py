"""One recording under review: the user's steps, which are saved at once, and its results."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from neo_ai2._core.findings import Finding
from neo_ai2._core.result import Result
from neo_ai2._core.source import Source
from neo_ai2._findings.warning import collecting
from neo_ai2._protocols.pieces import left_out
from neo_ai2._review.steps import after_step, examples_after
from neo_ai2._review.undoing import taken_back
from neo_ai2._store.content import DIGITS
from neo_ai2._store.corrections import LIMITS, READING, without
from neo_ai2._store.records import Failure, Record
from neo_ai2._store.reviews import Review
from neo_ai2._store.status import digest
from neo_ai2._store.writer import Writer
from neo_ai2._work.fitting import Fitter, groups_of
from neo_ai2._work.process import process, stored_of
from neo_ai2._work.sources import sources_in
from neo_ai2._work.task import Task, identity

RELINK = "the recording is out of reach; say where it is now, and press “Relink”"


@dataclass(frozen=True)
class Fitted:
    """The `results` by sweep for one `review`. Of all `sweeps`, the rejected have none.

    `keys` are those of the fit of each sweep, which edits do not change.
    """

    results: dict[int, Result]
    sweeps: list[int]
    review: Review
    keys: dict[int, str]

    def alike(self, result: Result) -> list[Result]:
        """The results in its unit, which are all shown in one."""
        name = result.source.unit_name
        return [x for x in self.results.values() if x.source.unit_name == name] or [result]

    @cached_property
    def digest(self) -> str:
        return digest(self.results.values())


@dataclass(frozen=True, eq=False)
class Undo:
    """Takes one step back in each recording that it was made in."""

    parts: "dict[Reviewed, Callable[[], None]]"


class Reviewed:
    """The file of corrections is read anew for each step, so two pages cannot undo each other.

    `record` has no rows if the recording `failed` in the last run. `tried` is the `effect` of the
    review with which it has last failed here.
    """

    def __init__(self, task: Task, record: Record, failed: bool = False) -> None:
        self.task, self.record, self.failed = task, record, failed
        self.undos: list[Undo] = []
        self.tried: str | None = None
        self.read_warnings = record.read_warnings
        self._editing, self._fitting = threading.RLock(), threading.RLock()
        self.release()

    @property
    def reachable(self) -> bool:
        return self.task.path.is_file()

    def release(self) -> None:
        """Free the memory that samples and fits take."""
        self._fitter = Fitter()
        self._latest: Fitted | None = None
        self._unrejected: tuple[Fitted, Fitted] | None = None
        self._sources: tuple[str, dict[int, Source]] | None = None

    def edit(self, action: str, value: Any, sweep: int | None = None) -> "list[Reviewed]":
        """Check one step and save it; give the recordings that it has changed.

        If this raises, the file is as it was.
        """
        if action == "undo":
            return self._undo()
        with self._editing:
            before = self.task.review()
            if action == "example":
                save = partial(self.task.store.save_examples, self.task.name)
                save(examples_after(before, value))
                self.undos.append(Undo({self: partial(save, before.examples)}))
            elif (after := self.after(before, action, value, sweep)) == before:
                return []
            else:
                self._save(after)
                back = Undo({self: partial(self._take_back, before, after)})
                self.undos += [back] * (action != "note")
        return [self]

    def after(self, before: Review, action: str, value: Any, sweep: int | None) -> Review:
        """The review that a step would lead to, checked against the run's options."""
        after = replace(after_step(before, action, value, sweep), lapsed=False)
        if after.effect != before.effect and action != "remove":
            self.task.settings_with(after)
            groups_of(self.task, after, [*after.sweeps])
        if not after.of_results:
            rejected = after.rejects_any and self.task.content()[:DIGITS]
            return replace(after, made_for={"sha256": rejected} if rejected else {})
        if _reading(after) != _reading(before):
            # What was marked in another channel, or at another rate, needs another look.
            marked = without(after.corrections, *READING, *LIMITS) or after.sweeps
            return replace(after, made_for=before.made_for if marked else {})
        if after.of_results == before.of_results and action not in ("accept", "reject"):
            return after
        channel = self._channel(after)
        now = identity(self.task.content(), *channel) if channel else {}
        same = all(now.get(key, x) == x for key, x in before.made_for.items())
        if same and after.of_results == before.of_results:
            return after  # a fuller identity would only outdate the result files
        return replace(after, made_for=before.made_for | now)

    def unit_name(self, review: Review) -> str:
        """Empty if it is not known yet."""
        return channel[2] if (channel := self._channel(review)) else ""

    def fitted(self) -> Fitted:
        """For the review as it is saved now."""
        with self._fitting:
            self._latest = found = self.fitted_for(self.task.review())
            return found

    def fitted_for(self, review: Review) -> Fitted:
        with self._fitting:
            record, read = self.record, partial(self.sources, review)
            known = record.rows and (not self.reachable or record.content == self.task.content())
            sweeps = record.sweeps if known else [*read()]
            try:
                found, fits = self._fitter.results(self.task, review, sweeps, read)
            except FileNotFoundError:
                # The result of another version cannot be made anew, but can be looked at.
                unchanged = not self.reachable and review.effect == record.corrections
                if not (unchanged and (found := self.task.stored(record))):
                    raise
                fits = {record.digest: [*found]}
            keys = {i: key for key, taken in fits.items() for i in taken}
            return Fitted(found, sweeps, review, keys)

    def latest(self) -> Fitted:
        """The last results, without waiting for a fit that is under way."""
        return self._latest or self.fitted()

    def shown(self, fitted: Fitted, sweep: int) -> Result:
        """A rejected sweep has no result, and is shown with the one that it would have."""
        if sweep in fitted.results:
            return fitted.results[sweep]
        if sweep not in fitted.sweeps:
            raise ValueError(f"there is no sweep {sweep}")
        if not self.reachable:
            other = next(iter(fitted.results.values()))
            return Result(left_out(other.source.trace()), replace(other.source, samples=None), "")
        if not (known := self._unrejected) or known[0] is not fitted:
            known = self._unrejected = fitted, self.fitted_for(fitted.review.without_rejections())
        return known[1].results[sweep]

    def sources(self, review: Review) -> dict[int, Source]:
        if not self.reachable:
            raise FileNotFoundError(RELINK)
        settings, known = self.task.settings_with(review), self._sources
        state = self.task.content() + settings.of_fit()
        if known is None or known[0] != state:
            doubts: list[Finding] = []
            with collecting(doubts):
                known = self._sources = state, sources_in(self.task.path, settings)
            self.read_warnings = doubts
        return known[1]

    def write_results(self, writer: Writer) -> Failure | None:
        """Do what another run would."""
        if not self.reachable:
            raise FileNotFoundError(RELINK)
        with self._fitting:
            effect = self.task.review().effect
            stored = stored_of(process(self.task, writer, self._fitter))
        self.failed = isinstance(stored, Failure)
        if not isinstance(stored, Failure):
            return None
        self.record, self.tried, self._latest = stored.attempt, effect, None
        return stored

    def _channel(self, review: Review) -> tuple[str, float, str] | None:
        """Its name, rate and unit, if they are known without reading the file."""
        if (latest := self._latest) and _reading(latest.review) == _reading(review):
            source = next(iter(latest.results.values())).source
            return source.name, source.rate, source.unit_name
        if self.record.rows and not _reading(review):
            row = self.record.rows[0]
            return row["channel"], row["sampling_rate_hz"], row["units"]
        return None

    def _undo(self) -> "list[Reviewed]":
        parts = self.undos[-1].parts if self.undos else {}
        changed = [*parts]
        for recording in changed:
            parts[recording]()
            del parts[recording]
            recording.undos = [x for x in recording.undos if recording in x.parts]
        return changed

    def _take_back(self, before: Review, after: Review) -> None:
        with self._editing:
            self._save(taken_back(self.task.review(), before, after))

    def _save(self, review: Review) -> None:
        self.task.store.save_review(self.task.name, review)


def _reading(review: Review) -> dict[str, Any]:
    return {name: review.corrections[name] for name in READING if name in review.corrections}
