"""The numbers of a summary, a table and a report are true of what they stand beside."""

import re
from dataclasses import replace

import numpy as np
import pytest
import quantities as pq
from dwell_support import stays
from matplotlib.figure import Figure
from protocol_support import family, patch
from support import result_of, table_row, with_fit, with_samples

from neo_ai2 import annotate, dwells, plots
from neo_ai2._core.detection import Detection
from neo_ai2._core.fit import Part
from neo_ai2._core.parts import with_parts, with_voltage
from neo_ai2._core.result import record_of, with_face
from neo_ai2._measures.headline import headlines
from neo_ai2._measures.pool import rows_by_voltage
from neo_ai2._measures.sweep import analysis_of
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._web.report import _table
from neo_ai2.dwells._repeats import latency_text, pooled_latency
from neo_ai2.dwells._time_limits import AUTOMATIC

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def stepped(t_start=0.0, holding=40, **test):
    """At -80 mV, `holding` cycles of 10 ms that are open for 2; then at 60 mV, 60 open for 6."""
    states = np.r_[
        np.tile(np.repeat([0, 1, 0], [40, 20, 40]), holding),
        np.tile(np.repeat([0, 1, 0], [20, 60, 20]), 60),
    ]
    states[border := 100 * holding] = -1
    face = result_of(states, t_start=t_start * pq.s)
    result, noise = record_of(face), np.full(2, 0.2)
    parts = (
        Part(0, border, np.array([0, -4.0]), noise, 10.0, voltage=(-80.0, -80.0)),
        Part(border, len(states), np.array([0, 3.0]), noise, 1.0, voltage=(60.0, 60.0)),
    )
    fit = with_parts(result.fit, (parts[0], replace(parts[1], is_test=True, **test)))
    return with_face(type(face), replace(result, fit=fit, source=with_voltage(result.source, 60)))


def activity(results):
    return plots.stability(results, ax=Figure().subplots())


def test_the_table_of_sweeps_has_the_values_of_each_voltage():
    table = _table([record_of(stepped())], AUTOMATIC)
    assert table["Voltage (mV)"] == ["-80\n60"]
    assert table["Detected openings"] == ["40\n60"]
    assert table["Open probability, any channel"] == ["0.2\n0.6"]
    assert table["Detected open time (ms)"] == ["2\n6"]
    assert table["Levels"] == ["0, -4 pA\n0, 3 pA"]
    assert table["SNR"] == ["20\n15"]


def test_values_pooled_over_voltages_are_doubtful_unless_one_voltage_makes_them():
    row = table_row(stepped())
    assert {"p_open", "mean_open_time_ms", "mean_closed_time_ms"} <= {*row["doubtful"].split("; ")}
    assert "at -80 and 60 mV" in row["notes"]
    assert not table_row(stepped(holding=2))["doubtful"]


def test_the_parts_are_on_the_clock_of_the_trace():
    assert "1200.4 to 1201 s at 60 mV: levels 0, 3 pA, 60 openings" in stepped(1200).summary()


def test_each_part_adds_its_own_false_events():
    def detection(rate):
        lengths, found = np.array([1.0, 2.0]), np.ones((2, 2))
        return Detection(lengths, found, found, found, np.array([rate, 0]), np.ones(2), 1.0)

    result = stepped(detection=detection(1e-3))
    first, second = record_of(result).fit.parts
    result = with_fit(result, parts=(replace(first, detection=detection(1e-4)), second))
    assert result.quality.false_events == pytest.approx(4000e-4 + 5999e-3)


def test_drift_is_neither_the_leak_nor_the_capacitive_decay():
    """The leak steps by 2.8 pA, and the decay begins at 140 pA."""
    block, _ = patch(family([80], lengths=(2000, 5000, 2000)))
    (result,) = annotate(block)
    assert float(result.quality.drift) < 0.3
    baseline = record_of(result).fit.baseline + Curve(np.array([4e3, 6e3]), np.array([0, 5.0]))
    assert float(with_fit(result, baseline=baseline).quality.drift) == pytest.approx(5, abs=0.3)


@pytest.mark.parametrize(("state", "counted"), [(0, True), (-1, False)])
def test_a_clog_that_counts_as_closed_time_is_said_to(state, counted):
    lengths, states = [500, 50] * 40 + [500, 40_000, 500], [1, 0] * 40 + [1, state, 1]
    current = np.repeat([100, 40] * 40 + [100, 10, 100], lengths)
    result = result_of(np.repeat(states, lengths), [0, 60], noise=1)
    noisy = np.random.default_rng(0).normal(current, 1)
    result = with_samples(with_fit(result, baseline=Curve.constant(40)), noisy)
    row = table_row(result)
    assert "1 clog left out of the blockades, 4 s" in row["notes"]
    assert ("clogs count as 4 s of closed time" in row["notes"]) == counted
    assert ("p_open" in row["doubtful"].split("; ")) == counted
    assert bool(headlines(analysis_of([record_of(result)], AUTOMATIC))[1].value) != counted
    held = replace(record_of(result), source=with_voltage(record_of(result).source, 100))
    assert (rows_by_voltage([held], AUTOMATIC)[0]["verdict"] == "check") == counted


def test_steady_activity_is_drawn_steady_and_not_across_a_missing_sweep():
    """Each sweep ends closed, so a short last window would show no opening."""
    sweeps = [stays([50] * 200, np.arange(1, 201) % 2, t_start=t) for t in (0, 2, 3, 4, 5, 6, 7)]
    assert dwells.p_open_over_time(sweeps).magnitude == pytest.approx(0.5, abs=0.03)
    times, values = activity(sweeps).lines[0].get_data()
    assert np.flatnonzero(np.isnan(values)).tolist() == [np.argmax(times > 1) - 1]
    assert np.nanmin(values) > 0.47


def test_the_activity_is_drawn_for_each_voltage_and_names_its_clock():
    ax = activity([stepped(t) for t in range(10)])
    assert [line.get_label() for line in ax.lines] == ["-80 mV", "60 mV"]
    for line, p_open in zip(ax.lines, (0.2, 0.6), strict=True):
        values = line.get_ydata()
        assert values[np.isfinite(values)] == pytest.approx(p_open, abs=0.01)
    assert ax.get_xlabel() == "Time (s)"
    assert "end to end" in activity([stepped(), stepped()]).get_xlabel()


def test_a_first_latency_has_the_dead_time_of_the_test_step():
    """With no opening there, the sweep's own levels and dead time are those of the holding step."""
    active = record_of(stepped())
    runs = active.fit.runs.closed_within(np.array([[4000, 10_000]]))
    blank = replace(active, fit=with_parts(replace(active.fit, runs=runs), active.fit.parts))
    text = latency_text(pooled_latency([active, blank], AUTOMATIC))
    assert re.search(r"under (\S+) ms", text)[1] == "0.1"
