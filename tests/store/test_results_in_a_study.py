"""A study that names a run's result file follows the review that lies beside it."""

import json
import shutil
from pathlib import Path

import pytest
from batch_support import FAST, write_sweeps
from study_support import studied

from neo_ai2 import batch

RUN = Path("run")
DESIGN = {"file": [RUN / "a_idealized.nix", RUN / "b_idealized.nix"]}
FLIPPED = {"corrections": {"polarity": "negative"}}


def run(paths="day", **options):
    batch.run(paths, RUN, **FAST | {"formats": ["nix"]} | options)


def review(stored, name="a"):
    text = stored if isinstance(stored, str) else json.dumps({"format": 2} | stored)
    (RUN / f"{name}_corrections.json").write_text(text)


@pytest.mark.parametrize(
    ("stored", "reason", "failed"),
    [
        (FLIPPED, "are not applied yet", True),
        ({"sweeps": {"0": {"corrections": {"edits": [[0, 0.01, 1]]}}}}, "not applied yet", True),
        ('{"format": 2, "decision": "rejected",}', "a_corrections.json cannot be used", True),
        (FLIPPED | {"decision": "rejected"}, "rejected in the review", False),
    ],
)
def test_a_result_that_its_review_does_not_vouch_for_is_left_out(stored, reason, failed):
    run()
    review(stored)
    tables, said = studied(DESIGN)
    (left_out,) = tables["left_out"].itertuples()
    assert (len(tables["patches"]), left_out.failed) == (1, failed)
    assert reason in left_out.reason
    assert reason in said


def test_applied_corrections_count_until_they_are_taken_back():
    run()
    review(FLIPPED)
    run()
    review({"corrections": FLIPPED["corrections"] | {"dead_time": 0.001}})
    patches = studied(DESIGN)[0]["patches"]
    assert patches["p_open"].tolist() == pytest.approx([0.75, 0.25], abs=0.01)
    assert patches["review"][0] == "corrected"
    shutil.copy(DESIGN["file"][0], "a_idealized.nix")
    assert len(studied({"file": ["a_idealized.nix"]})[0]["patches"]) == 1
    (RUN / "a_corrections.json").unlink()
    assert "not applied yet" in studied(DESIGN)[1]


def test_a_rejected_sweep_needs_no_new_run_but_a_reopened_one_does():
    write_sweeps("s.npy", 3)
    run("s.npy", columns="sweeps")
    review({"sweeps": {"1": {"decision": "rejected"}}}, "s")
    design = {"file": [RUN / "s_idealized.nix"]}
    assert studied(design)[0]["patches"]["n_openings"].tolist() == [20]
    run("s.npy", columns="sweeps")
    assert studied(design)[0]["patches"]["review"].tolist() == ["1 of 3 sweeps rejected"]
    review({}, "s")
    with pytest.raises(ValueError, match="not applied yet"):
        studied(design)
