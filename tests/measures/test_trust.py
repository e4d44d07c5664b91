"""Each number of a table or a report carries its own doubts."""

import re
from pathlib import Path

import numpy as np
import pytest
from batch_support import table
from dwell_support import BURSTING, gated, perfect
from study_support import write_tagged
from support import result_of, table_row

import neo_ai2
from neo_ai2 import plots, simulate


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def doubtful(result):
    return set(table_row(result)["doubtful"].split("; ")) - {""}


def headlines(states):
    plots.report(result_of(states), "report.html")
    with open("report.html", encoding="utf-8") as file:
        section = file.read().split('<section id="headlines">')[1].split("</section>")[0]
    return [" ".join(re.sub("<.*?>", " ", x).split()) for x in section.split("<tr>")[1:]]


def test_a_sound_record_has_no_doubt_and_no_note():
    patch = simulate.recording(300, 600, duration=4, snr=8, cutoff=3000)
    row = table_row(neo_ai2.idealize(patch.signal))
    assert (row["doubtful"], row["notes"], row["n_channels_high"]) == ("", "", 1)
    assert 0.02 < row["missed_fraction"] < 0.2


def test_an_open_number_of_channels_spoils_only_the_values_that_rest_on_it():
    names = doubtful(gated(3, 200, duration=40))
    assert names == {f"corrected_closed_time{end}_ms" for end in ("", "_low", "_high")}


def test_run_down_spoils_the_activity_and_not_the_open_time():
    states = np.concatenate([gated(x, 100, duration=10).states for x in (200, 10)])
    names = doubtful(perfect(states))
    assert {"npo", "p_open", "p_any_open", "corrected_closed_time_ms"} <= names
    assert not {"corrected_open_time_ms", "open_taus_ms", "levels"} & names
    assert "the activity changes at" in table_row(perfect(states))["notes"]


def test_a_mean_of_a_few_dwells_is_doubtful():
    assert {"mean_open_time_ms", "mean_closed_time_ms"} <= doubtful(gated(50, 50, duration=0.3))


def test_a_report_leads_with_one_value_of_each_kind():
    opened, closed, burst = headlines(gated(**BURSTING, duration=20).states)
    assert re.match(r"Mean open time [34]\.\d+ ms \(95 % .* corrected for missed events$", opened)
    assert closed.endswith("one channel&#39;s, corrected for missed events")
    assert re.match(r"Mean burst length 2\d\.\d ms at a critical time of", burst)


def test_a_doubtful_value_stays_out_of_the_headlines():
    _, closed, burst = headlines(gated(3, 200, duration=40).states)
    assert "apparent, at a dead time of 0.1 ms, of the whole patch" in closed
    assert "allows any number of channels" in closed
    assert burst == "Mean burst length none the closed times have one component"


def test_the_kind_is_stated_and_can_be_given():
    patch = simulate.recording(
        900, 100, amplitude=10, baseline=25, duration=1, sampling_rate=1e4, snr=12
    )
    write_tagged("a.nix", patch.signal.magnitude)
    for kind, stated in (None, "pore"), ("channel", "channel"):
        neo_ai2.batch.run("a.nix", "out", polarity="positive", kind=kind, report=False)
        (row,) = table(Path("out/summary.csv"))
        assert (row["kind"], bool(row["n_blockades"])) == (stated, stated == "pore")
    with pytest.raises(ValueError, match="unknown kind 'pores'"):
        neo_ai2.batch.run("a.nix", "out", kind="pores")


def test_a_channel_that_dies_at_once_has_no_sound_activity():
    states = np.r_[gated(200, 200, duration=1).states, np.zeros(300_000, int)]
    names = doubtful(perfect(states))
    assert {"npo", "mean_closed_time_ms"} <= names
    assert "corrected_open_time_ms" not in names
