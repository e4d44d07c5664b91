"""What a notebook shows."""

import re
from xml.etree import ElementTree

import numpy as np
import quantities as pq
from dwell_support import gated, stays

from neo_ai2 import dwells, metrics, schemes


def cells(value):
    """The first cell of each row, and the others. The HTML must be well formed."""
    rows = ElementTree.fromstring(value._repr_html_()).iter("tr")
    return {row[0].text: [cell.text for cell in row[1:]] for row in rows}


def test_values_have_readable_units_and_their_errors():
    taus, errors = [2e-6, 0.0123, 45] * pq.s, [np.nan, 4e-4, 2] * pq.s
    areas, doubts = np.array([0.5, 0.3, 0.2]), ("a < b",)
    shown = cells(
        dwells.ExponentialFit(taus, errors, areas, areas / 10, 99, 1e-4 * pq.s, 0, areas, doubts)
    )
    assert [shown[x][0] for x in "123"] == ["2 µs", "12.3 ± 0.4 ms", "45 ± 2 s"]
    assert (shown["2"][1], shown["warning"]) == ("0.3 ± 0.03", ["a < b"])
    times = 0.005 * pq.s, 0.02 * pq.s, [0.004, 0.008] * pq.s, [0.01, 0.025] * pq.s
    shown = cells(dwells.Kinetics(*times, 1, 100, 0.1))
    assert shown["closing rate"] == ["200 /s", "125 /s to 250 /s"]


def test_a_users_text_is_escaped():
    assert cells(stays([50, 50], name="<b>&"))["recording"][0].startswith("<b>&")


def test_no_table_shows_an_array_or_a_nan():
    result, blank = gated(100, 200, duration=2), stays([99], levels=(0.0,), resolution=np.nan)
    shown = [
        schemes.fit(result, "C-O"),
        dwells.conductance([result, stays([9, 9], levels=(0, 4))], [20, 40] * pq.mV),
        dwells.Boltzmann(*[-20, 1, 8, 0.5] * pq.mV, 0.9, 0.01),
        metrics.EventScores(1, np.nan, 0),
    ]
    for x in result, blank:
        shown += [x, x.quality, dwells.occupancy(x), dwells.first_latency(x)]
        shown.append(dwells.dwell_histogram(x, "open"))
    for value in shown:
        assert not re.search(r"array|\bnan\b", str(cells(value))), cells(value)
