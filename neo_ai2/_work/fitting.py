"""The results of a recording with its corrections, from as few new fits as may be."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from neo_ai2._convert.marks import marks_of
from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.marks import MARKS, Marks
from neo_ai2._core.memo import Memo
from neo_ai2._core.protocol import IGNORED
from neo_ai2._core.result import Result
from neo_ai2._core.source import Source
from neo_ai2._pipeline.edits import with_edits, without_edits
from neo_ai2._pipeline.fitting import fitted
from neo_ai2._pipeline.marks import with_stray_marks_noted
from neo_ai2._protocols.pieces import without as without_findings
from neo_ai2._store.content import checksum
from neo_ai2._store.corrections import corrected, without
from neo_ai2._store.reviews import Review
from neo_ai2._store.settings import as_json
from neo_ai2._work.edits import edits_for
from neo_ai2._work.sources import DESIGN
from neo_ai2._work.task import Task, identity

# The present fits, and enough earlier ones for an undo to be instant.
KEPT_FITS = 8
FROM_PATCHES = "direction_from_patches"
# The findings that are made anew after each fit.
AFTER_FIT = ("hint_outside", "recording_changed", FROM_PATCHES)
# The corrections that say which way a channel opens.
ON_DIRECTION = {"polarity", "closed", "baseline", "levels"}
# The words for what `identity` holds.
CHANGES = {"sha256": "content", "sampling_rate_hz": "sampling rate", "units": "unit"}


@dataclass(frozen=True)
class Group:
    """Sweeps that are fitted together, each with its `marks`. `options` are those of `idealize`.

    Only the `taken` ones get their result from this fit.
    """

    marks: dict[int, Marks]
    options: dict[str, Any]
    ignores_voltage: bool
    taken: list[int]


def groups_of(task: Task, review: Review, sweeps: list[int]) -> list[Group]:
    """What is done to one sweep leaves the others as they were, unless the user says `refit_all`.

    So a sweep with corrections of its own gets its result from a further fit of all, in which it
    still shares their levels and their transient. By itself, it may be too short for a good fit.
    """
    with task.blaming_corrections():
        shared = corrected(task.settings.options, review.corrections)
        own = {
            i: corrected(shared, x)
            for i in sweeps
            if (x := without(review.of(i).corrections, "edits"))
        }

    def marks_in(options: dict[str, Any]) -> Marks:
        return marks_of(**{name: options.get(name) for name in MARKS})

    kept, together = review.kept(sweeps), review.corrections.get("refit_all", False)
    marks = {i: marks_in(options) for i, options in own.items()}
    members = dict.fromkeys(kept if together else sweeps, marks_in(shared))
    members |= {i: marks[i] for i in kept if together and i in marks}
    groups: dict[str, Group] = {}
    for i in kept:
        options = without(own.get(i, shared), *MARKS)
        if _follows_study(task, review, i):
            options["polarity"] = task.settings.direction
        ignores = "voltage" in review.corrections | review.of(i).corrections
        kind = as_json([options, ignores, i in own and not together])
        if kind not in groups:
            groups[kind] = Group(dict(members), options, ignores, [])
        group = groups[kind]
        group.marks[i] = marks.get(i, members[i])
        group.taken.append(i)
    return [*groups.values()]


def _follows_study(task: Task, review: Review, sweep: int) -> bool:
    """Whether it takes its direction from the other patches. A user's word goes before theirs."""
    return bool(task.settings.direction) and not review.given(sweep).keys() & ON_DIRECTION


class Fitter:
    """Keeps its last fits. Edits, rejections and time limits need no new one."""

    def __init__(self) -> None:
        self._fits: dict[str, dict[int, Result]] = {}
        self._memo = Memo()

    def results(
        self, task: Task, review: Review, sweeps: list[int], read: Callable[[], dict[int, Source]]
    ) -> tuple[dict[int, Result], dict[str, list[int]]]:
        """Of the `sweeps` that are not rejected; and their numbers by the key of their fit."""
        content = task.content()
        recording = content + replace(task.settings_with(review), options={}).of_fit()
        record = task.earlier_record()
        stored = cache(lambda: task.stored(record) if record else {})
        groups = groups_of(task, review, sweeps)

        def key_of(group: Group) -> str:
            marks = [[i, x.exclude, x.closed, x.breaks] for i, x in group.marks.items()]
            text = recording + as_json([marks, group.options, group.ignores_voltage])
            return checksum(text.encode())

        def fit(group: Group) -> dict[int, Result]:
            def refit(marks: Sequence[Marks], options: dict[str, Any]) -> list[Result]:
                other = dict(zip(group.marks, marks, strict=True))
                found = fit(
                    Group(other, without(options, "progress"), group.ignores_voltage, [*other])
                )
                return [*found.values()]

            found = self._fits.pop(key := key_of(group), {})
            if not found and record and set(group.taken) <= set(record.fits.get(key, ())):
                found = _as_fitted(stored(), record.fits[key])
            if not set(group.taken) <= found.keys():
                sources = read()
                chosen = [sources[i] for i in group.marks]
                if group.ignores_voltage:
                    chosen = [replace(source, protocol=IGNORED) for source in chosen]
                options = group.options | {"progress": task.progress}
                results = fitted(chosen, [*group.marks.values()], options, refit, self._memo)
                found = dict(zip(group.marks, results, strict=True))
            self._fits = dict([*self._fits.items(), (key, found)][-KEPT_FITS - len(groups) :])
            return {i: found[i] for i in group.taken}

        fits = dict(sorted(item for group in groups for item in fit(group).items()))
        keys: dict[str, list[int]] = {}
        for group in groups:
            keys.setdefault(key_of(group), []).extend(group.taken)
        return _finished(task, content, review, sweeps, groups, fits), keys


def _as_fitted(stored: dict[int, Result], sweeps: list[int]) -> dict[int, Result]:
    """Stored results as they came from the fit; none if they cannot be restored."""
    found = {}
    for sweep in stored.keys() & sweeps:
        result = stored[sweep]
        if result.fit.unedited and result.fit.open_probability is not None:
            return {}
        result = without_edits(result)
        findings = tuple(x for x in result.fit.findings if x.code not in AFTER_FIT)
        result = replace(result, settings=without(result.settings, "corrections"))
        found[sweep] = replace(result, fit=replace(result.fit, findings=findings))
    return found


def _finished(
    task: Task,
    content: str,
    review: Review,
    sweeps: list[int],
    groups: list[Group],
    fits: dict[int, Result],
) -> dict[int, Result]:
    marks = {i: group.marks[i] for group in groups for i in group.taken}
    edits = {i: edits_for(review, i, result) for i, result in fits.items()}
    results = [with_edits(result, edits[i]) for i, result in fits.items()]
    if len(fits) == len(sweeps):  # or else a time for all sweeps may lie in a rejected one
        results = with_stray_marks_noted(results, [replace(marks[i], edits=edits[i]) for i in fits])
    first = results[0].source
    findings = _changed_since(
        review, sweeps, identity(content, first.name, first.rate, first.unit_name)
    )
    if not task.settings.sweeps and (absent := review.sweeps.keys() - set(sweeps)):
        message = f"sweep {min(absent)} has corrections or a decision, but is not in the recording"
        findings.append(Finding("hint_outside", "check", message))
    found = {}
    for sweep, result in zip(fits, results, strict=True):
        if given := review.given(sweep):
            result = replace(result, settings=result.settings | {"corrections": given})
        if result.settings.get("voltage") == DESIGN:  # what lies between its periods is not wanted
            result = replace(result, fit=without_findings(result.fit, "voltage_unsteady"))
        if _follows_study(task, review, sweep):
            way = "upward" if task.settings.direction == "positive" else "downward"
            message = f"openings were taken to be {way}, as in the other patches at this voltage"
            result = result.noting(Finding(FROM_PATCHES, "note", message))
        found[sweep] = result.noting(*findings)
    return found


def _changed_since(review: Review, sweeps: list[int], now: dict[str, Any]) -> list[Finding]:
    changed = [key for key, value in review.made_for.items() if now.get(key, value) != value]
    if not (changed and review.of_results):
        return []
    what = ", ".join(CHANGES.get(key, key) for key in changed)
    outcome = ["they were applied all the same"] * (
        not review.lapsed or any(map(review.given, sweeps))
    )
    outcome += ["what was rejected is analysed again"] * review.lapsed
    made = "it was reviewed" if review.lapsed else "its corrections were made"
    advice = f"{' and '.join(outcome)}, so review it again"
    return [doubt("recording_changed", f"the recording has changed ({what}) since {made}", advice)]
