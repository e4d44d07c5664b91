"""The wait for the first opening, after a stimulus that blinds the recording for a while."""

import pickle

import numpy as np
import pytest
import quantities as pq
from dwell_support import seconds, stays
from support import with_fit

from neo_ai2 import AI2Warning, dwells
from neo_ai2._core.detection import Detection
from neo_ai2._core.fit import Part
from neo_ai2._core.result import record_of
from neo_ai2._measures.columns import OF_LATENCY
from neo_ai2._measures.measure import row_of
from neo_ai2.dwells._repeats import latencies_of, repeats
from neo_ai2.dwells._time_limits import AUTOMATIC

pytestmark = pytest.mark.filterwarnings("error")


def stepped(lengths, states, onset=50):
    """At 10 kHz: holding, a test step of 200 samples that starts blind, and a tail opening."""
    result = stays([onset - 2, 7, *lengths, 7, 10, 35], [0, -1, *states, -1, 1, 0])
    fit, edges = record_of(result).fit, [0, onset, onset + 200, onset + 250]
    assert fit.runs.edges[-1] == edges[-1]
    parts = [
        Part(*edges[i : i + 2], fit.levels, fit.noise, 1.0, voltage=(mv, mv), is_test=i == 1)
        for i, mv in enumerate([-120, -40, -120])
    ]
    return with_fit(result, parts=tuple(parts))


BLANK, LATE = stepped([193], [0]), stepped([25, 10, 158], [0, 1, 0])


def test_only_the_test_step_counts_and_its_transient_censors_nothing():
    found = dwells.first_latency([LATE, BLANK], start=5 * pq.ms)
    assert seconds(found.latencies) == pytest.approx([3e-3, np.nan], nan_ok=True)
    assert found.blank.tolist() == [False, True]
    assert not found.censored.any()
    assert seconds(found.starts) == pytest.approx([5e-3] * 2)
    assert seconds(found.blind_times) == pytest.approx([5e-4] * 2)


def test_without_a_start_the_wait_counts_from_the_beginning_and_a_warning_names_the_step():
    with pytest.warns(AI2Warning) as caught:
        found = dwells.first_latency([LATE, BLANK])
    assert "pass start=5 * pq.ms" in str(caught[-1].message)
    assert seconds(found.latencies) == pytest.approx([8e-3, np.nan], nan_ok=True)
    assert not found.censored.any()


def test_the_table_counts_from_the_test_step():
    latency = latencies_of([record_of(LATE), record_of(BLANK)], AUTOMATIC)[0]
    cells, doubts = row_of(OF_LATENCY, latency), latency.findings
    assert (cells["first_latency_ms"], cells["latency_from_s"], doubts) == (3, 5e-3, ())


def test_a_sweep_that_is_open_after_the_blind_time_is_censored():
    sweeps = [LATE, stepped([10, 183], [1, 0]), stepped([9, 9, 9, 9, 157], [0, -1, 0, 1, 0])]
    with pytest.warns(AI2Warning, match=r"2 of 3 sweeps .* blind time of 0\.5 ms"):
        found = dwells.first_latency(sweeps, start=5 * pq.ms)
    assert found.censored.tolist() == [False, True, True]


def test_a_blind_time_that_could_hide_most_first_openings_censors_all():
    sweep = stays([100, 10, 5, 885], [-1, 0, 1, 0])
    with pytest.warns(AI2Warning) as caught:
        assert dwells.first_latency([sweep, sweep]).censored.all()
    assert "nothing is seen for 10 ms" in str(caught[-1].message)


@pytest.mark.parametrize(("false_rate", "blank"), [(1e-6, False), (1e-3, True)])
def test_a_brief_opening_counts_unless_noise_makes_many(false_rate, blank):
    curves = [np.ones(1), *np.ones((3, 2, 1))]
    detection = Detection(*curves, np.full(2, false_rate), np.ones(2), dead_time=8.0)
    sweep = with_fit(stays([100, 4, 896]), detection=detection)
    assert dwells.first_latency(sweep).blank.tolist() == [blank]
    assert dwells.first_latency(sweep, dead_time=0.5 * pq.ms).blank.all()


def test_sweeps_repeat_each_other_if_their_steps_come_at_one_time():
    later = stepped([193], [0], onset=150)
    assert repeats([record_of(x) for x in (LATE, later, BLANK)]) == [[0, 2], [1]]
    assert float(dwells.ensemble_average([LATE, BLANK], "p_open")[85, 0]) == 0.5
    with pytest.warns(AI2Warning, match="different voltages"):
        dwells.ensemble_average([LATE, later])


def test_a_pickle_of_an_earlier_release_opens_whole():
    found = dwells.first_latency([LATE, BLANK], start=5 * pq.ms)
    for name in ("starts", "blind_times", "dead_time", "warnings"):
        del vars(found)[name]
    loaded = pickle.loads(pickle.dumps(found, 0).replace(b"dwells._latency", b"dwells._sweeps"))
    assert loaded.blank.tolist() == [False, True]
    assert (len(loaded.starts), loaded.warnings) == (0, ())
    assert "blind_times" in repr(loaded)
