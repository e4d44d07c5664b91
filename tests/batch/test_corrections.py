"""Corrections are data: every later run applies them, and the tables say so."""

import json
import os
from dataclasses import replace
from pathlib import Path

import neo
import numpy as np
import pytest
import quantities as pq
from batch_support import FAST, current, table, write_recording

import neo_ai2
from neo_ai2 import batch
from neo_ai2._review.python_call import python_call
from neo_ai2._review.session import Session
from neo_ai2._store.corrections import amended
from neo_ai2._store.review_file import read_review, write_review
from neo_ai2._store.reviews import Review

OUT = Path("out")
FILE = OUT / "a_corrections.json"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_recording(Path("a.npy"), 20)


def run(**options):
    (outcome,) = batch.run("a.npy", OUT, **FAST | options)
    return outcome


def review(*steps):
    session = Session(OUT)
    (recording,) = session.recordings
    for action, value in steps:
        recording.edit(action, recording.fitted().digest if action == "accept" else value)
    session.update_tables_soon()
    session.finish()
    return session, recording


def row():
    (only,) = table(OUT / "summary.csv")
    return only


def test_every_later_run_applies_and_records_a_correction():
    run()
    recording = Path("a.npy").read_bytes()
    review(("add", {"exclude": [[0, 0.4]]}))
    assert (row()["n_openings"], row()["review"]) == ("20", "corrections not applied yet")
    for options in ({}, {"overwrite": True}, {"formats": ["nix"]}):
        assert not run(**options).reused
        assert (row()["n_openings"], row()["review"]) == ("10", "corrected")
    (result,) = neo_ai2.load(OUT / "a_idealized.nix")
    assert result.settings["exclude"] == result.settings["corrections"]["exclude"] == [[0, 0.4]]
    assert Path("a.npy").read_bytes() == recording
    FILE.unlink()
    run()
    assert (row()["n_openings"], row()["review"]) == ("20", "")


def test_corrections_add_to_the_stretches_of_the_run_and_replace_its_choices():
    options = {"exclude": neo.Epoch([0] * pq.ms, durations=[200] * pq.ms), "polarity": "positive"}
    run(**options)
    review(("add", {"exclude": [[0.6, 0.8]]}), ("add", {"polarity": "negative"}))
    (found,) = run(**options).rows
    assert (found["excluded_fraction"], found["p_open"]) == pytest.approx((0.5, 0.75), abs=0.005)


def test_a_correction_takes_the_place_of_those_that_it_contradicts():
    levels = amended({"polarity": "negative", "breaks": [2.0]}, {"levels": [0, 2]})
    assert levels == {"breaks": [2.0], "levels": [0, 2]}
    assert amended(levels, {"n_levels": 3, "breaks": [1, 2]}) == {"breaks": [1, 2], "n_levels": 3}


def test_a_changed_recording_is_a_finding_until_it_is_reviewed_again():
    run()
    review(("add", {"polarity": "negative"}))
    os.utime("a.npy", (0, 0))
    assert run().warnings == []
    np.save("a.npy", current(21))
    with pytest.warns(neo_ai2.AI2Warning, match=r"recording has changed \(content\)"):
        run()
    assert (row()["verdict"], round(float(row()["p_open"]), 2)) == ("check", 0.75)
    review(("accept", None))
    assert run().warnings == []
    assert row()["review"] == "corrected, accepted"


def test_a_decision_needs_no_new_fit_and_an_acceptance_holds_only_for_what_was_seen():
    run()
    review(("accept", None), ("note", ["", "=1+1, é"]))
    assert (row()["review"], row()["review_note"]) == ("accepted", "'=1+1, é")
    assert run().reused
    assert not (OUT / "previous_results").exists()
    run(polarity="negative")
    assert row()["review"] == "changed since the review"
    review(("reject", None))
    run()
    assert row()["review"] == "rejected"


def test_a_review_keeps_a_summary_that_the_user_has_edited():
    run()
    edited = (OUT / "summary.csv").read_bytes() + b"my own line\r\n"
    (OUT / "summary.csv").write_bytes(edited)
    review(("reject", None))
    assert (OUT / "previous_results/1/summary.csv").read_bytes() == edited


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{", "cannot be used"),
        ("[]", "lacks its"),
        ('{"format": 4}', "upgrade"),
        ('{"format": 3, "examples": [[0, 2, 1]]}', "[sweep, from, to]"),
        ('{"format": 1, "corrections": {"brakes": [1]}}', "unknown correction 'brakes'"),
        ('{"format": 1, "corrections": {"exclude": [2, 1]}}', "list of [from, to]"),
        ('{"format": 1, "corrections": {"levels": "two"}}', "must be numerical"),
        ('{"format": 1, "decision": "maybe"}', "'maybe'"),
        ('{"format": 2, "sweeps": {"one": {}}}', "by number"),
        ('{"format": 2, "sweeps": {"0": {"corrections": {"units": "pA"}}}}', "whole recording"),
        ('{"format": 2, "corrections": {"edits": [[0.2, 0.1, 0]]}}', "[from, to, level]"),
        ('{"format": 2, "corrections": {"edits": [[0.1, 0.2, 1.5]]}}', "whole number"),
        ('{"format": 2, "corrections": {"dead_time": -1}}', "negative"),
    ],
)
def test_a_damaged_file_of_corrections_is_neither_ignored_nor_replaced(text, words):
    run()
    FILE.write_text(text)
    assert words in run().error
    assert FILE.name in run(overwrite=True).error
    with pytest.raises(ValueError, match=FILE.name):
        review(("reject", None))
    assert FILE.read_text() == text


def test_a_correction_that_made_a_run_fail_can_be_taken_back():
    run()
    review(("add", {"exclude": [[0, 1]]}))
    assert "exclude less" in run().error
    session, recording = review(("remove", ["exclude", [0, 1]]))
    session.write_results(recording)
    assert row()["n_openings"] == "20"
    assert not (OUT / "failed.csv").exists()


def test_the_file_is_readable_and_keeps_any_note(tmp_path):
    written = Review({"exclude": [[1e-05, 2.5]], "breaks": [1.0, 2.0]}, "rejected")
    write_review(tmp_path / "c.json", written := replace(written, note="µ [\n1,\n 2] \ud800"))
    assert read_review(tmp_path / "c.json") == written
    text = (tmp_path / "c.json").read_text("utf-8")
    assert '"breaks": [1.0, 2.0]' in text
    assert (json.loads(text)["format"], "examples" in text) == (2, False)  # as version 0.7 reads it


@pytest.mark.parametrize(
    "options",
    [
        {"start": 0.1, "stop": 0.7, "sweeps": [0], "units": pq.pA},
        {"method": "threshold", "cutoff": 2 * pq.kHz, "detrend": None, "channel": 0},
    ],
)
def test_the_python_call_gives_the_result_of_the_run(options):
    run(**options)
    steps = ("add", {"exclude": [[0.2, 0.31]]}), ("add", {"polarity": "negative"})
    namespace = {}
    _, recording = review(*steps)
    exec(python_call(recording.task, recording.fitted()), namespace)
    run(**options, formats=["nix"])
    (stored,) = neo_ai2.load(OUT / "a_idealized.nix")
    np.testing.assert_array_equal(namespace["results"][0].states, stored.states)
    assert stored.p_open > 0.7
