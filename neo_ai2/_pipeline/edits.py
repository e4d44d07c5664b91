"""Edits: samples that get their level from the user, after the fit."""

from dataclasses import replace

import numpy as np

from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit
from neo_ai2._core.parts import with_parts
from neo_ai2._core.result import Result
from neo_ai2._core.source import positions, samples_within
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2._numerics.stretches import union, where
from neo_ai2._protocols.joining import parts_of
from neo_ai2._words.messages import Message, Option

UNEDITED = EXCLUDED - 1


def with_edits(result: Result, edits: Floats) -> Result:
    """`edits` are rows of (start, stop, level), with times in seconds."""
    fit, source = result.fit, result.source
    rows = np.c_[positions(source, edits[:, :2]), edits[:, 2]].astype(np.int64)
    if not len(rows := rows[rows[:, 0] < rows[:, 1]]):
        return result
    parts, barred = parts_of(fit), _barred(result, rows[:, :2])
    edges = np.unique(np.r_[fit.runs.edges, rows[:, :2].ravel(), barred.ravel()])
    levels = np.full(len(edges) - 1, UNEDITED)
    for start, stop, level in np.r_[rows, np.c_[barred, np.full(len(barred), UNEDITED)]]:
        levels[slice(*np.searchsorted(edges, [start, stop]))] = level
    own_part = np.searchsorted([part.start for part in parts], edges[:-1], "right") - 1
    missing = levels >= np.array([len(part.levels) for part in parts])[own_part]
    done = (levels != UNEDITED) & ~missing

    if (chance := fit.open_probability) is not None:
        known = np.where(levels == EXCLUDED, np.nan, levels > 0).astype(chance.dtype)
        chance = np.where(np.repeat(done, np.diff(edges)), np.repeat(known, np.diff(edges)), chance)
    runs = Runs.merged(edges, np.where(done, levels, fit.runs.at(edges[:-1])))
    listed = [[*result.times(row[:2]).tolist(), int(row[2])] for row in rows]
    edited = replace(
        result,
        fit=_with_runs(replace(fit, open_probability=chance, unedited=fit.runs), runs),
        settings=result.settings | {"edits": listed},
    )
    if not missing.any():
        return edited
    first = missing.argmax()
    message = Message(
        f"an edit asks for level {levels[first]}, which the fit does not have there, so it was "
        "not made",
        ("add the level with ", Option("levels")),
    )
    start, stop = edges[first : first + 2].tolist()
    return edited.noting(Finding("edit_unused", "check", message, None, start, stop))


def without_edits(result: Result) -> Result:
    """The states as they were fitted. The open probability of edited samples cannot be restored."""
    fit = result.fit
    if fit.unedited is None:
        return result
    findings = tuple(finding for finding in fit.findings if finding.code != "edit_unused")
    return replace(
        result,
        fit=_with_runs(replace(fit, findings=findings, unedited=None), fit.unedited),
        settings={name: value for name, value in result.settings.items() if name != "edits"},
    )


def _with_runs(fit: Fit, runs: Runs) -> Fit:
    """Which part is the main one depends on where the openings are."""
    fit = replace(fit, runs=runs)
    return with_parts(fit, fit.parts) if len(fit.parts) > 1 else fit


def _barred(result: Result, edited: Ints) -> Ints:
    """The stretches that stay excluded: those of the user, those without a number or a fit, and the
    sample that keeps a dwell from running on into the next part."""
    runs, trace = result.fit.runs, result.source.trace()
    barred = [samples_within(result.source, np.reshape(result.settings["exclude"], (-1, 2)))]
    for part in parts_of(result.fit):
        fitted = runs.window(part.start, part.stop).states.max() > EXCLUDED
        stop = part.start + (part.start > 0) if fitted else part.stop
        barred.append(np.array([[part.start, stop]]))
    for start, stop in union(edited):
        if EXCLUDED in runs.window(start, stop).states:
            pieces = trace.window(start, stop).pieces()
            barred += [start + first + where(np.isnan(samples)) for first, samples in pieces]
    return np.concatenate(barred)
