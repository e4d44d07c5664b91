"""The figures of measured amplitudes, and their place in the report."""

import re

import numpy as np
import pytest
import quantities as pq
from event_support import flickering, with_true_states
from matplotlib.figure import Figure
from support import result_of

from neo_ai2 import dwells, plots

FIGURES = [plots.event_scatter, plots.event_histogram, plots.event_course]


@pytest.fixture(scope="module")
def pore():
    patch = flickering(amplitude=100, snr=40, partial_duration=1e-3, partial_depth=(0.55, 0.9))
    return with_true_states(patch)


def points(draw, results, **options):
    ax = draw(results, ax=Figure().subplots(), **options)
    return np.vstack([line.get_xydata() for line in ax.lines if line.get_marker() == "o"]).T


def test_a_pore_is_drawn_as_residual_current_against_milliseconds(pore):
    columns = dwells.blockades(pore).array_annotations
    x, y = points(plots.event_scatter, pore)
    assert x == pytest.approx(columns["measured_duration"].rescale(pq.ms).magnitude)
    assert y == pytest.approx(columns["residual"])


def test_each_complete_stay_counts_once_in_the_histogram(pore):
    ax = plots.event_histogram(pore, blockades=False, ax=Figure().subplots())
    assert ax.patches[-1].get_data().values.sum() == len(pore.level_epochs) - 2


def test_sweeps_whose_times_overlap_are_drawn_end_to_end():
    sweep = result_of(np.repeat([0, 1, 0], [400, 100, 500]))
    x, y = points(plots.event_course, [sweep, sweep])
    assert x == pytest.approx([0.04, 0.14])
    assert y == pytest.approx([2, 2], abs=0.1)


@pytest.mark.parametrize("draw", FIGURES)
@pytest.mark.parametrize("blockades", [True, False])
def test_a_record_with_no_event_says_so(draw, blockades):
    ax = draw(result_of(np.zeros(500), levels=[0]), blockades=blockades, ax=Figure().subplots())
    assert [text.get_text() for text in ax.texts] == ["no complete events"]


def test_blockades_is_a_switch(pore):
    with pytest.raises(TypeError, match="True, False or None, not Epoch"):
        plots.event_scatter(pore, blockades=dwells.blockades(pore))


def page_of(result, folder):
    plots.report(result, folder / "report.html")
    return (folder / "report.html").read_text("utf-8")


def test_the_report_of_a_pore_leads_with_its_blockades(pore, tmp_path):
    page = page_of(pore, tmp_path)
    assert page.index("<h2>Blockades") < page.index("capture rate") < page.index("<h2>Trace")
    assert "<caption>Transitions" not in page


def test_the_report_shows_sublevels_and_amplitudes_that_vary(tmp_path):
    states = np.repeat([0, 1, 2] * 12, [300, 40, 60] * 12)
    samples = np.array([0, 0.8, 2.0])[states] * np.repeat(np.resize([0.7, 1.3], 12), 400)
    result = result_of(states, (0, 0.8, 2.0), noise=0.05)
    result._record.source.samples[:] += samples - np.array([0, 0.8, 2.0])[states]
    page = page_of(result, tmp_path)
    assert "<h2>Blockades" not in page
    assert page.count('alt="Each dwell') == 3
    assert page.count('alt="The mean current in the middle') == 1
    assert page.count('alt="Dwells at level') == 2
    table = page[page.index("<caption>Transitions") :].partition("</table>")[0]
    assert re.findall(r"<td>(\d+)</td>", table) == ["12", "0", "0", "12", "11", "0"]
