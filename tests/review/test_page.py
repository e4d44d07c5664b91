"""The review in a real browser, with mouse and keyboard."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from batch_support import FAST, current, table, write_recording, write_sweeps
from click.testing import CliRunner
from page_support import MARKUP, click, drag, drawn, pixel, press, settle, values
from review_support import OUT, asked, compared, openings, rerun, stored
from study_support import example_figure, traces_in

from neo_ai2 import batch
from neo_ai2._cli import main


def test_a_note_an_edit_and_a_rejected_sweep_outlast_a_move_and_a_rerun(page, review):
    write_sweeps(Path("day/a.npy"), 3)
    review(columns="sweeps")
    page.locator("#note").click()
    page.keyboard.type(f"a draft {MARKUP}")  # with letters that are also shortcuts
    press(page, "Enter")
    page.mouse.click(*pixel(page, openings(current(10))[3].mean()))
    page.locator("#status", has_text="Opening 4 of 10").wait_for()
    press(page, "Delete")
    assert values(page, "Detected openings") == ["10", "9"]
    press(page, ".", "r", "PageDown", "a")
    assert page.locator("#pooled").text_content() == "2 sweeps, pooled"

    Path("day/kept").mkdir()
    shutil.move("day/a.npy", "day/kept/b.npy")
    assert "1 of 3 sweeps rejected" in rerun("--columns sweeps")
    rows = table(OUT / "summary.csv")
    assert [(x["sweep"], x["n_openings"], x["n_edits"], x["review"]) for x in rows] == [
        ("0", "9", "1", "corrected"),
        ("1", "", "", "rejected"),
        ("2", "10", "0", "accepted"),
    ]
    assert {(x["file"], x["review_note"]) for x in rows} == {
        (str(Path("day/kept/b.npy")), f"a draft {MARKUP}")
    }
    page.reload()
    settle(page)
    assert page.locator("#note").input_value() == f"a draft {MARKUP}"
    assert values(page, "Detected openings") == ["9", "9"]
    assert page.locator("#relink").is_hidden()


def test_a_key_makes_the_view_the_example_of_a_studys_figure(page, review, monkeypatch):
    write_sweeps(Path("day/a.npy"), 2)
    review(columns="sweeps", formats=["nix"])
    press(page, "a", ".", "+", "v")
    middle = [1, 0.1333, 0.2667]
    assert (stored()["format"], stored()["examples"]) == (3, [middle])
    assert page.inner_text("#list") == "good a\n1 of 2 sweeps accepted, 1 example"
    assert [1, *np.ravel(drawn(page, "examples"))] == middle
    press(page, ",")
    assert page.locator("#example").get_attribute("aria-pressed") == "false"
    assert not np.size(drawn(page, "examples"))
    page.get_by_role("button", name="show", exact=True).click()
    page.locator("#example[aria-pressed=true]").wait_for()
    page.get_by_label("Remove sweep 1: example").click()
    settle(page)
    assert (stored()["format"], "examples" in stored()) == (2, False)
    press(page, "Control+z")

    shown = example_figure(monkeypatch, {"file": [OUT / "a_idealized.nix"]})
    (row,) = traces_in(shown.figure.axes[0]).values()
    assert np.std(row - current(11)[1333:2667]) < 0.01
    assert shown.caption.startswith("Chosen by the user in the review: ")


def test_excluding_flipping_undoing_and_deciding(page, review):
    write_recording(Path("day/a.npy"), 20)
    write_recording(Path("day/b <i>&.npy"), 10)
    review()
    press(page, "x")
    drag(page, [0.36], [0.2])
    ((start, stop),) = stored()["corrections"]["exclude"]
    assert (start, stop) == pytest.approx((0.2, 0.36), abs=0.002)
    assert values(page, "Detected openings") == ["20", "16"]
    press(page, "d")
    assert float(values(page, "Open probability, any channel")[1]) == pytest.approx(0.75, abs=0.01)
    press(page, "Control+z", "a", "t")
    assert (list(stored()["corrections"]), stored()["decision"]) == (["exclude"], "accepted")
    page.keyboard.type(MARKUP)
    press(page, "Enter")
    click(page, "Script")
    asked(page)
    assert f"exclude=neo.Epoch([{start}]" in page.locator("#call").text_content()
    press(page, "Escape")
    click(page, "all recordings")
    click(page, "Apply to all")
    page.locator("#notice", has_text="holds for all recordings").wait_for()

    press(page, "j", "r")
    assert (page.locator("#name").text_content(), *values(page, "Detected openings")) == (
        "b <i>&",
        "10",
        "6",
    )
    page.locator("#write").click()
    page.locator("#write").wait_for(state="hidden")
    rows = [(x["n_openings"], x["review"], x["review_note"]) for x in table(OUT / "summary.csv")]
    assert rows == [("16", "corrected, accepted", MARKUP), ("10", "rejected", "")]
    page.goto((OUT / "index.html").resolve().as_uri())
    assert MARKUP in page.locator("article").first.text_content()


def test_events_are_found_in_the_histogram_and_edited(page, review):
    samples = current(10)
    samples[1190:1200] += 2
    np.save("day/a.npy", 1e-12 * samples)
    review(units="A", levels=[0, 2e-12, 4e-12])
    assert values(page, "Levels")[1] == "0, 2, 4 pA"
    page.mouse.click(*pixel(page, 1.05, 0.5, histogram=2))
    page.locator("#status", has_text="1 of 1 openings of").wait_for()
    assert "1 ms at 0.1190 s" in page.inner_text("#status")

    def edits():
        return [edit[:3] for edit in stored()["sweeps"]["0"]["corrections"]["edits"]]

    press(page, "2")
    drag(page, [0.12], [0.122])
    press(page, "e")
    drag(page, [0.115, 1.8], [0.117, 2.1])
    assert edits() == [[0.119, 0.12, 2], [0.12, 0.122, 2], [0.115, 0.117, 1]]
    click(page, "Restore")
    assert len(edits()) == 2

    assert "11 dwells" in page.inner_text("#open-title")
    for field, text in [("#dead_time", "4"), ("#critical_time", "25,5 ms")]:
        page.locator(field).click()
        page.keyboard.type(text)
        press(page, "Enter")
    assert "10 dwells" in page.inner_text("#open-title")
    rerun("--units A --levels 0,2,4pA")
    (row,) = table(OUT / "summary.csv")
    assert (row["n_openings"], row["n_edits"], row["dead_time_ms"]) == ("11", "2", "4.0")
    assert stored()["corrections"] == {"dead_time": 0.004, "critical_time": 0.0255}


def test_the_page_asks_before_a_hint_overturns_the_record(page, review):
    write_recording(Path("day/a.npy"), 10)
    review()
    start, stop = openings(current(10))[2]
    press(page, "c")
    drag(page, [start + 0.002], [stop - 0.002], asked)
    assert "makes 100% of the" in page.inner_text("#question")
    assert compared(page, "Open probability, any channel")[0] == "0.25"
    then = compared(page, "Detected openings")[1]
    press(page, "Escape")
    assert not (OUT / "a_corrections.json").exists()
    drag(page, [start - 0.001], [stop + 0.001], asked)
    click(page, "Close only this stretch")
    assert (values(page, "Detected openings")[1], values(page, "Verdict")[1]) == ("9", "good")
    press(page, "u")
    drag(page, [start + 0.002], [stop - 0.002], asked)
    click(page, "Apply anyway")
    assert values(page, "Verdict") == ["good", "check"]
    assert values(page, "Detected openings") == ["10", then]
    page.get_by_role("button", name="Apply: no stretch marked closed").click()
    click(page, "Apply anyway")
    assert values(page, "Open probability, any channel") == ["0.25", "0.25"]


def test_the_mouse_gives_every_hint_and_a_break_mends_a_jump(page, review):
    samples = current(40) + 1
    samples[8000:] += 2
    np.save("day/a.npy", samples)
    review()
    value, mark = values(page, "Open probability, any channel")[0].split()
    assert (float(value) > 0.5, mark) == (True, "(doubtful)")
    press(page, "b")
    page.mouse.move(*pixel(page, 0.8, 2))
    page.mouse.wheel(0, -1000)
    page.locator("#status", has_text="Every sample is drawn").wait_for()
    page.mouse.click(*pixel(page, 0.8, 3))
    click(page, "Apply anyway")
    assert stored()["corrections"] == {"breaks": [0.8]}
    assert values(page, "Detected openings")[1] == "40"
    assert float(values(page, "Open probability, any channel")[1]) == pytest.approx(0.25, abs=0.002)

    press(page, "w", "+", "ArrowLeft", "ArrowLeft", "c")
    closure = openings(current(40)).ravel()[1:3] + np.array([0.002, -0.002])
    drag(page, [closure[0], 2], [closure[1], 2])
    press(page, "l")
    drag(page, [0.1, 3.0], [0.1, 2.8])
    drag(page, [0.1, 1.0], [0.1, 1.2])
    found = stored()["corrections"]
    assert found["closed"] == [pytest.approx(closure, abs=0.001)]
    assert found["levels"] == pytest.approx([0, 1.6], abs=0.05)
    assert found["closed_shift"] == pytest.approx(0.2, abs=0.05)
    page.get_by_label("Remove levels").click()
    settle(page)
    assert sorted(stored()["corrections"]) == ["breaks", "closed"]


def test_a_long_record_opens_on_its_events_and_a_finding_is_remedied(page, review, monkeypatch):
    monkeypatch.setattr("neo_ai2._review.answers.SWEEP_POINTS", 1000)
    samples = current(200)
    samples[60_000:61_000] = 0.05
    np.save("day/a.npy", samples)
    review(method="threshold", detrend=None, formats=["nix"])
    assert np.ptp(drawn(page, "idealization")[0]) == pytest.approx(1.6, rel=0.1)  # 40 openings
    press(page, "f")
    page.locator("#status", has_text="Every sample is drawn").wait_for()
    times, shown = drawn(page, "samples")
    assert 5.5 < times[0] < 6 < 6.1 < times[-1] < 6.6
    assert shown == pytest.approx(samples[np.rint(times * 1e4).astype(int)], abs=1e-3)
    click(page, "Apply: exclude here")
    assert values(page, "Verdict") == ["check", "good"]

    press(page, "b")
    page.mouse.click(*pixel(page, 6.0))
    page.locator("#error", has_text="'threshold' cannot use “Break”").wait_for()
    assert list(stored()["corrections"]) == ["exclude"]


def test_a_finding_leads_to_its_sweep_and_a_correction_is_for_one_or_all(page, review):
    sweeps = np.c_[current(20), current(21)[:8000]]
    sweeps[3000:4000, 1] = 0.05
    np.save("day/a.npy", sweeps)
    review(method="threshold", detrend=None, columns="sweeps")
    assert values(page, "Verdict") == ["good", "good"]
    press(page, "f")
    assert (page.locator("#sweep").input_value(), values(page, "Verdict")[1]) == ("1", "check")
    click(page, "Apply: exclude here")
    press(page, "w", "s", "x")
    drag(page, [0.6], [0.72])
    press(page, ",")
    assert values(page, "Detected openings") == ["20", "17"]
    assert len(stored()["corrections"]["exclude"]) == len(stored()["sweeps"]) == 1


def test_a_file_that_failed_gets_its_channel_rate_and_unit_and_is_relinked(page, serve):
    Path("day").mkdir()
    np.save("day/a.npy", np.c_[current(10), current(11)[:4000] / 1000])
    line = ["idealize", "day", "-o", "out", "--no-report", "-f", "csv"]
    assert CliRunner().invoke(main, line).exit_code == 1
    page.goto(serve(OUT).address)
    page.get_by_role("button", name="Choose…").click()
    asked(page)
    for key in ("End", "Tab"):
        page.keyboard.press(key)
    page.keyboard.type("10 kHz")
    page.keyboard.press("Tab")
    page.keyboard.type("nA")
    page.get_by_role("button", name="Apply").click()
    page.locator("#list .good").wait_for()
    settle(page)
    assert values(page, "Levels")[1] == "0, 2 pA"
    assert CliRunner().invoke(main, line).exit_code == 0
    (row,) = table(OUT / "summary.csv")
    assert (row["units"], row["sampling_rate_hz"], row["n_openings"]) == ("nA", "10000.0", "10")

    shutil.move("day", "moved")
    page.reload()
    page.locator("#place").click()
    page.keyboard.type("moved\n")
    page.locator("#relink").wait_for(state="hidden")
    settle(page)
    assert page.inner_text("#list") == "good a\ncorrected"


def test_a_readers_doubt_leads_to_its_dialog_and_keys_wait_for_a_sweep(page, serve):
    Path("day").mkdir()
    Path("day/a.npy").write_text("no array")
    write_recording(Path("day/b.npy"), 10)
    batch.run("day/b.npy", OUT, **FAST | {"units": None})
    batch.run("day/a.npy", OUT, **FAST)
    page.goto(serve(OUT).address)
    page.locator("#error", has_text="No result").wait_for()
    for key in ("w", "n", "+", "Delete"):
        page.keyboard.press(key)
    assert page.locator("#error button").count() == 0
    page.keyboard.press("j")
    page.locator("#findings li", has_text="give it with “Unit”").get_by_role("button").click()
    asked(page)
