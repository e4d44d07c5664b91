"""index.html, as a browser shows it without a network."""

import numpy as np
import pytest
from batch_support import FAST, current, write_recording

from neo_ai2 import batch

NAME = "a <img src=x onerror=alert(1)> #1 & 50%"


def test_the_index_lists_every_file_with_the_doubtful_first(browser, tmp_path):
    day, out = tmp_path / "day", tmp_path / "out"
    write_recording(day / f"{NAME}.npy", 20)
    batch.run(day, out, **FAST | {"report": True})
    np.save(day / "flat.npy", np.zeros(500))
    np.save(day / "gap.npy", np.r_[current(10), np.nan])
    (day / "torn.npy").write_text("torn")
    batch.run(day, out, **FAST)

    page, requests = browser.new_page(offline=True), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((out / "index.html").as_uri())
    verdicts = page.locator("article .verdict").all_text_contents()
    assert verdicts == ["failed", "unreliable", "check", "good"]
    assert page.locator("article").first.locator("> p").nth(1).text_content() == "torn.npy"
    good = page.locator("article").last
    assert good.locator("> p").all_text_contents()[1:3] == ["20", "0.25"]
    shapes = good.locator("path").evaluate_all("paths => paths.map(path => path.getBBox().height)")
    assert len(shapes) == 4
    assert min(shapes) > 50  # of 100: both levels are drawn
    for title, verdicts in [
        ("Detected openings", ["unreliable", "check", "good", "failed"]),
        ("Detected openings", ["good", "check", "unreliable", "failed"]),
        ("Recording", ["good", "unreliable", "check", "failed"]),
    ]:
        page.get_by_role("button", name=title).click()
        assert page.locator("article .verdict").all_text_contents() == verdicts
    assert requests == [(out / "index.html").as_uri()]
    page.get_by_role("link", name=NAME).click()
    assert page.locator("#warnings strong").text_content() == "Verdict: good"
    page.close()


def test_an_index_that_no_run_wrote_is_not_replaced(tmp_path):
    path, out = write_recording(tmp_path / "a.npy", 5), tmp_path / "out"
    batch.run(path, out, **FAST)
    (out / "index.html").write_text("my own page")
    with pytest.raises(FileExistsError, match=r"index\.html"):
        batch.run(path, out, **FAST)
    assert (out / "index.html").read_text() == "my own page"
