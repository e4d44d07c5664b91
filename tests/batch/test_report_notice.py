"""A report says at its top what the review has made of the recording."""

import html
import json
import re

import pytest
from batch_support import FAST, write_sweeps
from page_support import MARKUP

from neo_ai2 import batch
from neo_ai2._store.store import Store
from neo_ai2._work.tables import renew_tables

# As every release has written it.
PAGE = "<html><head></head>\n<body>\n<h1>a.npy</h1>Verdict: good</body></html>"


@pytest.fixture
def out(tmp_path, monkeypatch):
    """After a run, whose report and overview are stand-ins, as they take seconds to draw."""
    monkeypatch.setattr("neo_ai2._web.report.report_page", lambda *_: PAGE)
    monkeypatch.setattr("neo_ai2._figures.overview.overview_of", lambda _, figure, __: figure)
    write_sweeps(tmp_path / "a.npy", 3)
    run(tmp_path / "out")
    return tmp_path / "out"


def run(out):
    (outcome,) = batch.run(
        [out.parent / "a.npy"], out, **FAST | {"report": True, "columns": "sweeps"}
    )
    assert not outcome.error


def decide(out, **review):
    (out / "a_corrections.json").write_text(json.dumps({"format": 2, **review}))
    with Store(out).writing() as writer:
        renew_tables(writer)
    return page(out)


def page(out):
    return (out / "a_report.html").read_text("utf-8")


def test_a_rejection_shows_at_once_and_goes_when_it_is_taken_back(out):
    assert page(out) == PAGE
    note = MARKUP + r"</aside><body>\1" + "long " * 10_000
    rejected = decide(out, decision="rejected", note=note)
    assert re.search(r"Review: rejected<.*<h1>", rejected, re.DOTALL)
    assert html.escape(note) in rejected
    run(out)
    assert page(out) == rejected
    assert decide(out) == PAGE
    assert not (out / "previous_results").exists()


def test_the_report_says_whether_it_still_counts_a_rejected_sweep(out):
    rejected = decide(out, sweeps={"1": {"decision": "rejected"}})
    assert "still counted on this page: sweep 1." in rejected
    assert "corrections not applied yet" in rejected
    run(out)
    assert "left out of this page: sweep 1." in page(out)
    assert "not applied" not in page(out)
    assert "still missing from this page: sweep 1." in decide(out)
    run(out)
    assert page(out) == PAGE
