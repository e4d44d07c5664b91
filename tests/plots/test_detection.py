"""The limits of detection in the figures, the report and the summary."""

import numpy as np
import pytest
import quantities as pq
from dwell_support import seconds, stays
from matplotlib.figure import Figure
from support import result_of, table_row, with_fit

from neo_ai2 import dwells, plots
from neo_ai2._core.detection import Detection
from neo_ai2._core.result import record_of
from neo_ai2._figures.diagnostics import detection_curve
from neo_ai2._web import report

LENGTHS = np.array([1.0, 2, 3, 5, 8])
FOUND = np.array([[0.1, 0.6, 0.9, 1, 1], [0.2, 0.7, 0.95, 1, 1]])


def measured(seed=0):
    """One second at 10 kHz, in which noise makes 1.5 false closures and 1 false opening."""
    lengths = np.random.default_rng(seed).geometric(1 / 30, 600)
    result = result_of(np.repeat(np.arange(600) % 2, lengths)[:10_000], resolution=3)
    both = np.tile(LENGTHS, (2, 1))
    false = np.array([1.5e-4, 1e-4]), np.ones(2)
    return with_fit(result, detection=Detection(LENGTHS, FOUND, both, 0 * both, *false, 5.0))


def lines(ax):
    return {line.get_label(): np.array(line.get_data()) for line in ax.lines}


def test_the_detection_curve_is_drawn_in_milliseconds():
    drawn = lines(detection_curve(record_of(measured()), 5e-4, ax=Figure().subplots()))
    np.testing.assert_allclose(drawn["closures"], [LENGTHS / 10, FOUND[0]])
    np.testing.assert_allclose(drawn["openings"], [LENGTHS / 10, FOUND[1]])
    assert drawn["resolution 0.3 ms"][0] == pytest.approx(0.3)
    assert drawn["dead time 0.5 ms"][0] == pytest.approx(0.5)


@pytest.mark.parametrize("fit", [True, False])
def test_a_histogram_marks_the_dead_time_in_whole_samples(fit):
    ax = plots.dwell_histogram(measured(), fit=fit, dead_time=0.62 * pq.ms, ax=Figure().subplots())
    assert lines(ax)["dead time 0.7 ms"][0] == pytest.approx(0.7)


@pytest.mark.parametrize("bins_per_decade", [5, 10, 30])
@pytest.mark.parametrize("dead", [1, 1.01, 2.5, 4, 7.9, 23.3])
def test_binning_does_not_starve_the_first_bin(dead, bins_per_decade):
    """With each length equally often, a bin's count is in proportion to its place on the axis."""
    openings = np.arange(1, 200)
    result = stays(np.r_[np.c_[np.full(199, 500), openings].ravel(), 500])
    options = {"dead_time": dead / 10 * pq.ms, "bins_per_decade": bins_per_decade}
    drawn = dwells.dwell_histogram(result, "open", **options)
    low, high = 1e4 * seconds(drawn.edges[:2])
    assert low == pytest.approx(np.ceil(dead) - 0.5)
    expected = np.sqrt(low * high) * np.log(10) / bins_per_decade
    assert drawn.counts[0] == pytest.approx(expected, rel=0.06)


def test_the_report_and_the_row_state_the_limits(tmp_path, monkeypatch):
    def undrawn(draw, caption, doubts=(), size=None):
        return report.Picture("", caption, doubts, False)

    def page(results, **options):
        plots.report(results, tmp_path / "a.html", overwrite=True, **options)
        return (tmp_path / "a.html").read_text("utf-8")

    monkeypatch.setattr(report, "picture_of", undrawn)
    assert table_row(measured())["false_events"] == pytest.approx(2.5)
    pooled = page([measured(), measured(1)], dead_time=0.1 * pq.ms)
    assert "Dead time: 0.1 ms (as given). False events: 5 expected" in pooled
    assert "Test pulses found" in pooled
    advice = pooled.count("use a longer one")
    assert pooled.count("use a longer one (--dead-time)") == advice > 0

    unmeasured = with_fit(measured(), detection=None)
    assert table_row(unmeasured)["false_events"] is None
    plain = page(unmeasured)
    assert "Dead time: 0.3 ms (--dead-time sets another). False events: not estimated" in plain
    assert "Test pulses found" not in plain
