"""One recording under review: its edits, which are saved at once, and its fit for them."""

import ast
import threading
from dataclasses import dataclass, replace
from typing import Any

from neo_ai2._core.findings import Finding
from neo_ai2._core.result import Result
from neo_ai2._core.source import Source
from neo_ai2.batch._corrections import PLACES, Review, amended, corrected, identity, write_review
from neo_ai2.batch._folder import CORRECTIONS, Record
from neo_ai2.batch._work import Task, collecting, sources_in

# The present fit, and enough earlier ones for an undo to be instant.
KEPT_FITS = 3


@dataclass(frozen=True)
class Fitted:
    """The results of all sweeps, and the `effect` of the review that they are for."""

    results: list[Result]
    effect: str


class Recording:
    """The file of corrections is read anew for each step, so two pages cannot undo each other."""

    def __init__(self, task: Task, record: Record) -> None:
        self.task, self.record = task, record
        self.earlier: list[Review] = []
        self._fits: dict[str, Fitted] = {}
        self._sources: tuple[str, list[Source]] | None = None
        self._editing, self._fitting = threading.Lock(), threading.Lock()

    def edit(self, action: str, value: Any) -> None:
        """Check one step and save it. If this raises, the file is as it was."""
        with self._editing:
            before = self.task.review()
            if action == "undo":
                if self.earlier:
                    self._save(replace(self.earlier[-1], note=before.note))
                    self.earlier.pop()
                return
            after = self._edited(before, action, value)
            if after != before:
                self._save(after)
                self.earlier += [before] * (action != "note")

    def fitted(self) -> Fitted:
        """For the corrections as they are saved now."""
        with self._fitting:
            review = self.task.review()
            # Without the recording, its stored result can still be looked at.
            gone = not self.task.path.exists() and review.effect == self.record.corrections
            key = self.record.fingerprint if gone else self.task.fingerprint(review)
            found = self._fits.pop(key, None) or Fitted(self._results(key, review), review.effect)
            self._fits = dict([*self._fits.items(), (key, found)][-KEPT_FITS:])
            return found

    def latest(self) -> Fitted:
        """The last fit, without waiting for one that is under way."""
        fits = list(self._fits.values())
        return fits[-1] if fits else self.fitted()

    def release(self) -> None:
        """Free the memory that samples and fits take."""
        self._fits, self._sources = {}, None

    def _edited(self, review: Review, action: str, value: Any) -> Review:
        match action, value:
            case "add", dict():
                return self._with(review, amended(review.corrections, value))
            case "remove", [str(name), place]:
                kept = {k: v for k, v in review.corrections.items() if k != name}
                places = review.corrections.get(name, []) if name in PLACES else []
                others = [other for other in places if other != place]
                return self._with(review, kept | {name: others} if others else kept)
            case "accept", str(digest):
                review = self._with(review, review.corrections)
                return replace(review, decision="accepted", accepted_result=digest)
            case "reject", _:
                return replace(review, decision="rejected", accepted_result="")
            case "reopen", _:
                return replace(review, decision=None, accepted_result="")
            case "note", str(note):
                return replace(review, note=note)
        raise ValueError(f"cannot {action!r} with {value!r}")

    def _with(self, review: Review, corrections: dict[str, Any]) -> Review:
        """Other corrections give another result, which nobody has accepted yet."""
        corrected(self.task.settings.options, corrections)  # for its checks
        made_for = identity(self.task.path, self._read()[0]) if corrections else {}
        decision = None if review.decision == "accepted" else review.decision
        return Review(corrections, decision, review.note, made_for)

    def _save(self, review: Review) -> None:
        write_review(self.task.folder.output(self.task.name, CORRECTIONS), review)

    def _results(self, fingerprint: str, review: Review) -> list[Result]:
        return self.task.stored(fingerprint) or self.task.idealized(self._read(), review)

    def _read(self) -> list[Source]:
        state, known = self.task.fingerprint(Review()), self._sources
        if known is None or known[0] != state:
            with collecting([], self.task.path):  # the run has reported them
                known = self._sources = state, sources_in(self.task.path, self.task.settings)
        return known[1]


def remedy_of(finding: Finding) -> dict[str, Any] | None:
    """The correction that a finding asks for, if it is one that can be made as it stands."""
    name, _, text = (finding.remedy or "").partition("=")
    try:
        if name in PLACES and not text:
            place = [round(float(time), 9) for time in (finding.start, finding.stop)]
            return amended({}, {name: sorted(set(place)) if name == "breaks" else [place]})
        return amended({}, {name: ast.literal_eval(text)})
    except (SyntaxError, TypeError, ValueError):
        return None
