"""The review in a real browser, with mouse and keyboard."""

import json
from pathlib import Path

import numpy as np
import pytest
from batch_support import FAST, current, table, write_recording
from click.testing import CliRunner
from page_support import MARKUP, drawn

from neo_ai2 import batch
from neo_ai2._cli import main

OUT = Path("out")
SETTLED = """() => !document.body.matches('.stale, .empty')
    && document.getElementById('saved').textContent !== 'Saving…'"""


@pytest.fixture
def page(browser):
    """Fails the test on any error in a script."""
    page, trouble = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.on("pageerror", lambda error: trouble.append(error))
    yield page
    page.close()
    assert not trouble


@pytest.fixture
def review(page, serve):
    """Idealizes the folder "day", and opens its review."""

    def start(**options):
        batch.run("day", OUT, **FAST | options)
        page.goto(serve(OUT).address)
        settle(page)

    Path("day").mkdir()
    return start


def settle(page):
    page.wait_for_function(SETTLED, timeout=120_000)  # a fit may have to compile its kernels
    drawn(page, "samples")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
        settle(page)


def pixel(page, time, value=1.0):
    """Where Bokeh itself draws this point."""
    return page.evaluate(
        """([time, value]) => {
            const view = Bokeh.index.get_one(Bokeh.documents[0].get_model_by_name("detail"));
            const { left, top } = view.canvas_view.el.getBoundingClientRect();
            const { x_scale, y_scale } = view.frame;
            return [left + x_scale.compute(time), top + y_scale.compute(value)];
        }""",
        [time, value],
    )


def drag(page, start, end):
    page.mouse.move(*pixel(page, *start))
    page.mouse.down()
    page.mouse.move(*pixel(page, *end), steps=2)
    page.mouse.up()
    settle(page)


def figures(page, title):
    """Before and now."""
    return page.locator("#figures tr", has_text=title).locator("td").all_text_contents()


def stored(name="a"):
    return json.loads((OUT / f"{name}_corrections.json").read_text("utf-8"))


def test_excluding_flipping_undoing_and_deciding(page, review):
    write_recording(Path("day/a.npy"), 20)
    write_recording(Path("day/b <i>&.npy"), 10)
    review()
    press(page, "x")
    drag(page, [0.6], [0.2])
    ((start, stop),) = stored()["corrections"]["exclude"]
    assert (start, stop) == pytest.approx((0.2, 0.6), abs=0.002)
    assert figures(page, "Openings") == ["20", "10"]
    assert f"exclude=neo.Epoch([{start}]" in page.locator("#call").text_content()
    press(page, "d")
    assert float(figures(page, "Open probability")[1]) == pytest.approx(0.75, abs=0.01)
    press(page, "Control+z", "a")
    assert (list(stored()["corrections"]), stored()["decision"]) == (["exclude"], "accepted")

    page.locator("#note").press_sequentially("a draft ")  # letters that are also shortcuts
    page.locator("#note").fill(MARKUP)
    press(page, "Enter", "j", "r")
    assert page.locator("#name").text_content() == "b <i>&"
    press(page, "k")
    assert page.locator("#note").input_value() == MARKUP
    page.locator("#write").click()
    page.locator("#write").wait_for(state="hidden")
    rows = [(x["n_openings"], x["review"], x["review_note"]) for x in table(OUT / "summary.csv")]
    assert rows == [("10", "corrected, accepted", MARKUP), ("10", "rejected", "")]
    page.goto((OUT / "index.html").resolve().as_uri())
    assert MARKUP in page.locator("article").first.text_content()


def test_a_break_mends_a_jump_of_one_step_and_outlasts_a_reload_and_a_rerun(page, review):
    samples = current(40)
    samples[8000:] += 2
    np.save("day/a.npy", samples)
    review()
    assert float(figures(page, "Open probability")[0]) > 0.5
    press(page, "b")
    page.mouse.move(*pixel(page, 0.8))
    page.mouse.wheel(0, -1000)
    page.locator("#status", has_text="Every sample is drawn").wait_for()
    page.mouse.click(*pixel(page, 0.8))
    settle(page)
    page.reload()
    settle(page)
    assert "breaks=[0.8] * pq.s" in page.locator("#call").text_content()
    assert figures(page, "Openings")[1] == "40"
    assert float(figures(page, "Open probability")[1]) == pytest.approx(0.25, abs=0.002)

    line = "idealize day -o out --sampling-rate 1e4 --units pA --no-report -f csv"
    assert CliRunner().invoke(main, line.split()).exit_code == 0
    (row,) = table(OUT / "summary.csv")
    assert (row["review"], row["n_levels"], row["n_openings"]) == ("corrected", "2", "40")
    assert float(row["p_open"]) == pytest.approx(0.25, abs=0.002)


def test_the_mouse_gives_every_hint(page, review):
    np.save("day/a.npy", current(20) + 1)
    review()
    press(page, "c")
    drag(page, [0.0], [0.004])
    press(page, "b")
    page.mouse.click(*pixel(page, 0.4))
    press(page, "l")
    drag(page, [0.3, 3.0], [0.3, 2.8])
    found = stored()["corrections"]
    assert found["closed"] == [pytest.approx([0, 0.004], abs=0.002)]
    assert found["breaks"] == pytest.approx([0.4], abs=0.002)
    assert found["levels"] == pytest.approx([0, 1.8], abs=0.05)
    drag(page, [0.3, 1.0], [0.3, 1.2])
    assert stored()["corrections"]["baseline"] == pytest.approx(1.2, abs=0.05)
    page.get_by_label("Remove break").click()
    settle(page)
    assert sorted(stored()["corrections"]) == ["baseline", "closed", "levels"]


def test_a_finding_is_visited_and_remedied_in_a_long_record(page, review, monkeypatch):
    monkeypatch.setattr("neo_ai2._review.answers.SWEEP_POINTS", 1000)
    samples = current(200)
    samples[60_000:61_000] = 0.05
    np.save("day/a.npy", samples)
    review(method="threshold", detrend=None, formats=["nix"])
    press(page, "f")
    page.locator("#status", has_text="Every sample is drawn").wait_for()
    times, values = drawn(page, "samples")
    assert 5.5 < times[0] < 6 < 6.1 < times[-1] < 6.6
    assert values == pytest.approx(samples[np.rint(times * 1e4).astype(int)], abs=1e-3)
    page.get_by_role("button", name="Apply exclude here").click()
    settle(page)
    assert figures(page, "Verdict") == ["check", "good"]

    press(page, "b")
    page.mouse.click(*pixel(page, 6.0))
    page.locator("#error", has_text="'threshold' cannot use breaks=").wait_for()
    assert list(stored()["corrections"]) == ["exclude"]


def test_a_finding_leads_to_its_sweep(page, review):
    sweeps = np.c_[current(20), current(21)[:8000]]
    sweeps[3000:4000, 1] = 0.05
    np.save("day/a.npy", sweeps)
    review(method="threshold", detrend=None, columns="sweeps")
    assert figures(page, "Verdict") == ["good", "good"]
    press(page, "f")
    assert (page.locator("#sweep").input_value(), *figures(page, "Verdict")) == (
        "1",
        *["check"] * 2,
    )
