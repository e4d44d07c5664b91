import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import quantities as pq
from dwell_support import BURSTING, CLOSE, LEAVE, OPEN, gated, perfect, stays
from hypothesis import given, settings
from hypothesis import strategies as st
from support import table_row, with_fit

from neo_ai2._core.findings import Finding

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def bursting():
    return gated(**BURSTING, duration=60, sampling_rate=2e4)


def test_the_row_holds_the_figures_of_the_scheme(bursting):
    row = table_row(bursting)
    assert (row["n_openings"], row["p_open"]) == (len(bursting.open_epochs), bursting.p_open)
    assert row["corrected_open_time_low_ms"] < 1e3 / CLOSE < row["corrected_open_time_high_ms"]
    assert float(row["open_taus_ms"]) == pytest.approx(1e3 / CLOSE, rel=0.1)
    assert len(row["closed_taus_ms"].split("; ")) == 2
    assert row["openings_per_burst"] == pytest.approx(1 + OPEN / LEAVE, rel=0.15)
    assert row["notes"] == ""


def test_the_text_shows_levels_counts_and_warnings():
    result = stays(
        [30, 10, 30, 20, 10], levels=[0, -2.5], annotations={"command_voltage": -0.06 * pq.V}
    )
    result = with_fit(result, findings=(Finding("drift", "check", "mind the drift"),))
    lines = {" ".join(line.split()) for line in result.summary().splitlines()}
    assert lines >= {
        "recording 0.01 s at 10 kHz, -60 mV",
        "levels 0, -2.5 pA",
        "openings 2",
        "open probability 0.3",
        "mean open time 1.5 ms as detected (doubtful)",
        "warning mind the drift",
    }


def test_a_missing_figure_gives_its_reason():
    result = stays([30, 10, 30])
    row, reason = (
        table_row(result),
        "too few openings to estimate kinetics: 1, where at least 20",
    )
    assert (
        row["corrected_open_time_ms"] is row["open_taus_ms"] is row["mean_closed_time_ms"] is None
    )
    assert reason in row["notes"]
    assert reason in result.summary()


def test_stacked_channels_are_summarized_per_channel():
    text = gated(100, 300, n_channels=3, duration=5).summary()
    assert "each of 3 channels" in text
    assert "each, binomial" in text


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(
    st.lists(
        st.tuples(st.sampled_from([1, 2, 7, 300]), st.integers(-1, 2)), min_size=1, max_size=9
    ),
    st.sampled_from([1, 25]),
    st.sampled_from([(0, 1, 2), (0, -1, -5)]),
)
def test_any_record_gives_the_same_plain_keys_and_no_warning(bursting, record, repeats, levels):
    lengths, states = zip(*record * repeats, strict=True)
    result = perfect(np.repeat(states, lengths), levels)
    row = table_row(result)
    assert list(row) == list(table_row(bursting))
    assert (row.pop("n_channels_high") or 1) >= 1  # which alone may be infinite
    assert json.loads(json.dumps(row, allow_nan=False)) == row
    assert "nan" not in result.summary()


def test_the_summary_does_not_import_the_slowest_part_of_scipy():
    script = (
        "import sys, numpy as np; from dwell_support import perfect\n"
        "lengths = np.random.default_rng(0).geometric(np.tile([0.1, 0.1, 0.002, 0.1], 100))\n"
        "print(perfect(np.repeat(np.arange(400) % 2, lengths)).summary())\n"
        "print('scipy.stats' in sys.modules)"
    )
    tests = Path(__file__).parents[1]
    run = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tests,
        capture_output=True,
        text=True,
    )
    assert "critical time" in run.stdout
    assert run.stdout.endswith("False\n")
