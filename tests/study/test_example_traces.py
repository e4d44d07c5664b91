"""Which stretch of each group a study shows, and through which filter."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from batch_support import FAST, current, snapshot, write_recording, write_sweeps
from study_support import dwells, example_figure, saved, traces_in

from neo_ai2 import batch
from neo_ai2._review.session import Session

RUN = Path("run")


def reviewed(name, **review):
    (RUN / f"{name}_corrections.json").write_text(json.dumps({"format": 3} | review))


def place_of(row, samples):
    """The sample at which a row starts; None if it is not from these."""
    windows = np.lib.stride_tricks.sliding_window_view(samples, len(row))
    misfit = np.std(windows[:, :200] - row[:200], axis=1)
    return int(misfit.argmin()) if misfit.min() < 0.01 else None


def test_each_group_takes_an_example_from_its_own_file_sweep_and_period(monkeypatch):
    write_recording(Path("day/a.npy"), 30)
    write_sweeps(Path("day/b.npy"), 2)
    batch.run("day", RUN, **FAST | {"formats": ["nix"], "columns": "sweeps"})
    reviewed("a", examples=[[0, 0.4, 0.7], [0, 0.05, 0.15], [0, 0.18, 0.28]])
    reviewed("b", examples=[[0, 0.1, 0.11]], sweeps={"0": {"decision": "rejected"}})
    design = {
        "file": [RUN / f"{x}_idealized.nix" for x in "aaab"],
        "patch": "p",
        "drug": ["w", "x", "y", "z"],
        "start_s": [0, 0.4, 0.8, None],
        "stop_s": [0.4, 0.8, 1.2, None],
    }
    shown = example_figure(monkeypatch, design)
    rows = [*traces_in(shown.figure.axes[0]).values()]
    assert [len(row) for row in rows] == [1000] * 4
    first, second, third, _ = (place_of(row, current(30)) for row in rows)
    assert (first, 4000 <= second <= 6000, third >= 8000) == (1800, True, True)
    assert place_of(rows[3], current(11)) is not None
    assert "review: w (patch p); x (patch p). Of a view longer" in shown.caption
    assert "filter" not in shown.caption

    # As one group, the two files have the same times, but only one of them has the example.
    design = {"file": design["file"][2:], "patch": "p"}
    reviewed("a", examples=[[0, 0.1, 0.2]])
    reviewed("b")
    (row,) = traces_in(example_figure(monkeypatch, design).figure.axes[0]).values()
    assert place_of(row, current(30)) == 1000


def test_one_filter_lifts_the_noisiest_openings_out_of_their_noise(monkeypatch):
    states = dwells(60, 40, repeats=30)
    files = [saved("clean.nix", states), saved("noisy.nix", states[::-1], noise=0.7)]
    shown = example_figure(monkeypatch, {"file": files, "drug": ["a", "b"]})
    # White noise falls to 0.7 √(2.13 f / 10 kHz), which is under a sixth of 2 pA up to 1.06 kHz.
    assert re.findall(r"Gaussian filter at (\d+ k?Hz)", shown.caption) in (["1 kHz"], ["500 Hz"])
    for row in traces_in(shown.figure.axes[0]).values():
        assert np.median(np.abs(np.diff(row))) < 0.15


@pytest.mark.parametrize("step", [("add", {"exclude": [[0, 0.1]]}), ("reject", None)])
def test_an_example_outdates_nothing_even_after_a_rejection_has_lapsed(step):
    def run():
        return batch.run("a.npy", RUN, **FAST)[0].review

    def take(*steps):
        session = Session(RUN)
        for action, value in steps:
            session.recordings[0].edit(action, value)
        return session.store.entries()[0]

    write_recording(Path("a.npy"), 10)
    run()
    take(step)
    write_recording(Path("a.npy"), 11)
    status = run()
    before = snapshot(RUN)[RUN / "a_dwells.csv"]
    views = [0, 0, 0.1], [0, 0.2, 0.3], [0, 0.25, 0.4], [0, 0.1, 0.2]
    entry = take(*(("example", view) for view in views), ("undo", None))
    assert (entry.examples, entry.review) == ([views[0], views[2]], status)
    assert (run(), snapshot(RUN)[RUN / "a_dwells.csv"]) == (status, before)
