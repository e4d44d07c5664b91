"""Corrections, edits and decisions for single sweeps, and for all recordings."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import quantities as pq
from batch_support import FAST, current, table, write_sweeps
from click.testing import CliRunner

import neo_ai2
from neo_ai2 import batch
from neo_ai2._cli import main
from neo_ai2._review import answers
from neo_ai2._review.python_call import python_call
from neo_ai2._review.session import Session
from neo_ai2._review.spreading import copy_for, spread
from neo_ai2._work import fitting as _fitting

OUT = Path("out")
FIRST_HALF = {"exclude": [[0, 0.2]]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_sweeps(Path("a.npy"), 3)


def run(**options):
    (outcome,) = batch.run("a.npy", OUT, **FAST | {"columns": "sweeps"} | options)
    return outcome


def review(*steps):
    (recording,) = Session(OUT).recordings
    for action, value, sweep in steps:
        if action == "accept":
            value = answers.sweep(recording, sweep)["digest" if sweep is None else "main_values"]
        recording.edit(action, value, sweep)
        recording.fitted()
    return recording


def rows(*more):
    return [tuple(map(x.get, ("n_openings", "review", *more))) for x in table(OUT / "summary.csv")]


def test_a_correction_of_one_sweep_leaves_the_others_as_they_were():
    before = run().rows
    review(("accept", None, 0), ("add", FIRST_HALF, 1), ("add", {"polarity": "negative"}, 2))
    first, second, third = run().rows
    pooled = {name: first[name] for name in ("notes", "doubtful")}  # with the latencies' doubts
    assert first == before[0] | {"review": "accepted"} | pooled
    assert (second["n_openings"], second["review"]) == (5, "corrected")
    assert third["p_open"] == pytest.approx(0.75, abs=0.01)

    review(("widen", ["exclude", [0, 0.2]], 1), ("add", {"polarity": "positive"}, None))
    run()
    assert rows() == [("5", "corrected, changed since the review"), *[("5", "corrected")] * 2]


def test_a_file_of_format_1_still_holds_for_every_sweep():
    OUT.mkdir()
    kept = {"format": 1, "corrections": FIRST_HALF, "decision": "rejected", "note": "seal"}
    (OUT / "a_corrections.json").write_text(json.dumps(kept))
    run()
    assert rows("review_note") == [("5", "rejected", "seal")] * 3


def test_a_rejected_sweep_is_in_no_result_and_needs_no_new_fit(monkeypatch):
    options = {"formats": ["nix", "csv"], "voltage": 60 * pq.mV}
    run(**options)
    monkeypatch.delattr(_fitting, "fitted")
    review(("reject", None, 1), ("accept", None, None))
    assert run(**options).review == "accepted, 1 of 3 sweeps rejected"
    assert rows("sweep") == [
        ("10", "accepted", "0"),
        ("", "rejected", "1"),
        ("10", "accepted", "2"),
    ]
    assert {row["sweep"] for row in table(OUT / "a_dwells.csv")} == {"0", "2"}
    assert table(OUT / "by_voltage.csv")[0]["n_openings"] == "20"

    neo_ai2.study.run(pd.DataFrame({"file": ["a.npy"]}), OUT, report=False)
    assert table(OUT / "study/patches.csv")[0]["n_openings"] == "20"
    assert "rejected 1 sweep" in (OUT / "study/methods.md").read_text("utf-8")


def test_refit_all_keeps_a_rejected_sweep_out_of_the_levels():
    without = run(sweeps=[0, 2]).rows[0]["levels"]
    assert run().rows[0]["levels"] != without
    review(("reject", None, 1), ("add", {"refit_all": True}, None))
    assert run().rows[0]["levels"] == without


def test_a_rerun_does_not_print_a_rejected_file_as_good():
    run()
    review(("reject", None, None))
    line = (
        "idealize a.npy -o out --sampling-rate 1e4 --units pA --columns sweeps --no-report -f csv"
    )
    assert "a.npy: [rejected] in the review\n" in CliRunner().invoke(main, line.split()).stdout
    assert "1 rejected" in (OUT / "index.html").read_text("utf-8")


def test_edits_need_no_new_fit_and_can_be_taken_back_from_a_stored_result(monkeypatch):
    run(formats=["nix"])
    monkeypatch.delattr(_fitting, "fitted")
    review(("add", {"edits": [[0, 0.04, 0], [0.08, 0.12, 0]]}, 2))
    run(formats=["nix"])
    assert rows("n_edits") == [("10", "", "0"), ("10", "", "0"), ("8", "corrected", "2")]
    Path("a.npy").rename("gone.npy")
    recording = review(("remove", ["edits", [0, 0.04, 0]], 2))
    assert recording.fitted().results[2].n_openings == 9


def test_an_edit_keeps_to_its_current_when_the_levels_get_other_numbers():
    run()
    deleted = {"edits": [[0, 0.04, 0, 0.0]]}
    recording = review(("add", deleted, 0), ("add", {"polarity": "negative"}, None))
    assert (recording.fitted().results[0].fit.runs.expand()[:400] == 1).all()


@pytest.mark.parametrize("refit_all", [False, True])
def test_the_script_gives_the_results_of_the_page(refit_all):
    run()
    recording = review(
        ("reject", None, 0),
        ("add", FIRST_HALF | {"edits": [[0.24, 0.28, 0]]}, 1),
        ("add", {"polarity": "negative"}, 2),
        ("add", {"refit_all": refit_all, "breaks": [0.32]}, None),
    )
    fitted, namespace = recording.fitted(), {}
    exec(python_call(recording.task, fitted), namespace)
    for found, shown in zip(namespace["results"], fitted.results.values(), strict=True):
        np.testing.assert_array_equal(found.states, shown.fit.runs.expand())
        np.testing.assert_array_equal(found.levels, shown.levels)
    assert len(namespace["results"][0].open_epochs) == 4


def test_a_correction_reaches_all_recordings_in_their_own_units_and_one_undo_takes_it_back():
    for name, unit, scale in [("p", "pA", 1), ("n", "nA", 1e-3), ("v", "mV", 2)]:
        np.save(f"{name}.npy", scale * current(10))
        batch.run(f"{name}.npy", OUT, **FAST | {"units": unit})
    recordings = {x.task.name: x for x in Session(OUT).recordings}
    with pytest.raises(ValueError, match="its unit is unknown, or of another kind"):
        copy_for({"levels": [0, 2]}, recordings["p"], recordings["v"])
    copy = copy_for({"levels": [0, 2]}, recordings["p"], recordings["n"])
    assert spread({recordings["n"]: copy.step.value}, recordings["p"]) == []
    assert recordings["n"].task.review().corrections == {"levels": [0, 0.002]}
    recordings["p"].edit("undo", None)
    assert recordings["n"].task.review().corrections == {}
