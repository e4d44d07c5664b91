"""A slice of a result is that part of the whole, and its cut dwells are censored."""

import neo
import numpy as np
import pytest
import quantities as pq
from dwell_support import seconds, stays
from protocol_support import millivolts, sweep

import neo_ai2
from neo_ai2 import dwells
from neo_ai2._core.findings import Finding
from neo_ai2._core.result import record_of, with_face


def epoch(starts, durations, **columns):
    return neo.Epoch(starts * pq.s, durations=durations * pq.s, array_annotations=columns)


@pytest.fixture(scope="module")
def annotated():
    """At 10 kHz: 0.5 s at -80 mV, 0.5 s at 60 mV, and a ramp from -20 to -70 mV in 0.5 s."""
    voltage = np.r_[np.repeat([-80, 60], 5000), np.linspace(-20, -70, 5000)]
    segment, _ = sweep(np.random.default_rng(0), voltage, unitary=lambda v: 0.1 * v)
    segment.events.append(neo.Event([0.1, 0.2, 0.6, 1.2] * pq.s, labels=["a", "b", "c", "d"]))
    marks = {
        "exclude": epoch([0.35], [0.1]),
        "edits": epoch([0.1, 0.7], [0.01, 0.01], level=[0, 1]),
    }
    return segment, neo_ai2.annotate(segment, posterior=True, **marks)[0]


@pytest.fixture
def whole(annotated):
    return annotated[1]


def test_a_cut_segment_has_the_parts_and_voltages_of_the_slice(annotated):
    tables = [dwells.by_voltage(x.time_slice(0.4 * pq.s, 1.3 * pq.s)) for x in annotated]
    assert tables[0].equals(tables[1])


@pytest.mark.parametrize(
    ("start", "stop", "voltages"),
    [
        (0.05, 0.3, [-80]),
        (0.4, 1.3, [-80, 60, None]),
        (1.2, 1.5, [None]),
        (0.36, 0.3601, [-80]),
    ],
)
def test_every_view_is_that_part_of_the_whole(whole, start, stop, voltages, tmp_path):
    times = start * pq.s, 1e3 * stop * pq.ms
    neo_ai2.save(whole.time_slice(*times), tmp_path / "a.nix")
    for part in whole.time_slice(*times), *neo_ai2.load(tmp_path / "a.nix"):
        assert np.array_equal(part.states, whole.states[round(1e4 * start) : round(1e4 * stop)])
        for name in "idealized", "corrected", "open_probability":
            ours, neos = getattr(part, name), getattr(whole, name).time_slice(*times)
            assert ours.magnitude == pytest.approx(neos.magnitude, nan_ok=True)
            assert float(ours.t_start) == pytest.approx(start)
        assert millivolts(part.parts) == voltages
        assert "verdict" in part.summary()


def test_a_slice_of_a_ramp_has_its_own_voltages(whole):
    part = whole.time_slice(1.15 * pq.s, 1.35 * pq.s)
    ours, table = dwells.by_voltage(part), dwells.by_voltage(whole)
    table = table[table.voltage_mv.between(-50, -40)]
    ours = ours[ours.analysed_s > 0.01]
    for name in "voltage_mv", "p_open", "amplitude":
        assert ours[name].tolist() == pytest.approx(table[name].tolist(), abs=0.005)
    line = dwells.conductance(part, reversal_potential=0 * pq.mV)
    assert -60 <= line.voltages.min() < line.voltages.max() <= -30
    assert float(line.conductance) == pytest.approx(100, rel=0.05)


def test_marks_and_tags_are_those_of_the_slice(whole):
    part = whole.time_slice(0.4 * pq.s, 0.9 * pq.s)
    assert np.ravel(part.settings["exclude"]) == pytest.approx([0.4, 0.45])
    assert np.ravel(part.settings["edits"]) == pytest.approx([0.7, 0.71, 1])
    assert [text for _, text in record_of(part).source.tags] == ["b", "c"]


def test_cut_dwells_are_censored_and_an_imposed_dead_time_stays():
    (result,) = dwells.impose_dead_time(
        stays([50, 40, 2, 18, 30, 20, 40, 60], t_start=7.0), 1 * pq.ms
    )
    part = result.time_slice(7.006 * pq.s, 7.024 * pq.s)
    assert seconds(part.open_epochs.durations) == pytest.approx([5e-3, 2e-3, 4e-3])
    assert part.open_epochs.array_annotations["censored"].tolist() == [True, False, True]
    assert part.settings["dead_time"] == 1e-3
    assert record_of(part).fit.detected.runs.lengths.tolist() == [30, 2, 18, 30, 20, 40, 40]


def test_a_fault_that_shows_elsewhere_still_spoils_a_slice():
    found = Finding("poor_fit", "unreliable", "the current creeps", None, 10, 30)
    result = with_face(neo_ai2.Idealization, record_of(stays([50, 50])).noting(found))
    (inside,) = result.time_slice(2 * pq.ms, None).quality.findings
    assert (float(inside.start), float(inside.stop)) == pytest.approx((0.002, 0.003))
    later = result.time_slice(5 * pq.ms, None).quality
    assert (later.verdict, later.findings[0].start) == ("unreliable", None)


def test_a_lazy_recording_is_read_at_the_right_place(whole, tmp_path):
    neo_ai2.save(whole, tmp_path / "a.nix")
    (lazy,) = neo_ai2.io._save.results_in(tmp_path / "a.nix", largest_loaded=0)
    part = with_face(neo_ai2.Idealization, lazy).time_slice(0.5 * pq.s).time_slice(1.2 * pq.s)
    assert part.corrected.magnitude == pytest.approx(whole.corrected.magnitude[12000:])


def test_times_that_give_no_slice_are_explained():
    result = stays([50, 50], t_start=7.0)
    for times in (0 * pq.s, None), (None, 8 * pq.s), (8 * pq.s, None):
        with pytest.raises(ValueError, match=r"lasts from 7 to 7\.01 s"):
            result.time_slice(*times)
    with pytest.raises(ValueError, match="no sample"):
        result.time_slice(7.005 * pq.s, 7.002 * pq.s)
    with pytest.raises(TypeError, match="Quantity"):
        result.time_slice(7.001, None)
