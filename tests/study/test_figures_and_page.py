"""Figures that can be edited, and a page on which the user's text stays text."""

import re
from xml.etree import ElementTree

import pandas as pd
import pytest
from batch_support import table
from page_support import MARKUP
from study_support import OUT, dwells, saved, studied

from neo_ai2.study._figures.measures import measure_figures

FORMULA = "=1+1"


def texts(path):
    return [node.text for node in ElementTree.parse(path).iter() if node.tag.endswith("text")]


def test_a_paired_study_has_its_figures_and_its_page(browser):
    rows = []
    for i in range(3):
        states = [*dwells(90, 10 + i, repeats=8), *dwells(50, 50 + 3 * i, repeats=8)]
        file, change = saved(f"{i}.nix", states), (800 + 8 * i) / 1e4
        rows += [
            (file, f"{FORMULA} {i}", "$a$", 0, change),
            (file, f"{FORMULA} {i}", MARKUP, change, None),
        ]
    tables, _ = studied(pd.DataFrame(rows, columns=["file", "patch", "@drug", "start_s", "stop_s"]))
    folder = OUT / "study"
    assert tables["comparisons"].query("measure == 'npo'").p.item() < 1e-4
    assert {"NPo", "$a$", "p < 0.0001"} <= set(texts(folder / "npo.svg"))
    assert {"Open time (ms)", "Closed time (ms)"} <= set(texts(folder / "dwell_times.svg"))
    assert "$a$" in texts(folder / "npo_over_time.svg")
    bars = (re.fullmatch(r"[\d.]+ (ms|pA)", x) for x in texts(folder / "example_traces.svg"))
    assert [x[1] for x in bars if x] == ["ms", "pA", "ms"]  # the rows', and the insets'
    assert b"/FontFile2" in (folder / "npo.pdf").read_bytes()  # TrueType, and so no outlines
    first = table(folder / "patches.csv")[0]
    assert (first["patch"], first["'@drug"]) == (f"'{FORMULA} 0", "$a$")
    assert "<img" not in (folder / "methods.md").read_text().replace("\\<", "")

    page, trouble = browser.new_page(offline=True), []
    page.on("console", lambda message: trouble.append(message.text))
    page.goto((folder / "index.html").resolve().as_uri())
    assert MARKUP in page.inner_text("#npo .comparisons")
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 100)")
    assert (page.title(), trouble) == ("Study: the design", [])
    assert "NPo" in page.inner_text("#differences table")
    # With one channel, the open probability repeats NPo.
    assert not page.is_visible("#p_open img")
    page.click("summary >> text=Open probability per channel")
    assert page.is_visible("#p_open img")
    page.click("#npo >> text=SVG")
    assert page.url.endswith("/npo.svg")
    page.close()


def test_a_dose_figure_has_every_patch_and_the_curve(monkeypatch):
    drawn = []

    def first_figure(study):
        drawn.append(next(x for x in measure_figures(study) if x.name.startswith("npo")))
        return []

    monkeypatch.setattr("neo_ai2.study._run.figures_of", first_figure)
    doses = [0, 1, 3, 10, 30] * 2
    opened = [round(900 * x / (x + 5)) + 1 + i for i, x in enumerate(doses)]
    files = [saved(f"{i}.dwt", dwells(1000 - x, x, repeats=2)) for i, x in enumerate(opened)]
    studied({"file": files, "GABA_uM": doses})
    (ax,) = drawn[0].figure.axes
    heights = sorted(y for dots in ax.collections for _, y in dots.get_offsets())
    assert heights == pytest.approx(sorted(x / 1000 for x in opened))
    x, y = max((line.get_data() for line in ax.lines), key=lambda data: len(data[0]))
    assert y == pytest.approx(0.9 * x / (x + 5), abs=0.02)
    assert (ax.get_xscale(), ax.get_xticklabels()[0].get_text()) == ("log", "0")
