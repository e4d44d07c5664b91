import os
from dataclasses import replace

import numpy as np
import pytest
import quantities as pq
from page_support import MARKUP, drawn
from support import result_of

from neo_ai2 import plots
from neo_ai2._core.result import record_of


def two_openings(**attributes):
    """For 0.3 ms at 12 s and for 50 ms at 17 s, with a stretch excluded from 18 to 18.5 s."""
    states = np.zeros(100_000)
    states[20_000:20_003] = states[70_000:70_500] = 1
    states[80_000:85_000] = -1
    return result_of(states, t_start=10 * pq.s, **attributes)


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a report offline, and fails the test on any error or request for another file."""
    page, trouble = browser.new_page(offline=True), []
    path = tmp_path / "report.html"
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))

    def open_it(results, **options):
        plots.report(results, path, **options)
        page.goto(path.as_uri())
        page.locator("#status", has_text="drawn").wait_for()
        return page

    yield open_it
    page.close()
    assert not trouble


def test_a_tag_is_drawn_while_it_is_in_view_and_stays_text(open_report):
    result = record_of(two_openings())
    page = open_report(replace(result, source=replace(result.source, tags=[(15.0, MARKUP)])))
    assert MARKUP in page.inner_text("#tags")
    data = "Bokeh.documents[0].get_model_by_name('tags').data"
    assert page.evaluate(f"[{data}.x, {data}.text[0].slice(0, 30)]") == [[15], MARKUP[:30]]
    page.click("#next")
    assert drawn(page, "all tags")[0] == [15]
    assert not len(drawn(page, "tags")[0])


def test_a_figure_is_saved_as_svg_with_its_text(open_report):
    page = open_report(two_openings())
    with page.expect_download() as saving:
        page.click("text=Save as SVG >> nth=0")
    assert ">Samples per bin</text>" in saving.value.path().read_text()


def test_the_trace_zooms_to_the_samples_of_one_event(open_report):
    result = two_openings()
    page = open_report(result)
    t, y = drawn(page, "samples")
    assert len(t) < 7000
    assert y[np.abs(t - 12) < 0.01].max() > 1.5
    assert np.concatenate(drawn(page, "excluded")) == pytest.approx([18, 18.5])

    page.click("#next")
    t, y = drawn(page, "samples")
    indices = np.rint((t - 10) * 1e4).astype(int)
    assert set(range(19_950, 20_050)) <= set(indices)
    assert y == pytest.approx(record_of(result).source.samples[indices], abs=1e-3)
    t, y = drawn(page, "idealization")
    assert (t[y == 2].min(), t[y == 2].max()) == pytest.approx((12, 12.0003), abs=1e-9)
    assert "Opening 1 of 2: 0.3 ms at 12.0000 s" in page.inner_text("#status")

    page.keyboard.press("n")
    page.locator("#status", has_text="Opening 2 of 2: 50 ms").wait_for()
    page.select_option("#filter", "12")
    t, y = drawn(page, "samples")
    assert y[t < 16.99].std() < 0.06
    assert t[y > 1][[0, -1]] == pytest.approx([17, 17.05], abs=3e-4)


def test_the_mouse_zooms_by_wheel_and_by_dragging(open_report):
    page = open_report(two_openings())
    page.locator("#plots").scroll_into_view_if_needed()
    box = page.locator("#plots").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 200)
    for _ in range(12):
        page.mouse.wheel(0, -120)
        t, _ = drawn(page, "samples")
    assert np.diff(t) == pytest.approx(1e-4)
    assert t.mean() == pytest.approx(15, abs=0.5)

    page.click("#whole")
    drawn(page, "samples")
    page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 430)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.8 * box["width"], box["y"] + 430, steps=4)
    page.mouse.up()
    assert drawn(page, "samples")[0][[0, -1]] == pytest.approx([17, 18], abs=0.3)


def test_a_long_recording_keeps_its_extremes_and_every_transition(open_report):
    page = open_report(two_openings(), max_samples=10_000)
    assert "only up to 10,000" in page.inner_text("#holds")
    page.click("#next")
    t, y = drawn(page, "samples")
    assert t[y > 1.5] == pytest.approx([12, 12.002])
    assert "every 20 samples" in page.inner_text("#status")
    t, y = drawn(page, "idealization")
    assert np.ptp(t[y == 2]) == pytest.approx(0.0003)


def test_sweeps_can_be_chosen_and_names_stay_text(open_report):
    blank = result_of(np.zeros(1000), levels=[0], t_start=30 * pq.s)
    page = open_report([two_openings(name=MARKUP), blank], warnings=[MARKUP])
    assert page.title() == page.inner_text("h1") == page.inner_text("#warnings li") == MARKUP
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 100)")
    page.locator("#sweeps tbody tr").last.click()
    assert drawn(page, "samples")[0] == pytest.approx(30 + np.arange(1000) / 1e4)
    assert page.is_disabled("#next")
    assert "Summary of sweep 1" in page.inner_text(".summary:visible")


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_sweeps_are_pooled_only_at_one_voltage(tmp_path):
    states = np.tile(np.repeat([0, 1], [30, 10]), 12)
    sweeps = [result_of(states, command_voltage=mv * pq.mV) for mv in (-40, 20, -40, -40)]
    plots.report(sweeps, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    _, several, alone = page.split("<h2>Sweeps at ")
    assert several.startswith("-40 mV")
    assert "3 sweeps, pooled" in several
    assert "<caption>Sweeps at -40 mV, 3 pooled</caption>" in page
    assert "pooled" not in alone
    assert "<h2>3 repeated sweeps at -40 mV" in page


def test_a_report_replaces_a_file_only_when_asked(tmp_path):
    result, path = result_of(np.zeros(100), levels=[0]), tmp_path / "report.html"
    path.write_text("mine")
    with pytest.raises(FileExistsError):
        plots.report(result, path)
    with pytest.raises(ValueError, match=r"\.html"):
        plots.report(result, tmp_path / "patch.abf", overwrite=True)
    assert path.read_text() == "mine"
    plots.report(result, path, overwrite=True)
    assert "holds all 100 samples" in path.read_text("utf-8")
    assert os.listdir(tmp_path) == ["report.html"]
