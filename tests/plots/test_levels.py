"""The report's sections on the levels, and on repeated sweeps."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import result_of, with_samples

from neo_ai2._core.result import record_of
from neo_ai2._web.levels import level_section
from neo_ai2._web.repeats import repeat_sections
from neo_ai2.dwells._time_limits import AUTOMATIC


def drawn(draw, caption, size=None):
    return draw(ax=Figure().subplots())


@pytest.fixture(scope="module")
def sublevel():
    """30 openings of 4 ms to 5 pA, 2 of 9 ms to 2 pA, and one of a single sample."""
    states = np.repeat([0, 2] * 30 + [0, 1, 0, 1, 0, 2, 0], [100, 40] * 30 + [90] * 5 + [1, 50])
    return result_of(states, (0, 2, 5), noise=0.1)


def test_a_rare_level_has_its_peak_its_row_and_its_dwell_times(sublevel):
    section = level_section([record_of(sublevel)], AUTOMATIC, drawn)
    counts, edges, _ = section.amplitudes.patches[0].get_data()
    assert [counts[np.abs(edges[1:] - level) < 0.5].sum() for level in (2, 5)] == [2, 30]
    assert [line.get_xdata()[0] for line in section.amplitudes.lines] == [0, 2, 5]
    assert section.amplitudes.get_yscale() == "log"
    row = dict(zip(section.titles, section.rows[1], strict=True))
    assert (row["Complete dwells"], row["Mean dwell (ms)"]) == ("2", "9")
    assert float(row["Their median (pA)"]) == pytest.approx(2, abs=0.05)
    assert [ax.get_xlabel() for ax in section.dwell_times] == [
        f"Level {i} time (ms)" for i in (1, 2)
    ]


def test_events_of_any_amplitude_are_not_drawn_towards_their_level():
    states = np.repeat([0, 1] * 200, [60, 6] * 200)
    own = np.random.default_rng(0).uniform(1, 3, 200)
    current = np.repeat(np.c_[0 * own, own].ravel(), [60, 6] * 200)
    noise = np.random.default_rng(1).normal(0, 0.4, len(states))
    result = with_samples(result_of(states, noise=0.4), current + noise)
    row = level_section([record_of(result)], AUTOMATIC, drawn).rows[1]
    assert float(row[4]) == pytest.approx(np.hypot(own.std(), 0.4 / np.sqrt(4)), rel=0.1)


def test_without_samples_the_levels_do_not_pass_for_measurements(sublevel):
    section = level_section([record_of(with_samples(sublevel, None))], AUTOMATIC, drawn)
    assert not section.amplitudes.patches
    assert [row[2] for row in section.rows] == ["0"] * 3


def test_repeated_sweeps_are_averaged_with_their_blanks():
    active = np.repeat([0, 1, 0], [20, 30, 50])
    sweeps = [record_of(result_of(states)) for states in (active, 0 * active)]
    (section,) = repeat_sections(sweeps, AUTOMATIC, drawn)
    assert section.pictures[0].lines[-1].get_ydata() == pytest.approx(active)
    assert "1 of 2 sweeps (50%) are blank" in section.text
    assert "is 2 ms from the start" in section.text
    assert not repeat_sections(sweeps[:1], AUTOMATIC, drawn)


def test_a_level_of_sweeps_that_open_both_ways_is_numbered_on_both_sides():
    states = np.repeat([0, 1] * 20, 60)
    parts = [record_of(result_of(states, (0, x), noise=0.1)) for x in (-3, 3)]
    (numbers,) = level_section(parts, AUTOMATIC, drawn).amplitudes.child_axes
    assert {x.get_position()[0]: x.get_text() for x in numbers.get_xticklabels()} == {
        0: "0",
        -3: "1",
        3: "1",
    }
