"""In a real browser: a step does what it shows, and no input is lost."""

import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import quantities as pq
from batch_support import COMMAND, FAST, current, table, write_recording
from click.testing import CliRunner
from page_support import click, drag, drawn, pixel, press, settle, values
from review_support import OUT, asked, compared, openings, rerun, stored

from neo_ai2 import batch
from neo_ai2._cli import main
from neo_ai2._work import fitting


@pytest.fixture
def fits(monkeypatch):
    """While this event is clear, a fit waits."""
    allowed, fitted = threading.Event(), fitting.fitted
    monkeypatch.setattr(fitting, "fitted", lambda *x: allowed.wait(60) and fitted(*x))
    allowed.set()
    yield allowed
    allowed.set()


def lines(page):
    """The currents of the closed line and of the idealization's levels, as they are drawn."""
    closed, ideal = (drawn(page, name)[1] for name in ("baseline", "idealization"))
    return [np.median(closed), ideal[np.abs(ideal - np.median(closed)).argmax()]]


def hurry(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def no_wait(page):
    page.locator("#saved", has_text="Saving").wait_for()


def test_dragged_lines_land_and_a_deletion_and_a_flip_leave_them_there(page, review):
    # Edges of ten samples, so that every move of a level moves them.
    samples = np.convolve(current(10), np.ones(10) / 10, "same") - 1
    np.save("day/a.npy", samples + np.random.default_rng(0).normal(0, 0.05, len(samples)))
    review()
    page.mouse.click(*pixel(page, openings(current(10))[3].mean(), 0))
    press(page, "Delete", "l")
    drag(page, [0.2, 1.0], [0.2, 0.4])
    assert lines(page) == pytest.approx([-1, 0.4], abs=0.03)
    assert values(page, "Detected openings") == ["10", "9"]
    drag(page, [0.2, -1.0], [0.2, -0.7])
    assert lines(page) == pytest.approx([-0.7, 0.4], abs=0.03)
    drag(page, [0.2, -0.7], [0.2, 0.6])
    assert "cannot pass an open one" in page.inner_text("#error")
    press(page, "d")
    assert lines(page) == pytest.approx([0.4, -0.7], abs=0.03)
    assert "swaps open and closed" not in page.inner_text("#findings")
    press(page, "u")
    rerun()
    (row,) = table(OUT / "summary.csv")
    assert (row["n_openings"], row["n_edits"], stored()["format"]) == ("9", "1", 3)


def test_steps_that_do_nothing_say_so(page, review):
    write_recording(Path("day/a.npy"), 10)
    review()
    press(page, "x")
    drag(page, [0.1], [0.2])
    drag(page, [0.12], [0.18])
    assert "the result is as it was" in page.inner_text("#notice")
    press(page, "e")
    drag(page, [0.14, 2], [0.16, 2])
    assert ("excluded" in page.inner_text("#error"), stored()["sweeps"]) == (True, {})
    assert page.inner_text("#saved") == "Not saved"
    page.locator("#dead_time").click()
    page.keyboard.type("3")
    press(page, "Escape")
    assert (page.input_value("#dead_time"), [*stored()["corrections"]]) == ("", ["exclude"])


def test_a_question_waits_in_its_recording_and_takes_no_key(page, review, fits):
    for name in "ab":
        write_recording(Path(f"day/{name}.npy"), 10 + (name == "b"))
    review(formats=["nix"])
    start, stop = openings(current(10))[2]
    press(page, "c")
    fits.clear()
    drag(page, [start + 0.002], [stop - 0.002], no_wait)
    hurry(page, "a", "j", "t")
    page.keyboard.type("rather ")
    fits.set()
    page.locator("#waiting", has_text="A step in a is not saved").wait_for()
    page.keyboard.type("noisy")
    press(page, "Enter")
    assert (stored("b")["note"], stored("b")["decision"]) == ("rather noisy", None)
    page.locator("#waiting button").click()
    asked(page)
    assert (page.inner_text("#name"), compared(page, "Detected openings")[0]) == ("a", "10")
    press(page, "Escape")
    # The acceptance was meant for a result that has not come about.
    assert "press the key again" in page.inner_text("#error")
    assert not (OUT / "a_corrections.json").exists()


def test_keys_during_a_refit_are_for_its_result(page, review, fits):
    write_recording(Path("day/a.npy"), 10)
    review()
    press(page, "x")
    fits.clear()
    drag(page, [0.0], [0.08], no_wait)
    hurry(page, "d", "u", "a")
    fits.set()
    settle(page)
    rerun()
    (row,) = table(OUT / "summary.csv")
    assert (row["n_openings"], row["review"]) == ("8", "corrected, accepted")


def test_two_tabs_keep_both_notes(page, browser, review):
    write_recording(Path("day/a.npy"), 10)
    review()
    other = browser.new_page()
    other.goto(page.url)
    settle(other)
    for tab, text in [(page, "seal 5 G"), (other, "two channels?"), (page, ", later 2 G")]:
        tab.keyboard.press("t")
        tab.keyboard.press("End")
        tab.keyboard.type(text)
        press(tab, "Enter")
    other.close()
    assert stored()["note"] == page.input_value("#note") == "seal 5 G | two channels? | , later 2 G"


def test_a_copy_for_all_recordings_is_tried_and_is_taken_back_whole(page, review):
    for name, sign in zip("abc", (1, 1, -1), strict=True):
        np.save(f"day/{name}.npy", sign * current(10 + "abc".index(name)))
    (OUT / "a_corrections.json").parent.mkdir()
    (OUT / "a_corrections.json").write_text(
        '{"format": 2, "corrections": {"polarity": "positive"}}'
    )
    review()
    press(page, "j", "a", "k")
    click(page, "all recordings")
    page.get_by_role("button", name="Apply to all").click()
    page.locator("#question", has_text="overturns 1 result").wait_for()
    assert "0.25 → 0.75" in compared(page, "→")
    click(page, "Apply anyway")
    assert stored("b")["decision"] == "accepted"
    press(page, "j", "j", "a", "k", "k")
    page.reload()
    settle(page)
    press(page, "u")
    assert page.inner_text("#notice") == "Taken back in 2 recordings."
    assert [stored(x)["corrections"] for x in "abc"] == [{"polarity": "positive"}, {}, {}]
    assert page.locator("#list .quiet").all_text_contents() == [
        "corrected",
        "accepted",
        "changed since the review",
    ]


def test_a_rate_is_not_copied_to_a_file_that_states_one_and_a_mended_file_can_fail_again(
    page, serve
):
    write_recording(Path("day/a.npy"), 10)
    rows = np.c_[np.arange(4400) / 1e4, current(11)]
    np.savetxt("day/b.csv", rows, delimiter=",", header="time (s),current (pA)", comments="")
    CliRunner().invoke(main, ["idealize", "day", "-o", "out", "--no-report", "-f", "csv"])
    page.goto(serve(OUT).address)
    page.get_by_role("button", name="Choose…").click()
    page.locator("#sampling_rate").fill("20 kHz")
    page.keyboard.press("Enter")
    page.locator("#list .failed").wait_for(state="detached")
    settle(page)
    click(page, "all recordings")
    click(page, "Apply to all")
    assert page.inner_text("#error") == "Not applied to b: the file states its own sampling rate"
    assert (page.inner_text("#notice"), (OUT / "b_corrections.json").exists()) == ("", False)
    page.keyboard.press("u")
    page.locator("#list .failed").wait_for()
    assert [x["file"] for x in table(OUT / "failed.csv")] == [str(Path("day/a.npy"))]
    assert len(table(OUT / "summary.csv")) == 1
    assert page.locator("#write").is_hidden()


def test_a_tour_follows_an_edit(page, review):
    write_recording(Path("day/a.npy"), 10)
    review()
    page.mouse.click(*pixel(page, 10, 0.5, histogram=2))
    press(page, "n", "Delete", "n")
    third = openings(current(10))[2, 0]
    assert page.inner_text("#status").startswith("2 of 9 openings of")
    assert f"at {third:.4f} s" in page.inner_text("#status")
    press(page, "p")
    assert page.inner_text("#status").startswith("1 of 9 openings of")


def test_the_script_runs_elsewhere_and_a_renamed_file_has_both_names(page, serve, tmp_path):
    batch.run(write_recording(Path("day/a.npy"), 10), OUT, **FAST)
    Path("day/a.npy").rename("day/cell 7.npy")
    batch.run("day", OUT, **FAST, dead_time=0.004 * pq.s)
    page.goto(serve(OUT).address)
    settle(page)
    assert page.inner_text("#name") == "a (now cell 7.npy)"
    assert "a (now cell 7.npy)" in (OUT / "index.html").read_text("utf-8")
    click(page, "Script")
    asked(page)
    script = [sys.executable, "-c", page.inner_text("#call")]
    printed = subprocess.run(
        script, cwd=tmp_path.parent, capture_output=True, text=True, check=True
    )
    assert "dead_time=0.004 * pq.s" in script[-1]
    assert "open probability 0.25" in " ".join(printed.stdout.split())


def test_a_rejected_sweep_is_drawn_as_before(page, review):
    sweeps = np.c_[current(10), current(11)[:4000]]
    sweeps[2000:2003] += 80
    np.save("day/a.npy", sweeps)
    review(columns="sweeps")
    scale = pixel(page, 0.1, 2)[1] - pixel(page, 0.1, 0)[1]
    press(page, "r")
    assert values(page, "Verdict")[1] == "rejected"
    assert pixel(page, 0.1, 2)[1] - pixel(page, 0.1, 0)[1] == scale < -100


@pytest.mark.parametrize(("stored_as", "factor"), [("nA", 1e-3), ("pA", 1)])
def test_a_unit_that_passes_for_amperes_is_mended(page, serve, stored_as, factor):
    Path("day").mkdir()
    np.save("day/a.npy", np.rec.fromarrays([factor * current(10)], [("I (A)", "f8")]))
    CliRunner().invoke(main, COMMAND.replace("--units pA", "").split())
    page.goto(serve(OUT).address)
    page.locator("#read").click()
    page.locator("#units").select_option(stored_as)
    page.locator("#reading-apply").click()
    page.locator("#values tr", has_text="Now").filter(has_text="2 pA").wait_for()
    assert values(page, "Verdict")[1] == "good"
