"""A column has one meaning, and a fault in its computation is never taken for a lack of data."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from batch_support import FAST, table, write_recording
from study_support import dwells, saved, studied
from support import result_of, table_row

import neo_ai2
from neo_ai2._core.findings import Basis, Finding
from neo_ai2._measures.columns import COMPARED, COUNTS, OF_SWEEP

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_name_with_two_meanings_has_two_more_that_say_which():
    # One channel is open half of the time, and the other never. A third of the gaps are brief.
    name = saved("a.nix", dwells(149, 50, 1, 100, repeats=30))
    (patch,) = studied({"file": [name], "n_channels": [2], "dead_time_ms": [1]})[0][
        "patches"
    ].itertuples()
    row = table_row(neo_ai2.load(name)[0])
    assert (row["p_open"], row["n_openings"]) == (row["p_any_open"], row["n_detected_openings"])
    assert (row["p_any_open"], row["n_detected_openings"]) == (0.5, 60)
    assert (patch.p_open, patch.n_openings) == (patch.p_open_per_channel, patch.n_resolved_openings)
    assert (patch.p_open_per_channel, patch.n_resolved_openings) == (0.25, 30)
    assert row["detected_open_time_ms"] == row["mean_open_time_ms"] == pytest.approx(450 / 59)
    assert (
        patch.apparent_open_time_ms
        == patch.mean_open_time_ms
        == pytest.approx(15.1 * 30 / 29, abs=0.05)
    )


def test_a_name_in_both_tables_is_one_declaration_or_has_explicit_names():
    for name, measure in (COMPARED | COUNTS).items():
        other = OF_SWEEP.get(name, measure)
        if other is not measure and name != "n_channels":
            assert len({"", measure.explicit, other.explicit}) == 3
            assert measure.label != other.label


def test_the_manual_lists_the_declared_columns():
    page = runpy.run_path(ROOT / "docs/_site/columns.py")["page"]()
    assert (ROOT / "docs/columns.md").read_text("utf-8") == page, "run docs/_site/columns.py"


@pytest.mark.parametrize(
    "place", ["_kinetics.corrected", "_distributions.exponentials._tally", "_occupancy.Timeline.of"]
)
def test_a_fault_in_an_analysis_is_an_error_and_no_note(place, monkeypatch):
    states = dwells(60, 40, repeats=40)
    monkeypatch.setattr(f"neo_ai2.dwells.{place}", lambda *_: np.ones(2) + np.ones(3))
    with pytest.raises(ValueError, match="broadcast"):
        result_of(states).summary()
    with pytest.raises(ValueError, match="broadcast"):
        studied({"file": [saved("a.nix", states)]})
    (outcome,) = neo_ai2.batch.run(write_recording(Path("a.npy"), 40), "run", **FAST)
    assert "broadcast" in outcome.error
    assert table(Path("run/summary.csv")) == []


def test_a_finding_knows_which_measures_it_spoils():
    def spoilt(finding):
        return {name for name, measure in COMPARED.items() if measure.basis & finding.spoils}

    blurred = result_of(dwells(60, 40, repeats=40))
    (misfit, *_) = neo_ai2.dwells.fit_exponentials(blurred, "open").findings
    assert (misfit.spoils, spoilt(misfit)) == (Basis.OPEN_FIT, set())
    times = {"corrected_open_time_ms", "corrected_closed_time_ms"}
    assert spoilt(Finding("correction", "check", "")) == times
    assert spoilt(Finding("direction", "check", "")) == set(COMPARED)
    assert spoilt(Finding("louder_noise", "note", "")) == set()
