"""Steps are tried before they are saved, edits outlast a refit, and an undo spares later steps."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from batch_support import FAST, current, write_sweeps
from review_support import OUT, stored

from neo_ai2 import batch
from neo_ai2._numerics.runs import Runs
from neo_ai2._pipeline.edits import with_edits
from neo_ai2._review.checking import checked
from neo_ai2._review.session import Session
from neo_ai2._review.steps import Step, after_step
from neo_ai2._review.undoing import taken_back
from neo_ai2._store.reviews import Review
from neo_ai2._work.edits import edits_for


def reviewed(samples=None, **options):
    if samples is not None:
        np.save("a.npy", samples)
    batch.run("a.npy", OUT, **FAST | options)
    return Session(OUT).recordings[0]


def take(recording, *step):
    found = checked(recording, Step(*step))
    recording.edit(*found.step)
    return found


def lines(recording, at):
    fit = recording.fitted().results[0].fit
    return fit.baseline.at(np.array([at])) + fit.levels


def ramps(*corners):
    """Between 0 and 2 pA, with edges of 20 samples that are half done at these times in ms."""
    square = np.searchsorted(np.array(corners) * 10, np.arange(4000), "right") % 2
    return np.convolve(2.0 * square, np.ones(20) / 20, "same")


@pytest.mark.parametrize(
    ("edit", "corners"),
    [
        ([0.1, 0.11, 0, 0, [0, 0], [0.112, 0]], [112, 120, 300, 310]),  # a deletion
        ([0.305, 0.31, 0, 0, [0.3, 2], [0.4, 0]], [100, 110, 112, 120, 300, 305]),  # an edge
        ([0.3, 0.31, 1, 2, [0.12, 0], [0.4, 0]], [100, 110, 112, 120, 300, 310]),
    ],
)
@pytest.mark.parametrize("threshold", [0.4, 1.6])
def test_an_edit_keeps_its_edges_when_a_fit_has_others(edit, corners, threshold):
    samples = ramps(100, 110, 112, 120, 300, 310)
    result = reviewed(current(10)).fitted().results[0]
    result = replace(result, fit=replace(result.fit, runs=Runs.of(samples > threshold)))
    edited = with_edits(result, edits_for(Review({"edits": [edit]}), 0, result)).fit.runs
    assert edited.edges[1:-1] / 10 == pytest.approx(corners, abs=0.7)
    own = [x for x in corners if x / 1e3 in edit[:2]]
    assert set(own) <= set(edited.edges / 10)


def test_an_edit_of_an_earlier_release_stays_a_stretch():
    recording = reviewed(current(10))
    start, stop = recording.fitted().results[0].fit.runs.edges[1:3].tolist()
    edits = [[(start + 1) / 1e4, stop / 1e4, 0, 0.0]]
    (OUT / "a_corrections.json").write_text(
        json.dumps({"format": 2, "corrections": {"edits": edits}})
    )
    assert recording.fitted().results[0].fit.runs.lengths[1] == 1
    recording.edit("reject", None)
    assert stored()["format"] == 2


def test_a_remedy_that_overturns_is_asked_about_and_a_mild_step_is_not():
    recording = reviewed(current(10))
    found = checked(recording, Step("add", {"n_levels": 1}))
    assert found.overturns == "“1 level” makes 100% of the open time closed."
    assert ["Detected openings", "10", "0"] in found.values
    for change in ({"exclude": [[0, 0.3]]}, {"breaks": [0.2]}, {"polarity": "negative"}):
        assert not checked(recording, Step("add", change)).overturns
    take(recording, "add", {"n_levels": 1})
    assert checked(recording, Step("remove", ["n_levels"])).overturns.startswith(
        "Removing “1 level”"
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_each_line_lands_on_a_drifting_baseline_and_the_others_stay(sign):
    recording, at = reviewed(sign * (current(40) + np.linspace(0, 1, 16_000))), 15_000.0
    closed, opened = lines(recording, at)
    for old, new, expected in [
        (0, -2, [-2, 0, 2]),  # beyond the current, so one channel is always open
        (2, 1.6, [-2, 0, 1.6]),
        (0, None, [-2, 1.6]),
        (None, 0.1, [-2, 0.1, 1.6]),
        (-2, -1.5, [-1.5, 0.1, 1.6]),
    ]:
        old, new = (None if x is None else closed + sign * x for x in (old, new))
        take(recording, "line", {"at": at, "from": old, "to": new})
        assert sign * (lines(recording, at) - closed) == pytest.approx(expected, abs=0.03)
    assert sign * (opened - closed) == pytest.approx(2, abs=0.02)


def test_a_step_says_what_it_replaces_and_a_rejected_sweep_takes_none():
    write_sweeps(Path("a.npy"), 2)
    recording = reviewed(columns="sweeps")
    take(recording, "add", {"levels": [0, 2], "closed_shift": 0.1}, 1)
    replaced = take(recording, "add", {"n_levels": 2}, None).replaced
    assert replaced == "“sweep 1: levels 0, 2 pA, closed moved by 0.1 pA”"
    assert stored()["sweeps"] == {}
    recording.edit("reject", None, 1)
    with pytest.raises(ValueError, match="sweep 1 is rejected"):
        take(recording, "add", {"breaks": [0.1]}, 1)


def test_an_undo_spares_what_came_after_and_brings_back_what_was_replaced():
    before = Review({"levels": [0, 2], "closed_shift": 0.1, "breaks": [1.0]})
    after = after_step(before, "copy", {"n_levels": 3, "breaks": [2.0]}, None)
    now = after_step(after_step(after, "add", {"breaks": [3.0]}, None), "reject", None, 4)
    undone = taken_back(now, before, after)
    assert undone.corrections == before.corrections | {"breaks": [1.0, 3.0]}
    assert undone.of(4).decision == "rejected"
    chosen = after_step(now, "add", {"n_levels": 4}, None)
    assert taken_back(chosen, before, after).corrections == {"n_levels": 4, "breaks": [1.0, 3.0]}
